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


def saved(tmp_path_factory):
    """The path of a copy of the open file, from which tests can start without fitting again."""
    path = str(tmp_path_factory.mktemp("saved") / "scene.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path, copy=True)
    return path


def inventory():
    kinds = (
        "objects",
        "meshes",
        "curves",
        "lattices",
        "scenes",
        "node_groups",
        "images",
        "actions",
    )
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def child(obj, role):
    return next(other for other in obj.children if other["lspia_role"] == role)


def points_of(data):
    """A mesh's, a lattice's or a NURBS object's own points."""
    if hasattr(data, "splines"):
        return np.array([p.co[:3] for s in data.splines for p in (*s.points, *s.bezier_points)])
    if hasattr(data, "vertices"):
        return np.array([vertex.co[:] for vertex in data.vertices])
    return np.array([point.co_deform[:] for point in data.points])


def weights_of(obj, name):
    index = obj.vertex_groups[name].index
    points = obj.data.vertices if obj.type == "MESH" else obj.data.points
    return np.array([sum(g.weight for g in p.groups if g.group == index) for p in points])


def described(obj):
    """What a user could notice of an object, for telling that it has not changed."""
    data = obj.data
    return {
        "data": (data.name, data.session_uid, points_of(data).tobytes()),
        "layers": sorted(own.name for own in getattr(data, "attributes", ()) if own.name[0] != "."),
        "keys": data.shape_keys and data.shape_keys.key_blocks.keys(),
        "groups": obj.vertex_groups.keys(),
        "place": (obj.parent, np.array([obj.matrix_basis, obj.matrix_parent_inverse]).tobytes()),
        "modifiers": [(m.name, getattr(m, "object", None)) for m in obj.modifiers],
        "properties": {k: v.to_dict() if hasattr(v, "to_dict") else v for k, v in obj.items()},
        "looks": (obj.mode, obj.select_get(), obj.hide_get(), obj.hide_render, obj.show_in_front),
    }


def snapshot():
    bpy.context.view_layer.update()
    objects = {obj.name: described(obj) for obj in bpy.context.scene.objects if obj.data}
    return inventory() | objects | {"active": bpy.context.view_layer.objects.active}


def library(name):
    """A module of the library that the registered add-on uses."""
    return importlib.import_module(f"lspia.lspia_addon.{name}")
