"""A refit of a curve tries only the counts that an earlier fit leaves open."""

import numpy as np
import pytest
from curve_points import flat, noisy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from refits import beside_fresh, remembering, spy

from lspia_addon.curves.fit import curve_steps
from lspia_addon.curves.path_fit import PathFit


def flower(petals=7, seed=0):
    t = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    spans = 1 + 0.2 * np.sin(petals * t) + 0.03 * np.sin(3 * petals * t)
    return noisy(flat(spans * np.cos(t), spans * np.sin(t)), 1e-4, seed)


@pytest.mark.parametrize("change", [{"smoothing": 300}, {"detail": 0.4}, {"detail": 2.5}])
def test_a_new_smoothness_or_detail_gives_a_fresh_fits_curve_in_half_the_tries(monkeypatch, change):
    tries = spy(monkeypatch, PathFit, "fit")
    before, again, ours, fresh, theirs = beside_fresh(curve_steps, tries, [flower()], {}, change)
    np.testing.assert_array_equal(again.spline.control_points, fresh.spline.control_points)
    assert again.report.rms != before.report.rms and ours <= theirs / 2


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(4, 9), st.sampled_from([0.5, 0.7, 1.5, 3]), st.integers(0, 1000))
def test_a_new_tolerance_is_met_with_about_a_fresh_fits_count(petals, factor, seed):
    with pytest.MonkeyPatch.context() as monkeypatch:
        _, again, ours, fresh, theirs = beside_fresh(
            curve_steps,
            spy(monkeypatch, PathFit, "fit"),
            [flower(petals, seed)],
            {"tolerance": 0.004},
            {"tolerance": 0.004 * factor},
        )
    assert again.report.tolerance_met and not again.report.warnings and ours < theirs
    assert again.spline.size < 1.15 * fresh.spline.size


def test_a_tolerance_that_cannot_be_met_gets_a_fresh_fits_warning():
    _, again, _, fresh, _ = beside_fresh(
        curve_steps, [], [flower()[::6]], {"tolerance": 0.01}, {"tolerance": 1e-13}
    )
    assert again.report.warnings == fresh.report.warnings != ()


def test_refits_do_not_drift_and_the_old_settings_give_the_old_curve():
    first, memory = remembering(curve_steps, {}, flower(), tolerance=0.004)
    for tolerance in (0.006, 0.003, 0.004):
        again, memory = remembering(curve_steps, memory, flower(), tolerance=tolerance)
    np.testing.assert_array_equal(again.spline.control_points, first.spline.control_points)
