"""Posing in a real window: cancel, keep, fit, and raise whatever points to the right."""

import math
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
    names,
    new_scan,
    press,
    screenshot,
    started,
    viewport,
    wait,
)

SHOULDER = (0.58, 0.81)  # of a figure's width and height, with its arms spread
RAISED = math.radians(50)


def _shown(obj: Any) -> Any:
    with in_viewport():
        mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    points = library("blender.meshes").positions(mesh)
    return library("blender.placement").transformed(np.array(obj.matrix_world), points)


def _shows_a_grid() -> bool:
    preview = bpy.data.objects.get("LSPIA Preview")
    return bool(preview and preview.data.edges and not preview.data.polygons)


def _open(path: Path | None) -> Script:
    points, faces = sample_scans.pebbled_ball(5000)
    yield from new_scan(points * (2, 0.3, 0.3), faces)  # all arms
    with in_viewport():
        if path is not None:
            bpy.ops.object.delete()
            bpy.ops.wm.obj_import(filepath=str(path))
            bpy.ops.object.shade_smooth()
        bpy.context.scene.lspia.kind = "solid"
        bpy.ops.view3d.view_axis(type="FRONT")
        bpy.ops.view3d.view_selected()
        bpy.ops.ed.undo_push(message="Open")
    yield from screenshot("pose_start")


def _raise_arm(lattice: Any, scan: Any) -> Script:
    low, size = scan.min(axis=0), np.ptp(scan, axis=0)
    shoulder = low + size * (SHOULDER[0], 0.4, SHOULDER[1])
    for point in lattice.data.points:
        x, _, z = np.subtract(lattice.matrix_world @ point.co_deform, shoulder)
        point.select = bool(x > 0.03 * size[0] and z > -x)
    with in_viewport():
        bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="EDIT")
        bpy.ops.transform.rotate(
            "EXEC_DEFAULT", True, value=RAISED, orient_axis="Y", center_override=shoulder
        )
    yield from wait()


def pose() -> Script:
    yield from _open(Path(JOB["scans"][0]) if JOB["scans"] else None)
    before, scan = names(), _shown(active())
    for key in ("ESC", "RET"):
        yield from started("fit_solid")
        assert _shows_a_grid()
        yield from press(key)
        yield from ended()
        if key == "RET":
            assert active().lspia.report["layout"] == "unfinished", "Enter keeps"
            yield from press("Z", ctrl=True)
        assert names() == before
    yield from finished("fit_solid")
    lattice = active()
    assert lattice.lspia.report["layout"] == "pose", "the sidebar offers posing first"
    bound = library("blender.record").companion(lattice, "Bound")
    size = np.ptp(scan, axis=0)
    assert np.abs(_shown(bound) - scan).max() < 1e-5 * np.linalg.norm(size)
    yield from screenshot("pose_fitted")
    yield from _raise_arm(lattice, scan)
    moves, across = _shown(bound) - scan, (scan[:, 0] - scan[:, 0].min()) / size[0]
    assert moves[across.argmax(), 2] > 0.15 * size[0], "the arm rises, in Edit Mode"
    assert np.abs(moves[across < 0.35]).max() < 1e-5 * np.linalg.norm(size), "the other stays"
    overlay = viewport()[0].spaces[0].overlay
    overlay.show_ortho_grid = overlay.show_cursor = False
    with in_viewport():
        bpy.ops.view3d.view_all()
    yield from screenshot("pose_raised")
    with in_viewport():
        bpy.ops.view3d.view_axis(type="TOP")
        bpy.ops.view3d.view_orbit(angle=1, type="ORBITDOWN")
        bpy.context.scene.lspia.kind = "surface"
    overlay.show_ortho_grid = overlay.show_cursor = True
