"""Curves through every point, and exact points that are far apart."""

import judge
import numpy as np
import pytest
import shapes
from curve_points import DENSE, TYPED, apart, drawn, flat, length, noisy, ring
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import FitError, fit_curve


def test_typed_points_get_a_smooth_curve_through_each():
    fit = fit_curve(TYPED)
    (line,) = drawn(fit)
    ways = np.unwrap(np.arctan2(*np.diff(line, axis=0).T[1::-1]))
    assert judge.to_polyline(line, flat(*TYPED.T)).max() < 1e-6
    assert np.abs(np.diff(ways)).max() < 0.005  # radians: no corner
    assert length(TYPED) < length(line) < 1.06 * length(TYPED)
    assert fit.report.control_points <= 3 * len(TYPED) and not fit.report.warnings


@given(
    st.lists(st.floats(0.3, 3), min_size=5, max_size=14), st.booleans(), st.sampled_from([2, 3, 5])
)
def test_an_outline_of_a_few_points_gets_no_loop_or_swing(radii, closed, degree):
    points = ring(len(radii)) * np.array(radii)[:, None]
    fit = fit_curve(points, closed=closed, degree=degree, order="given")
    line, polygon = judge.polyline(fit.spline, 1500), np.vstack([points, points[: int(closed)]])
    assert fit.report.max < 1e-7
    assert judge.crossings(line) == 0
    assert fit.report.folded == 0
    assert length(line) < 1.2 * length(polygon)


def test_a_few_points_of_a_circle_give_that_circle():
    fit = fit_curve(ring(48)[[0, 5, 7, 14, 20, 23, 31, 36, 43]])
    assert apart(fit, ring(20_000)) < 0.02


def test_a_short_table_stays_a_function():
    table = flat([0, 2, 3, 5, 6, 8, 9, 11, 12, 14, 15], [*[10] * 6, 10.5, 15, 50, 60, 85])
    x, y, _ = drawn(fit_curve(table))[0].T
    assert np.diff(x).min() > 0 and y.min() > 9.9


def test_a_step_does_not_ring():
    x = np.linspace(0, 1, 20)
    x, y, _ = drawn(fit_curve(flat(x, x > 0.5), through=True))[0].T
    assert y.min() > -0.01 and y.max() < 1.01 and np.diff(x).min() > -1e-4


@pytest.mark.parametrize("edges", [None, shapes.chain(80, closed=True)])
def test_through_takes_nothing_for_noise(edges):
    points = noisy(ring(80), 0.015)
    fit = fit_curve(points, edges, through=True)
    assert judge.to_polyline(drawn(fit)[0], points).max() < 1e-5
    assert fit.spline.periodic == (True,) and not fit.report.warnings


def test_through_keeps_corners_and_raises_a_low_count():
    corner = flat(np.r_[0:4, [3] * 3], np.r_[[0] * 4, 1:4])
    fit = fit_curve(corner, through=True, corner_angle=45, control=5)
    assert judge.to_polyline(corner, drawn(fit)[0][::100]).max() < 1e-4
    assert fit.report.warnings == ("The control count was raised, to pass through every point.",)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (ring(12), {"symmetry": "X"}, "no room for pins or symmetry"),
        (ring(12), {"params": np.linspace(0, 1, 12)}, "no room for through"),
        (ring(20_001), {}, "at most 20,000 points"),
    ],
)
def test_through_says_what_it_cannot_do(points, options, message):
    with pytest.raises(FitError, match=message):
        fit_curve(points, through=True, **options)


@pytest.mark.parametrize(
    ("height", "count"),
    [(lambda x: 3 * np.sin(x / 200) + np.sin(x / 70), 120), (lambda x: 4 * np.sin(x / 40), 160)],
)
def test_sparse_exact_points_are_followed_closely(height, count):
    x = np.linspace(0, 5000, count)
    x, y, _ = fit_curve(flat(x, height(x))).spline(DENSE).T
    assert np.abs(y - height(x)).max() < 0.1


@pytest.mark.parametrize("noise", [0, 0.01])
def test_noise_is_blamed_only_where_there_is_some(noise):
    x = np.linspace(0, 6, 41)
    (warning,) = fit_curve(noisy(flat(x, np.sin(x)), noise), tolerance=1e-11).report.warnings
    assert "not met" in warning and ("noise" in warning) == bool(noise)
