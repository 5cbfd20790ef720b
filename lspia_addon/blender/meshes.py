"""Bulk transfer of arrays to and from Blender's data."""

from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints

VALUE_NAMES = {"FLOAT_VECTOR": "vector", "FLOAT_COLOR": "color"}


def read(collection: Any, name: str, kind: type, width: int = 1) -> Floats:
    """One property of every item. Blender is fast only if `kind` is its own type."""
    values: Floats = np.empty(len(collection) * width, kind)
    collection.foreach_get(name, values)
    return values if width == 1 else values.reshape(-1, width)


def write(collection: Any, name: str, values: Floats, kind: type = np.float32) -> None:
    collection.foreach_set(name, np.ascontiguousarray(values, kind).ravel())


def positions(data: Any) -> Floats:
    """The points of a mesh or a point cloud."""
    attribute = data.attributes.get("position")
    return (
        read(attribute.data, "vector", np.float32, 3).astype(float)
        if attribute
        else np.empty((0, 3))
    )


def corner_values(mesh: Any, name: str) -> Ints:
    """Each face corner's ".corner_vert" or ".corner_edge"."""
    attribute = mesh.attributes.get(name)
    return read(attribute.data, "value", np.int32) if attribute else np.empty(0, np.int32)


def edge_ends(mesh: Any) -> Ints:
    attribute = mesh.attributes.get(".edge_verts")
    return read(attribute.data, "value", np.int32, 2) if attribute else np.empty((0, 2), np.int32)


def face_sizes(mesh: Any) -> Ints:
    if len(mesh.loops) == 3 * len(mesh.polygons):
        return np.full(len(mesh.polygons), 3)
    return np.diff(read(mesh.polygons, "loop_start", np.int32), append=len(mesh.loops))


def triangle_corners(mesh: Any) -> tuple[Ints, Ints]:
    """The (t, 3) face corners of the mesh's triangles, and each triangle's face."""
    sizes = face_sizes(mesh)
    if len(mesh.loops) == 3 * len(sizes):
        return np.arange(len(mesh.loops), dtype=np.int32).reshape(-1, 3), np.arange(len(sizes))
    mesh.calc_loop_triangles()
    return read(mesh.loop_triangles, "loops", np.int32, 3), np.repeat(
        np.arange(len(sizes)), sizes - 2
    )


def set_attribute(mesh: Any, name: str, kind: str, domain: str, values: Floats) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])
    write(mesh.attributes.new(name, kind, domain).data, VALUE_NAMES.get(kind, "value"), values)


def fill_mesh(
    mesh: Any, points: Floats, faces: Ints | None = None, edges: Ints | None = None
) -> None:
    """Give an empty mesh its points, faces of one size, and loose edges."""
    mesh.vertices.add(len(points))
    write(mesh.attributes["position"].data, "vector", points)
    if edges is not None:
        mesh.edges.add(len(edges))
        write(mesh.edges, "vertices", edges, np.int32)
    if faces is not None and len(faces):
        mesh.loops.add(faces.size)
        mesh.polygons.add(len(faces))
        write(mesh.attributes[".corner_vert"].data, "value", faces, np.int32)
        write(mesh.polygons, "loop_start", np.arange(0, faces.size, faces.shape[1]), np.int32)
    mesh.update(calc_edges=faces is not None)


def new_mesh(
    name: str, points: Floats, faces: Ints | None = None, edges: Ints | None = None
) -> Any:
    mesh = bpy.data.meshes.new(name)
    fill_mesh(mesh, points, faces, edges)
    return mesh


def grid_quads(index: Ints) -> Ints:
    """The quads between an (n, m) grid of vertex indices."""
    return np.stack(
        [index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1
    ).reshape(-1, 4)
