"""Helpers for tests on the real Blender."""

import importlib.util
import sys
from pathlib import Path

import bpy
import numpy as np

ROOT = Path(__file__).parents[1]


def load_addon():
    """The checkout as a package of another name, as Blender loads an extension."""
    if "lspia" not in sys.modules:
        spec = importlib.util.spec_from_file_location("lspia", ROOT / "__init__.py")
        sys.modules["lspia"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["lspia"])
    return sys.modules["lspia"]


def select(*objects):
    """The last one becomes active."""
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[-1]
    return objects[-1]


def add_mesh(points, faces=(), edges=(), name="Scan"):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(
        np.asarray(points).tolist(),
        [list(map(int, e)) for e in edges],
        [list(map(int, f)) for f in faces],
    )
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    return select(obj)


def edit_selection(obj, chosen):
    """Enter Edit Mode with exactly these vertices selected."""
    import bmesh  # bpy provides it

    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    edited = bmesh.from_edit_mesh(obj.data)
    for vertex, state in zip(edited.verts, chosen.tolist(), strict=True):
        vertex.select = state
    edited.select_flush(True)


def evaluated(obj):
    """World-space points and triangles, as Blender shows the object."""
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    mesh = shown.to_mesh()
    mesh.calc_loop_triangles()
    points, faces = (
        np.empty((len(mesh.vertices), 3), "f"),
        np.empty((len(mesh.loop_triangles), 3), "i"),
    )
    mesh.vertices.foreach_get("co", points.ravel())
    mesh.loop_triangles.foreach_get("vertices", faces.ravel())
    shown.to_mesh_clear()
    world = np.array(obj.matrix_world, float)
    return points @ world[:3, :3].T + world[:3, 3], faces[:, ::-1] if np.linalg.det(
        world
    ) < 0 else faces


def inventory():
    kinds = ("objects", "meshes", "curves", "lattices", "scenes", "node_groups", "images")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def child(obj, role):
    return next(other for other in obj.children if other["lspia_role"] == role)
