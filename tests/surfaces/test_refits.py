"""Refits of lofts, height fields and T-splines go on from the nets of an earlier fit."""

import numpy as np
import pytest
import sections
import shapes
from refits import beside_fresh, spy

from lspia_addon import fit_surface
from lspia_addon.surfaces.fit import surface_steps
from lspia_addon.surfaces.heights.fit import HeightFit
from lspia_addon.surfaces.loft.fit import LoftFit
from lspia_addon.surfaces.patch.fit import PatchFit


def stations():
    along, across = np.mgrid[0:1:12j, 0:1:80j]
    points = sections.hull(across.ravel(), along.ravel())
    return points + np.random.default_rng(0).normal(0, 1e-5 * np.ptp(points), points.shape)


@pytest.mark.parametrize(
    ("first", "change"),
    [
        ({}, {"smoothing": 5}),
        ({"smoothing": 1.0}, {"smoothing": 5.0}),  # as the operators give it
        ({}, {"detail": 0.6}),
        ({"detail": 0.6}, {"detail": 1}),
        ({"tolerance": 0.004}, {"tolerance": 0.0015}),
    ],
)
def test_a_lofts_refit_equals_a_fresh_fit_in_half_the_nets(monkeypatch, first, change):
    nets, first = spy(monkeypatch, LoftFit, "_net"), first | {"layout": "loft"}
    before, again, ours, fresh, theirs = beside_fresh(
        surface_steps, nets, [stations()], first, change
    )
    np.testing.assert_array_equal(again.spline.control_points, fresh.spline.control_points)
    assert again.report == fresh.report and again.report.rms != before.report.rms
    assert ours <= theirs / 2


@pytest.mark.parametrize(
    ("first", "change"),
    [
        ({}, {"smoothing": 30}),
        ({}, {"detail": 0.4}),
        ({"tolerance": 0.002}, {"tolerance": 0.008}),
        ({"tolerance": 0.002}, {"tolerance": 0.001}),
        ({"tolerance": 0.002}, {"smoothing": 3}),
    ],
)
def test_a_height_field_skips_the_nets_that_were_too_coarse(monkeypatch, first, change):
    x, y = np.random.default_rng(0).random((2, 3000))
    points = sections.xyz(x, y, 0.03 * np.sin(14 * x) * np.cos(11 * y))
    nets, first = spy(monkeypatch, HeightFit, "_net"), first | {"outline": "rectangle"}
    before, again, ours, fresh, theirs = beside_fresh(surface_steps, nets, [points], first, change)
    assert again.report.rms != before.report.rms and ours <= theirs / 2
    assert (
        again.report.tolerance_met
        if "tolerance" in first
        else (again.report.rms == pytest.approx(fresh.report.rms, rel=0.02))
    )
    assert again.spline.size < 1.25 * fresh.spline.size


def ripples():
    return shapes.sheet(50, 50, lambda x, y: 0.02 * np.sin(25 * (x * y) ** 2))


@pytest.mark.parametrize("change", [{"tolerance": 2.4e-4}, {"tolerance": 4e-4}, {"smoothing": 4}])
def test_a_t_spline_goes_on_from_an_earlier_mesh(monkeypatch, change):
    steps, first = spy(monkeypatch, PatchFit, "optimised"), {"adaptive": True, "tolerance": 3e-4}
    before, again, ours, fresh, theirs = beside_fresh(
        surface_steps, steps, ripples(), first, change
    )
    assert again.report.tolerance_met and not again.report.warnings and ours < theirs
    assert again.report.rms != before.report.rms
    assert again.report.control_points < 1.2 * fresh.report.control_points


def test_a_far_looser_t_spline_is_as_coarse_as_a_fresh_one():
    first, change = {"adaptive": True, "tolerance": 3e-4}, {"tolerance": 5e-3}
    before, again, _, fresh, _ = beside_fresh(surface_steps, [], ripples(), first, change)
    assert (
        again.report.control_points == fresh.report.control_points < before.tspline.mesh.count / 2
    )


def test_more_detail_goes_on_from_a_small_net_that_already_looks_right(monkeypatch):
    starts, mesh = spy(monkeypatch, PatchFit, "start"), ripples()
    before, again, ours, fresh, _ = beside_fresh(surface_steps, starts, mesh, {}, {"detail": 2})
    assert before.spline.size < 400 and again.report.rms < before.report.rms / 2 and ours == 0
    assert again.report.rms == pytest.approx(fresh.report.rms, rel=0.05)


def test_a_lofts_net_takes_few_steps():
    fit = fit_surface(stations(), layout="loft", control=(40, 30))
    assert fit.report.iterations < 20
