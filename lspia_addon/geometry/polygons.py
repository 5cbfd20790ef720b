"""Triangles from polygons, convex or not."""

import numpy as np

from ..arrays import Floats, Ints, dot


def _clip_ears(corners: Floats, normal: Floats) -> list[tuple[int, int, int]]:
    """Triangles of one polygon, as positions in its list of corners."""
    left, triangles = list(range(len(corners))), []
    while len(left) > 3:
        ring = corners[left]
        before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
        turns = np.cross(ring - before, after - ring) @ normal
        ear = int(turns.argmax())  # a polygon that crosses itself may have no true ear
        for candidate in np.argsort(dot(after - before, after - before)):
            triangle = np.array([before[candidate], ring[candidate], after[candidate]])
            others = np.roll(ring, 1 - candidate, axis=0)[3:]
            sides = np.roll(triangle, -1, axis=0) - triangle
            inside = (np.cross(sides, others[:, None] - triangle) @ normal >= 0).all(axis=1)
            if turns[candidate] > 0 and not inside.any():
                ear = int(candidate)
                break
        triangles.append((left[ear - 1], left[ear], left[(ear + 1) % len(left)]))
        del left[ear]
    return [*triangles, (left[0], left[1], left[2])]


def triangulate(points: Floats, polygons: Ints) -> Ints:
    """(f * (k - 2), 3) triangles of (f, k) polygons, polygon by polygon, facing as they do."""
    size = polygons.shape[1]
    if size == 3:
        return polygons
    triangles = polygons[:, [(0, corner, corner + 1) for corner in range(1, size - 1)]]
    arms = points[polygons[:, 1:]] - points[polygons[:, :1]]
    fans = np.cross(arms[:, :-1], arms[:, 1:])
    normals = fans.sum(axis=1)
    for face in np.flatnonzero((dot(fans, normals[:, None]) <= 0).any(axis=1)):
        triangles[face] = polygons[face][
            np.array(_clip_ears(points[polygons[face]], normals[face]))
        ]
    return triangles.reshape(-1, 3)
