"""Measures of a lattice's own (nu, nv, nw, 3) points, which share no code with the library."""

from itertools import product

import judge
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from lspia_addon.formats.scan import read_scan
from lspia_addon.solids.tetrahedra import tet_faces


def closed_scan(path):
    """The points, and the triangles of a surface or of a volume's boundary."""
    scan = read_scan(path)
    if scan.faces is not None:
        return scan.points, scan.faces
    faces, is_outer = tet_faces(scan.points, scan.tets)
    return scan.points, faces[is_outer]


def folded(grid):
    """The percent of the cells at one of whose corners the three edges are left-handed."""
    cells, edges = np.subtract(grid.shape[:3], 1), [np.diff(grid, axis=axis) for axis in range(3)]
    volumes = []
    for corner in product((0, 1), repeat=3):
        firsts = corner * (1 - np.eye(3, dtype=int))
        three = [
            own[tuple(map(slice, at, at + cells))] for own, at in zip(edges, firsts, strict=True)
        ]
        volumes.append(np.linalg.det(np.stack(three, axis=-2)))
    return 100 * np.mean(np.min(volumes, axis=0) <= 0)


def outer(grid):
    is_outer = np.ones(grid.shape[:3], bool)
    is_outer[1:-1, 1:-1, 1:-1] = False
    return grid[is_outer]


def buried(grid, points, faces):
    """The percent of the outer points that lie inside a mesh, by their winding numbers."""
    windings = []
    for point in outer(grid):
        a, b, c = judge.unit(points - point)[faces.T]
        cosines = np.einsum("ij,ij->i", a, b + c) + np.einsum("ij,ij->i", b, c)
        sines = np.einsum("ij,ij->i", a, np.cross(b, c))
        windings.append(np.arctan2(sines, 1 + cosines).sum() / (2 * np.pi))
    return 100 * np.mean(np.abs(windings) > 0.5)


def mean_gap(grid, points, faces):
    return judge.nearest_on((points, faces), outer(grid))[0].mean()


def _smallest_axes(points):
    """Of the box with the least volume, by a random search that narrows."""
    hull, best = points[ConvexHull(points, qhull_options="QJ").vertices], np.eye(3)
    rng = np.random.default_rng(0)
    for reach in (3, 3, 0.3, 0.1, 0.03, 0.01, 0.003):
        tries = Rotation.from_rotvec(reach * rng.normal(size=(400, 3))).as_matrix() @ best
        best = min([best, *tries], key=lambda axes: np.ptp(hull @ axes.T, axis=0).prod())
    return best


def gap_ratio(grid, points, faces):
    """The outer points' mean distance to a mesh, over that of a box lattice with the same counts.

    The box is the smallest one, or the one along the axes if that lies closer. It has the most
    points along its longest side.
    """
    used, gaps = points[np.unique(faces)], []
    for axes in (np.eye(3), _smallest_axes(used)):
        low, high = (used @ axes.T).min(axis=0), (used @ axes.T).max(axis=0)
        counts = np.sort(grid.shape[:3])[np.argsort(np.argsort(high - low))]
        box = np.stack(np.meshgrid(*map(np.linspace, low, high, counts), indexing="ij"), axis=-1)
        gaps.append(mean_gap(box @ axes, points, faces))
    return mean_gap(grid, points, faces) / min(gaps)
