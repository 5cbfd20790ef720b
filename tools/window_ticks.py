"""The length of every modal tick on a large scan, in a real window."""

import time
from typing import Any

import bpy
import numpy as np
import sample_scans
from window_control import (
    JOB,
    Script,
    ended,
    in_viewport,
    modal,
    new_scan,
    press,
    start,
    started,
    until,
    viewport,
    warm,
)

BUDGET_SECONDS = 0.032


def _row(label: str, name: str, scan: tuple[Any, ...], **options: Any) -> Script:
    yield from new_scan(*scan)
    viewport()[0].type = "CONSOLE"  # drawing in software is not what is measured
    with in_viewport():
        began = time.perf_counter()
        bpy.ops.object.mode_set(mode="EDIT")
        edit_mode = time.perf_counter() - began
        bpy.ops.object.mode_set(mode="OBJECT")
    yield from started(name, **options)
    assert modal().running
    count = len(modal().ticks)
    yield from press("ESC")
    assert not modal().running
    after_escape = len(modal().ticks) - count

    yield from warm()
    began = time.perf_counter()
    start(name, **options)
    yield from until(lambda: "LSPIA Preview" in bpy.data.objects)
    preview = time.perf_counter() - began
    yield from ended()
    starts, lengths = np.array(modal().ticks).T
    whole = starts[-1] + lengths[-1] - began
    bpy.data.batch_remove(list(bpy.data.objects))
    viewport()[0].type = "VIEW_3D"
    print(
        f"LSPIA: | {label} | {np.mean(lengths <= BUDGET_SECONDS):.1%} of {len(lengths)} "
        f"| {lengths.max():.2f} s / {edit_mode:.2f} s | {after_escape} | {preview / whole:.0%} |",
        flush=True,
    )


def measure_ticks() -> Script:
    count = JOB["ticks"]
    print(
        "LSPIA: | fit | ticks within 32 ms | longest / Edit Mode | ticks after Esc | first "
        "preview |"
    )
    turns = np.linspace(0, 30, count)
    spiral = np.column_stack([np.cos(turns), np.sin(turns), turns / 10]) * (1 + turns / 30)[:, None]
    chain = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    yield from _row("curve", "fit_curve", (spiral, None, chain))
    yield from _row("patch", "fit_surface", sample_scans.pebbled_sheet(round(count**0.5)))
    ball = sample_scans.pebbled_ball(count)
    yield from _row("network", "fit_surface", ball)
    yield from _row("solid", "fit_solid", ball, pose=False)
    yield from _row("posing lattice", "fit_solid", ball, pose=True)
