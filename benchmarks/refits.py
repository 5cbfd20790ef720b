"""How long Refit takes after a change of one setting, and how its result differs from a new fit."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from lspia_addon.formats.scan import read_scan

from .common import data_folder, data_path, row
from .in_blender import REPEATS, Operator, open_scan, scene, seconds

TOLERANCE = 0.002  # of the diagonal


def _rows(
    label: str, operator: Operator, tolerance: float, changes: dict[str, list[float]]
) -> None:
    """Refits of the active object, each from the same first fit. The best times count."""
    memories, scan = scene.library("blender.memories"), bpy.context.object
    settings = dict.fromkeys(changes, 1.0) | {"tolerance": tolerance * scan.dimensions.length}

    def fit(**changed: float) -> float:
        scene.select(scan)
        return seconds(partial(operator, **(settings | changed)))

    def refit(**changed: float) -> float:
        memories.keep_memory(scan.session_uid, memory)
        for setting, value in (settings | changed).items():
            setattr(scene.select(main).lspia.settings, setting, value)
        bpy.context.view_layer.update()  # as a window has, before the button is pressed
        return seconds(bpy.ops.lspia.refit)

    first = min(fit() for _ in range(REPEATS))
    main, memory = bpy.context.object, memories.memory_of(scan.session_uid)
    label = f"{label}, {main.lspia.report['layout']}"
    for key, factor in [(key, own) for key, factors in changes.items() for own in factors]:
        again = min(refit(**{key: settings[key] * factor}) for _ in range(REPEATS))
        fit(**{key: settings[key] * factor})
        ours, fresh = main.lspia.report, bpy.context.object.lspia.report
        assert ours["tolerance_met"] or not fresh["tolerance_met"]
        size = "pieces" if ours["kind"] == "part" else "control_points"
        shares = (again / first, *(ours[own] / fresh[own] for own in ("rms", size)))
        times = f"{again:.2f} s / {first:.2f} s"
        row(label, f"{key} x {factor:g}", times, *(f"{share:.2f}" for share in shares))


def _head() -> None:
    row("fit", "change", "refit / first fit", "ratio", "rms / fresh", "size / fresh")


def _settings(label: str, operator: Operator) -> None:
    _rows(label, operator, 0, {"smoothness": [3], "detail": [0.7, 1.4]})


def _tolerances(label: str, operator: Operator) -> None:
    _rows(label, operator, TOLERANCE, {"tolerance": [1.5, 0.7]})


def _all_changes(name: str, operator: Operator) -> None:
    for changes in (_settings, _tolerances):
        open_scan(name)
        changes(name, operator)


def curves() -> None:
    _head()
    _all_changes("coast_iceland", bpy.ops.lspia.fit_curve)
    _all_changes("closed_moai", bpy.ops.lspia.fit_sections)


def loft() -> None:
    _head()
    for changes in (_settings, _tolerances):
        open_scan("tube_femur")
        bpy.ops.lspia.fit_sections(count=9, axis="XYZ"[np.argmax(bpy.context.object.dimensions)])
        changes("tube_femur", partial(bpy.ops.lspia.fit_surface, layout_type="LOFT"))


def patches() -> None:
    _head()
    for name in ("open_max_face", "gismo_deepdrawingC", "lidar_samp53"):
        _all_changes(name, bpy.ops.lspia.fit_surface)


def network() -> None:
    _head()
    _all_changes("closed_moai", bpy.ops.lspia.fit_surface)


def solids() -> None:
    _head()
    _all_changes("closed_bone_femur", bpy.ops.lspia.fit_solid)
    open_scan("closed_moai")
    _settings("closed_moai", partial(bpy.ops.lspia.fit_solid, pose=True))


def t_splines() -> None:
    _head()
    for name, operator, tolerance in (
        ("open_max_face", bpy.ops.lspia.fit_surface, TOLERANCE / 2),
        ("closed_bone_femur", bpy.ops.lspia.fit_solid, TOLERANCE),
    ):
        open_scan(name)
        changes: dict[str, list[float]] = {"smoothness": [3], "tolerance": [1.5, 0.7]}
        _rows(name, partial(operator, adaptive=True), tolerance, changes)


def parts() -> None:
    """An export, and the scans that the parts' benchmark makes of a plain and an intricate part."""
    _head()
    open_scan("wrist_housing.stl")
    _tolerances("wrist_housing.stl", bpy.ops.lspia.fit_part)
    for name in ("machined_block", "nist_ctc_01"):
        with tempfile.TemporaryDirectory() as folder:
            script, mesh = data_folder().parent / "make_scan.py", Path(folder, "scan.ply")
            command = [sys.executable, script, "scan", data_path(f"{name}.step"), mesh]
            subprocess.run([*map(str, command)], check=True, capture_output=True)
            open_scan(read_scan(mesh))
        _tolerances(f"a scan of {name}", bpy.ops.lspia.fit_part)


TABLES = (curves, loft, patches, network, solids, t_splines, parts)
