"""The search for inverted places misses none, and a fit mends them or says so."""

import grids
import numpy as np
import pytest
import shapes

from lspia_addon import Spline, fit_solid
from lspia_addon.arrays import diagonal
from lspia_addon.solids import starts
from lspia_addon.solids.bezier_cells import cells_of, margins
from lspia_addon.solids.folds import folds_of
from lspia_addon.solids.jacobians import scaled_jacobians
from lspia_addon.solids.splints import Splints
from lspia_addon.solids.volume_fit import VolumeFit
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.spline import grid_params
from lspia_addon.steps import drain


def least_volume(solid, count):
    """det J, on a grid that comes as near to the sides as the search promises to."""
    axes = [np.linspace(0.002, 0.998, count)] * 3
    u, v, w = (solid.grid(axes, key) for key in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    return np.einsum("...k,...k", np.cross(u, v), w).min()


def shaken(bases, noise, seed):
    rows = grid_params([basis.greville * basis.spans for basis in bases])
    return Spline.from_rows(bases, rows + np.random.default_rng(seed).normal(0, noise, rows.shape))


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_the_search_sees_a_fold_as_soon_as_it_appears(degree):
    bases = tuple(Basis(degree + spans, degree) for spans in (3, 2, 2))
    upright, inverted = 0.0, 1.0
    for _ in range(12):
        noise = (upright + inverted) / 2
        found = drain(folds_of(shaken(bases, noise, degree))).count
        upright, inverted = (upright, noise) if found else (noise, inverted)
    assert least_volume(shaken(bases, upright, degree), 61) > 0
    solid = shaken(bases, inverted, degree)
    places = drain(folds_of(solid)).inverted
    assert np.linalg.det(solid.tangents(places)[1]).max() <= 0


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("dip", [1e-6, -1e-6])
def test_a_fold_far_thinner_than_any_grid(axis, dip):
    """One slope is (t - 0.4321)^2 - dip, so the fold is 0.002 thick."""
    basis = Basis(6)
    at, rows = basis.greville, grid_params([basis.greville] * 3).reshape(6, 6, 6, 3)
    cubic = np.linalg.solve(basis.matrix(at).toarray(), (at - 0.4321) ** 3 / 3 - dip * at)
    np.moveaxis(rows[..., axis], axis, -1)[:] = cubic
    solid = Spline((basis,) * 3, rows)
    assert scaled_jacobians(solid).min() > 0.99
    folds = drain(folds_of(solid))
    assert bool(folds.count) == (dip > 0)
    np.testing.assert_allclose(folds.inverted[:, axis], 0.4321, atol=1.01e-3)


def test_no_cell_that_passes_the_quick_proof_is_inverted():
    solid = shaken((Basis(12), Basis(10), Basis(11)), 0.27, 0)
    (cells,) = cells_of(solid)
    inside = grid_params([np.linspace(0, 1, 6)] * 3)[:, :, None] * cells.widths + cells.lows
    tangents = solid.tangents(inside.swapaxes(1, 2).reshape(-1, 3))[1]
    is_inverted = np.linalg.det(tangents).reshape(len(inside), -1).min(axis=0) <= 0
    has_passed = margins(cells, np.zeros(3)) > 0
    assert min(is_inverted.sum(), has_passed.sum()) > 50
    assert not (is_inverted & has_passed).any()


def test_splints_open_a_loop_and_leave_the_rest():
    straight = shaken((Basis(9),) * 3, 0, 0)
    net = straight.control_points.copy()
    net[4, 4, 4, 0] += 5
    looped = Spline(straight.bases, net)
    places = drain(folds_of(looped)).inverted
    assert len(places) and Splints(straight, places, 1)(straight.rows)[0] == 0
    splints, rows = Splints(looped, places, 1), looped.rows
    for _ in range(200):
        rows = rows - splints(rows)[1] / (20 * splints.stiffness.max())
    assert least_volume(Spline.from_rows(looped.bases, rows), 61) > 0
    np.testing.assert_array_equal(rows[:81], straight.rows[:81])


def test_a_map_that_does_not_serve_gives_way_to_another(monkeypatch):
    """Also on a mesh that is smaller than any of the usual stand-ins."""
    seen = []

    def has_spike(solid, _):
        seen.append(solid.rows)
        return len(seen) == 1

    monkeypatch.setattr(starts, "_has_spike", has_spike)
    points, faces = shapes.blob(600)
    assert not fit_solid(points, faces=faces, control=5).report.warnings
    first, second = seen
    assert not np.allclose(first, second)


def test_a_figures_crotch_is_mended(data):
    """Rounding decides which solid a figure gets, so the lattices' accuracy is taken together.

    Over 24 copies, their rms has a mean of 0.24 % and a standard deviation of 0.03 %.
    """
    points, faces = grids.closed_scan(data / "things/human.obj")
    noise = np.random.default_rng(2).normal(0, 1e-6 * diagonal(points), points.shape)
    errors = []
    for own, triangles in ((points + noise, faces), shapes.disguised(points, faces, 5)):
        fit = fit_solid(own, faces=triangles)
        assert not fit.report.warnings
        assert least_volume(fit.spline, 97) > 0
        assert least_volume(fit.lattice.as_spline(), 97) > 0
        assert fit.report.rms < 0.003 * fit.report.diagonal
        errors.append(fit.report.lattice_rms / fit.report.diagonal)
    assert np.mean(errors) < 0.003


@pytest.mark.parametrize("control", [None, 7])
def test_a_fold_that_stays_is_warned_of(monkeypatch, control):
    def idle(fit, solid, *_, **__):
        yield
        return solid

    monkeypatch.setattr(VolumeFit, "optimised", idle)
    points, faces = shapes.sphere(300)
    points *= 1 + 3 * np.abs(points).max(axis=1, keepdims=True) ** 24
    fit = fit_solid(points, faces=faces, control=control, detail=0.7)
    assert least_volume(fit.spline, 40) < 0
    assert any("of the solid is inverted" in warning for warning in fit.report.warnings)
