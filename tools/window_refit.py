"""The sidebar's Refit in a real window: the child process goes on from what the first fit left."""

from typing import Any

import numpy as np
import sample_scans
from window_control import (
    Script,
    active,
    finished,
    library,
    modal,
    names,
    new_scan,
    press,
    screenshot,
    stalled,
    warm,
)


def _report() -> dict[str, Any]:
    return library("blender.record").report_of(active())


def _refit(label: str, setting: str, factor: float, name: str, **options: Any) -> Script:
    yield from warm()
    yield from finished(name, **options)
    first, before, settings = _report(), names(), active().lspia.settings
    (memory,) = library("blender.memories")._by_scan.values()
    assert memory, "the child has handed back what it remembers"
    setattr(settings, setting, factor * getattr(settings, setting))
    yield from stalled("refit")
    yield from press("ESC")
    assert not modal().running and _report() == first, "Esc keeps the old result"
    yield from warm()
    yield from finished("refit")
    again = _report()
    assert again["rms"] != first["rms"] and names() == before, label
    assert not again["warnings"], (label, again["warnings"])
    yield from screenshot(f"refit_{label}")
    yield from press("Z", ctrl=True)
    assert _report() == first, "a refit is one undo step"


def refits() -> Script:
    turn = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    flower = np.array([np.cos(turn), np.sin(turn), 0 * turn]) * (1 + 0.2 * np.sin(7 * turn))
    sheet, ball = sample_scans.pebbled_sheet(), sample_scans.pebbled_ball(5000)
    cases: list[tuple[Any, ...]] = [
        ((flower.T,), "curve", "tolerance", 0.3, "fit_curve", {"tolerance": 0.01}),
        (sheet[:1], "cloud", "smoothness", 5, "fit_surface", {"outline": "RECTANGLE"}),
        (sheet, "t_spline", "tolerance", 0.7, "fit_surface", {"adaptive": True, "tolerance": 2e-3}),
        (ball, "posing", "detail", 1.3, "fit_solid", {"pose": True}),
    ]
    for scan, *change, options in cases:
        library("blender.memories").forget_memories()
        yield from new_scan(*scan)
        yield from _refit(*change, **options)
