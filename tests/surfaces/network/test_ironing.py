"""A crossing that no other network mends is ironed out."""

import numpy as np
import pytest
import shapes
from scipy.spatial import cKDTree

from lspia_addon import fit_surface
from lspia_addon.surfaces import sound_network
from lspia_addon.surfaces.network import ironing
from lspia_addon.surfaces.network.fit import NetworkFit

POINTS, FACES = shapes.sphere(2000)


def crossed_triangles(fit):
    """By Blender's own test, on a mesh far finer than the report's cells."""
    import bpy  # noqa: F401 (it provides mathutils)
    from mathutils.bvhtree import BVHTree

    points, faces = fit.mesh(4)
    tree = BVHTree.FromPolygons((100 * points).tolist(), faces.tolist(), all_triangles=True)
    return sum(not set(faces[one]) & set(faces[other]) for one, other in tree.overlap(tree))


@pytest.fixture
def looped(monkeypatch):
    """Every network has a curl on top, where it runs back over itself."""
    real = NetworkFit._fit_patches

    def with_a_loop(self, stiffness):
        rows = (yield from real(self, stiffness)).copy()
        own = rows[: len(self.fitted.points)]
        x, y, z = own.T.copy() / np.abs(own).max()
        size = np.abs(own).max() * np.exp(-((y / 0.2) ** 2) - (x / 0.15) ** 2) * (z > 0)
        own[:, 0] -= 2.2 * x * size
        own[:, 2] += 0.2 * size
        return rows

    monkeypatch.setattr(NetworkFit, "_fit_patches", with_a_loop)
    monkeypatch.setattr(sound_network, "FEW_CROSSINGS", 0)


@pytest.mark.parametrize("symmetry", [None, "Y"])
def test_a_curl_is_ironed_out_and_the_rest_stays(looped, monkeypatch, symmetry):
    flat = fit_surface(POINTS, FACES, quads=400, symmetry=symmetry)
    monkeypatch.setattr(ironing, "ROUNDS", 0)
    curled = fit_surface(POINTS, FACES, quads=400, symmetry=symmetry)
    assert curled.report.crossings and "passes through itself" in " ".join(curled.report.warnings)
    assert (flat.report.crossings, flat.report.warnings) == (0, (sound_network.IRONED,))
    assert crossed_triangles(curled) > 0 == crossed_triangles(flat)
    assert flat.report.rms < 1.5 * curled.report.rms
    after, before = (np.vstack([own.rows for own in fit.splines]) for fit in (flat, curled))
    below = before[:, 2] < 0
    np.testing.assert_allclose(after[below], before[below], atol=1e-3)
    if symmetry:
        assert cKDTree(after).query(after * (1, -1, 1))[0].max() < 1e-9


def test_ironing_that_would_spread_too_far_is_not_kept(looped, monkeypatch):
    monkeypatch.setattr(ironing, "MOST_IRONED", 0.001)
    assert fit_surface(POINTS, FACES, quads=400).report.crossings
