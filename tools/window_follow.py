"""Follow in a real window: a cloth cancelled and finished, a cage that plays along, and a field."""

from typing import Any

import bpy
import numpy as np
import sample_scans
from window_control import (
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
    start,
    until,
    viewport,
    wait,
    window,
)

SIDE = 40  # vertices along the cloth


def _shown(obj: Any) -> Any:
    with in_viewport():
        shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        points = library("blender.meshes").positions(shown.to_mesh())
        shown.to_mesh_clear()
    return points


def _cloth() -> Script:
    index, scene = np.arange(SIDE**2).reshape(SIDE, SIDE), window().scene
    points = np.column_stack([*np.divmod(index.ravel(), SIDE), 0 * index.ravel()]) / SIDE
    quads = library("blender.meshes").grid_quads(index)
    yield from new_scan(points, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    active().vertex_groups.new(name="Pins").add([0, SIDE - 1], 1, "REPLACE")
    active().modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "Pins"
    yield from finished("fit_surface", control=(24, 24))
    before = names()
    start("follow", frame_end=24)
    yield from until(lambda: scene.frame_current > 4)
    yield from press("G")
    paused_at = scene.frame_current
    yield from wait()
    assert scene.frame_current == paused_at, "it waits while a tool runs"
    yield from press("RIGHTMOUSE")
    yield from until(lambda: scene.frame_current > paused_at)
    yield from press("ESC")
    yield from ended()
    assert (names(), scene.frame_current, active().data.shape_keys) == (before, 1, None)
    yield from finished("follow", frame_end=24)
    assert (len(active().data.shape_keys.key_blocks), scene.frame_current) == (25, 1)
    scene.frame_set(20)
    assert _shown(active())[:, 2].min() < -0.5
    with in_viewport():
        bpy.ops.view3d.view_selected()
    yield from screenshot("follow_cloth")
    yield from press("Z", ctrl=True)
    yield from until(lambda: active().data.shape_keys is None)
    window().scene.frame_set(1)


def _cage() -> Script:
    points, faces = sample_scans.pebbled_ball(2000)
    yield from new_scan(points, faces)
    scan = active()
    scan.shape_key_add(name="Basis")
    key = scan.shape_key_add(name="Lean")
    library("blender.nets").write_key(scan.data, key, points + 0.4 * points[:, [2, 0, 1]] ** 2)
    key.value = 0
    yield from finished("fit_surface", quads=60)
    yield from finished("follow")
    main = active()
    basis, rest = library("blender.nets").base_points(main.data), _shown(main)
    main.data.shape_keys.key_blocks["Lean"].value = 1
    yield from wait(1)
    assert np.abs(_shown(main) - rest).max() > 0.1
    assert np.allclose(library("blender.nets").base_points(main.data), basis, atol=1e-4)
    yield from screenshot("follow_cage")


def _field() -> Script:
    points, faces = sample_scans.pebbled_ball(2000)
    yield from new_scan(points, faces)
    library("blender.fields").store_fields(active().data, {"heat": 300 + 50 * points[:, 2:]})
    yield from finished("fit_solid", pose=False, control=(6, 6, 6))
    yield from finished("show_field")
    assert viewport()[0].spaces.active.shading.color_type == "VERTEX"
    with in_viewport():
        bpy.ops.view3d.view_all()
    yield from screenshot("field")
    viewport()[0].spaces.active.shading.color_type = "MATERIAL"


def follow() -> Script:
    yield from _cloth()
    yield from _cage()
    yield from _field()
