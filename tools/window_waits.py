"""How long each kind of fit takes from the panel, beside a blocking call. The 3D view is open."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import sample_scans
from window_control import (
    JOB,
    Script,
    active,
    ended,
    finished,
    in_viewport,
    library,
    modal,
    new_scan,
    viewport,
    warm,
)

REPEAT_SECONDS = 2.0  # a quicker fit is timed three times, and the median counts


def _path(name: str) -> Path:
    return next(Path(JOB["waits"]).glob(f"*/{name}*"))


def _scan(name: str) -> Callable[[], Script]:
    def load() -> Script:
        scan = library("formats.scan").read_scan(_path(name))
        return new_scan(scan.points, scan.faces)

    return load


def _slices() -> Script:
    yield from _scan("tube_femur")()
    yield from finished("fit_sections", count=9, axis="XYZ"[np.argmax(active().dimensions)])


def _image() -> Script:
    yield from _scan("open_max_face")()
    bpy.data.images.load(str(_path("astronaut"))).use_fake_user = True


CASES: dict[str, tuple[Callable[[], Script], str, dict[str, Any]]] = {
    "curve": (_scan("coast_iceland"), "fit_curve", {}),
    "sections": (_scan("closed_moai"), "fit_sections", {}),
    "loft": (_slices, "fit_surface", {"layout_type": "LOFT"}),
    "small_patch": (_scan("open_tooth_crown"), "fit_surface", {"control": (12, 12)}),
    "patch": (_scan("open_max_face"), "fit_surface", {}),
    "large_patch": (lambda: new_scan(*sample_scans.pebbled_sheet(500)), "fit_surface", {}),
    "network": (_scan("genus_rocker_arm"), "fit_surface", {"network_cage": True}),
    "posing": (_scan("closed_moai"), "fit_solid", {"pose": True}),
    "solid": (_scan("closed_bone_femur"), "fit_solid", {"pose": False}),
    "part": (_scan("finger_link.stl"), "fit_part", {}),
    "image": (_image, "fit_image", {"image": "astronaut.png"}),
}


def _report(name: str, options: dict[str, Any]) -> dict[str, Any]:
    made = bpy.data.images[f"{options['image']} Fit"] if name == "fit_image" else active()
    return library("blender.record").report_of(made)


def _timed(name: str, options: dict[str, Any], how: str, found: list[Any]) -> Script:
    """Adds the seconds to the result and to the first preview, and the report. Then undoes it."""
    scan, objects, images = active(), set(bpy.data.objects), set(bpy.data.images)
    yield from warm()
    began, preview = time.perf_counter(), None
    with in_viewport():
        getattr(bpy.ops.lspia, name)(how, **options)
    whole = time.perf_counter() - began
    while modal().running:
        if preview is None and "LSPIA Preview" in bpy.data.objects:
            preview = time.perf_counter() - began
        yield
        whole = sum(modal().ticks[-1]) - began
    yield from ended()
    found.append((whole, preview, _report(name, options)))
    bpy.data.batch_remove([*set(bpy.data.objects) - objects, *set(bpy.data.images) - images])
    scan.hide_set(False)
    scan.select_set(True)
    bpy.context.view_layer.objects.active = scan


def _row(label: str) -> Script:
    load, name, options = CASES[label]
    yield from load()
    assert viewport()[0].type == "VIEW_3D"
    if name != "fit_image":  # a script's defaults differ from the sidebar's
        kind = name.removeprefix("fit_")
        options = library("settings").completed(kind, options)
    panel, blocking = list[Any](), list[Any]()
    while not blocking or (blocking[0][0] < REPEAT_SECONDS and len(blocking) < 3):
        yield from _timed(name, options, "EXEC_DEFAULT", blocking)
        yield from _timed(name, options, "INVOKE_DEFAULT", panel)
    for key in ("rms", "control_points", "iterations"):
        assert np.isclose(panel[0][2][key], blocking[0][2][key], 1e-6, 0), "the results are equal"
    (ours, preview, _), (theirs, *_) = (
        sorted(own, key=lambda run: run[0])[len(own) // 2] for own in (panel, blocking)
    )
    shown = "none" if preview is None else f"{preview:.2f} s"
    cells = (
        label,
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        f"{ours / theirs:.2f}",
        shown,
    )
    print(f"LSPIA: | {' | '.join(cells)} |", flush=True)


def measure_waits() -> Script:
    print("LSPIA: | fit | from the panel | blocking | ratio | first preview |")
    for label in JOB["only"] or CASES:
        yield from _row(label)
