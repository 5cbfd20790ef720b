"""Fits that run, and end, while the user is at other work. The 3D view is open throughout."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import sample_scans
from window_control import (
    JOB,
    Script,
    active,
    computed,
    ended,
    finished,
    in_viewport,
    modal,
    new_scan,
    press,
    screenshot,
    send,
    stalled,
    start,
    started,
    until,
    viewport,
    wait,
    window,
)


def _run() -> Any:
    return modal().running[0]


def _select(obj: Any) -> None:
    for other in window().view_layer.objects:
        other.select_set(other == obj)
    window().view_layer.objects.active = obj


def _with_a_monkey() -> Script:
    """A scan with a fit under way, and another object to work on."""
    yield from new_scan(*sample_scans.pebbled_sheet(50))
    with in_viewport():
        bpy.ops.mesh.primitive_monkey_add("EXEC_DEFAULT", True, size=0.5, location=(0.5, 0.5, 0.3))
    _select(bpy.data.objects["Scan"])
    yield from started(control=(16, 16))
    _select(bpy.data.objects["Suzanne"])


def _tools() -> list[str]:
    return [own.bl_idname for own in window().modal_operators if "LSPIA" not in own.bl_idname]


def _active_tool() -> str:
    with in_viewport():
        return str(bpy.context.workspace.tools.from_space_view3d_mode(bpy.context.mode).idname)


def drags() -> Script:
    for mode, tool, drag in (
        ("EDIT", "builtin.select_circle", bpy.ops.transform.translate),
        ("OBJECT", "builtin.cursor", bpy.ops.transform.rotate),
        ("SCULPT", "builtin.box_mask", bpy.ops.object.voxel_size_edit),  # Debian has no brushes
    ):
        yield from _with_a_monkey()
        monkey = active()
        with in_viewport():
            bpy.ops.view3d.view_selected()
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
            bpy.ops.wm.tool_set_by_id(name=tool)
        send("MOUSEMOVE", "NOTHING")
        yield from wait(0)
        with in_viewport():
            assert drag("INVOKE_DEFAULT", True) == {"RUNNING_MODAL"}
        yield from computed()
        for right in (20, 40, 60):
            send("MOUSEMOVE", "NOTHING", right)
            yield from wait(0)
        assert _tools() and "Scan Surface" not in bpy.data.objects, f"it waits in {mode} mode"
        yield from screenshot(f"waiting in {mode.lower()} mode")
        yield from press("RET")  # it confirms the drag, and must not stop the fit
        yield from ended()
        yield from wait()
        assert "Scan Surface" in bpy.data.objects and "LSPIA Preview" not in bpy.data.objects
        found = (active(), monkey.mode, _active_tool())
        assert found == (monkey, mode, tool), (found, mode, tool)
        assert list(window().view_layer.objects.selected) == [monkey]
        yield from screenshot(f"ended in {mode.lower()} mode")
        yield from press("Z", ctrl=True)
        yield from press("Z", ctrl=True, shift=True)
        with in_viewport():
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="OBJECT")
            bpy.ops.wm.tool_set_by_id(name="builtin.select_box")
        assert "Scan Surface" in bpy.data.objects, f"undo and redo keep the result in {mode} mode"


def work_on_the_scan() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(50))
    yield from press("TAB")
    yield from press("A")
    yield from started(control=(16, 16))
    yield from press("A", alt=True)
    yield from ended()
    scan = bpy.data.objects["Scan"]
    assert (active(), scan.mode, scan.visible_get()) == (scan, "EDIT", True)
    assert "Scan Surface" in bpy.data.objects


def work_on_the_result() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(50))
    yield from finished("fit_surface", control=(12, 12))
    result = active()
    yield from started("more_detail")
    yield from press("TAB")
    result.data.splines[0].points[20].co.z += 0.2
    yield from computed()
    yield from wait()
    assert (result.mode, len(result.data.splines[0].points)) == ("EDIT", 144), "it waits"
    yield from press("TAB")
    yield from ended()
    assert len(result.data.splines[0].points) > 144
    assert "Scan Surface (before refit)" in bpy.data.objects, "the edit is kept aside"
    yield from screenshot("kept aside")


def other_scenes_and_workspaces() -> Script:
    home, workspace, usual = window().scene, window().workspace, bpy.types.STATUSBAR_HT_header.draw
    yield from _with_a_monkey()
    window().scene = other = bpy.data.scenes.new("Other")
    yield from ended()
    assert window().scene == other and not len(other.objects) and "Scan Surface" in home.objects
    window().scene = home
    bpy.data.scenes.remove(other)

    yield from _with_a_monkey()
    window().workspace = bpy.data.workspaces["Modeling"]
    yield from screenshot("other workspace")
    assert modal().running
    yield from ended()
    assert (active().name, active().mode) == ("Suzanne", "EDIT")
    window().workspace = workspace
    yield from screenshot("first workspace")
    assert bpy.types.STATUSBAR_HT_header.draw is usual, "the status bar is Blender's again"


def saving() -> Script:
    yield from _with_a_monkey()
    path = str(Path(JOB["output"], "mid-fit.blend"))
    bpy.ops.wm.save_as_mainfile(filepath=path, copy=True)
    with bpy.data.libraries.load(path) as (stored, _):
        assert not [name for name in (*stored.objects, *stored.meshes) if "LSPIA" in name]
    yield from until(lambda: "LSPIA Preview" in bpy.data.objects)
    yield from ended()
    assert "Scan Surface" in bpy.data.objects, "the fit goes on"


def enter() -> Script:
    yield from new_scan(*sample_scans.pebbled_ball(1400))  # too few for a sketch
    yield from stalled("fit_surface", quads=300)
    assert "Enter" not in _run().status.text, "Enter is not offered with nothing to keep"
    yield from press("ESC")
    yield from started(quads=300)
    assert "Enter: keep" in _run().status.text
    viewport()[0].type = "CONSOLE"
    yield from press("RET")
    assert not _run().is_keeping, "Enter in the console is the console's"
    viewport()[0].type = "VIEW_3D"
    yield from press("RET")
    yield from ended()
    assert active().lspia.report["layout"] == "unfinished"


class Listener(bpy.types.Operator):
    """Like another add-on's, which lets every event through for as long as it is wanted."""

    bl_idname, bl_label, is_wanted = "test.listener", "Listener", True

    def invoke(self, context: Any, event: Any) -> set[str]:
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        return {"PASS_THROUGH"} if Listener.is_wanted else {"CANCELLED"}


def other_addons() -> Script:
    bpy.utils.register_class(Listener)
    yield from _with_a_monkey()
    with in_viewport():
        bpy.ops.test.listener("INVOKE_DEFAULT")
    yield from computed()
    yield from until(lambda: "Enter: now" in _run().status.text)
    yield from press("RET")
    yield from until(lambda: not modal().running)
    assert "Scan Surface" in bpy.data.objects
    yield from new_scan(*sample_scans.pebbled_sheet(30))
    start("fit_surface", control=(6, 6))
    yield from until(lambda: not modal().running)
    assert active().type == "SURFACE", "one that ran before the fit does not hold it up"
    Listener.is_wanted = False
    yield from press("A")
    bpy.utils.unregister_class(Listener)


def local_view() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(30))
    yield from press("NUMPAD_SLASH")
    yield from finished("fit_surface", control=(6, 6))
    assert active().visible_get(viewport=viewport()[0].spaces.active)
    yield from press("NUMPAD_SLASH")


SCENARIOS: list[Callable[[], Script]] = [
    drags,
    work_on_the_scan,
    work_on_the_result,
    other_scenes_and_workspaces,
    saving,
    enter,
    other_addons,
    local_view,
]
