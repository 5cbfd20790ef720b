"""When previews are shown, on a clock of the test's own."""

import importlib

import numpy as np

TICK = 0.02


def shown_at(ration, cost, length):
    """The times of a run's previews, each of which keeps the machine busy for `cost`."""
    ration.restart()
    times, owed = [], 0.0
    for now in np.arange(TICK, length, TICK):
        ration.charge(min(owed, TICK))
        owed = max(owed - TICK, 0)
        if ration.allows(now, now / length):
            ration.note_preview(now)
            times.append(now)
            owed += cost
    return np.array(times)


def test_previews_are_as_frequent_as_their_cost_allows():
    module = importlib.import_module("lspia.operators.ration")
    ration = module.Ration()
    cheap = shown_at(ration, 0.002, 5)
    assert cheap[0] == TICK and np.diff(cheap).max() < module.PREVIEW_SECONDS + 2 * TICK

    dear = shown_at(ration, 1.5, 60)
    assert len(dear) > 5 and 1.5 * len(dear) <= module.SHARE * 60
    assert not len(shown_at(ration, 1.5, 1)), "a short fit is not held up for one"
    assert shown_at(ration, 1.5, 10)[0] < 1, "a long one shows its first early all the same"

    shown_at(ration, 0.002, 10)
    assert shown_at(ration, 0.002, 5)[0] < 0.1, "once drawing is cheap again"
