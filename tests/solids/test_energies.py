import numpy as np
import pytest
import shapes

from lspia_addon import Spline
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.solids.jacobians import scaled_jacobians
from lspia_addon.solids.sphere_map import sphere_map
from lspia_addon.solids.untangle import ShapeEnergy
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.splines.spline import centres, grid_params
from lspia_addon.steps import drain


def shaken(bases, noise):
    rows = grid_params([basis.greville * basis.spans for basis in bases])
    return Spline.from_rows(bases, rows + np.random.default_rng(0).normal(0, noise, rows.shape))


@pytest.mark.parametrize("noise", [0.05, 0.5])  # the second has weak and inverted places
def test_the_shape_energys_gradient(noise):
    solid = shaken((Basis(7), Basis(5), Basis(6)), noise)
    energy = ShapeEnergy(solid.bases, 2, 1.0)
    gradient = drain(energy(solid.rows))[1]
    step = 1e-3 * gradient / np.abs(gradient).max()
    rise = drain(energy(solid.rows + step))[0] - drain(energy(solid.rows - step))[0]
    assert rise / 2 == pytest.approx(np.sum(gradient * step), rel=0.01)


@pytest.mark.parametrize("softness", [0.3, 0.01, 1e-4])
def test_a_collapsed_cell_costs_more_than_a_cube(softness):
    solid = shaken((Basis(5),) * 3, 0)
    energy = ShapeEnergy(solid.bases, 2, 1.0)
    energy.softness = softness
    assert drain(energy(1e-3 * solid.rows))[0] > drain(energy(solid.rows))[0]


def test_scaled_jacobians_by_slabs():
    solid = shaken((Basis(9), Basis(5, 2), Basis(6)), 0.3)
    tangents = solid.tangents(grid_params([centres(30)] * 3))[1]
    expected = np.linalg.det(tangents) / np.linalg.norm(tangents, axis=2).prod(axis=1)
    np.testing.assert_allclose(scaled_jacobians(solid, 30).ravel(), expected, atol=1e-10)


@pytest.mark.parametrize("last", [Basis(17), Basis(40, 1), Basis(17, 3, "repeated")])
def test_a_large_solids_derivatives(last):
    solid = shaken((Basis(18), Basis(16, 3, "periodic"), last), 0.3)
    params = np.random.default_rng(1).uniform(-0.1, 1.1, (700, 3)).clip(0, 1)
    for key, found in solid.derivatives(params, 2).items():
        expected = design_matrix(solid.bases, params, key) @ solid.rows
        np.testing.assert_allclose(found, expected, atol=1e-7)


def test_long_limbs_reach_the_sphere_unflipped():
    points, faces = shapes.sphere(3000)
    limbs = 1 + 3 * np.abs(points).max(axis=1, keepdims=True) ** 24
    mesh = Mesh(points * limbs, faces)
    sphere = drain(sphere_map(mesh, np.ones(len(points))))
    assert (np.linalg.det(sphere[faces]) > 0).all()
