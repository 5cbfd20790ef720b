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
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

EXTENSION = "bl_ext.user_default.lspia"
RESOURCES = "BLENDER_USER_RESOURCES"
RIVAL = """schema_version = "1.0.0"
id = "rival"
version = "1.0.0"
name = "Rival"
tagline = "Brings a scipy of its own"
maintainer = "The LSPIA maintainers"
type = "add-on"
blender_version_min = "4.2.0"
license = ["SPDX:GPL-3.0-or-later"]
"""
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


def _install(archive: Path) -> None:
    import bpy

    bpy.ops.extensions.package_install_files(
        filepath=str(archive), repo="user_default", enable_on_install=True
    )


def _check_files(scratch: Path, points: Any) -> None:
    """The bundled laspy, on this Blender's numpy, and this Blender's own importers."""
    import bpy

    laspy = importlib.import_module("laspy")
    cloud = laspy.create()
    cloud.x, cloud.y, cloud.z = points.T
    cloud.write(scratch / "cloud.las")
    bpy.ops.lspia.import_points(filepath=str(scratch / "cloud.las"))
    assert len(bpy.context.object.data.vertices) == len(points)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.export_scene.gltf(filepath=str(scratch / "cube.glb"))
    bpy.ops.export_scene.fbx(filepath=str(scratch / "cube.fbx"))
    bpy.ops.wm.usd_export(filepath=str(scratch / "cube.usdc"))
    scene_files = importlib.import_module(f"{EXTENSION}.lspia_addon.blender.scene_files")
    for path in scratch.glob("cube.*"):
        cube = scene_files.read_scene_file(path, None)
        assert (len(cube.points), len(cube.faces)) == (8, 12), path


def check(zips: Path, scratch: Path) -> None:
    import bpy

    assert not any(map(find_spec, ("scipy", "laspy", "lspia_addon"))), "this Python is not bare"
    validator = Path(bpy.utils.system_resource("SCRIPTS"), "addons_core/bl_pkg/cli/blender_ext.py")
    for archive in zips.glob("*.zip"):
        subprocess.run([sys.executable, validator, "validate", archive], check=True)
    _install(next(zips.glob("*linux-x64.zip")))
    assert not {"scipy", "laspy"} & set(sys.modules), "enabling imports neither scipy nor laspy"

    scans = runpy.run_path(str(Path(__file__).with_name("sample_scans.py")))
    files, scan, jobs, fit_jobs, settings, steps = (
        importlib.import_module(f"{EXTENSION}.lspia_addon.{name}")
        for name in (
            "blender.files",
            "formats.scan",
            "blender.jobs",
            "blender.fit_jobs",
            "settings",
            "steps",
        )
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
    job = fit_jobs.new_fit_job(
        "surface", files.add_scan("Scan", scan.Scan(*sheet)), settings.completed("surface", {})
    )
    assert job.size > jobs.CHILD_POINTS and steps.drain(job.sliced()).fit.report.layout == "patch"
    (scratch / "one.mesh").write_text(TETRAHEDRON)
    bpy.ops.lspia.import_volume(filepath=str(scratch / "one.mesh"))
    assert len(bpy.context.object.data.polygons) == 4
    _check_files(scratch, sheet[0][::50])
    print(f"The extension works in Blender {bpy.app.version_string}.")


def install_rival(_: Path, scratch: Path) -> None:
    """Another extension, whose newer scipy fails as one for another numpy does."""

    wheel = "wheels/scipy-99.0.0-py3-none-any.whl"
    with zipfile.ZipFile(scratch / "rival.zip", "w") as rival:
        rival.writestr("blender_manifest.toml", f'{RIVAL}wheels = ["./{wheel}"]\n')
        rival.writestr("__init__.py", "def register(): pass\ndef unregister(): pass\n")
        files = {
            "scipy/__init__.py": "__version__ = '99.0.0'",
            "scipy/sparse.py": "raise ValueError('numpy.dtype size changed. Expected 96, got 88')",
            "scipy-99.0.0.dist-info/RECORD": "scipy/__init__.py,,\nscipy/sparse.py,,\n",
        }
        with rival.open(wheel, "w") as file, zipfile.ZipFile(file, "w") as content:
            for name, text in files.items():
                content.writestr(name, text)
    _install(scratch / "rival.zip")


def _fit_a_grid(*extensions: str) -> None:
    import bpy

    for name in extensions:  # bpy starts without the preferences
        bpy.ops.preferences.addon_enable(module=f"bl_ext.user_default.{name}")
    bpy.ops.mesh.primitive_grid_add()
    bpy.ops.lspia.fit_surface()


def follow_the_remedy(zips: Path, scratch: Path) -> None:
    import bpy

    try:
        _fit_a_grid("rival", "lspia")
        said = "nothing"
    except RuntimeError as error:
        said = str(error).strip()
    assert "uninstall the extension rival" in said and "\n" not in said, said
    repositories = bpy.context.preferences.extensions.repos
    folder = next(own.directory for own in repositories if own.module == "user_default")
    bpy.ops.extensions.package_uninstall(repo_directory=folder, pkg_id="rival")
    _install(next(zips.glob("*linux-x64.zip")))


def fit_again(_: Path, scratch: Path) -> None:
    _fit_a_grid("lspia")
    print("It names an extension whose scipy breaks it, and works once that is gone.")


STARTS = (check, install_rival, follow_the_remedy, fit_again)  # of Blender, a process each

if __name__ == "__main__":
    if len(sys.argv) > 2:
        STARTS[int(sys.argv[2])](Path(sys.argv[1]).resolve(), Path(os.environ[RESOURCES]))
        sys.stdout.flush()
        os._exit(0)  # after an uninstall, bpy 4.2.0 crashes as Python shuts down
    else:
        with tempfile.TemporaryDirectory() as folder:
            for index in range(len(STARTS)):
                command = [sys.executable, "-I", __file__, sys.argv[1], str(index)]
                subprocess.run(command, env=os.environ | {RESOURCES: folder}, check=True)
