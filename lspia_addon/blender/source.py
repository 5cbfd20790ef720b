"""Reading a scan out of the scene. Nothing here changes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints, Mask
from ..errors import FitError
from ..geometry.mesh import components
from . import meshes
from .placement import Placement, transformed
from .record import Selection

TETS = "lspia_tets"  # on a mesh: its version, vertex count and tetrahedra
TETS_VERSION = 1


@dataclass(frozen=True, eq=False)
class Source:
    """The chosen part of a scan in its placement's coordinates. `everything` has all its points."""

    placement: Placement
    everything: Floats
    points: Floats
    faces: Ints | None = None
    edges: Ints | None = None
    tets: Ints | None = None
    weights: Floats | None = None
    params: Floats | None = None
    sides: Ints | None = None
    density: Floats | None = None


def current_selection(scan: Any) -> Selection | None:
    """What is selected in Edit Mode; None in other modes, where the whole object counts."""
    if scan.mode != "EDIT" or scan.type != "MESH":
        return None
    scan.update_from_editmode()
    mesh = scan.data
    selection = Selection(
        *(
            meshes.read(items, "select", bool)
            for items in (mesh.vertices, mesh.edges, mesh.polygons)
        )
    )
    if not selection.vertices.any():
        raise FitError("Nothing is selected; select the vertices to fit, or leave Edit Mode.")
    return selection


@contextmanager
def scan_data(scan: Any, with_modifiers: bool) -> Iterator[Any]:
    """The mesh or point cloud of a scan, valid inside the block only."""
    if not with_modifiers and scan.data.is_editmode:  # its arrays are then out of a script's reach
        scan.update_from_editmode()
        copy = scan.data.copy()
        try:
            yield copy
        finally:
            bpy.data.meshes.remove(copy)
        return
    if not with_modifiers or (
        scan.type == "MESH"
        and not scan.modifiers
        and not scan.data.shape_keys
        and not scan.data.is_editmode
    ):
        yield scan.data
        return
    graph = bpy.context.evaluated_depsgraph_get()
    evaluated = scan.evaluated_get(graph)
    if scan.type == "POINTCLOUD":
        yield evaluated.data
        return
    try:
        mesh = evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=graph)
        # Geometry nodes may have turned the mesh into points.
        clouds = (
            i.object.data
            for i in graph.object_instances
            if i.parent == evaluated and i.object.type == "POINTCLOUD"
        )
        yield mesh if len(mesh.vertices) else next(clouds, mesh)
    finally:
        evaluated.to_mesh_clear()


def _group_weights(scan: Any, mesh: Any, name: str) -> Floats:
    if name not in scan.vertex_groups:
        raise FitError(f"{scan.name} has no vertex group named {name!r}; choose another, or none.")
    index = scan.vertex_groups[name].index
    return np.array(
        [sum(g.weight for g in vertex.groups if g.group == index) for vertex in mesh.vertices],
        float,
    )


def _side_labels(mesh: Any, by: str) -> Ints:
    """For each face, its material or its region between the seams."""
    if by == "MATERIALS":
        return meshes.read(mesh.polygons, "material_index", np.int32)
    edge, count = meshes.corner_values(mesh, ".corner_edge"), len(mesh.polygons)
    face = np.repeat(np.arange(count), meshes.face_sizes(mesh))
    joins = ~meshes.read(mesh.edges, "use_seam", bool)[edge]
    return components(count + len(mesh.edges), face[joins], count + edge[joins])[:count]


def _uv_params(
    scan: Any, mesh: Any, name: str, corners: Ints, faces: Ints
) -> tuple[Ints, Ints, Floats]:
    """With vertices parted at the map's seams: each one's old index, the faces, and its (u, v)."""
    if name not in mesh.uv_layers or not len(faces):
        raise FitError(
            f"{scan.name} has no faces with a UV map named {name!r}; choose another, or none."
        )
    uv = meshes.read(mesh.uv_layers[name].uv, "vector", np.float32, 2)[corners.ravel()]
    rows, index = np.unique(np.column_stack([faces.ravel(), uv]), axis=0, return_inverse=True)
    params, index = rows[:, 1:] - rows[:, 1:].min(axis=0), index.reshape(-1, 3)
    if not params.max(axis=0).all():
        raise FitError(f"The UV map {name!r} has no area; unwrap the mesh, or fit without it.")
    params /= params.max(axis=0)
    if np.linalg.det(params[index[:, 1:]] - params[index[:, :1]]).sum() < 0:  # a mirrored map
        params[:, 0] = 1 - params[:, 0]
    return rows[:, 0].astype(int), index, params


def _stored_tets(scan: Any, vertex_count: int) -> Ints | None:
    stored = scan.data.get(TETS)
    if stored is None or stored["version"] > TETS_VERSION or stored["vertices"] != vertex_count:
        return None
    return np.array(stored["tets"]).reshape(-1, 4)


def store_tets(mesh: Any, tets: Ints) -> None:
    mesh[TETS] = {
        "version": TETS_VERSION,
        "vertices": len(mesh.vertices),
        "tets": np.ascontiguousarray(tets, np.int32).ravel(),
    }


def _loose_edges(mesh: Any, selection: Selection | None) -> Ints:
    """The chosen edges that belong to no chosen face."""
    edge = meshes.corner_values(mesh, ".corner_edge")
    loose: Mask = np.ones(len(mesh.edges), bool) if selection is None else selection.edges.copy()
    loose[
        edge if selection is None else edge[np.repeat(selection.faces, meshes.face_sizes(mesh))]
    ] = False
    return meshes.edge_ends(mesh)[loose] if loose.any() else np.empty((0, 2), int)


def read_source(scan: Any, selection: Selection | None, values: dict[str, Any]) -> Source:
    """The whole object with its modifiers, or a selection of its own mesh.

    `values` are the settings.
    """
    placement = Placement.of(scan)
    with scan_data(scan, selection is None) as mesh:
        everything = transformed(placement.from_object, meshes.positions(mesh))
        if not isinstance(mesh, bpy.types.Mesh):
            return Source(placement, everything, everything)
        if selection and not selection.suits(mesh):
            raise FitError(
                f"{scan.name} has been edited since this fit, so its selection is lost; "
                "fit it anew."
            )
        corners, face_of = meshes.triangle_corners(mesh)
        if placement.mirrors:
            corners = corners[:, ::-1]
        if selection:
            corners, face_of = corners[selection.faces[face_of]], face_of[selection.faces[face_of]]
        faces, edges = (
            meshes.corner_values(mesh, ".corner_vert")[corners],
            _loose_edges(mesh, selection),
        )
        weights, density = (
            _group_weights(scan, mesh, values[name]) if values.get(name) else None
            for name in ("vertex_group", "density")
        )
        sides = (
            _side_labels(mesh, values["sides"])[face_of]
            if values.get("sides", "AUTO") != "AUTO"
            else None
        )
        if values.get("uv_map"):
            kept, faces, params = _uv_params(scan, mesh, values["uv_map"], corners, faces)
            return Source(
                placement,
                everything,
                everything[kept],
                faces,
                weights=None if weights is None else weights[kept],
                params=params,
            )
    points, tets = everything, _stored_tets(scan, len(everything))
    if selection and not selection.vertices.all():
        index, points = np.cumsum(selection.vertices) - 1, everything[selection.vertices]
        faces, edges = index[faces], index[edges]
        weights, density = (
            None if own is None else own[selection.vertices] for own in (weights, density)
        )
        tets = None if tets is None else index[tets[selection.vertices[tets].all(axis=1)]]
    faces_or_none, edges_or_none, tets = (
        cells if cells is not None and len(cells) else None for cells in (faces, edges, tets)
    )
    return Source(
        placement,
        everything,
        points,
        faces_or_none,
        edges_or_none,
        tets,
        weights,
        sides=sides,
        density=density,
    )
