"""Bulk transfer of arrays to and from Blender's data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ..arrays import Floats, Ints

if TYPE_CHECKING:
    from ..geometry.polygon_mesh import PolygonMesh

# For each type of attribute: the property of its items, their type and their width.
ITEMS: dict[str, tuple[str, type, int]] = {
    "BOOLEAN": ("value", bool, 1),
    "BYTE_COLOR": ("color", np.float32, 4),
    "FLOAT": ("value", np.float32, 1),
    "FLOAT2": ("vector", np.float32, 2),
    "FLOAT4X4": ("value", np.float32, 16),
    "FLOAT_COLOR": ("color", np.float32, 4),
    "FLOAT_VECTOR": ("vector", np.float32, 3),
    "INT": ("value", np.int32, 1),
    "INT32_2D": ("value", np.int32, 2),
    "INT8": ("value", np.int32, 1),
    "QUATERNION": ("value", np.float32, 4),
}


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


def layers(mesh: Any) -> list[Any]:
    """The attributes beside the geometry, the selection and the custom normals."""
    hidden = ("position", "custom_normal")
    return [own for own in mesh.attributes if own.name[0] != "." and own.name not in hidden]


def attribute_values(attribute: Any) -> Floats | None:
    """(n, width), or None for a type that has no bulk access."""
    if attribute.data_type not in ITEMS:
        return None
    name, kind, width = ITEMS[attribute.data_type]
    return read(attribute.data, name, kind, width).reshape(-1, width)


def set_attribute(mesh: Any, name: str, kind: str, domain: str, values: Floats) -> None:
    own = mesh.attributes.get(name)
    if own is not None and (own.data_type, own.domain) != (kind, domain):
        own = mesh.attributes.remove(own)
    own = own or mesh.attributes.new(name, kind, domain)
    write(own.data, ITEMS[kind][0], values, ITEMS[kind][1])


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


def fill_polygons(data: Any, mesh: PolygonMesh) -> None:
    """Give empty mesh data its geometry, shaded smooth up to the creases."""
    cage = mesh.cage
    if not len(cage.sizes):
        fill_mesh(data, cage.points, edges=mesh.edges)
        return
    fill_mesh(data, cage.points)
    data.loops.add(len(cage.tails))
    data.polygons.add(len(cage.sizes))
    write(data.attributes[".corner_vert"].data, "value", cage.tails, np.int32)
    write(data.polygons, "loop_start", np.cumsum(cage.sizes) - cage.sizes, np.int32)
    data.update(calc_edges=True)
    data.shade_smooth()
    if cage.creased.any():
        creases = corner_values(data, ".corner_edge")[cage.creased]
        is_sharp = np.isin(np.arange(len(data.edges)), creases)
        set_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", is_sharp)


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
