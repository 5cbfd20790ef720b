"""Generated meshes for the tests. Each function returns points and triangles."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation


def grid_faces(rows, columns, wrap_rows=False, wrap_columns=False):
    i, j = np.mgrid[: rows - (not wrap_rows), : columns - (not wrap_columns)].reshape(2, -1)
    k, m = (i + 1) % rows, (j + 1) % columns
    a, b, c, d = i * columns + j, k * columns + j, k * columns + m, i * columns + m
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def hills(x, y):
    return 0.1 * np.sin(4 * x) * np.cos(3 * y)


def sheet(rows=40, columns=40, height=hills, size=(1, 1)):
    x, y = np.meshgrid(*map(np.linspace, (0, 0), size, (rows, columns)), indexing="ij")
    return np.stack([x, y, height(x, y)], axis=-1).reshape(-1, 3), grid_faces(rows, columns)


def tube(around=40, along=30):
    a, z = np.meshgrid(
        np.arange(around) * 2 * np.pi / around, np.linspace(0, 3, along), indexing="ij"
    )
    radius = 0.5 + 0.1 * np.sin(2 * z)
    points = np.stack([radius * np.cos(a), radius * np.sin(a), z], axis=-1)
    return points.reshape(-1, 3), grid_faces(around, along, wrap_rows=True)


def torus(around=48, across=24):
    a, b = np.mgrid[:around, :across] * 2 * np.pi / np.array([around, across])[:, None, None]
    radius = 1 + 0.4 * np.cos(b)
    points = np.stack([radius * np.cos(a), radius * np.sin(a), 0.4 * np.sin(b)], axis=-1)
    return points.reshape(-1, 3), grid_faces(around, across, True, True)


def sphere(count=1500, radii=(1, 1, 1)):
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    return points * radii, np.where(inward[:, None], faces[:, ::-1], faces)


def cut_disc(points, faces, centre, radius):
    """The faces with no corner within `radius` of `centre`."""
    return faces[(np.linalg.norm(points - centre, axis=1) > radius)[faces].all(axis=1)]


def disguised(points, faces, seed, scale=1.0):
    """The same mesh turned, scaled, moved and reordered."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    moved = (Rotation.from_quat(rng.normal(size=4)).apply(points) + rng.normal(size=3) * 10) * scale
    return moved[order], rng.permutation(np.argsort(order)[faces])
