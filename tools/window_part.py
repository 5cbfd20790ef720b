"""A machined part in a real window: from its fit, through a click and a mend, to its export."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector
from window_control import (
    JOB,
    Script,
    active,
    ended,
    finished,
    in_viewport,
    library,
    modal,
    names,
    new_scan,
    press,
    screenshot,
    start,
    viewport,
    wait,
    window,
)

TILT = (0.15, -0.1, 0.3)
BOSS, TOP = (10, -7.9, 10), (-20, -10, 5)  # places in sight, in the bracket's own coordinates


def _bracket() -> tuple[Any, Any]:
    """A plate with rounded corners, a boss with a countersunk hole, and a second hole."""
    add = bpy.ops.mesh
    add.primitive_cube_add(size=1, scale=(60, 36, 10))
    body = bpy.context.view_layer.objects.active
    weights = body.data.attributes.new("bevel_weight_edge", "FLOAT", "EDGE")
    for edge, weight in zip(body.data.edges, weights.data, strict=True):
        weight.value = len({body.data.vertices[end].co.z for end in edge.vertices}) - 1
    bevel = body.modifiers.new("Bevel", "BEVEL")
    bevel.limit_method, bevel.width, bevel.segments = "WEIGHT", 6, 12
    for operation, (low, high), depth, place in (
        ("UNION", (8, 8), 14, (10, 0, 7)),
        ("DIFFERENCE", (4, 4), 40, (10, 0, 0)),
        ("DIFFERENCE", (3, 7), 4, (10, 0, 13)),
        ("DIFFERENCE", (5, 5), 40, (-16, 4, 0)),
    ):
        add.primitive_cone_add(vertices=48, radius1=low, radius2=high, depth=depth, location=place)
        boolean = body.modifiers.new("Boolean", "BOOLEAN")
        boolean.operation, boolean.object = operation, bpy.context.view_layer.objects.active
    source = library("blender.source").read_source(body, None, {})
    return source.points, source.faces


def _click(place: tuple[float, float, float]) -> Script:
    area, region = viewport()
    spot = location_3d_to_region_2d(
        region, area.spaces[0].region_3d, active().matrix_world @ Vector(place)
    )
    at = {"x": region.x + round(spot.x), "y": region.y + round(spot.y)}
    for kind, value in (("MOUSEMOVE", "NOTHING"), ("LEFTMOUSE", "PRESS"), ("LEFTMOUSE", "RELEASE")):
        window().event_simulate(kind, value, **at)
        yield from wait(0)


def _opened(place: tuple[float, float, float]) -> Script:
    with in_viewport():
        bpy.ops.object.mode_set_with_submode(
            "INVOKE_DEFAULT", True, mode="EDIT", mesh_select_mode={"FACE"}
        )
        bpy.ops.wm.tool_set_by_id(name="builtin.select_box")  # whatever an earlier scenario left
    yield from wait()
    yield from _click(place)


def _mend() -> Script:
    yield from _opened(BOSS)
    note = library("blender.parts.note")
    name, figures = note.face_size(active(), *note.selected_faces(active()))
    assert name.startswith("Boss") and abs(figures["Diameter"] - 16) < 1e-3, "a click measures"
    yield from screenshot("part_face")
    yield from _click(TOP)
    before = active().lspia.report["faces"]
    yield from finished("set_face_kind", kind="PLANE")
    assert active().mode == "OBJECT" and active().lspia.report["faces"] == before
    yield from screenshot("part_mended")
    for has_mend in (False, True):
        yield from press("Z", ctrl=True, shift=has_mend)
        state = library("blender.record").Record.of(active()).state
        assert ("mends" in state) == has_mend, "a mend is one undo step"
    yield from finished("clear_mends")

    name = active().name
    with in_viewport():
        bpy.ops.lspia.compare("INVOKE_DEFAULT", True)
        library("blender.delivery").activate(bpy.data.objects["Scan"])
    yield from _opened(BOSS)
    yield from screenshot("part_scan")
    yield from finished("split_face")
    assert active().name == name and not bpy.data.objects["Scan"].visible_get()
    assert active().lspia.report["faces"]["plane"] > before["plane"], "a facet is split off"
    yield from finished("clear_mends")


def part() -> Script:
    with in_viewport():
        bracket = _bracket()
    yield from new_scan(*bracket)
    active().data.shade_flat()
    scene = window().scene
    scene.lspia.kind, active().rotation_euler = "part", TILT
    scene.unit_settings.scale_length, scene.unit_settings.length_unit = 0.001, "MILLIMETERS"
    with in_viewport():
        bpy.ops.ed.undo_push(message="Tilt")
    before = names()
    yield from screenshot("part_start")
    start("fit_part")
    yield from press("ESC")
    assert not modal().running and names() == before, "Esc leaves nothing behind"
    start("fit_part")
    yield from press("RET")
    yield from ended()
    report = active().lspia.report
    assert report["layout"] == "solid" and not report["warnings"], "Enter does no harm"
    yield from screenshot("part")
    yield from _mend()

    with in_viewport():
        bpy.ops.lspia.align_part("INVOKE_DEFAULT", True)
    assert np.allclose(bpy.data.objects["Scan"].rotation_euler, 0, atol=1e-5)
    yield from finished("show_deviation")
    assert active().lspia.report["max"] < 1e-3, "the scan has come along"
    yield from screenshot("part_deviation")
    path = Path(JOB["output"], "part.step")
    with in_viewport():
        bpy.ops.lspia.hide_deviation("INVOKE_DEFAULT", True)
        bpy.ops.lspia.export_step(filepath=str(path))
        assert bpy.context.space_data.shading.color_type == "MATERIAL"
    assert path.read_text().count("ADVANCED_FACE") == report["pieces"]
    scene = window().scene
    scene.lspia.kind, scene.unit_settings.scale_length = "surface", 1
    scene.unit_settings.length_unit = "METERS"
