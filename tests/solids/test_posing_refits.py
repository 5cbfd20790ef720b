"""A posing lattice's refit goes on from the one that was fitted afresh."""

import grids
import numpy as np
import pytest
import shapes
from refits import remembering
from scipy.spatial import cKDTree

from lspia_addon.solids import pose, pose_refit
from lspia_addon.solids.fit import solid_steps

BALL, RING = shapes.sphere(300), shapes.torus(20, 8)
POINTS = np.vstack([BALL[0], np.add(RING[0], (3, 0, 1))])
FACES = np.vstack([BALL[1], RING[1] + len(BALL[0])])
FIRST = {"detail": 0.8, "smoothing": 4}


def fitted(memory, points=POINTS, **changes):
    return remembering(solid_steps, memory, points, faces=FACES, pose=True, **FIRST | changes)


@pytest.fixture(scope="module")
def first():
    return fitted({})


@pytest.fixture
def starts(monkeypatch):
    """Grows with each fit that starts afresh."""
    calls, real = [], pose.posing_box
    monkeypatch.setattr(pose, "posing_box", lambda *own: calls.append(own) or real(*own))
    return calls


@pytest.mark.parametrize(
    "change",
    [{"smoothing": 12}, {"smoothing": 0.5}, {"detail": 0.6}, {"detail": 1.1, "smoothing": 1}],
    ids=str,
)
def test_a_refit_is_as_good_as_a_fresh_fit(first, starts, change):
    again = fitted(first[1], **change)[0]
    assert not starts
    fresh = fitted({}, **change)[0]
    assert again.lattice.shape == fresh.lattice.shape
    assert again.report.iterations < 0.7 * fresh.report.iterations
    before, ours, theirs = (
        grids.mean_gap(own.lattice.points, POINTS, FACES) for own in (first[0], again, fresh)
    )
    assert ours == pytest.approx(theirs, rel=0.06)
    assert abs(ours - theirs) < abs(ours - before), "it has its effect"
    assert (
        grids.folded(again.lattice.points) == grids.buried(again.lattice.points, POINTS, FACES) == 0
    )
    assert np.abs(again.spline(again.params) - POINTS).max() < 1e-6
    assert not again.report.warnings


def test_refits_do_not_drift(first, starts):
    finer, memory = fitted(first[1], detail=1)
    for before, changes in ((finer, {"detail": 1}), (first[0], {})):
        again, memory = fitted(memory, **changes)
        np.testing.assert_array_equal(again.lattice.points, before.lattice.points)
    assert not starts


def test_a_mirrored_refit_is_mirrored(starts):
    memory = fitted({}, symmetry="Y")[1]
    rows = fitted(memory, symmetry="Y", detail=1)[0].lattice.points.reshape(-1, 3)
    assert len(starts) == 1
    assert cKDTree(rows).query(rows * (1, -1, 1))[0].max() < 1e-9


@pytest.mark.parametrize(
    "change",
    [
        {"points": POINTS + 1e-4 * (np.arange(len(POINTS)) == 7)[:, None]},
        {"symmetry": "Y"},
        {"control": 4},
        {"detail": 0.4},
        {"smoothing": 100},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_changes_start_afresh(first, starts, change):
    fitted(first[1], **change)
    assert starts


@pytest.mark.parametrize("factors", [(-1, 1, 1), (0.05, 0.05, 0.05)], ids=["folded", "too small"])
def test_a_poor_start_gives_way_to_a_fresh_fit(first, monkeypatch, factors):
    real = pose_refit._resampled

    def poor(*own):
        return (yield from real(*own)) * factors

    monkeypatch.setattr(pose_refit, "_resampled", poor)
    monkeypatch.setattr(pose, "REPAIRS", 0)
    again, fresh = (fitted(memory, detail=0.6)[0] for memory in (first[1], {}))
    np.testing.assert_array_equal(again.lattice.points, fresh.lattice.points)
