"""What is left out, and what must not be."""

import numpy as np
import pytest
from curve_points import DENSE, apart, drawn, flat, noisy, ring, selig, shuffled, track
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import fit_curve
from lspia_addon.curves.spikes import spikes
from lspia_addon.formats.scan import read_scan
from lspia_addon.steps import drain

X = np.linspace(0, 1, 200)


@given(st.sets(st.integers(0, 39), max_size=6), st.integers(0, 999), st.sampled_from([0, 0.001]))
def test_just_the_spikes_are_found(places, seed, noise):
    rng, rows = np.random.default_rng(seed), sorted(5 * place for place in places)
    points = noisy(flat(X, 0.2 * np.sin(5 * X)), noise, seed)
    points[rows, 1] += rng.choice([-1, 1], len(rows)) * rng.uniform(0.08, 0.5, len(rows))
    assert np.flatnonzero(drain(spikes(points))).tolist() == rows


@pytest.mark.parametrize(
    "points",
    [
        flat(X, 0.3 * (X > 0.5)),
        flat(X, np.abs(X - X[77])),
        flat(X, np.interp(np.arange(200), [98, 100, 102], [0, 0.3, 0])),
        flat(X, 0.3 * np.exp(-(((X - 0.4) / 0.008) ** 2))),
        flat(X, 0.3 * (np.abs(X - 0.5) < 0.01)),
        selig(15, 0.01),
        ring(400)[np.sort(np.random.default_rng(0).choice(400, 40, replace=False))],
    ],
    ids=["step", "corner", "tooth", "peak", "pulse", "thin wing", "uneven"],
)
def test_sharp_features_are_no_spikes(points):
    assert not drain(spikes(points, bursts=False)).any()


def test_a_coast_has_no_spikes(data):
    assert not drain(spikes(read_scan(data / "curves" / "coast_iceland.txt").points)).any()


def test_a_narrow_peak_in_noise_keeps_its_height():
    points = noisy(flat(X, 0.3 * np.exp(-(((X - X[80]) / 0.015) ** 2))), 0.001)
    assert drawn(fit_curve(points))[0][:, 1].max() == pytest.approx(0.3, abs=0.01)


def test_spikes_are_counted_and_measured():
    points = noisy(flat(X, 0.1 * np.sin(3 * X)), 0.001)
    points[[30, 100, 101], 1] += (0.1, -0.2, -0.15)
    fit = fit_curve(points)
    report = fit.report
    assert (report.rejected, report.left_out, report.measured_points) == (3, 3, 197)
    assert apart(fit, flat(DENSE, 0.1 * np.sin(3 * DENSE))) < 0.003
    assert report.max < 0.005 and report.max_all == pytest.approx(0.2, abs=0.005)
    assert report.rms_all == pytest.approx(np.sqrt(0.0725 / 200), rel=0.05)
    assert [warning[:22] for warning in report.warnings] == ["3 points were left out"]
    assert fit_curve(points, through=True).report.rejected == 0


def test_a_far_fix_and_a_burst_leave_a_track():
    points = 100 * noisy(track(np.linspace(0, 1, 300)), 0.001) + (5e5, 6e6, 0)
    points[150:154] += (30, 60, 0)
    fit = fit_curve(np.vstack([[0, 0, 0], points]))
    assert fit.report.rejected == 5
    assert apart(fit, 100 * track(DENSE) + (5e5, 6e6, 0)) < 0.6


@pytest.mark.parametrize("noise", [0, 0.005])
def test_strays_among_shuffled_points_are_left_out(noise):
    strays = ring(5) * np.array([[0.3], [1.3], [1.6], [2], [40]])
    fit = fit_curve(shuffled(np.vstack([noisy(ring(250), noise), strays])))
    assert fit.report.rejected == 5
    assert apart(fit, ring(20_000)) < 0.005


@pytest.mark.parametrize("row", [0, -1])
def test_a_loop_stays_closed_without_a_spike_at_its_seam(row):
    points = ring(120)
    points[row] *= 1.5
    report = fit_curve(points, control=8).report
    assert (report.rejected, report.layout) == (1, "closed")
