"""Shuffled points of paths that cross themselves or have gaps: the right order, or a warning."""

import numpy as np
import pytest
from curve_points import DENSE, apart, eight, flat, noisy, ring, selig, shuffled, strands, tracing
from scipy.spatial import cKDTree

from lspia_addon import fit_curve

TURN = 2 * np.pi


def polar(radii, angles):
    return flat(radii * np.cos(angles), radii * np.sin(angles))


def trefoil(t):
    return polar(1, TURN * t) + polar(2, -2 * TURN * t)


def loops(t):
    return flat(3 * TURN * t, 0 * t) + polar(2.5, -3 * TURN * t - TURN / 4)


def lissajous(t):
    return flat(np.sin(2 * TURN * t), np.sin(3 * TURN * t))


def spiral(t):
    return polar(0.5 + 2 * t, 2 * TURN * t)


def polygon(count, *corners):
    corners = flat(*np.array(corners, float).T)
    places = np.linspace(0, len(corners) - 1, count, endpoint=False)
    return np.column_stack([np.interp(places, range(len(corners)), own) for own in corners.T])


def sampled(count, *gaps):
    t = (np.arange(count) + 0.3) / count
    return t[[not any(low < own < high for low, high in gaps) for own in t]]


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(
    ("path", "t", "is_loop"),
    [
        (eight, sampled(200, (0.3, 0.38)), True),
        (eight, sampled(70, (0.1, 0.17), (0.62, 0.7)), True),
        (trefoil, sampled(60), True),
        (trefoil, sampled(150, (0.2, 0.27), (0.7, 0.75)), True),
        (lissajous, sampled(250, (0.4, 0.43)), True),
        (loops, sampled(200, (0.42, 0.47)), False),
        (spiral, sampled(120, (0.3, 0.36), (0.8, 0.88)), False),
    ],
)
def test_the_evident_order_is_found(path, t, is_loop, noise):
    order = shuffled(np.arange(len(t)))
    found = tracing(noisy(path(t), noise)[order])
    (strand,) = found.strands
    assert len(strand.members) == len(t)
    # A point just on a crossing may be on either stretch.
    gaps = cKDTree(path(t)).query(path(t), [2])[0][:, 0]
    rows = order[strand.members]
    ranks = np.argsort(np.argsort(rows[gaps[rows] > np.median(gaps) / 2]))
    assert set(np.diff(ranks) % len(ranks)) in ({1}, {len(ranks) - 1})
    assert is_loop or (not strand.closed and order[strand.members[0]] in (0, len(t) - 1))
    assert not len(found.doubts)


def test_a_noisy_band_goes_straight_on_beside_a_gap():
    t = sampled(1500, (0.3, 0.38))
    order = shuffled(np.arange(len(t)))
    (members,) = strands(noisy(eight(t), 0.008)[order])
    clear = t[order[members]][np.abs(eight(t)[order[members], 0]) > 0.15]
    quarters = (4 * clear + 0.5).astype(int) % 4  # 1 and 3 are the lobes' tips
    lobes = [np.diff(clear[quarters == tip]).sum() for tip in (1, 3)]
    assert lobes[0] * lobes[1] > 0


def test_loops_that_overlap_are_two_curves():
    other = {"radius": 0.8, "centre": (1.2, 0, 0)}
    fit = fit_curve(shuffled(np.vstack([ring(100), ring(80, **other)])), control=16)
    assert (fit.report.pieces, fit.report.layout, fit.report.warnings) == (2, "closed", ())
    assert apart(fit, ring(20_000), ring(20_000, **other)) < 0.002


def test_a_fork_is_reported_with_its_place():
    bar, stem = flat(DENSE[::400], np.zeros(50)), flat(np.full(49, 0.5), DENSE[400::400])
    warning = fit_curve(shuffled(10 + np.vstack([bar, stem])), control=8).report.warnings[0]
    assert "more than one way, as near (10.5, 10.02, 10)" in warning and "--order given" in warning


def test_crossings_too_sparse_to_follow_are_reported_unless_the_rows_tell():
    points = lissajous(sampled(36, (0.4, 0.47)))
    assert len(tracing(shuffled(points)).doubts)
    assert not len(tracing(points).doubts)
    assert np.array_equal(strands(points)[0], np.arange(len(points)))


@pytest.mark.parametrize(
    "points",
    [
        polygon(100, *polar(np.resize([1, 0.45], 11), TURN * np.arange(11) / 10)[:, :2]),
        np.delete(polygon(160, (0, 0), (1, 2), (2, 0), (3, 2), (4, 0)), np.s_[81:92], axis=0),
        polar(1 + 0.08 * np.clip(3 * np.sin(12 * TURN * sampled(400)), -1, 1), TURN * sampled(400)),
        np.unique(np.rint(polar(15 + 4 * np.cos(3 * TURN * DENSE), TURN * DENSE)), axis=0),
        noisy(flat(5 * sampled(300), np.sin(7 * sampled(300))), 0.02),
        selig(20, 0.03, 0.04, blunt=True),
    ],
    ids=["star", "gap at a corner", "gear", "pixels", "noise", "thin wing"],
)
def test_a_plain_outline_is_one_curve_beyond_doubt(points):
    found = tracing(shuffled(points))
    assert [len(strand.members) for strand in found.strands] == [len(points)]
    assert not len(found.doubts)
