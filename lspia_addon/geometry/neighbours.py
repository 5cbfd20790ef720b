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


def nearest_and_lead(tree: Tree, points: Floats) -> Steps[tuple[Ints, Floats]]:
    """Each point's nearest neighbour, and how much farther the next one is."""
    found, leads = np.empty(len(points), np.intp), np.empty(len(points))
    for part in chunks(len(points), QUERIES):
        yield None
        distances, indices = tree.query(points[part], 2)
        found[part], leads[part] = indices[:, 0], distances[:, 1] - distances[:, 0]
    return found, leads
