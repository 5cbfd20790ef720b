"""The order of loose points, and how many curves they make."""

import numpy as np
import pytest
from curve_points import (
    DENSE,
    apart,
    drawn,
    eight,
    flat,
    length,
    noisy,
    ring,
    selig,
    shuffled,
    strands,
    track,
    turned,
    wing_sides,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from lspia_addon import FitError, fit_curve


@given(
    st.integers(9, 80), st.floats(0.01, 0.2), st.floats(0, 0.06), st.booleans(), st.integers(0, 99)
)
def test_both_airfoil_layouts_run_from_tail_to_tail(count, thickness, camber, blunt, seed):
    wing = selig(count, thickness, camber, blunt)
    for points in (wing, np.vstack(wing_sides(count, thickness, camber, blunt))):
        (members,) = strands(turned(points, seed))
        assert len(members) == len(points)
        assert length(points[members]) == pytest.approx(length(wing), rel=1e-6)
        assert points[members[[0, -1]], 0] == pytest.approx(1)


@pytest.mark.parametrize("points", [selig(17, 0.015), np.vstack(wing_sides(35))])
def test_a_trailing_edge_is_sharp_and_ends_at_its_point(points):
    fit = fit_curve(points)
    (line,) = drawn(fit)
    assert fit.spline.periodic == (True,) and not fit.report.warnings
    assert line[:, 0].max() == pytest.approx(1, abs=1e-9)
    assert np.ptp(line[line[:, 0] > 0.999, 1]) < 0.001
    assert fit.report.max < 0.002


def test_a_blunt_airfoil_stays_open():
    fit = fit_curve(np.vstack(wing_sides(30, blunt=True)))
    assert fit.report.layout == "open"
    assert apart(fit, selig(10_000, blunt=True)) < 0.002


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_signal_is_followed_along_its_axis(is_shuffled):
    x = np.linspace(0, 1, 250)
    points = flat(x, 50 * np.sin(12 * x) + np.random.default_rng(0).normal(0, 1, 250))
    fit = fit_curve(shuffled(points) if is_shuffled else points)
    x, y, _ = drawn(fit)[0].T
    assert (np.diff(x) > 0).all() and np.ptp(x) > 0.99
    assert np.abs(y - 50 * np.sin(12 * x)).max() < 2
    assert fit.report.rejected == 0 and not fit.report.warnings


@pytest.mark.parametrize(
    "points",
    [
        eight(np.arange(200) / 200),
        shuffled(eight(np.arange(200) / 200)),
        noisy(eight(DENSE[::20]), 0.005),
    ],
)
def test_a_path_goes_straight_on_where_it_crosses_itself(points):
    fit = fit_curve(points)
    line = drawn(fit)[0][::20]
    ways = np.diff(line, axis=0)[np.linalg.norm(line[1:], axis=1) < 0.1]
    assert np.abs(ways[:, 1] / ways[:, 0]) == pytest.approx(1, abs=0.2)
    assert apart(fit, eight(DENSE)) < 0.01
    assert fit.report.crossings == 0 and not fit.report.warnings


@pytest.mark.parametrize(("row", "count"), [(0, 50), (120, 40), (120, 3000)])
def test_a_pause_is_no_tangle(row, count):
    t = np.linspace(0, 1, 250)
    pause = noisy(track(np.full(count, t[row])), 0.01, 1)
    fit = fit_curve(np.insert(noisy(track(t), 0.002), row, pause, axis=0))
    assert length(*drawn(fit)) == pytest.approx(length(track(DENSE)), rel=0.01)
    assert apart(fit, track(DENSE)) < 0.015
    assert not fit.report.warnings


def test_laps_of_a_track_are_kept():
    assert np.array_equal(strands(noisy(np.tile(ring(150), (3, 1)), 0.005))[0], np.arange(450))


@pytest.mark.parametrize(
    "order",
    [
        np.argsort(ring(120)[:, 0]),
        np.r_[0:120:2, 1:120:2],
        np.r_[0:30, 60:90, 59:29:-1, 90:120],
        np.r_[0:20, 21:120, 20],
    ],
    ids=["sorted", "subdivided", "in pieces", "one added"],
)
def test_rows_that_are_no_path_are_put_in_order(order):
    (members,) = strands(ring(120)[order])
    assert len(members) == 120
    assert set(np.diff(order[members]) % 120) in ({1}, {119})


def test_pixels_in_raster_order_are_no_signal():
    fit = fit_curve(np.unique(np.rint(ring(2000, 30)), axis=0))
    assert apart(fit, ring(20_000, 30)) < 0.5


@settings(max_examples=12)
@given(
    st.lists(st.integers(40, 120), min_size=2, max_size=4),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_separate_loops_are_separate_strands(counts, nested, is_shuffled, seed):
    loops = [
        ring(count * (k + 1), k + 1.0) if nested else ring(count, 1, (3 * k, 0, 0))
        for k, count in enumerate(counts)
    ]
    owner = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    order = shuffled(np.arange(len(owner)), seed) if is_shuffled else np.arange(len(owner))
    found = strands(turned(noisy(np.vstack(loops), 0.003, seed), seed)[order])
    assert sorted(owner[order][members].tolist() for members in found) == [
        [k] * len(loop) for k, loop in enumerate(loops)
    ]


def test_a_small_hole_in_a_large_outline_is_no_crumb():
    found = strands(shuffled(np.vstack([ring(1500, 10), ring(30, 0.2)])))
    assert sorted(map(len, found)) == [30, 1500]


def test_a_typed_loop_keeps_its_rows():
    pentagram = ring(5)[[0, 2, 4, 1, 3, 0]]
    assert np.array_equal(strands(pentagram)[0], np.arange(6))
    assert fit_curve(pentagram).report.layout == "closed"


def test_a_loop_and_a_strand_become_two_splines():
    strand = flat(2 + DENSE, DENSE**2)
    fit = fit_curve(shuffled(np.vstack([ring(90), strand[np.r_[:20_000:400, -1]]])))
    assert (fit.report.pieces, fit.report.layout) == (2, "mixed")
    assert apart(fit, ring(20_000), strand) < 0.005


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_gap_is_no_split(is_shuffled):
    arc = np.delete(ring(300)[:220], np.s_[80:120], axis=0)
    assert [len(own) for own in strands(shuffled(arc) if is_shuffled else arc)] == [180]


def test_the_order_can_be_set():
    points = np.vstack([ring(40), ring(40, centre=(4, 0, 0))])
    assert fit_curve(points, order="given", control=24).report.pieces == 1
    twice = np.vstack([ring(60)[::2], ring(60)[1::2]])
    for order, turns in (("given", 2), ("find", 1)):
        fit = fit_curve(twice, order=order, control=16)
        assert length(*drawn(fit)) == pytest.approx(2 * np.pi * turns, rel=0.02)
    with pytest.raises(FitError, match="auto, given, find"):
        fit_curve(points, order="rows")
