"""The redo panel in a real window. A change there must not hold Blender up for the fit."""

from collections.abc import Callable
from typing import Any

import bpy
import sample_scans
from window_control import (
    Script,
    active,
    ended,
    finished,
    held,
    in_viewport,
    modal,
    names,
    new_scan,
    press,
    screenshot,
    viewport,
    wait,
    window,
)

MOVE, PRESS, RELEASE = ("MOUSEMOVE", "NOTHING"), ("LEFTMOUSE", "PRESS"), ("LEFTMOUSE", "RELEASE")
HEADER, DETAIL = (60, 12), (190, 44)  # pixels from the panel's top left corner


def _adjust(**values: Any) -> None:
    """As the panel does."""
    for name, value in values.items():
        setattr(bpy.context.window_manager.operators[-1].properties, name, value)
    with in_viewport():
        bpy.ops.ed.undo_redo("EXEC_DEFAULT", True)


def redo_panel() -> Script:
    for mode in ("OBJECT", "EDIT"):
        yield from new_scan(*sample_scans.pebbled_sheet(60))
        with in_viewport():
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
            if mode == "EDIT":
                bpy.ops.mesh.select_all("EXEC_DEFAULT", True, action="SELECT")
        before = names()
        yield from finished("fit_surface", control=(8, 8))
        after = names()
        for control in ([10, 10], [11, 9]):
            _adjust(control=control)
            assert modal().running, "Blender is free while it fits"
            yield from ended()
            assert names() == after and active().lspia.report["control"] == control, mode
        assert not bpy.data.objects["Scan"].visible_get(), "a redo hides the scan again"
        yield from press("Z", ctrl=True)
        assert bpy.data.objects["Scan"].visible_get(), "an undo shows it"
        assert names() == before, f"undo in {mode} mode"
        yield from press("Z", ctrl=True, shift=True)
        assert names() == after and active().lspia.report["control"] == [11, 9]


def redo_in_mid_fit() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(60))
    before = names()
    yield from finished("fit_surface", control=(8, 8))
    after = names()
    yield from held(lambda: _adjust(control=(20, 20)))
    yield from screenshot("redo running")
    _adjust(control=(9, 9))
    yield from ended()
    assert names() == after and active().lspia.report["control"] == [9, 9], "the last change wins"
    yield from press("F9")
    yield from screenshot("redo")
    yield from press("ESC")
    _adjust(control=(60, 60))
    yield from press("ESC")
    assert not modal().running and names() == before, "Esc cancels a redo"
    _adjust(control=(10, 7))
    yield from ended()
    assert names() == after and active().lspia.report["control"] == [10, 7], "and the panel stays"
    _adjust(uv_map="None such")
    assert not modal().running
    _adjust(uv_map="")
    yield from ended()
    assert names() == after, "also after a setting that is refused"


def _mouse(kind: str, value: str, x: int, below_top: int) -> Script:
    """At a place in the redo panel."""
    panel = next(region for region in viewport()[0].regions if region.type == "HUD")
    window().event_simulate(kind, value, x=panel.x + x, y=panel.y + panel.height - below_top)
    yield from wait(0)


def redo_slider() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(60))
    yield from finished("fit_surface")
    after, operator = names(), bpy.context.window_manager.operators[-1]
    yield from wait()
    for event in (MOVE, PRESS, RELEASE):
        yield from _mouse(*event, *HEADER)
    for event, right in ((MOVE, 0), (PRESS, 0), (MOVE, 20), (MOVE, 40), (MOVE, 60), (RELEASE, 60)):
        yield from _mouse(*event, DETAIL[0] + right, DETAIL[1])
    yield from ended()
    yield from screenshot("redo slider")
    assert names() == after and active().lspia.settings.detail == operator.properties.detail > 1


def redo_of_an_image() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet(20))
    image = bpy.data.images.new("Chart", 400, 400)
    image.generated_type = "COLOR_GRID"
    area = viewport()[0]
    area.type = "IMAGE_EDITOR"
    area.spaces[0].image = image
    bpy.ops.ed.undo_push(message="Image")
    yield from finished("fit_image")
    _adjust(size=(50, 40))
    yield from ended()
    shown = area.spaces[0].image
    assert (shown.name, *shown.size) == ("Chart Fit", 50, 40)
    bpy.data.batch_remove([shown, bpy.data.images["Chart"]])
    area.type = "VIEW_3D"


SCENARIOS: list[Callable[[], Script]] = [redo_panel, redo_in_mid_fit, redo_slider, redo_of_an_image]
