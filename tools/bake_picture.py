"""Render docs/images/bake.png: a textured scan, its baked cage, and that cage's quads.

python tools/bake_picture.py power_drill/textured.obj

The scan is from the YCB Object and Model Set, by Calli and others (CC BY 4.0).
"""

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from lspia_addon.arrays import bounds, diagonal
from lspia_addon.blender import files, meshes
from lspia_addon.blender.bake import bake
from lspia_addon.blender.delivery import Destination
from lspia_addon.blender.fit_jobs import new_fit_job
from lspia_addon.formats.scan import read_scan
from lspia_addon.settings import completed
from lspia_addon.settings.declarations import RESOLUTION
from lspia_addon.steps import drain

QUADS = 800
TILE = 400  # pixels
WIRE = 0.002  # of the diagonal: about a pixel


def add(data: Any, name: str) -> Any:
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def bare_copy(cage: Any, thickness: float) -> Any:
    """The cage's own quads, in grey with dark edges."""
    bare = add(cage.data.copy(), "Quads")
    bare.matrix_world = cage.matrix_world
    bare.data.materials.clear()
    bare.data.shade_flat()
    for shade in (0.6, 0.01):
        material = bpy.data.materials.new("Paint")
        if material.node_tree is None:
            material.use_nodes = True
        material.node_tree.nodes["Principled BSDF"].inputs[0].default_value = (*[shade] * 3, 1)
        bare.data.materials.append(material)
    wire = bare.modifiers.new("Wire", "WIREFRAME")
    wire.thickness, wire.material_offset = thickness, 1
    wire.use_replace = wire.use_even_offset = False
    return bare


path = Path(sys.argv[1])
files.empty_scene()
scan = files.add_coloured_scan(path, read_scan(path))
job = new_fit_job("surface", scan, completed("surface", {"quads": QUADS, "make_cage": True}))
main = job.finish(drain(job.pipeline())).made
with Destination.here().delivery(True) as delivery:
    cage, _ = bake(main, RESOLUTION.default, delivery)
main.hide_render = True

points = meshes.positions(scan.data)
axes = np.linalg.eigh(np.cov(points.T))[1]
flat = Matrix.Rotation(0, 4, "X") if abs(axes[2, 0]) > 0.7 else Matrix.Rotation(-np.pi / 2, 4, "X")
view = Matrix.Scale(1.3 / diagonal(points), 4) @ Matrix.Rotation(0.35, 4, "Y") @ flat
view @= Matrix.Translation(-np.mean(bounds(points), axis=0))
for column, obj in enumerate((scan, cage, bare_copy(cage, WIRE * diagonal(points)))):
    obj.matrix_world = Matrix.Translation((column - 1, 0, 0)) @ view @ obj.matrix_world
    obj.visible_diffuse = obj.visible_glossy = obj.visible_shadow = False  # so all are lit alike

scene = bpy.context.scene
scene.camera = add(bpy.data.cameras.new("Camera"), "Camera")
scene.camera.data.type, scene.camera.data.ortho_scale, scene.camera.location.z = "ORTHO", 3, 9
sun = add(bpy.data.lights.new("Sun", "SUN"), "Sun")
sun.data.energy, sun.data.angle, sun.rotation_euler = 2.5, 0.3, (-0.6, -0.5, 0)
scene.world = bpy.data.worlds.new("World")
if scene.world.node_tree is None:
    scene.world.use_nodes = True
scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.6, 0.6, 0.6, 1)
scene.view_settings.view_transform, scene.render.dither_intensity = "Standard", 0
scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 64, False
scene.render.resolution_x, scene.render.resolution_y = 3 * TILE, TILE
scene.render.image_settings.color_mode, scene.render.image_settings.compression = "RGB", 100
scene.render.filepath = str(Path(__file__).resolve().parents[1] / "docs/images/bake.png")
bpy.ops.render.render(write_still=True)
print(f"{len(cage.data.polygons)} quads", *delivery.warnings, sep="\n")
