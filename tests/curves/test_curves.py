import judge
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import make_lsq_spline

from lspia_addon import FitError, fit_curve
from lspia_addon.formats.scan import read_scan


def flower(angles):
    return (
        np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        * (1 + 0.3 * np.cos(5 * angles))[:, None]
    )


@pytest.mark.parametrize("method", ["accelerated", "weighted", "uniform"])
@pytest.mark.parametrize("degree", range(1, 6))
def test_given_parameters_give_scipys_least_squares_spline(degree, method):
    params = np.linspace(0, 1, 200)
    fit = fit_curve(
        shapes.wave(), params=params, control=10, degree=degree, smoothing=0, method=method
    )
    expected = make_lsq_spline(params, shapes.wave(), fit.spline.knots[0], degree)
    np.testing.assert_allclose(fit.spline.control_points, expected.c, atol=1e-6)
    np.testing.assert_array_equal(fit.params[:, 0], params)


@pytest.mark.parametrize("degree", range(1, 6))
def test_a_chain_meets_its_tolerance_and_its_ends(degree):
    points = shapes.wave()
    fit = fit_curve(points, shapes.chain(200), tolerance=0.005, degree=degree)
    distances = judge.to_polyline(judge.polyline(fit.spline, 20_000), points)
    assert np.mean(distances <= 0.005) >= 0.995
    assert fit.report.rms == pytest.approx(np.sqrt(np.mean(distances**2)), rel=0.02)
    np.testing.assert_allclose(fit.spline([0, 1]), points[[0, -1]], atol=1e-12)
    np.testing.assert_allclose(
        np.linalg.norm(fit.spline(fit.params) - points, axis=1), distances, atol=1e-4
    )


def test_each_chain_and_loop_gets_its_own_spline():
    points = np.vstack([shapes.wave(50), flower(np.arange(80) * np.pi / 40) - 3])
    edges = np.random.default_rng(0).permutation(
        np.vstack([shapes.chain(50), shapes.chain(80, 50, True)])
    )
    fit = fit_curve(points, edges)
    assert sorted(spline.periodic for spline in fit.splines) == [(False,), (True,)]
    assert fit.report.max < 0.02
    assert len(set(fit.pieces[:50])) == len(set(fit.pieces[50:])) == 1
    with pytest.raises(FitError, match="2 pieces"):
        _ = fit.spline


def test_chains_end_where_they_branch():
    points = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [0, 2], [-1, -1], [-2, -2]], float)
    assert len(fit_curve(points, [(0, 1), (1, 2), (0, 3), (3, 4), (0, 5), (5, 6)]).splines) == 3


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([0, 0.02]))
def test_loose_points_are_put_in_order(seed, closed, noise):
    rng, turn = np.random.default_rng(seed), 2 * np.pi if closed else 5.0
    points = flower(rng.permutation(600) / 600 * turn) + rng.normal(0, noise, (600, 3)) * (1, 1, 0)
    fit = fit_curve(points)
    line = judge.polyline(fit.spline, 500)
    assert fit.spline.periodic == (closed,)
    assert judge.to_polyline(flower(np.linspace(0, turn, 2000)), line).max() < 0.01 + 3 * noise
    assert judge.crossings(line) == 0


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_corners_stay_sharp(degree):
    corners = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [0, 0, 0]], float)
    points = np.vstack(
        [np.linspace(corners[i], corners[i + 1], 30, endpoint=False) for i in range(4)]
    )
    fit = fit_curve(
        np.roll(points, 7, axis=0), shapes.chain(120, closed=True), corner_angle=45, degree=degree
    )
    assert fit.report.max < 1e-4
    assert judge.to_polyline(corners, judge.polyline(fit.spline, 300)).max() < 1e-4


def test_a_gap_among_loose_points_is_bridged_by_an_arc():
    angles = np.linspace(0, 4, 200)
    angles = angles[np.abs(angles - 2) > 0.45]
    line = judge.polyline(
        fit_curve(np.column_stack([np.cos(angles), np.sin(angles)]), control=16).spline
    )
    assert np.abs(np.linalg.norm(line, axis=1) - 1).max() < 0.025  # the chord is 0.1 inside


def test_a_coarse_ring_becomes_a_circle():
    angles = np.arange(12) * np.pi / 6
    fit = fit_curve(
        np.column_stack([np.cos(angles), np.sin(angles)]),
        shapes.chain(12, closed=True),
        tolerance=1e-3,
    )
    assert np.abs(np.linalg.norm(judge.polyline(fit.spline), axis=1) - 1).max() < 0.003
    assert fit.report.control_points <= 12


def test_repeated_points_do_not_matter():
    points = np.repeat(shapes.wave(60), np.random.default_rng(0).integers(1, 5, 60), axis=0)
    assert fit_curve(points, tolerance=0.005).report.tolerance_met


def test_degree_one_with_two_control_points_is_the_chord():
    fit = fit_curve(shapes.wave(), control=2, degree=1)
    np.testing.assert_allclose(fit.spline.control_points, shapes.wave()[[0, -1]], atol=1e-12)


@pytest.mark.parametrize("control", [8, 40, 300])
def test_more_control_points_than_data_do_not_swing(control):
    points = np.array(
        [[0, 0, 0], [0.02, 0.01, 0], [1, 0.1, 0], [2, 0.6, 0], [2.05, 0.65, 0], [4, 0.7, 0]]
    )
    fit = fit_curve(points, control=control)
    assert fit.spline.shape == (control,)
    assert fit.report.max < 0.02
    assert judge.to_polyline(points, judge.polyline(fit.spline, 300)).max() < 0.08


def test_a_noisy_curve_does_not_swing_at_its_ends():
    points = shapes.wave(120) + np.random.default_rng(1).normal(0, 0.01, (120, 3))
    line = judge.polyline(fit_curve(points, shapes.chain(120), control=40).spline, 400)
    assert judge.to_polyline(shapes.wave(2000), line).max() < 0.04


def test_weights_pins_and_symmetry_steer_the_curve():
    x = np.linspace(-1, 1, 101)
    bump = np.abs(x - 0.5) < 0.06
    points = np.column_stack([x, x**2 + 0.1 * bump, 0 * x])
    ignored = judge.polyline(fit_curve(points, control=14, weights=~bump).spline)
    assert np.abs(ignored[:, 1] - ignored[:, 0] ** 2).max() < 0.01
    net = fit_curve(points, control=14, symmetry="X").spline.control_points
    np.testing.assert_array_equal(net, net[::-1] * (-1, 1, 1))
    pinned = fit_curve(points, control=14, pins={5: (0, 0.3, 0.1)})
    np.testing.assert_allclose(pinned.spline.control_points[5], (0, 0.3, 0.1), atol=1e-12)


@pytest.mark.parametrize("name", ["airfoil_clarky.dat", "airfoil_s1223.dat", "coast_iceland.txt"])
def test_real_curves_meet_a_thousandth_without_loops_or_overshoot(data, name):
    points = read_scan(data / "curves" / name).points
    tolerance = 1e-3 * judge.diagonal(points)
    line = judge.polyline(fit_curve(points, tolerance=tolerance).spline, 8000)
    assert np.mean(judge.to_polyline(line, points) <= tolerance) >= 0.995
    assert judge.crossings(line) == 0
    assert judge.to_polyline(points, line[::4]).max() < 3 * tolerance
