"""One patch as a grid of quads.

Where a neighbour is finer, its vertices are added to the side, and each quad that gets some
becomes a fan of triangles round its middle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, chunks, unit
from ..splines.nurbs import Nurbs
from ..splines.spline import grid_params
from .atlas import chart_lines
from .seams import SIDES

NUDGE = 1e-4  # of a cell: a normal is taken just inside it, so a crease or a pole has one too
CHUNK_CELLS = 50_000  # their sixteen probes each take 25 MB
CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])

Side = tuple[int, int]  # the parameter that is constant there, and its value


def _corner_normals(patch: Nurbs, lines: list[Floats]) -> Floats:
    """(cell along u, cell along v, end along u, end along v, 3)."""
    places = np.array([NUDGE, 2 * NUDGE, 1 - 2 * NUDGE, 1 - NUDGE])
    us, vs = (own[:-1, None] + np.diff(own)[:, None] * places for own in lines)
    normals = []
    for part in chunks(len(us), CHUNK_CELLS // len(vs) + 1):
        probes = patch.grid([us[part].ravel(), vs.ravel()])
        first = probes[::2, ::2]
        found = unit(np.cross(probes[1::2, ::2] - first, probes[::2, 1::2] - first))
        normals.append(found.reshape(-1, 2, len(vs), 2, 3).swapaxes(1, 2))
    return np.concatenate(normals)


@dataclass(frozen=True, eq=False)
class PatchMesh:
    """Its vertices are those on the `lines`, those `added` to the sides, and the fans' middles."""

    patch: Nurbs
    lines: list[Floats]
    added: dict[Side, Floats]

    @cached_property
    def _index(self) -> Ints:
        return np.arange(len(self.lines[0]) * len(self.lines[1])).reshape(len(self.lines[0]), -1)

    @cached_property
    def sides(self) -> dict[Side, tuple[Floats, Ints]]:
        """The rising parameters and the vertices along each side."""
        found, count = {}, self._index.size
        for axis, end, _ in SIDES:
            added = self.added.get((axis, end), np.empty(0))
            params = np.append(self.lines[1 - axis], added)
            vertices = np.append(self._index.take(-end, axis), count + np.arange(len(added)))
            order, count = np.argsort(params), count + len(added)
            found[axis, end] = params[order], vertices[order]
        return found

    @cached_property
    def _fans(self) -> Ints:
        """(k, 2): the cells that have added vertices."""
        cells = [np.empty((0, 2), np.intp)]
        for (axis, end), added in self.added.items():
            along = np.searchsorted(self.lines[1 - axis], added)[:, None] - 1
            cells.append(np.insert(along, axis, end * (len(self.lines[axis]) - 2), axis=1))
        return np.unique(np.vstack(cells), axis=0)

    @cached_property
    def params(self) -> Floats:
        added = [
            np.insert(self.added[axis, end][:, None], axis, end, axis=1)
            for axis, end, _ in SIDES
            if (axis, end) in self.added
        ]
        middles = [
            (own[cells] + own[cells + 1]) / 2
            for own, cells in zip(self.lines, self._fans.T, strict=True)
        ]
        return np.vstack([grid_params(self.lines), *added, np.column_stack(middles)])

    @cached_property
    def points(self) -> Floats:
        points = self.patch.grid(self.lines).reshape(-1, 3)
        if not self.added:
            return points
        (us, u), (vs, v) = (
            np.unique(own, return_inverse=True) for own in self.params[len(points) :].T
        )
        return np.vstack([points, self.patch.grid([us, vs])[u, v]])

    def charted(self, params: Floats) -> Floats:
        """(m, 2) parameters in a rectangle of about the patch's own size."""
        flat = chart_lines(self.points[: self._index.size].reshape(*self._index.shape, 3))
        return np.column_stack(list(map(np.interp, params.T, self.lines, flat)))

    @property
    def chart(self) -> Floats:
        return self.charted(self.params)

    def _ring(self, cell: Ints) -> Ints:
        """The vertices round a cell, anticlockwise."""
        ring = []
        for corner, (axis, end, backward) in zip(cell + CORNERS, SIDES, strict=True):
            ring.append(self._index[tuple(corner)])
            if self.lines[axis][corner[axis]] == end:
                params, vertices = self.sides[axis, end]
                low, high = self.lines[1 - axis][cell[1 - axis] :][:2]
                ring += vertices[(params > low) & (params < high)][:: 1 - 2 * backward].tolist()
        return np.array(ring)

    def faces(self) -> tuple[Ints, Floats]:
        """(f, 4) vertices, of which a triangle repeats its last, and their (f, 4, 3) normals."""
        at_corners = _corner_normals(self.patch, self.lines)
        is_whole = np.ones(at_corners.shape[:2], bool)
        is_whole[tuple(self._fans.T)] = False
        cells = np.argwhere(is_whole)[:, None] + CORNERS
        faces = [self._index[cells[..., 0], cells[..., 1]]]
        normals = [at_corners[is_whole][:, CORNERS[:, 0], CORNERS[:, 1]]]
        for middle, cell in enumerate(self._fans, len(self.params) - len(self._fans)):
            ring = self._ring(cell)
            fan = np.column_stack([ring, np.roll(ring, -1), np.full((len(ring), 2), middle)])
            low, high = self.params[[self._index[tuple(cell)], self._index[tuple(cell + 1)]]]
            share = (self.params[fan] - low) / (high - low)
            u, v = np.moveaxis(np.stack([1 - share, share], axis=-1), 2, 0)
            faces.append(fan)
            normals.append(unit(np.einsum("fci,fcj,ijk->fck", u, v, at_corners[tuple(cell)])))
        return np.vstack(faces), np.vstack(normals)
