"""A patch on its way to a tolerance or to more detail, over cliffs that tend to fold it."""

from dataclasses import replace

import judge
import numpy as np
import pytest
import shapes
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from refits import beside_fresh, remembering, spy

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.surfaces.fit import surface_steps
from lspia_addon.surfaces.one_side import LESS_DETAILED
from lspia_addon.surfaces.outcome import PLEATS
from lspia_addon.surfaces.patch.examiner import Examiner
from lspia_addon.surfaces.patch.growth import Growth


def terraces(x, y):
    """Three cliffs, each about as wide as the points are apart."""
    edges = [x + 0.15 * np.sin(7 * y + k) - at for k, at in enumerate((0.3, 0.55, 0.75))]
    return 0.04 * np.tanh(150 * np.array(edges)).sum(axis=0)


def quarry(seed):
    """A cloud with a missing corner, which gets a free patch before a height field."""
    x, y = np.random.default_rng(seed).random((2, 2500))
    return np.column_stack([x, y, terraces(x, y)])[(x < 0.6) | (y < 0.6)]


def is_sound(report):
    return not any("try more control points" in warning for warning in report.warnings)


@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 1000))
def test_folds_do_not_pile_up_from_net_to_net(seed):
    mesh = shapes.disguised(*shapes.sheet(50, 50, terraces), seed)
    fit = fit_surface(*mesh, tolerance=7e-4, layout="patch")
    assert fit.report.tolerance_met and fit.report.control_points < 3500
    assert fit.report.folded < 0.001
    assert judge.compare(*mesh, fit.splines)["flipped"] < 0.5


@pytest.mark.parametrize(
    ("seed", "plain", "finer"),
    [(0, {}, {"detail": 2}), (3, {"tolerance": 0.002}, {"tolerance": 7e-4})],
)
def test_a_finer_setting_gives_a_cloud_a_closer_patch_that_is_still_sound(seed, plain, finer):
    points = quarry(seed)
    before, after = (fit_surface(points, **own).report for own in (plain, finer))
    assert after.rms < 0.7 * before.rms and after.control_points <= len(points)
    assert is_sound(after) and after.crossings == 0
    is_warned = any("tolerance was not met" in warning for warning in after.warnings)
    assert is_warned == (after.tolerance_met is False)


def test_real_cliffs_get_a_small_sound_patch_at_a_fine_tolerance(data):
    points = read_scan(data / "clouds" / "lidar_samp53_ground.xyz").points
    fit = fit_surface(points, tolerance=0.0014 * judge.diagonal(points))
    assert is_sound(fit.report) and fit.report.control_points < 5000
    assert judge.compare(points, None, fit.splines)["rms"] < 0.05


def test_a_tolerance_that_only_tangles_real_cliffs_is_no_worse_than_none(data, monkeypatch):
    points = read_scan(data / "clouds" / "lidar_samp53_ground.xyz").points[::2]
    growths = spy(monkeypatch, Growth, "run")
    report = fit_surface(points, tolerance=0.0006 * judge.diagonal(points)).report
    assert "more control points tangle the surface" in report.warnings[0] and is_sound(report)
    assert report.rms < 0.0005 * report.diagonal
    assert sum(bool(own.options.tolerance) for (own,) in growths) == 1, "its two meshes are one"


def test_a_cloud_keeps_the_automatic_patch_and_warns_if_more_detail_tangles_it(monkeypatch):
    """Which net tangles is chance, so the pleats are given."""

    def examined(self, local_fit):
        own = yield from real(self, local_fit)
        has_pleats = self.fit.options.detail > 1
        return replace(own, local_fit=own.local_fit.warned(PLEATS if has_pleats else None))

    points, real = quarry(0), Examiner.examined
    automatic = fit_surface(points)
    monkeypatch.setattr(Examiner, "examined", examined)
    fit = fit_surface(points, detail=1.4)
    assert list(fit.report.warnings) == [LESS_DETAILED]
    assert np.array_equal(fit.spline.control_points, automatic.spline.control_points)


def test_growth_ends_early_if_the_error_stays_and_the_folds_increase(monkeypatch):
    """Which net of a real scan folds is chance, so the folds are given."""

    def folded(_, spline):
        yield
        return spline.size * 2e-5

    points, faces = shapes.sheet(100, 100)
    points += np.random.default_rng(0).normal(0, 0.001, points.shape)
    nets = spy(monkeypatch, Growth, "fitted")
    monkeypatch.setattr(Examiner, "folded", folded)
    report = fit_surface(points, faces, tolerance=0.001, layout="patch").report
    assert "more control points tangle the surface" in report.warnings[0]
    assert max(count for _, _, count, _ in nets) < 4000, "of 65,536 that are allowed"


def test_a_refit_to_a_finer_tolerance_goes_on_from_the_last_net(monkeypatch):
    mesh, nets = shapes.sheet(50, 50, terraces), spy(monkeypatch, Growth, "fitted")
    before, memory = remembering(surface_steps, {}, *mesh, tolerance=0.0013, layout="patch")
    nets.clear()
    again, _ = remembering(surface_steps, memory, *mesh, tolerance=0.001, layout="patch")
    assert nets[0][1].shape == before.spline.shape and again.report.tolerance_met


@pytest.mark.parametrize("name", ["open_max_face", "open_tooth_crown"])
def test_a_refit_to_a_finer_tolerance_does_not_overshoot_on_a_ragged_outline(data, name):
    scan = read_scan(next(data.rglob(f"{name}.*")))
    mesh, diagonal = (scan.points, scan.faces), judge.diagonal(scan.points)
    first, change = {"tolerance": 0.0014 * diagonal}, {"tolerance": 0.00098 * diagonal}
    _, again, _, fresh, _ = beside_fresh(surface_steps, [], mesh, first, change)
    assert again.report.tolerance_met
    assert again.report.control_points <= 1.15 * fresh.report.control_points
