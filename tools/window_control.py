"""Driving a real Blender window from a timer. Each function that takes time is a generator."""

import importlib
import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

JOB = json.loads(sys.argv[-1])
EXTENSION = "bl_ext.user_default.lspia"
PATIENCE_SECONDS = 400  # under software drawing, a real scan takes minutes

Script = Iterator[None]


def modal() -> Any:
    return importlib.import_module(f"{EXTENSION}.operators.modal")


def window() -> Any:
    return bpy.context.window_manager.windows[0]


def viewport() -> tuple[Any, Any]:
    area = max(window().screen.areas, key=lambda area: area.width * area.height)
    return area, next(region for region in area.regions if region.type == "WINDOW")


def library(name: str) -> Any:
    return importlib.import_module(f"{EXTENSION}.lspia_addon.{name}")


def in_viewport() -> Any:
    area, region = viewport()
    return bpy.context.temp_override(window=window(), area=area, region=region)


def wait(seconds: float = 0.3) -> Script:
    end = time.monotonic() + seconds
    for _ in range(3):
        yield
    while time.monotonic() < end:
        yield


def until(condition: Callable[[], Any]) -> Script:
    end = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        yield


def at_rest() -> Script:
    """Until Blender has stopped drawing, which goes on for several frames after a change."""
    frames, space = [None], bpy.types.SpaceView3D
    handle = space.draw_handler_add(frames.append, (None,), "WINDOW", "POST_PIXEL")
    while frames:
        frames.clear()
        yield from wait(0.1)
    space.draw_handler_remove(handle, "WINDOW")


def send(kind: str, value: str, right: int = 0, **modifiers: bool) -> None:
    area = viewport()[0]
    window().event_simulate(
        kind, value, x=area.x + area.width // 2 + right, y=area.y + area.height // 2, **modifiers
    )


def press(key: str, **modifiers: bool) -> Script:
    send("MOUSEMOVE", "NOTHING")
    send(key, "PRESS", **modifiers)
    send(key, "RELEASE", **modifiers)
    yield from wait(0)


def orbit() -> Script:
    send("MIDDLEMOUSE", "PRESS")
    for right in (15, 30, 45):
        yield
        send("MOUSEMOVE", "NOTHING", right)
    send("MIDDLEMOUSE", "RELEASE", 45)
    yield from wait(0)


def screenshot(name: str) -> Script:
    yield from wait()
    subprocess.run(
        ["import", "-window", "root", str(Path(JOB["output"], f"{name}.png"))], check=True
    )


def names() -> list[str]:
    return sorted(
        item.name
        for items in (bpy.data.objects, bpy.data.meshes, bpy.data.curves, bpy.data.scenes)
        for item in items
    )


def active() -> Any:
    return window().view_layer.objects.active


def new_scan(points: Any, faces: Any = None, edges: Any = None) -> Script:
    """An empty scene with this scan in view, and the LSPIA tab open."""
    with in_viewport():
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove(
            [*bpy.data.objects, *bpy.data.meshes, *bpy.data.curves, *bpy.data.lattices]
        )
        library("blender.files").add_scan(
            "Scan", library("formats.scan").Scan(points, faces, edges)
        )
        bpy.context.space_data.show_region_ui = True
        bpy.ops.view3d.view_selected()
        bpy.ops.ed.undo_push(message="Scan")
    yield from wait()
    for region in viewport()[0].regions:
        if region.type == "UI":
            region.active_panel_category = "LSPIA"
            region.tag_redraw()


def start(name: str, **options: Any) -> None:
    with in_viewport():
        assert getattr(bpy.ops.lspia, name)("INVOKE_DEFAULT", True, **options) == {"RUNNING_MODAL"}


def _signal_child(number: int) -> None:
    for child in library("child")._children:
        child.process.send_signal(number)


def warm() -> Script:
    """As when the user has looked at the tab for a moment: a child is ready, and the view still."""
    library("child").warm_up()
    yield from until(library("child").is_warm)
    yield from at_rest()


def held(begin: Callable[[], None]) -> Script:
    """Begin a fit, and stop its child at the first preview. It would end within a few frames."""
    yield from warm()
    importlib.import_module(f"{EXTENSION}.operators.ration")._frames.clear()  # so it comes at once
    begin()
    for run in modal().running:  # here, or a short fit would end while one frame is drawn
        while not (run.splines or run.is_done):
            run._step()
        _signal_child(signal.SIGSTOP)
    yield from until(lambda: "LSPIA Preview" in bpy.data.objects or not modal().running)
    _signal_child(signal.SIGSTOP)
    assert modal().running, "it is over without a preview"


def started(name: str = "fit_surface", **options: Any) -> Script:
    return held(lambda: start(name, **options))


def stalled(name: str, **options: Any) -> Script:
    """Start a fit on a stopped child, so that it has nothing to show, however quick it would be."""
    yield from warm()
    _signal_child(signal.SIGSTOP)
    start(name, **options)
    yield from until(lambda: modal().running[0].status.text)


def go_on() -> None:
    _signal_child(signal.SIGCONT)


def computed() -> Script:
    """Until a fit has its result, which may have to wait."""
    go_on()
    yield from until(lambda: modal().running[0].is_done)


def ended() -> Script:
    go_on()
    yield from until(lambda: not modal().running and not window().modal_operators)


def finished(name: str, **options: Any) -> Script:
    """A quick job is over before it becomes modal."""
    with in_viewport():
        assert getattr(bpy.ops.lspia, name)("INVOKE_DEFAULT", True, **options) != {"CANCELLED"}
    yield from ended()
