"""A trimmed patch as its grid of quads, with a band of triangles round each hole."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, norm, unit
from ..errors import FitError
from ..splines.spline import Spline
from ..splines.trims import ring_params
from .delaunay import Crossing, constrained_triangles
from .mesh import edge_keys
from .patch_mesh import PatchMesh, Side
from .rings import ring_segments

PROBES = 8  # a span of a trim: they show its length and its bends
TURN = np.radians(20)  # the most that one segment of a rim turns, at a fineness of one
SEGMENT = 0.7  # of a cell: the longest segment of a rim
CLEARANCE = 0.5  # of a cell, between a rim's vertices and the grid's: no segment then reaches one
FEWEST_SEGMENTS = 6
TRIES = 4  # rims that nearly touch may cross as polygons; each try doubles their segments
NUDGE = 1e-6  # of the parameters, for a tangent


def _in_cells(grid: PatchMesh, params: Floats) -> Floats:
    """(m, 2) parameters, counted in the grid's lines."""
    counts = [np.arange(len(own)) for own in grid.lines]
    return np.column_stack(list(map(np.interp, params.T, grid.lines, counts)))


def _rim(grid: PatchMesh, trim: Spline, fineness: float, density: int) -> Floats:
    """The parameters of the vertices round a hole, closer where it bends."""
    along = np.linspace(0, 1, PROBES * max(trim.size, *map(len, grid.lines)) + 1)
    params = trim(along)
    steps = unit(np.diff(grid.patch.at(params), axis=0))
    turns = np.arccos(dot(steps, np.roll(steps, 1, axis=0)).clip(-1, 1))
    lengths = norm(np.diff(_in_cells(grid, params), axis=0))
    needs = np.append(0, np.cumsum(np.maximum(lengths / SEGMENT, fineness * turns / TURN)))
    count = density * max(int(needs[-1]) + 1, FEWEST_SEGMENTS)
    return trim(np.interp(ring_params(count), needs / needs[-1], along))


def _clear_vertices(shape: tuple[int, ...], rims: Floats, segments: Ints) -> Mask:
    """Those of a grid that are outside the holes and not near one. `rims` are in cells."""
    tails, heads = rims[segments.T]
    crosses = np.floor(tails[:, 1]) != np.floor(heads[:, 1])
    tails, heads = tails[crosses], heads[crosses]
    row = np.floor(np.maximum(tails[:, 1], heads[:, 1]))
    share = (row - tails[:, 1]) / (heads[:, 1] - tails[:, 1])
    column = np.ceil(tails[:, 0] + share * (heads[:, 0] - tails[:, 0]))
    crossings = np.zeros(shape, np.intp)
    np.add.at(crossings, (column.astype(int), row.astype(int)), 1)
    is_clear: Mask = crossings.cumsum(axis=0) % 2 == 0
    nearest = np.rint(rims).astype(int)
    is_clear[tuple(nearest[norm(rims - nearest) < CLEARANCE].T)] = False
    return is_clear


def _border(faces: Ints, count: int) -> Ints:
    """(s, 2): the sides that only one of the faces has."""
    sides = np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])
    _, first, users = np.unique(
        edge_keys(sides[:, 0], sides[:, 1], count), return_index=True, return_counts=True
    )
    sides = sides[first[users == 1]]
    return sides[sides[:, 0] != sides[:, 1]]


@dataclass(frozen=True, eq=False)
class TrimmedMesh:
    """Its vertices are the `grid`'s, and then those of the rims, at the parameters `rims`.

    Its faces are those of the grid that are `kept`, and the (t, 3) triangles of the `band`.
    """

    grid: PatchMesh
    rims: Floats
    kept: Mask
    band: Ints

    @property
    def sides(self) -> dict[Side, tuple[Floats, Ints]]:
        return self.grid.sides

    @cached_property
    def points(self) -> Floats:
        return np.vstack([self.grid.points, self.grid.patch.at(self.rims)])

    @property
    def chart(self) -> Floats:
        return self.grid.charted(np.vstack([self.grid.params, self.rims]))

    def faces(self) -> tuple[Ints, Floats]:
        """As those of a `PatchMesh`."""
        (faces, normals), band = self.grid.faces(), self.band[:, [0, 1, 2, 2]]
        params, at = np.vstack([self.grid.params, self.rims])[band.ravel()], self.grid.patch.at
        along_u, along_v = (at(params + step) - at(params - step) for step in NUDGE * np.eye(2))
        in_band = unit(np.cross(along_u, along_v)).reshape(-1, 4, 3)
        return np.vstack([faces[self.kept], band]), np.vstack([normals[self.kept], in_band])


def _cut(grid: PatchMesh, faces: Ints, rings: list[Floats]) -> TrimmedMesh:
    """Raises `Crossing`."""
    rims, segments, count = np.vstack(rings), ring_segments(rings), len(grid.params)
    in_cells, shape = _in_cells(grid, rims), tuple(map(len, grid.lines))
    is_clear = _clear_vertices(shape, in_cells, segments)
    is_whole = is_clear[:-1, :-1] & is_clear[1:, :-1] & is_clear[:-1, 1:] & is_clear[1:, 1:]
    is_whole[tuple(in_cells.astype(int).T)] = False
    params = np.vstack([grid.params, rims])

    def in_whole_cells(polygons: Ints) -> Mask:
        return is_whole[tuple(_in_cells(grid, params[polygons].mean(axis=1)).astype(int).T)]

    kept = in_whole_cells(faces)
    border = _border(faces[~kept], count)
    inner = np.intersect1d(faces[~kept], np.flatnonzero(is_clear))
    used = np.append(np.union1d(border, inner), count + np.arange(len(rims)))
    walls = np.searchsorted(used, np.vstack([border, count + segments]))
    band = used[constrained_triangles(params[used] * grid.charted(np.ones((1, 2))), walls)]
    # A triangle in a hole has its corners on one rim, and runs against that rim's order.
    ring_of = np.repeat(np.arange(-1, len(rings)), [count, *map(len, rings)])[band]
    is_on_rim = (ring_of[:, 0] >= 0) & (ring_of == ring_of[:, :1]).all(axis=1)
    is_in_hole = is_on_rim & ((np.roll(band, -1, axis=1) < band).sum(axis=1) == 2)
    return TrimmedMesh(grid, rims, kept, band[~is_in_hole & ~in_whole_cells(band)])


def trimmed(grid: PatchMesh, fineness: float) -> TrimmedMesh:
    """The grid without the holes of its patch."""
    faces = grid.faces()[0]
    for tried in range(TRIES):
        with suppress(Crossing):
            rings = [_rim(grid, trim, fineness, 2**tried) for trim in grid.patch.trims]
            return _cut(grid, faces, rings)
    raise FitError(
        "The rims of the patch's holes cross each other in the mesh; raise the fineness."
    )
