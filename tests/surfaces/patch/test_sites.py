import numpy as np
import pytest
from scipy.linalg import eigh

from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.splines.spline import Spline
from lspia_addon.splines.tmesh import TMesh
from lspia_addon.surfaces.patch.sites import GridSites, TMeshSites


def on_net(*bases):
    return GridSites(Spline(bases, np.zeros((bases[0].count, bases[1].count, 3))))


def on_t_mesh():
    mesh = TMesh.uniform((6, 5))
    for _ in range(4):
        mesh = mesh.refined(np.arange(mesh.levels.size) == 0)
    return TMeshSites(mesh)


SITES = {
    "cubic": on_net(Basis(9), Basis(4)),
    "linear and quintic": on_net(Basis(2, 1), Basis(9, 5)),
    "tube": on_net(Basis(8, 3, "periodic"), Basis(6)),
    "quadratic tube": on_net(Basis(7, 2, "periodic"), Basis(5, 2)),
    "long": on_net(Basis(100), Basis(4)),
    "lattice": on_net(Basis(6, 3, "repeated"), Basis(5, 3, "repeated")),
    "T-mesh": on_t_mesh(),
}


@pytest.mark.parametrize("sites", SITES.values(), ids=SITES)
def test_the_sites_lie_on_the_spline_and_share_its_cells(sites):
    rng = np.random.default_rng(0)
    unknowns, forces = rng.random((len(sites.anchors), 3)), rng.random((len(sites.params), 3))
    spline = Spline.from_rows(sites.bases, sites.to_net(unknowns))
    (places, tangents), shaped = spline.tangents(sites.params), sites.shaped(spline)
    np.testing.assert_allclose(sites.places(unknowns), places, atol=1e-12)
    np.testing.assert_allclose(shaped.du * spline.spans[0], tangents[:, 0], atol=1e-9)
    np.testing.assert_allclose(shaped.dv * spline.spans[1], tangents[:, 1], atol=1e-9)
    assert np.sum(sites.gathered(forces) * unknowns) == pytest.approx(np.sum(forces * places))
    assert sites.shares.sum() == pytest.approx(np.prod(spline.spans))


@pytest.mark.parametrize("sites", SITES.values(), ids=SITES)
def test_lumped_samples_are_about_as_stiff_against_every_move(sites):
    params = np.random.default_rng(0).random((30_000, 2))
    params[:4] = [[0, 0], [0, 1], [1, 0], [1, 1]]
    blends, design = sites.blends(params), sites.in_unknowns(design_matrix(sites.bases, params))
    assert blends.min() > -1e-12
    np.testing.assert_allclose(blends @ sites.params[:, 1], params[:, 1], atol=1e-12)
    values, weights = sites.places(np.eye(len(sites.anchors))), blends.T @ np.ones(len(params))
    ratios = eigh((design.T @ design).toarray(), values.T @ (weights[:, None] * values))[0]
    assert ratios.min() > 0.25
    assert ratios.max() < 1.5  # from two on, the rounds would swing ever wider
