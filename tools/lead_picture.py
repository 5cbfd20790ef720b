"""Render docs/images/lead.jpg: three scans, and below each what one button makes of it.

python tools/lead_picture.py FOLDER_OF_THINGS
"""

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix
from picture import GREY, ORANGES, paint, render

from lspia_addon.arrays import bounds
from lspia_addon.blender import files, meshes
from lspia_addon.blender.fit_jobs import new_fit_job
from lspia_addon.formats.scan import Scan, read_scan
from lspia_addon.settings import completed
from lspia_addon.steps import drain

SHOULDER = (0.58, 0.81, 0.5)  # of the figure's width, height and depth
RAISED = np.radians(50)
WIRE = 0.0011  # of a tile


def fitted(kind: str, path: Path, **settings: Any) -> tuple[Any, Any]:
    read = read_scan(path)
    scan = files.add_scan("Scan", Scan(read.points, read.faces))
    job = new_fit_job(kind, scan, completed(kind, settings))
    return scan, job.finish(drain(job.pipeline())).made


def wires(owner: Any, points: Any, edges: Any) -> Any:
    """The edges as thin dark rods, in the owner's place."""
    rods = bpy.data.curves.new("Wires", "CURVE")
    rods.dimensions = "3D"
    for ends in points[edges]:
        line = rods.splines.new("POLY")
        line.points.add(1)
        line.points.foreach_set("co", np.column_stack([ends, [1, 1]]).ravel())
    obj = bpy.data.objects.new("Wires", rods)
    bpy.context.scene.collection.objects.link(obj)
    obj.matrix_world = owner.matrix_world
    paint(obj, [(0.02, 0.02, 0.02, 1)])
    return obj


def model(folder: Path) -> list[Any]:
    scan, surface = fitted(
        "surface", folder / "power_drill/textured.obj", quads=1000, make_cage=True
    )
    cage = next(own for own in surface.children if own.type == "MESH")
    paint(surface, ORANGES[:1])
    edges = np.array([edge.vertices for edge in cage.data.edges])
    return [scan, surface, wires(cage, meshes.positions(cage.data), edges)]


def posed(folder: Path) -> list[Any]:
    scan, lattice = fitted("solid", folder / "human.obj", pose=True)
    low, high = bounds(meshes.positions(scan.data))
    shoulder, data = low + (high - low) * SHOULDER, lattice.data
    turn = (
        Matrix.Translation(shoulder)
        @ Matrix.Rotation(RAISED, 4, "Z")
        @ Matrix.Translation(-shoulder)
    )
    for point in data.points:
        place = lattice.matrix_world @ point.co_deform
        x, y, _ = np.subtract(place, shoulder)
        if x > 0.03 * (high - low)[0] and y > -x:
            point.co_deform = lattice.matrix_world.inverted() @ turn @ place
    bound = next(own for own in lattice.children if "Bound" in own.name)
    paint(bound, ORANGES[:1])
    grid = np.arange(len(data.points)).reshape(data.points_w, data.points_v, data.points_u)
    rows = [np.moveaxis(grid, axis, 0) for axis in range(3)]
    edges = np.vstack([np.column_stack([own[:-1].ravel(), own[1:].ravel()]) for own in rows])
    places = np.array([lattice.matrix_world @ point.co_deform for point in data.points])
    return [scan, bound, wires(scan, places, edges)]


folder = Path(sys.argv[1])
files.empty_scene()
columns = [
    (model(folder), Matrix.Rotation(0.3, 4, "Y")),
    (posed(folder), Matrix.Rotation(0.25, 4, "Y")),
    (
        list(fitted("part", folder / "toy_brick.obj")),
        Matrix.Rotation(-1.0, 4, "X") @ Matrix.Rotation(0.5, 4, "Z"),
    ),
]
bpy.context.view_layer.update()
shown = [obj for objects, _ in columns for obj in objects]
for obj in bpy.data.objects:
    obj.hide_render = obj not in shown
for column, (objects, turn) in enumerate(columns):
    paint(objects[0], [GREY])
    low, high = bounds(meshes.positions(objects[0].data) @ np.array(turn)[:3, :3].T)
    scale = 0.82 / (high - low)[:2].max()
    view = Matrix.Scale(scale, 4) @ Matrix.Translation(-(low + high) / 2) @ turn
    for rank, obj in enumerate(objects):
        if obj.type == "CURVE":
            obj.data.bevel_depth = WIRE / scale
        obj.visible_shadow = obj.type != "CURVE"
        top = obj.parent or obj
        top.matrix_world = Matrix.Translation((column, -min(rank, 1), 0)) @ view @ top.matrix_world
render(3, 2, Path(__file__).resolve().parents[1] / "docs/images/lead.jpg", 0.3)
