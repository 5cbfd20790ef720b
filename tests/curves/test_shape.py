"""The report's measures from the curve to the data."""

import numpy as np
import pytest
from curve_points import flat, noisy, ring, shuffled, wing_sides

from lspia_addon import Spline, fit_curve
from lspia_addon.curves.growth import Growth
from lspia_addon.curves.paths import ordered_path
from lspia_addon.curves.shape import shape_of
from lspia_addon.fitting.local_fit import LocalFit
from lspia_addon.fitting.options import FitOptions
from lspia_addon.splines.basis import Basis
from lspia_addon.steps import drain

LINE = ordered_path(flat(np.linspace(0, 1, 1001), np.zeros(1001)), np.arange(1001), False)


def polygon(*corners):
    return Spline((Basis(len(corners), 1),), flat(*np.array(corners, float).T))


def test_a_swing_is_measured():
    shape = shape_of(polygon((0, 0), (0.4, 0), (0.5, 0.2), (0.6, 0), (1, 0)), [LINE], 0, None)
    swing = 2 * np.hypot(0.1, 0.2)
    assert shape.overshoot == pytest.approx(0.2, abs=0.003)
    assert shape.unsupported == pytest.approx(swing / (0.8 + swing), abs=0.02)
    assert (shape.folded, shape.crossings) == (0, 0)


def test_a_fold_on_the_data_is_measured():
    shape = shape_of(polygon((0, 0), (0.7, 0), (0.4, 0), (1, 0)), [LINE], 0, None)
    assert shape.folded == pytest.approx(0.3 / 1.6, abs=0.01)
    assert (shape.overshoot, shape.unsupported) == (0, 0)
    assert shape.warnings(1, "try this") == ["19 % of the curve doubles back; try this."]


def test_a_small_loop_is_counted():
    loop = polygon((0, 0), (0.502, 0), (0.501, 0.002), (0.5, -0.001), (1, 0))
    assert shape_of(loop, [LINE], 0, None).crossings == 1


@pytest.mark.parametrize("options", [{}, {"params": np.arange(100) / 100, "closed": True}])
def test_a_good_fit_has_no_flaw(options):
    report = fit_curve(noisy(ring(100), 0.002), **options).report
    assert (report.overshoot, report.unsupported, report.folded, report.crossings) == (0, 0, 0, 0)
    assert report.warnings == ()


def test_a_wrong_order_is_noticed_though_every_point_is_near():
    report = fit_curve(100 * np.vstack(wing_sides(30)), order="given", control=32).report
    assert report.rms < 0.1
    assert report.overshoot > 2 and report.unsupported > 0.1
    assert "swings away" in report.warnings[0] and "automatic order" in report.warnings[0]


def test_wrong_parameters_are_noticed():
    report = fit_curve(ring(100), params=shuffled(np.linspace(0, 1, 100)), control=20).report
    assert report.overshoot > 0.8 and report.crossings > 0
    assert all("check the parameters" in warning for warning in report.warnings)


def test_points_that_fill_an_area_are_said_to():
    points = np.random.default_rng(0).uniform(0, 1, (200, 2))
    assert "fit a surface" in fit_curve(points, control=8).report.warnings[0]


def test_a_near_curve_with_a_wrong_shape_gives_way_to_a_finer_one():
    def attempt(count):
        yield None
        return LocalFit((Spline((Basis(count),), np.zeros((count, 3))),), np.full(100, 1e-5))

    def flaws(local_fit):
        return int(local_fit.splines[0].size < 12)

    growth = Growth(attempt, flaws, None, FitOptions(), 4, 100, 0, 1, follows_peaks=True)
    assert drain(growth.steps()).splines[0].size == 16
