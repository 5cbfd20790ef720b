"""A small stand-in for a huge mesh, made in a few passes over it."""

import numpy as np

from ..arrays import Floats, Ints, chunks, mean_by, norm, spread
from ..steps import Steps
from .clean import distinct_corners
from .mesh import Mesh, components

CHUNK = 1 << 19  # faces a step: this bounds the temporary arrays


def grid_cells(points: Floats, size: float) -> Ints:
    """A number for the cube of side `size` that each point lies in."""
    keys = np.zeros(len(points), np.int64)
    for column in points.T:
        keys = keys << 21 | ((column - column.min()) / size).astype(np.int64).clip(max=2**21 - 1)
    return keys


def _cancel_pairs(faces: Ints) -> Ints:
    """Of the faces on the same three vertices, one in the direction that most have, or none."""
    a, b, c = faces.T
    turn = np.where((a < b).astype(int) + (b < c) + (c < a) == 2, 1, -1)
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T[::-1])
    starts = np.flatnonzero(np.diff(corners[order], axis=0, prepend=-1).any(axis=1))
    unique, votes = corners[order[starts]], np.add.reduceat(turn[order], starts)
    return np.vstack([unique[votes > 0], unique[votes < 0][:, ::-1]])


def cluster(points: Floats, faces: Ints, vertex_count: int) -> Steps[tuple[Mesh, Ints]]:
    """A mesh of about `vertex_count` vertices, and its vertex for each point.

    Vertices merge when edges join them inside one grid cell, so the two sides of a thin wall stay
    apart. Border vertices alone place a cluster that has any, so the outline does not shrink. The
    result may have small non-manifold spots: clean it.
    """
    some = faces[spread(len(faces), 20_000)]
    area = Mesh(points, some).areas.mean() * len(faces)
    size = np.sqrt(1.4 * area / vertex_count) or norm(np.ptp(points[some[:, 0]], axis=0)) or 1.0
    cells = grid_cells(points, float(size))
    links, balance = [], np.zeros(len(points))
    for part in chunks(len(faces), CHUNK):
        yield None
        corners = faces[part]
        following = corners[:, [1, 2, 0]]
        cell = cells[corners]
        inside = (cell == cell[:, [1, 2, 0]]) & (corners < following)
        links.append(np.stack([corners[inside], following[inside]]).astype(np.int32))
        # Round an inner vertex each neighbour comes once before and once after it.
        balance += np.bincount(
            corners.ravel(), (following - corners[:, [2, 0, 1]]).ravel(), len(points)
        )
    yield None
    owner = components(len(points), *np.hstack(links))
    count, border = owner.max() + 1, np.flatnonzero(balance)
    centres = mean_by(owner, points, count)
    centres[owner[border]] = mean_by(owner[border], points[border], count)[owner[border]]
    kept = []
    for part in chunks(len(faces), CHUNK):
        yield None
        merged = owner[faces[part]]
        kept.append(merged[distinct_corners(merged)])
    return Mesh(centres, _cancel_pairs(np.vstack(kept))), owner
