"""A mesh to hand out: with a UV map and normals, in quads or in triangles."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints, dot, sum_by, unit
from .cage import Cage
from .mesh import components

# A quad's two triangles, for either diagonal.
SPLITS = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
CLEARLY_BETTER = 1.5  # where both diagonals serve, all quads take the first


def distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """Each row once, and every row's index among those."""
    whole = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    _, first, index = np.unique(whole, return_index=True, return_inverse=True)
    return rows[first], index


@dataclass(frozen=True, eq=False)
class FitMesh:
    """A welded mesh. It unpacks as `points, faces`.

    points          (n, 3)
    faces           (f, 3): triangles, anticlockwise from outside
    uv              (f, 3, 2): each corner's place in [0, 1]
    normals         (f, 3, 3): each corner's; they differ across a crease
    edges           (e, 2): the segments of curves, which have no faces
    """

    points: Floats
    faces: Ints
    uv: Floats
    normals: Floats
    edges: Ints

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.points, self.faces))


@dataclass(frozen=True, eq=False)
class PolygonMesh:
    """The quads and triangles of `cage`, with `uv` and exact `normals` by corner, or `edges`."""

    cage: Cage
    uv: Floats
    normals: Floats
    edges: Ints = field(default_factory=lambda: np.empty((0, 2), np.intp))

    @classmethod
    def of_lines(cls, points: Floats, edges: Ints) -> "PolygonMesh":
        none = np.empty(0, np.intp)
        return cls(Cage(points, none, none, none > 0), np.empty((0, 2)), np.empty((0, 3)), edges)

    def smooth_normals(self) -> Floats:
        """The corners round a vertex share one normal, up to a crease."""
        cage = self.cage
        soft = np.flatnonzero(~cage.sharp)
        fans = components(len(cage.tails), soft, cage.following[cage.twins[soft]])
        return unit(sum_by(fans, self.normals, len(fans)))[fans]

    def triangle_corners(self) -> Ints:
        """(t, 3). A quad with a straight corner, as a round outline has, is split from there."""
        cage = self.cage
        starts = np.cumsum(cage.sizes) - cage.sizes
        quads = starts[cage.sizes == 4, None] + np.arange(4)
        places = cage.points[cage.tails[quads]]
        sides = np.roll(places, -1, axis=1) - places
        turns = np.cross(np.roll(sides, 1, axis=1), sides)
        areas = dot(turns, turns.sum(axis=1, keepdims=True))  # of the triangle at each corner
        second = areas[:, ::2].min(axis=1) > CLEARLY_BETTER * areas[:, 1::2].min(axis=1).clip(0)
        halves = quads[:, :1, None] + SPLITS[second.astype(int)]
        return np.vstack([halves.reshape(-1, 3), starts[cage.sizes == 3, None] + np.arange(3)])

    def triangulated(self) -> FitMesh:
        cage, corners = self.cage, self.triangle_corners()
        normals = self.smooth_normals() if len(corners) else self.normals
        return FitMesh(
            cage.points, cage.tails[corners], self.uv[corners], normals[corners], self.edges
        )
