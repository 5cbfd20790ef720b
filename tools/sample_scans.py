"""Generated scans for the demo, the window checks and the benchmarks. They need numpy alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def grid_faces(rows: int, columns: int) -> Array:
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (
        part.ravel() for part in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def pebbled_sheet(side: int = 150) -> tuple[Array, Array]:
    """A noisy, shell-like sheet of side x side vertices, less three holes."""
    u, v = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1)
    x, y = u * (1 - 0.15 * v * v) * (1.1 + 0.15 * v), v * (1 - 0.15 * u * u)
    z = 0.45 * (1 - 0.7 * x * x - 0.5 * y * y) + 0.04 * np.cos(9 * x / (1.6 + 0.6 * y))
    z += 0.2 * np.exp(-14 * ((x - 0.15) ** 2 + (y + 0.35) ** 2))
    z += np.random.default_rng(0).normal(0, 0.1 / side, len(z))
    holes = ((-0.45, 0.25, 0.17), (0.5, 0.35, 0.13), (-0.3, -0.55, 0.1))
    kept = np.all([np.hypot(x - a, y - b) > radius for a, b, radius in holes], axis=0)
    faces = grid_faces(side, side)
    return np.column_stack([x, y, z])[kept], (np.cumsum(kept) - 1)[faces[kept[faces].all(axis=1)]]


def pebbled_ball(count: int) -> tuple[Array, Array]:
    """A closed, lumpy shape of about `count` vertices."""
    side = round((count / 6) ** 0.5) + 1
    grid = np.column_stack([*np.mgrid[:side, :side].reshape(2, -1), np.zeros(side * side, int)])
    cells = [
        np.roll(grid + np.array([0, 0, end * (side - 1)]), axis, axis=1)
        for axis in range(3)
        for end in (0, 1)
    ]
    faces = [
        grid_faces(side, side)[:, :: 2 * (index % 2) - 1] + index * side * side
        for index in range(6)
    ]
    keys, index = np.unique(np.vstack(cells) @ [side * side, side, 1], return_inverse=True)
    rays = np.tan(
        (np.column_stack(np.unravel_index(keys, (side,) * 3)) / (side - 1) - 0.5) * np.pi / 2
    )
    x, y, z = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).T
    radius = 1 + 0.18 * np.cos(4 * x + z) * np.sin(3 * y) - 0.25 * np.exp(-12 * z * z)
    return np.column_stack([x, 0.8 * y, 1.4 * z]) * radius[:, None], index[np.vstack(faces)]
