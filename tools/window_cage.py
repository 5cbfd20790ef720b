"""A network's way in a real window: fit, drag its cage, bake, make a mesh, export."""

from pathlib import Path
from typing import Any

import bmesh
import bpy
import numpy as np
import sample_scans
from window_control import (
    JOB,
    Script,
    active,
    finished,
    in_viewport,
    library,
    new_scan,
    press,
    screenshot,
    send,
    until,
    viewport,
    wait,
    window,
)


def _points(main: Any) -> Any:
    return library("blender.nets").base_points(main.data)


def _open(path: Path | None) -> Script:
    yield from new_scan(*sample_scans.pebbled_ball(5000))
    if path is not None:
        with in_viewport():
            bpy.ops.object.delete()
            bpy.ops.wm.obj_import(filepath=str(path))
            bpy.ops.view3d.view_selected()
            bpy.ops.ed.undo_push(message="Import")


def _click(name: str, **options: Any) -> Script:
    with in_viewport():
        assert getattr(bpy.ops.lspia, name)("INVOKE_DEFAULT", True, **options) == {"FINISHED"}
    yield from wait()


def _drag(name: str, title: str) -> Script:
    """The vertices nearest to the eye, with G and the mouse."""
    cage, before = active(), _points(bpy.data.objects[name])
    eye = viewport()[0].spaces[0].region_3d.view_matrix.inverted().translation
    with in_viewport():
        bpy.ops.mesh.select_all(action="DESELECT")
        faces = bmesh.from_edit_mesh(cage.data).faces
        min(
            faces, key=lambda f: (cage.matrix_world @ f.calc_center_median() - eye).length
        ).select_set(True)
        bmesh.update_edit_mesh(cage.data)
        bpy.ops.ed.undo_push(message="Select")
    yield from wait(1)
    assert np.array_equal(_points(bpy.data.objects[name]), before), "untouched, it stays"
    yield from screenshot(f"{title}_cage")
    yield from press("G")
    for right in (10, 25, 40):
        send("MOUSEMOVE", "NOTHING", right)
        yield from wait()
    yield from until(lambda: not np.array_equal(_points(bpy.data.objects[name]), before))
    assert window().modal_operators, "the surface follows in the middle of the drag"
    send("LEFTMOUSE", "PRESS", 40)
    send("LEFTMOUSE", "RELEASE", 40)
    yield from wait(1)
    yield from screenshot(f"{title}_dragged")
    yield from press("Z", ctrl=True)
    yield from until(lambda: np.allclose(_points(bpy.data.objects[name]), before, atol=1e-4))
    yield from press("Z", ctrl=True, shift=True)
    yield from until(lambda: not np.allclose(_points(bpy.data.objects[name]), before, atol=1e-4))


def _remodel(name: str) -> Script:
    count = len(_points(bpy.data.objects[name]))
    with in_viewport():
        bpy.ops.mesh.inset("EXEC_DEFAULT", True, thickness=0.01 * max(active().dimensions))
    yield from until(lambda: len(_points(bpy.data.objects[name])) != count)
    assert active().mode == "EDIT", "new patches leave the user in Edit Mode"
    yield from press("Z", ctrl=True)
    yield from until(lambda: len(_points(bpy.data.objects[name])) == count)


def _tear(name: str, title: str) -> Script:
    """Move one patch's corner, and open the export's dialog."""
    point = bpy.data.objects[name].data.splines[0].points[0]
    was = point.co.copy()
    point.co.x += 0.03 * max(active().dimensions)
    with in_viewport():
        bpy.ops.lspia.export_step("INVOKE_DEFAULT")
    yield from until(lambda: len(bpy.context.window_manager.windows) > 1)
    dialog = bpy.context.window_manager.windows[-1]
    yield from wait(1)
    export = dialog.screen.areas[0].spaces[0].active_operator
    assert "open" in export.gaps and export.close_seams, "it says where, and offers to close it"
    yield from screenshot(f"{title}_torn")
    with bpy.context.temp_override(window=dialog, area=dialog.screen.areas[0]):
        bpy.ops.file.cancel()
    yield from until(lambda: len(bpy.context.window_manager.windows) == 1)
    point.co = was


def _one_scan(path: Path | None) -> Script:
    title = f"{path.parent.name}_{path.stem}" if path else "ball"
    yield from _open(path)
    yield from finished("fit_surface")
    name = active().name
    yield from screenshot(f"{title}_network")
    yield from _click("edit_cage")
    yield from _drag(name, title)
    yield from _remodel(name)
    yield from _click("edit_cage")
    assert (active().name, active().mode) == (name, "OBJECT")
    yield from _click("zebra")
    yield from screenshot(f"{title}_zebra")
    yield from _click("zebra")
    yield from _tear(name, title)
    with in_viewport():
        bpy.ops.lspia.export_step(filepath=str(Path(JOB["output"], f"{title}.step")))
    yield from _click("bake", resolution=512)
    yield from screenshot(f"{title}_baked")
    yield from _click("make_mesh")
    made = bmesh.new()
    made.from_mesh(active().data)
    assert all(edge.is_manifold for edge in made.edges), "the mesh is watertight"
    assert all(vertex.is_manifold for vertex in made.verts)
    yield from screenshot(f"{title}_mesh")
    with in_viewport():
        bpy.ops.wm.stl_export(
            filepath=str(Path(JOB["output"], f"{title}.stl")), export_selected_objects=True
        )


def cage() -> Script:
    for path in JOB["scans"] or [None]:
        yield from _one_scan(path and Path(path))
