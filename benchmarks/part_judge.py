"""measure_step.py with two short cuts that change no figure, for solids of thousands of facets.

    python -m benchmarks.part_judge FOLDER_OF_THE_SCRIPT ITS_ARGUMENTS

By itself it builds a search tree anew for every face, and compares every two planes in full.
"""

import sys
from importlib import import_module
from math import inf
from typing import Any

import igl
import numpy as np

from lspia_addon.arrays import Floats, Ints

APART = 1e-5  # of the diagonal: ten times the gap within which the judge calls two planes one


class Far:
    """Stands for gaps that are too large to matter."""

    @staticmethod
    def max() -> float:
        return inf


def keep_trees(judge: Any) -> None:
    trees: dict[int, Any] = {}

    def nearest(mesh: Any, points: Floats) -> tuple[Floats, Ints]:
        if id(mesh) not in trees:
            arrays = np.array(mesh.vertices, float), np.array(mesh.faces, np.int64)
            (tree := igl.AABB()).init(*arrays)
            trees[id(mesh)] = tree, arrays, mesh  # kept alive, so that its id stays its own
        tree, arrays, _ = trees[id(mesh)]
        squares, faces, _ = tree.squared_distance(*arrays, points)
        return np.sqrt(squares), faces

    judge.nearest = nearest


def skip_far_planes(judge: Any) -> None:
    """A face with one point far from a plane does not lie on it."""
    in_full, tessellate = judge.gap_to, judge.tessellate
    planes: dict[Any, tuple[float, ...]] = {}
    apart, x, y, z = inf, 0.0, 0.0, 0.0
    latest: Floats | None = None

    def gap_to(face: Any, kind: str, points: Floats) -> Any:
        nonlocal latest, x, y, z
        if kind == "plane":
            if points is not latest:
                latest, (x, y, z) = points, points[0].tolist()
            if not (plane := planes.get(face)):
                plane = planes[face] = face.Plane().Coefficients()
            a, b, c, d = plane
            if abs(a * x + b * y + c * z + d) > apart:
                return Far
        return in_full(face, kind, points)

    def sized(shape: Any, size: float) -> Any:
        nonlocal apart
        apart = APART * size
        return tessellate(shape, size)

    judge.gap_to, judge.tessellate = gap_to, sized


def quick_judge() -> Any:
    judge = import_module("measure_step")
    keep_trees(judge)
    skip_far_planes(judge)
    return judge


if __name__ == "__main__":
    sys.path.append(sys.argv.pop(1))
    quick_judge().main()
