"""Closed polygons in the plane, each (n, 2) without its first point again."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, runs
from .delaunay import Crossing, constrained_triangles


def ring_segments(rings: Sequence[Floats]) -> Ints:
    """(n, 2): their sides, as indices into all their points."""
    sizes = np.array([len(ring) for ring in rings])
    ring, place = runs(sizes)
    tails = np.arange(len(ring))
    return np.column_stack([tails, tails - place + (place + 1) % sizes[ring]])


def winding(ring: Floats, place: Floats) -> int:
    """How often the ring goes anticlockwise round a place."""
    arms = (ring - place) @ [1, 1j]
    return round(np.angle(np.roll(arms, -1) * arms.conj()).sum() / (2 * np.pi))


def _boxes_meet(first: Floats, second: Floats) -> bool:
    return bool((first.min(0) <= second.max(0)).all() and (second.min(0) <= first.max(0)).all())


def is_new_hole(ring: Floats, holes: Sequence[Floats]) -> bool:
    """Whether the ring is simple and clockwise, and has nothing in common with the `holes`."""
    arms, near = (ring - ring[0]) @ [1, 1j], [own for own in holes if _boxes_meet(ring, own)]
    if (np.roll(arms, -1) * arms.conj()).imag.sum() >= 0:
        return False
    if any(winding(own, ring[0]) or winding(ring, own[0]) for own in near):
        return False
    try:
        constrained_triangles(np.vstack([ring, *near]), ring_segments([ring, *near]))
    except Crossing:
        return False
    return True
