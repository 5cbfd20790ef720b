"""Where on a scan's outline the four corners of a patch belong."""

from functools import cache
from itertools import combinations

import numpy as np

from ...arrays import TINY, Floats, Ints, norm, unit
from ...geometry.mesh import Mesh, next_half_edge

EVEN_CANDIDATES = 24  # places round the outline; every four of all the candidates are scored
SHARP_CANDIDATES = 8  # its sharpest turns, twice as many as are needed
WINDOW = 0.025  # of the perimeter: a corner is judged at this scale, above that of a ragged edge
SHARPNESS_WEIGHT = 0.12  # a right angle is worth this share of the outline's area
SKEW_WEIGHT = 0.05  # small: it only decides between corners that span about the same area
MIRROR_WEIGHT = 10.0  # large: a symmetric patch needs symmetric corners


def border_turns(mesh: Mesh) -> Floats:
    """For each vertex on a border, the angle by which the border turns towards the faces there."""
    corner_of = mesh.heads[next_half_edge(np.arange(len(mesh.tails)))]
    return np.pi - np.bincount(corner_of, np.arctan2(1, mesh.cotangents()), len(mesh.points))


def developed(mesh: Mesh, loop: Ints) -> Floats:
    """The outline laid flat as complex numbers, with its own lengths and nearly its own angles."""
    lengths, turns = mesh.loop_lengths(loop) + TINY, border_turns(mesh)[loop]
    shares = lengths / lengths.sum()
    turns += (2 * np.pi - turns.sum()) * (shares + np.roll(shares, 1)) / 2
    steps = lengths * np.exp(1j * np.cumsum(turns))
    steps -= steps.sum() * shares
    flat: Floats = np.cumsum(steps) - steps
    return flat


def signed_area(polygons: Floats) -> Floats:
    """Of (..., k) complex corners."""
    area: Floats = (polygons.conj() * np.roll(polygons, -1, axis=-1)).imag.sum(axis=-1) / 2
    return area


def _skew(places: Floats, quadrilaterals: Ints) -> Floats:
    """How far (n, 4) quadrilaterals on a few places are from rectangles.

    That is the sum of their angles' cosines, which are looked up among those of all triples.
    """
    sides = unit(places - places[:, None])
    cosines = np.abs(sides @ sides.transpose(0, 2, 1))
    corners = quadrilaterals.T
    skew: Floats = cosines[corners, np.roll(corners, 1, 0), np.roll(corners, -1, 0)].sum(axis=0)
    return skew


@cache
def _quadruples(count: int) -> Ints:
    return np.array(list(combinations(range(count), 4)))


def choose_corners(mesh: Mesh, loop: Ints, mirrored: Floats | None = None) -> Ints:
    """Four positions in the loop, in order: a large, square-ish quadrilateral on sharp turns.

    `mirrored` holds the mirror image of each loop vertex, if the corners should come in pairs.
    """
    flat, ring = developed(mesh, loop), mesh.points[loop]
    lengths = np.abs(np.roll(flat, -1) - flat)
    arc, perimeter, area = (
        np.cumsum(lengths) - lengths,
        lengths.sum(),
        abs(signed_area(flat)) + TINY,
    )
    window = min(WINDOW * perimeter, 0.6 * area / perimeter)  # a strip's ends are short
    before, after = (np.interp(arc + s, arc, flat, period=perimeter) for s in (-window, window))
    sharpness = np.angle((after - flat) * (flat - before).conj()) / (np.pi / 2)

    even = np.searchsorted(arc, np.arange(EVEN_CANDIDATES) / EVEN_CANDIDATES * perimeter)
    candidates, left = list(even % len(loop)), sharpness.copy()
    for _ in range(SHARP_CANDIDATES):
        candidates.append(left.argmax())
        left[
            np.abs((arc - arc[candidates[-1]] + perimeter / 2) % perimeter - perimeter / 2) < window
        ] = -9
    if mirrored is not None:
        candidates += [norm(ring - mirrored[i]).argmin() for i in candidates[EVEN_CANDIDATES:]]
    unique = np.unique(candidates)
    unique = unique if len(unique) >= 4 else np.arange(len(loop))

    fours = _quadruples(len(unique))
    options = unique[fours]
    # Flattening bends a deep outline and space bends a rolled one, so skew is judged in both.
    skew = _skew(np.column_stack([flat.real, flat.imag])[unique], fours) + _skew(
        ring[unique], fours
    )
    score = signed_area(flat[options]) / area - SKEW_WEIGHT * skew
    score += SHARPNESS_WEIGHT * sharpness.clip(-1, 1)[options].sum(axis=1)
    if mirrored is not None:
        gaps = [
            norm(ring[options[:, p]] - mirrored[options]).sum(axis=1)
            for p in ([1, 0, 3, 2], [3, 2, 1, 0])
        ]
        score -= MIRROR_WEIGHT * np.minimum(*gaps) / perimeter
    best: Ints = options[score.argmax()]
    return best
