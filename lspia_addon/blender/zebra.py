"""The zebra view: a surface's stand-in, with its exact normals, under stripes.

Blender's own tessellation has one-sided normals at patch borders, and so shows false breaks.
The stand-in is a child of the surface but no part of the result, so a refit leaves it there.
`child["lspia_zebra"]` holds the version, a checksum of the "points" that it shows, and the "look"
that it replaced.
"""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..geometry.polygon_mesh import distinct_rows
from ..settings.declarations import FINENESS
from . import visibility
from .delivery import Delivery, show_in_local_views
from .materials import add_node, new_material
from .mesh_out import mesh_of
from .meshes import fill_polygons
from .nets import base_points
from .nurbs_in import read_exactly
from .placement import Placement, as_matrix
from .subjects import ZEBRA, ZEBRA_VERSION, zebra_of
from .zebra_view import MATERIAL

STRIPES = 12  # from the ground to the sky: few enough to follow each across a seam


def _material() -> Any:
    """Hoops of light round the scene, mirrored. It needs no lamp."""
    if material := bpy.data.materials.get(MATERIAL):
        return material
    material, output = new_material(MATERIAL)
    node = partial(add_node, material.node_tree)
    reflection = node("TexCoord", (-5, 0)).outputs["Reflection"]
    value = node("SeparateXYZ", (-4, 0), {0: reflection}).outputs["Z"]
    steps = (("ARCSINE", 0), ("MULTIPLY", 2 * STRIPES), ("SINE", 0), ("GREATER_THAN", 0))
    for column, (operation, operand) in enumerate(steps):
        inputs = {0: value, 1: operand}
        value = node("Math", (column - 4, -1), inputs, operation=operation).outputs[0]
    material.node_tree.links.new(node("Emission", (0, 0), {0: value}).outputs[0], output.inputs[0])
    return material


def refresh_zebra(obj: Any) -> None:
    """Bring a surface's zebra view up to date. Without one, or with no change, it does nothing."""
    zebra = zebra_of(obj)
    if zebra is None or obj.type not in ("SURFACE", "LATTICE") or zebra.mode != "OBJECT":
        return
    checksum = str(zlib.crc32(base_points(obj.data).tobytes()))
    if checksum == zebra[ZEBRA]["points"]:
        return
    zebra[ZEBRA]["points"], stretch = checksum, Placement.of(obj).from_object
    mesh = mesh_of(read_exactly(obj, stretch), FINENESS.default)
    # Each patch gets vertices of its own, or Blender would smooth a small kink away.
    rows, tails = distinct_rows(np.column_stack([mesh.cage.tails, mesh.uv]))
    parted = replace(mesh.cage, points=mesh.cage.points[rows[:, 0].astype(int)], tails=tails)
    zebra.data.clear_geometry()
    fill_polygons(zebra.data, replace(mesh, cage=parted))
    if len(mesh.normals):
        zebra.data.normals_split_custom_set(mesh.normals.tolist())
    zebra.matrix_parent_inverse = as_matrix(np.linalg.pinv(stretch))


def add_zebra(obj: Any, delivery: Delivery) -> None:
    data = bpy.data.meshes.new(f"{obj.name} Zebra")
    data.materials.append(_material())
    zebra = bpy.data.objects.new(data.name, data)
    zebra[ZEBRA] = {"version": ZEBRA_VERSION, "points": "", "look": visibility.look_of(obj)}
    zebra.parent = obj
    delivery.collection.objects.link(zebra)
    refresh_zebra(obj)
    show_in_local_views(zebra)
    delivery.changes.on_success(partial(visibility.show_instead, obj, zebra))


def remove_zebra(zebra: Any, delivery: Delivery) -> None:
    obj, look = zebra.parent, zebra[ZEBRA]["look"]

    def remove_material() -> None:
        if (material := bpy.data.materials.get(MATERIAL)) and not material.users:
            bpy.data.materials.remove(material)

    if obj is not None and zebra == bpy.context.view_layer.objects.active:
        delivery.enter_object_mode()
        delivery.present(obj)
    delivery.changes.remove(zebra)
    delivery.changes.on_success(remove_material)
    if obj is not None:
        delivery.changes.on_success(partial(visibility.restore_look, obj, look))
