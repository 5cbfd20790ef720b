"""Tetrahedra and their triangles."""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints, Mask, cross, dot, rows_at, runs
from ..geometry.mesh import Mesh

OUTWARD = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # face k is opposite corner k


def triangle_ids(triangles: Ints) -> Ints:
    """A number from 0 up for each triangle, shared by those on the same three vertices."""
    a, b, c = np.ascontiguousarray(triangles.T, np.int64)
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    count = int(high.max()) + 1
    edges = low * count + (a + b + c - low - high)
    if count**3 > np.iinfo(np.int64).max:
        edges = np.unique(edges, return_inverse=True)[1]
    return np.unique(edges * count + high, return_inverse=True)[1]


def _heights(points: Floats, tets: Ints) -> Floats:
    """Six times each tetrahedron's signed volume."""
    a, b, c, d = (rows_at(points, corner) for corner in tets.T)
    return dot(cross(b - a, c - a), d - a)


def tet_faces(points: Floats, tets: Ints) -> tuple[Ints, Mask]:
    """Every triangle once, and which are on the boundary. Those face outward."""
    tets = tets[np.all([a != b for a, b in combinations(tets.T, 2)], axis=0)]
    if not len(tets):
        return np.empty((0, 3), np.intp), np.empty(0, bool)
    tets = np.where((_heights(points, tets) < 0)[:, None], tets[:, [1, 0, 2, 3]], tets)
    faces = tets.take(OUTWARD.ravel(), axis=1).reshape(-1, 3)
    ids = triangle_ids(faces)
    # Of a tetrahedron that is listed twice, one copy counts.
    lowest = np.sort(ids.reshape(-1, 4), axis=1)[:, :2]
    once = np.unique(lowest @ [len(faces), 1], return_index=True)[1]
    counted = (4 * once[:, None] + np.arange(4)).ravel()
    ids, first = ids[counted], np.full(ids.max() + 1, len(ids))
    np.minimum.at(first, ids, np.arange(len(ids)))
    return faces.take(counted[first], axis=0), np.bincount(ids) == 1


def holds_tets(points: Floats, faces: Ints) -> bool:
    """Whether the faces fill a volume: nearly every edge then has three or more."""
    if len(faces) < 2.2 * np.count_nonzero(np.bincount(faces.ravel())) and len(faces) > 200:
        return False
    faces = faces[np.unique(triangle_ids(faces), return_index=True)[1]]
    return bool(np.mean(np.bincount(Mesh(points, faces).edge_of) > 2) > 0.2)


def tets_of(points: Floats, faces: Ints) -> Ints:
    """The tetrahedra whose triangles these faces are."""
    faces = np.sort(faces[np.unique(triangle_ids(faces), return_index=True)[1]], axis=1)  # in order
    same_edge = faces[:, 0].astype(np.int64) * len(points) + faces[:, 1]
    later = np.searchsorted(same_edge, same_edge, "right") - np.arange(len(faces)) - 1
    first, step = runs(later)
    tets = np.column_stack([faces[first], faces[first + step + 1, 2]])
    ids = triangle_ids(np.vstack([faces, tets[:, OUTWARD].reshape(-1, 3)]))
    sides = ids[len(faces) :].reshape(-1, 4)
    whole = np.isin(sides, ids[: len(faces)]).all(axis=1)
    tets, sides = tets[whole], sides[whole]
    # Four faces may also enclose smaller tetrahedra: on each side of a face, only the lowest is
    # real.
    heights = _heights(points, tets)
    slots = 2 * sides + ((heights > 0)[:, None] ^ (np.arange(4) % 2 == 0))
    lowest = np.full(2 * ids.max() + 2, np.inf)
    np.minimum.at(lowest, slots.ravel(), np.repeat(np.abs(heights), 4))
    real: Ints = tets[(np.abs(heights)[:, None] > lowest[slots]).sum(axis=1) < 4]
    return real
