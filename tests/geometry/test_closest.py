import numpy as np
import pytest
import shapes
from scipy.spatial import cKDTree

from lspia_addon import Spline
from lspia_addon.geometry.closest import Finder
from lspia_addon.splines.basis import Basis
from lspia_addon.steps import drain


@pytest.mark.parametrize("pieces", [1, 2])
def test_no_dense_sample_is_closer_than_the_foot(pieces):
    net = shapes.sheet(9, 9)[0].reshape(9, 9, 3)
    splines = [Spline((Basis(9), Basis(9)), net * [1 - 2 * i, 1, 1]) for i in range(pieces)]
    points = np.random.default_rng(0).uniform([-1.2, -0.2, -0.15], [1.2, 1.2, 0.15], (2000, 3))
    feet = drain(Finder(splines).find(points))
    dense = np.vstack([s.grid([np.linspace(0, 1, 400)] * 2).reshape(-1, 3) for s in splines])
    assert (feet.distances <= cKDTree(dense).query(points)[0] + 1e-5).all()
    for index, spline in enumerate(splines):
        own = feet.pieces == index
        reached = np.linalg.norm(spline(feet.params[own]) - points[own], axis=1)
        np.testing.assert_allclose(reached, feet.distances[own])
