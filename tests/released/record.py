"""Store what a release offers and what it writes, for the tests beside this file.

    PYTHONPATH=RELEASE:RELEASE/tests python tests/released/record.py tests/released/COMMIT

RELEASE is a checkout of that commit. Use the oldest bpy that it supports, whose files every later
Blender opens.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

os.environ["BLENDER_USER_RESOURCES"] = tempfile.mkdtemp()

import bpy
import interface
import numpy as np
import scene
import shapes

from lspia_addon import load_splines
from lspia_addon.cli.main import main


def fit_everything(scratch):
    """One small result of each kind, with each thing that a record can hold."""
    ops = bpy.ops.lspia
    points, faces = shapes.sheet(12, 12)
    sheet = scene.add_mesh(points, faces, name="Sheet")
    sheet.rotation_euler.z, sheet.location.y = 0.5, 2
    scene.edit_selection(sheet, points[:, 0] < 0.75)
    ops.fit_surface(control=(6, 5), smoothness=2)
    bpy.context.object.data.splines[0].points[8].select = True
    ops.pin()
    ops.show_deviation()
    bpy.context.object.location.x += 3
    scene.select(sheet)
    ops.fit_surface(adaptive=True, tolerance=0.01, make_t_mesh=True)
    scene.add_mesh(shapes.wave(40), name="Line")
    ops.fit_curve(tolerance=0.01, bezier=True)
    ball = scene.add_mesh(*shapes.sphere(150), name="Ball")
    ops.fit_surface(quads=30, make_cage=True)
    scene.select(ball)
    bpy.context.scene.cursor.location.z = 0.25
    ops.fit_sections(use_cursor=True, control=8)
    bpy.context.scene.cursor.location.z = 0
    points, _, tets = shapes.box(2, (1, 1.5, 2))
    for ending, rows in ((".node", points), (".ele", tets)):
        lines = [" ".join(map(str, (index, *row))) for index, row in enumerate(rows.tolist())]
        header = f"{len(rows)} {rows.shape[1]} 0 0"
        (scratch / f"Box{ending}").write_text("\n".join([header, *lines, ""]))
    ops.import_volume(filepath=str(scratch / "Box.node"))
    ops.fit_solid(control=(4, 4, 5), make_boundary=True)


def record(folder, scratch):
    scene.load_addon().register()
    offered = {
        "python": interface.python(),
        "blender": interface.blender(),
        "flags": interface.flags(),
        "command lines": {
            line: interface.stored_settings(line, scratch) for line in interface.COMMAND_LINES
        },
    }
    bpy.ops.wm.read_homefile(use_empty=True)
    fit_everything(scratch)
    panel = bpy.context.scene.lspia
    panel.kind, panel.surface.control, panel.surface.layout_type = "solid", (7, 6), "PATCH"
    panel.curve.method, panel.solid.smoothness, panel.sections.axis = "UNIFORM", 3, "Y"
    bpy.context.view_layer.objects.active = None
    bpy.ops.lspia.save_preset(name="Mine")
    presets = Path(bpy.utils.user_resource("CONFIG"), "lspia_presets")
    shutil.copy(presets / "Mine.json", folder / "preset.json")
    bpy.ops.wm.save_as_mainfile(filepath=str(scratch / "fits.blend"), compress=True)
    shutil.copy(scratch / "fits.blend", folder)

    os.chdir(scratch)
    shapes.write_obj(Path("tube.obj"), *shapes.tube(16, 8))
    assert main(["fit", "surface", "tube.obj", "--control", "6x4", "-o", "splines.json"]) == 0
    shutil.copy("splines.json", folder)
    params = np.random.default_rng(0).random((3, 2))
    places = load_splines("splines.json")[0](params)
    offered["spline values"] = {"params": params.tolist(), "points": places.tolist()}
    (folder / "interface.json").write_text(json.dumps(offered, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        record(target, Path(name))
