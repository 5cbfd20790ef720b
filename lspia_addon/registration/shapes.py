"""The user's curves, patches and cages in one form: places that are linear in control points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse
from ..geometry.cage import Cage, picker
from ..geometry.clean import weld
from ..splines.nurbs import Nurbs
from ..splines.spline import centres
from ..surfaces.sampled_surface import SampledSurface, sampled_limit_surface
from .mirrors import Mirrored, MirrorPlane, whole_cage

FEWEST_PLACES = 32  # along each direction, so that a net of one span still finds its detail
PLACES_A_SPAN = 3  # more places than unknowns, so that the shape cannot swing between them
STEP = 1e-4  # of a parameter, for tangents


@dataclass(frozen=True, eq=False)
class Shape:
    """`start` are the unknowns, and `index` is the unknown of each of the user's control points.

    `resistance` is the energy of a change of the unknowns: its bending, and a little stretching.
    `constrain` gives the nearest unknowns that the shape's mirrors allow.
    """

    sampled: SampledSurface
    start: Floats
    index: Ints
    resistance: Sparse
    has_border: bool
    constrain: Callable[[Floats], Floats] | None


def _net_links(shape: Nurbs) -> Sparse:
    index = np.arange(shape.weights.size).reshape(shape.weights.shape)
    links = sparse.csr_matrix((index.size, index.size))
    for axis, direction in enumerate(shape.directions):
        count = direction.count - (not direction.closed)
        first, second = (
            a.take(range(count), axis).ravel() for a in (index, np.roll(index, -1, axis))
        )
        links += picker(first, index.size).T @ picker(second, index.size)
    return links


def _sampled_nurbs(shape: Nurbs) -> list[Sparse]:
    """A SampledSurface's matrices. A curve is all line; a patch's lines are its open edges."""
    axes = [centres(max(PLACES_A_SPAN * len(d.breaks), FEWEST_PLACES)) for d in shape.directions]

    def tangents(at: list[Floats], axis: int) -> Sparse:
        moved = [
            shape.design([p + sign * STEP * (i == axis) for i, p in enumerate(at)])
            for sign in (1, -1)
        ]
        return (moved[0] - moved[1]) / (2 * STEP * len(at[axis]))

    nothing = sparse.csr_matrix((0, shape.weights.size))
    if len(axes) == 1:
        return [nothing, nothing, nothing, shape.design(axes), tangents(axes, 0)]
    edges = [
        (1 - i, [*axes[:i], np.array([0.0, 1.0]), *axes[i + 1 :]])
        for i in range(2)
        if not shape.directions[i].closed
    ]
    return [
        shape.design(axes),
        tangents(axes, 0),
        tangents(axes, 1),
        sparse.vstack([nothing, *(shape.design(at) for _, at in edges)]),
        sparse.vstack([nothing, *(tangents(at, axis) for axis, at in edges)]),
    ]


def _resistance(links: Sparse) -> Sparse:
    laplacian = sparse.csgraph.laplacian((links + links.T).sign()).tocsr() / 4
    return laplacian @ laplacian + 0.05 * laplacian


def of_cage(cage: Cage, planes: Sequence[MirrorPlane]) -> Shape:
    whole, mirrored = whole_cage(cage, planes)
    links = whole.pick(whole.tails).T @ whole.pick(whole.heads)
    return Shape(
        sampled_limit_surface(whole),
        whole.points,
        np.arange(len(cage.points)),
        _resistance(links),
        bool((whole.twins < 0).any()),
        mirrored if planes else None,
    )


def of_nurbs(pieces: Sequence[Nurbs], planes: Sequence[MirrorPlane]) -> Shape:
    """Control points at one place, as at a pole or along a seam, stay together."""
    every = np.vstack([piece.rows for piece in pieces])
    kept, index = np.unique(weld(every), return_inverse=True)
    tie, by_kind = picker(index, len(kept)), zip(*map(_sampled_nurbs, pieces), strict=True)
    places, du, dv, *lines = (sparse.block_diag(parts, "csr") @ tie for parts in by_kind)
    sampled = SampledSurface(places, du, dv, lines[0], lines[1], corners=places[:0])
    links = tie.T @ sparse.block_diag([*map(_net_links, pieces)], "csr") @ tie
    planes = [replace(plane, centre_line=plane.centre_line[kept]) for plane in planes]
    mirrored = Mirrored.alone(planes, every[kept]) if planes else None
    has_border = bool(sampled.line_places.shape[0])
    return Shape(sampled, every[kept], index, _resistance(links), has_border, mirrored)
