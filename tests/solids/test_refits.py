"""A refit goes on from the solid that was fitted afresh, if that is of the same scan."""

from dataclasses import replace

import grids
import numpy as np
import pytest
import shapes
from refits import remembering

from lspia_addon.solids import refit
from lspia_addon.solids.boundary_samples import BoundarySamples
from lspia_addon.solids.fit import solid_steps
from lspia_addon.solids.volume_fit import VolumeFit

POINTS, FACES = shapes.blob(1500)
COARSE = {"detail": 0.75}


def fitted(memory, points=POINTS, **settings):
    return remembering(solid_steps, memory, points, faces=FACES, **settings)


class StartedAfreshError(Exception):
    pass


@pytest.fixture(scope="module")
def first():
    return fitted({}, **COARSE)


@pytest.fixture
def forbid_a_start(monkeypatch):
    def start(*_):
        raise StartedAfreshError

    return lambda: monkeypatch.setattr(VolumeFit, "start", start)


@pytest.mark.parametrize("change", [{"smoothing": 8}, {"detail": 0.95}])
def test_a_refit_is_as_good_as_a_fresh_fit(first, change):
    again, fresh = (fitted(memory, **COARSE | change)[0] for memory in (first[1], {}))
    assert again.spline.shape == fresh.spline.shape
    assert again.report.iterations < fresh.report.iterations / 2
    assert again.report.rms != pytest.approx(first[0].report.rms, rel=0.02), "it has its effect"
    assert again.report.rms < 1.1 * fresh.report.rms
    assert again.report.lattice_rms < 1.1 * fresh.report.lattice_rms
    assert grids.folded(again.lattice.points) <= grids.folded(fresh.lattice.points) + 4
    assert not again.report.warnings


def test_refits_do_not_drift(first, forbid_a_start):
    forbid_a_start()
    smoother, memory = fitted(first[1], **COARSE, smoothing=3)
    for before, settings in ((smoother, {"smoothing": 3}), (first[0], {})):
        again, memory = fitted(memory, **COARSE, **settings)
        np.testing.assert_array_equal(again.spline.rows, before.spline.rows)
        np.testing.assert_array_equal(again.lattice.points, before.lattice.points)


def marked():
    centres = POINTS[FACES].mean(axis=1)
    axis = np.abs(centres).argmax(axis=1)
    return 2 * axis + (centres[np.arange(len(axis)), axis] > 0)


@pytest.mark.parametrize(
    "change",
    [
        {"points": POINTS + 1e-4 * (np.arange(len(POINTS)) == 7)[:, None]},
        {"weights": 1.0 + (POINTS[:, 0] > 0)},
        {"symmetry": "X"},
        {"sides": marked()},
        {"degree": 2},
        {"control": 6},
        {"tolerance": 0.01},
        {"detail": 1.5},
        {"smoothing": 100},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_changes_start_afresh(first, forbid_a_start, change):
    forbid_a_start()
    with pytest.raises(StartedAfreshError):
        fitted(first[1], **COARSE | change)


def test_a_refit_that_goes_astray_starts_afresh(first, forbid_a_start, monkeypatch):
    forbid_a_start()
    monkeypatch.setattr(refit, "RESUME", replace(refit.RESUME, weights=(10, 10)))
    with pytest.raises(StartedAfreshError):
        fitted(first[1], **COARSE, smoothing=3)


def test_a_new_tolerance_is_met_from_the_earlier_nets(forbid_a_start):
    points = POINTS * (1 + 0.03 * np.sin(9 * POINTS).prod(axis=1, keepdims=True))
    before, memory = fitted({}, points, tolerance=0.0055)
    forbid_a_start()
    looser, tighter = (fitted(memory, points, tolerance=own)[0].report for own in (0.05, 0.0042))
    assert looser.tolerance_met and tighter.tolerance_met
    assert looser.control_points < before.report.control_points < tighter.control_points


@pytest.fixture(scope="module")
def t_spline():
    return fitted({}, adaptive=True, tolerance=0.003)


@pytest.mark.parametrize("change", [{"tolerance": 0.0022}, {"smoothing": 4}])
def test_a_t_spline_goes_on_from_an_earlier_mesh(t_spline, forbid_a_start, change):
    settings = {"adaptive": True, "tolerance": 0.003} | change
    fresh = fitted({}, **settings)[0].report
    forbid_a_start()
    again = fitted(t_spline[1], **settings)[0].report
    assert again.tolerance_met and not again.warnings and not again.inverted
    assert again.rms != t_spline[0].report.rms and again.control_points < 1.2 * fresh.control_points


def test_a_t_spline_on_its_first_mesh_serves_a_looser_tolerance(t_spline, forbid_a_start):
    forbid_a_start()
    before, again = t_spline[0], fitted(t_spline[1], adaptive=True, tolerance=0.006)[0]
    assert again.report.tolerance == 0.006 and not before.tspline.mesh.levels.any()
    np.testing.assert_array_equal(again.tspline.control_points, before.tspline.control_points)


def test_a_t_splines_new_samples_keep_the_weights_that_its_tolerance_needed(monkeypatch):
    boosts, real = {}, BoundarySamples.correct

    def correct(samples, solid):
        boosts.setdefault(samples, samples.boost.max())
        return real(samples, solid)

    monkeypatch.setattr(BoundarySamples, "correct", correct)
    assert fitted({}, adaptive=True, tolerance=0.0015)[0].tspline.mesh.levels.any()
    first, *later = boosts.values()
    assert first == 1 and min(later) > 2
