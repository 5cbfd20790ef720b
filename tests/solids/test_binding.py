"""A large scan is bound by a quicker search, which must not cost a posing lattice its lightness."""

import numpy as np
import pytest
import shapes

from lspia_addon import fit_solid
from lspia_addon.solids import binding
from lspia_addon.steps import drain

POINTS, FACES = shapes.blob(4000)


@pytest.fixture(scope="module")
def lattice():
    return fit_solid(POINTS, faces=FACES, pose=True, detail=0.7).lattice


@pytest.mark.parametrize("is_selection", [False, True])
def test_a_large_enclosed_scan_is_bound_exactly_and_without_probes(
    lattice, monkeypatch, is_selection
):
    points = np.vstack([POINTS, POINTS[:50] + 9]) if is_selection else POINTS
    turning = 0 if is_selection else np.inf
    small = drain(binding.bind(lattice, points, True, turning))
    monkeypatch.setattr(binding, "EXACT_BINDING", 0)
    large = drain(binding.bind(lattice, points, True, turning))
    assert small.probes is None and large.probes is None
    np.testing.assert_allclose(large.rest[: len(POINTS)], small.rest[: len(POINTS)], atol=1e-6)
