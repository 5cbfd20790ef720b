"""The dialogs that import points and export DXF, in a real window."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from window_control import (
    JOB,
    Script,
    active,
    finished,
    in_viewport,
    new_scan,
    screenshot,
    until,
    wait,
)


def _browser() -> tuple[Any, Any] | None:
    """The window and the area of the open file dialog."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "FILE_BROWSER" and area.spaces[0].active_operator:
                return window, area
    return None


def _through_dialog(name: str, path: Path, **typed: Any) -> Script:
    """Open the operator's dialog on this file, set its options there, and confirm."""
    with in_viewport():
        getattr(bpy.ops.lspia, name)("INVOKE_DEFAULT", True, filepath=str(path))
    yield from until(_browser)
    yield from wait(1)
    found = _browser()
    assert found
    window, area = found
    for option, value in typed.items():
        setattr(area.spaces[0].active_operator.properties, option, value)
    area.tag_redraw()
    yield from screenshot(f"{name}_dialog")
    with bpy.context.temp_override(window=window, area=area):
        bpy.ops.file.execute()
    yield from until(lambda: not _browser())
    yield from wait()


def dialogs() -> Script:
    folder, turn = Path(JOB["output"]), np.linspace(0, 2 * np.pi, 80, endpoint=False)
    outline = np.column_stack([np.cos(turn), 0 * turn, 0.6 * np.sin(turn) + 0.2 * np.cos(2 * turn)])
    table = np.column_stack([101 + np.arange(len(turn)), outline[:, [1, 0, 2]]])
    np.savetxt(folder / "survey.csv", table, "%d,%.5f,%.5f,%.5f")
    (folder / "cloud.pcd").touch()  # the dialog should list it
    (folder / "outline.dxf").unlink(missing_ok=True)
    yield from new_scan(outline)
    bpy.data.objects.remove(active())
    yield from _through_dialog("import_points", folder / "survey.csv", columns="3,2,4")
    read = np.array([vertex.co for vertex in active().data.vertices])
    assert np.allclose(read, outline, atol=1e-4), "the columns are those that were typed"
    yield from screenshot("imported")
    yield from finished("fit_curve")
    yield from _through_dialog("export_dxf", folder / "outline.dxf", flat=True)
    tags = (folder / "outline.dxf").read_text().partition("AcDbSpline")[2].split()
    pairs = zip(tags[::2], tags[1::2], strict=False)
    heights = [float(value) for code, value in pairs if code == "30"]
    assert heights and not any(heights), "Lay Flat puts the upright outline on the drawing's plane"
