"""Rendering scans beside their fits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

GREY = (0.5, 0.5, 0.5, 1)
ORANGES = [(0.9, green, 0.08, 1) for green in (0.35, 0.2, 0.5, 0.27, 0.6)]
TILE = 440  # pixels


def paint(obj: Any, colours: Sequence[Sequence[float]]) -> None:
    obj.data.materials.clear()
    for colour in colours:
        material = bpy.data.materials.new("Paint")
        if material.node_tree is None:
            material.use_nodes = True
        material.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = colour
        obj.data.materials.append(material)
    for index, patch in enumerate(getattr(obj.data, "splines", [])):
        patch.material_index = index % len(colours)


def render_pairs(pairs: Sequence[tuple[Any, Any]], path: Path, columns: int = 2) -> None:
    """Each scan in grey and its fit in shades of orange, `columns` pairs a row. This moves them."""
    for index, (scan, fit) in enumerate(pairs):
        bpy.context.view_layer.update()
        corners = np.array([scan.matrix_world @ vertex.co for vertex in scan.data.vertices])
        size = np.linalg.norm(np.ptp(corners, axis=0))
        view = (
            Matrix.Scale(1.15 / size, 4)
            @ Matrix.Rotation(-0.9, 4, "X")
            @ Matrix.Rotation(-0.4, 4, "Z")
        )
        view @= Matrix.Translation(-(corners.min(axis=0) + corners.max(axis=0)) / 2)
        for side, (obj, colours) in enumerate(((scan, [GREY]), (fit, ORANGES))):
            place = Matrix.Translation((2 * (index % columns) + side, -(index // columns), 0))
            obj.matrix_world = place @ view @ obj.matrix_world
            paint(obj, colours)
    render(2 * min(columns, len(pairs)), -(-len(pairs) // columns), path)


def render(wide: int, high: int, path: Path, light: float = 0.05) -> None:
    """So many unit tiles from above, the first round the origin, before a grey of this `light`."""
    scene = bpy.context.scene
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", max(wide, high)
    scene.camera.location = ((wide - 1) / 2, -(high - 1) / 2, 9)
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.rotation_euler = 3.6 - 2 * light, (-0.5, -0.7, 0)
    scene.collection.objects.link(sun)
    scene.world = bpy.data.worlds.new("World")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (*[light] * 3, 1)
    scene.view_settings.view_transform = "Standard"
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 16, False
    scene.render.resolution_x, scene.render.resolution_y = TILE * wide, TILE * high
    scene.render.image_settings.file_format = "JPEG" if path.suffix == ".jpg" else "PNG"
    scene.render.filepath = str(path.absolute())
    bpy.ops.render.render(write_still=True)
