"""Runs inside a real Blender window, for tools/drive_window.py.

Each scenario is a generator that a timer advances, so Blender handles events between its steps.
"""

import subprocess
import sys
import traceback
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).parent))
import sample_scans
import window_cage
import window_files
import window_follow
import window_loft
import window_mid_fit
import window_part
import window_pose
import window_redo
import window_refit
import window_ticks
import window_waits
from window_control import (
    EXTENSION,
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
    orbit,
    press,
    screenshot,
    started,
    viewport,
    wait,
)


def first_fit() -> Script:
    yield from new_scan(*sample_scans.pebbled_sheet())
    before, view = names(), viewport()[0].spaces[0].region_3d
    yield from screenshot("start")
    yield from started(detail=2)
    rotation = view.view_rotation.copy()
    yield from orbit()
    assert modal().running and view.view_rotation != rotation, "the view orbits during the fit"
    yield from screenshot("running")
    yield from press("ESC")
    assert not modal().running and names() == before, "Esc leaves nothing behind"

    yield from finished("fit_surface")
    assert active().type == "SURFACE"
    after = names()
    yield from screenshot("finished")
    yield from press("Z", ctrl=True)
    assert names() == before, "a fit is one undo step"
    yield from press("Z", ctrl=True, shift=True)
    assert names() == after
    scan = bpy.data.objects["Scan"]
    assert scan.hide_render and not scan.visible_get(), "the result is shown alone"
    for is_compared in (True, False):
        with in_viewport():
            bpy.ops.lspia.compare("INVOKE_DEFAULT", True)
        assert scan.visible_get() == active().hide_render == is_compared, "one click compares"
        if is_compared:
            yield from screenshot("compare")
    yield from finished("show_deviation")
    yield from screenshot("deviation")


def interruptions() -> Script:
    def remove(name: str) -> None:
        bpy.data.objects.remove(bpy.data.objects[name])

    def undo() -> None:
        bpy.ops.ed.undo_push(message="In mid-fit")
        bpy.ops.ed.undo()
        bpy.ops.ed.redo()

    for interrupt in (
        lambda: remove("Scan"),
        lambda: remove("LSPIA Preview"),
        undo,
        lambda: bpy.ops.preferences.addon_disable(module=EXTENSION),
        lambda: bpy.ops.wm.read_homefile(use_empty=True, load_ui=False),
    ):
        yield from new_scan(*sample_scans.pebbled_sheet())
        yield from started(detail=3)
        (child,) = library("child")._children
        with in_viewport():
            interrupt()
        yield from wait()
        assert child.process.poll() is not None and not child.folder.exists(), "the child is gone"
        assert not modal().running and not [
            name for name in names() if name.startswith(("LSPIA", "Scan S"))
        ]
        bpy.ops.preferences.addon_enable(module=EXTENSION)
    yield from new_scan(*sample_scans.pebbled_sheet())
    yield from started(detail=3)
    yield from press("RET")
    yield from ended()
    assert active().type == "SURFACE" and active().lspia.report["layout"] == "unfinished", (
        "Enter keeps"
    )


def command_line() -> Script:
    """Not in the window, but it needs the application and the installed extension."""
    bpy.ops.wm.save_userpref()
    folder = Path(JOB["output"])
    for name, (points, faces) in {
        "sheet": sample_scans.pebbled_sheet(40),
        "ball": sample_scans.pebbled_ball(900),
    }.items():
        with (folder / f"{name}.obj").open("w") as file:
            np.savetxt(file, points, "v %f %f %f")
            np.savetxt(file, faces + 1, "f %d %d %d")
    command = [
        bpy.app.binary_path,
        "--background",
        "--command",
        "lspia",
        "fit",
        "surface",
        "sheet.obj",
    ]
    for more, status in (
        (["ball.obj", "--jobs", "2"], 0),
        (["--control", "4", "--tolerance", "1e-6"], 3),
    ):
        run = subprocess.run(
            [*command, *more, "-o", "{name}.blend"], cwd=folder, capture_output=True
        )
        assert run.returncode == status and (status or b"warning" not in run.stderr), run
    assert (folder / "ball.blend").exists()
    yield


def other_fits() -> Script:
    yield from new_scan(*sample_scans.pebbled_ball(8000))
    yield from finished("fit_surface", quads=500)
    assert len(active().data.splines) > 5
    yield from screenshot("network")
    yield from press("Z", ctrl=True)
    yield from finished("fit_solid", pose=False)
    assert active().type == "LATTICE"
    with in_viewport():
        bpy.ops.view3d.view_all()
    yield from screenshot("solid")
    image = bpy.data.images.new("Grid", 128, 128)
    image.generated_type = "COLOR_GRID"
    area = viewport()[0]
    area.type = "IMAGE_EDITOR"
    area.spaces[0].image, area.spaces[0].show_region_ui = image, True
    yield from wait()  # Blender crashes if it must show a redo panel in an editor not yet drawn
    yield from finished("fit_image")
    assert area.spaces[0].image.name == "Grid Fit"
    yield from press("F9")
    yield from screenshot("image")
    yield from press("ESC")
    area.type = "VIEW_3D"


def run() -> Script:
    yield from wait(1)
    yield from press("ESC")  # closes the splash screen
    bpy.ops.extensions.package_install_files(
        filepath=JOB["zip"], repo="user_default", enable_on_install=True
    )
    assert not {"scipy", "laspy"} & set(sys.modules), "enabling imports neither scipy nor laspy"
    scenarios = [first_fit, *window_redo.SCENARIOS, interruptions, *window_mid_fit.SCENARIOS]
    scenarios += [
        window_cage.cage,
        window_pose.pose,
        window_loft.loft,
        window_refit.refits,
        window_part.part,
        window_follow.follow,
        window_files.dialogs,
        other_fits,
        command_line,
    ]
    scenarios = [own for own in scenarios if own.__name__ in (JOB["only"] or [own.__name__])]
    if JOB["ticks"]:
        scenarios = [window_ticks.measure_ticks]
    if JOB["waits"]:
        scenarios = [window_waits.measure_waits]
    for scenario in scenarios:
        yield from scenario()
        print(f"LSPIA: {scenario.__name__} passed", flush=True)


def advance(script: Script = run()) -> float | None:  # noqa: B008
    try:
        next(script)
        return 0.01
    except StopIteration:
        print("LSPIA: all passed", flush=True)
    except Exception:
        traceback.print_exc()
        list(screenshot("failed"))
    bpy.ops.wm.quit_blender()
    return None


bpy.context.preferences.view.use_save_prompt = False
bpy.context.preferences.view.smooth_view = 0
bpy.app.timers.register(advance, persistent=True)
