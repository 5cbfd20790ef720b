"""Fixed places on a surface whose points and tangents are linear in its unknowns."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Sparse, cross, norm, times, unit
from ..geometry.cage import Cage

# The four uniform cubic B-splines at a quarter of a span, and their change over its first half.
AT_QUARTER = np.array([27, 235, 121, 1]) / 384
OVER_HALF = np.array([-7, -9, 15, 1]) / 48


@dataclass(frozen=True, eq=False)
class SampledSurface:
    """Matrices for the places and their tangents, on the surface and along its sharp lines.

    The surface tangents span each place's share of the area.
    """

    places: Sparse
    du: Sparse
    dv: Sparse
    line_places: Sparse
    line_tangents: Sparse
    corners: Sparse

    def through(self, matrix: Sparse) -> "SampledSurface":
        """For other unknowns, from which the `matrix` gives the present ones."""
        return SampledSurface(*(getattr(self, own.name) @ matrix for own in fields(self)))

    def tangents(self, rows: Floats) -> tuple[Floats, Floats]:
        return times(self.du, rows), times(self.dv, rows)

    def normals_and_areas(self, rows: Floats) -> tuple[Floats, Floats]:
        vectors = cross(*self.tangents(rows))
        return unit(vectors), norm(vectors)


def _by_subdivision(cage: Cage, faces: Mask) -> SampledSurface:
    """A place for each corner of these faces, and the lines and corners that they touch."""
    once, first = cage.subdivided()
    twice, second = once.subdivided()
    limit, chosen = twice.limit(), np.flatnonzero(faces[cage.face_of])
    middles = (len(once.points) + once.edge_of).reshape(-1, 4)
    is_line = once.on_lines & (once.twins < np.arange(len(once.twins)))
    sharp = np.flatnonzero(is_line & faces[cage.face_of][once.face_of])
    is_corner = cage.kinds[2].copy()
    is_corner[np.setdiff1d(cage.tails, cage.tails[chosen])] = False
    rows = (
        limit[len(twice.points) - len(once.sizes) + chosen],
        limit[middles[chosen, 1]] - limit[middles[chosen, 3]],
        limit[middles[chosen, 2]] - limit[middles[chosen, 0]],
        limit[middles.ravel()[sharp]],
        limit[once.heads[sharp]] - limit[once.tails[sharp]],
        limit[np.flatnonzero(is_corner)],
    )
    both = second @ first
    return SampledSurface(*(own @ both for own in rows))


def _by_stencil(cage: Cage, corners: Ints) -> list[Sparse]:
    """Places and both tangents at these half-edges, whose quads are plain bicubic patches."""
    following, previous, twins = cage.following, cage.previous, cage.twins
    nets = np.empty((len(corners), 4, 4), np.int32)  # the first axis runs along the half-edge
    for turn in range(4):
        view, outward = np.rot90(nets, -turn, (1, 2)), following[twins[corners]]
        view[:, 0, 0] = cage.tails[previous[twins[outward]]]
        view[:, 0, 1] = cage.tails[previous[twins[previous[corners]]]]
        view[:, 1, 0], view[:, 1, 1] = cage.heads[outward], cage.tails[corners]
        corners = following[corners]
    starts, shape = 16 * np.arange(len(nets) + 1), (len(nets), len(cage.points))
    return [
        sparse.csr_matrix((np.tile(np.kron(u, v), len(nets)), nets.flatten(), starts), shape)
        for u, v in ((AT_QUARTER, AT_QUARTER), (OVER_HALF, AT_QUARTER), (AT_QUARTER, OVER_HALF))
    ]


def _at_corners(cage: Cage) -> SampledSurface:
    """A place for each half-edge. Only quads near a line or an irregular vertex are subdivided."""
    if cage.semi_sharp or (cage.sizes != 4).any() or not cage.face_counts.all():
        return _by_subdivision(cage, np.ones(len(cage.sizes), bool))
    is_special = (cage.face_counts != 4) | ~cage.kinds[0] | cage.flaws()
    is_special[cage.tails[cage.on_lines]] = is_special[cage.heads[cage.on_lines]] = True
    is_special[cage.tails[0]] = True  # so that a torus, too, has something to subdivide
    faces = is_special[cage.quads].any(axis=1)
    around = np.asarray(np.isin(cage.quads, cage.quads[faces]).any(axis=1))
    part = _by_subdivision(cage.subset(around), faces[around])
    part = part.through(cage.pick(np.unique(cage.quads[around])))
    is_plain = ~faces[cage.face_of]
    order = np.argsort(np.argsort(is_plain, kind="stable"))
    plain = _by_stencil(cage, np.flatnonzero(is_plain))
    places, du, dv = (
        sparse.vstack(both, "csr")[order]
        for both in zip((part.places, part.du, part.dv), plain, strict=True)
    )
    return replace(part, places=places, du=du, dv=dv)


def sampled_limit_surface(cage: Cage, fewest: int = 0) -> SampledSurface:
    """Places on the limit surface: one for each corner of each face, or more for the `fewest`."""
    if len(cage.tails) >= fewest:
        return _at_corners(cage)
    finer, matrix = cage.subdivided()
    return sampled_limit_surface(finer, fewest).through(matrix)
