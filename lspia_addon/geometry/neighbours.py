"""Nearest neighbours among points, asked a slice at a time."""

from typing import Any, TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, chunks
from ..steps import Steps

Tree: TypeAlias = Any
QUERIES = 4096  # a step: a few milliseconds


def tree_of(points: Floats) -> Tree:
    return cKDTree(points, balanced_tree=False)


def nearest(tree: Tree, points: Floats, count: int = 1) -> Steps[Ints]:
    """The index of each point's nearest neighbour, or the (m, count) nearest."""
    found = np.empty((len(points), count), np.intp)
    for part in chunks(len(points), QUERIES // max(count // 4, 1)):
        yield None
        found[part] = tree.query(points[part], count)[1].reshape(-1, count)
    return found[:, 0] if count == 1 else found
