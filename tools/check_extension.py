"""Validate the zips in a folder, install the Linux one into this Python's bpy, and fit with it.

    python -I tools/check_extension.py dist

The Python must have bpy and neither scipy nor this package, as a user's Blender has not.
"""

import importlib
import os
import runpy
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

EXTENSION = "bl_ext.user_default.lspia"
TETRAHEDRON = """MeshVersionFormatted 2
Dimension 3
Vertices
4
0 0 0 0
1 0 0 0
0 1 0 0
0 0 1 0
Tetrahedra
1
1 2 3 4 0
End
"""


def check(zips: Path, scratch: Path) -> None:
    import bpy

    assert not any(map(find_spec, ("scipy", "meshio", "lspia_addon"))), "this Python is not bare"
    validator = Path(bpy.utils.system_resource("SCRIPTS"), "addons_core/bl_pkg/cli/blender_ext.py")
    for archive in zips.glob("*.zip"):
        subprocess.run([sys.executable, validator, "validate", archive], check=True)
    archive = next(zips.glob("*linux-x64.zip"))
    bpy.ops.extensions.package_install_files(
        filepath=str(archive), repo="user_default", enable_on_install=True
    )
    assert not {"scipy", "meshio"} & set(sys.modules), "enabling imports neither scipy nor meshio"

    scans = runpy.run_path(str(Path(__file__).with_name("sample_scans.py")))
    files, scan, jobs, settings, steps = (
        importlib.import_module(f"{EXTENSION}.lspia_addon.{name}")
        for name in ("blender.files", "formats.scan", "blender.jobs", "settings", "steps")
    )
    sheet, ball = scans["pebbled_sheet"](200), scans["pebbled_ball"](3000)
    for operator, arrays, options in (
        ("fit_curve", sheet, {}),
        ("fit_surface", sheet, {}),
        ("fit_surface", ball, {"quads": 300, "make_cage": True}),
        ("fit_solid", ball, {"make_boundary": True}),
    ):
        files.add_scan("Scan", scan.Scan(*arrays))
        assert getattr(bpy.ops.lspia, operator)(**options) == {"FINISHED"}
        report = bpy.context.object.lspia.report
        assert report["rms"] < 0.002 * report["diagonal"] and not report["warnings"], report
        if operator != "fit_curve":  # this measures the object, so it checks how it was built
            bpy.ops.lspia.show_deviation()
            assert bpy.context.object.lspia.report["rms"] < 1.5 * report["rms"]
            bpy.ops.lspia.export_step(filepath=str(scratch / "fit.step"))

    # A large scan's modal fit runs in a child process, which has to find the wheels too.
    job = jobs.new_fit_job(
        "surface", files.add_scan("Scan", scan.Scan(*sheet)), settings.completed("surface", {})
    )
    assert job.size > jobs.CHILD_POINTS and steps.drain(job.sliced()).fit.report.layout == "patch"
    (scratch / "one.mesh").write_text(TETRAHEDRON)
    bpy.ops.lspia.import_volume(filepath=str(scratch / "one.mesh"))
    assert len(bpy.context.object.data.polygons) == 4
    print(f"The extension works in Blender {bpy.app.version_string}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BLENDER_USER_RESOURCES"] = folder
        check(Path(sys.argv[1]).resolve(), Path(folder))
