"""When previews are shown, on a clock of the test's own."""

import importlib

import numpy as np
import pytest

TICK = 0.02


@pytest.fixture
def module():
    return importlib.import_module("lspia.operators.ration")


def previews(module, frame, length):
    """The times of a run's previews, and what drawing them has cost."""
    ration, times, owed = module.Ration(), [], 0.0
    for now in np.arange(TICK, length, TICK):
        ration.spent += min(owed, TICK)
        owed = max(owed - TICK, 0)
        if ration.allows(now, now / length, frame):
            ration.shown_at, owed = now, module.FRAMES_A_PREVIEW * frame
            times.append(now)
    return times, ration.spent


def test_previews_are_as_frequent_as_their_cost_allows(module):
    cheap, _ = previews(module, 0.001, 5)
    assert cheap[0] == TICK and np.diff(cheap).max() < module.PREVIEW_SECONDS + 2 * TICK
    dear, spent = previews(module, 0.2, 60)
    assert dear[0] < 1 and len(dear) > 5 and spent <= module.SHARE * 60
    assert not previews(module, 0.2, 1)[0], "a short fit is not held up for one"


def test_other_work_between_frames_is_not_taken_for_drawing(module, monkeypatch):
    clock = iter(np.cumsum([1, 5, 5, 0.25, 5]))
    monkeypatch.setattr(module, "machine_seconds", lambda: next(clock))
    monkeypatch.setattr(module, "_frames", [])
    assert module.frame_cost() == 0
    for _ in range(5):
        module.note_frame()
    assert module.frame_cost() == 0.25


def test_the_status_bar_changes_seldom_where_frames_are_dear(module):
    assert module.status_seconds(0) == module.status_seconds(0.01) < 0.5
    assert 0.3 / module.status_seconds(0.3) < module.SHARE
