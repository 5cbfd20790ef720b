"""A mesh object as the subdivision model that Blender shows: with its Mirror, and its creases."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from ..geometry.cage import Cage
from ..geometry.neighbours import tree_of
from ..geometry.semi_sharp import SemiSharp
from ..limits import MAX_QUADS
from . import meshes
from .placement import transformed
from .record import ROLE

# On a fitted cage, where each vertex lay. Blender's tools interpolate it for the new ones.
REST = ".lspia_rest"
MOST_CORNERS = 5 * MAX_QUADS  # of faces: the largest fitted cage's, and room for edits
FULLY_SHARP = 10  # levels: a crease of c is sharp for c squared times as many
DEFAULT_QUALITY = 3  # of a Subdivision modifier: deeper than this, it ignores what is semi-sharp


@dataclass(frozen=True, eq=False)
class _Arrays:
    points: Floats
    rest: Floats | None
    tails: Ints
    sizes: Ints
    edge_creases: Floats  # by face corner
    vertex_creases: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """The cage has the object's `vertices` that are in a face. A modifier's come after its own."""

    cage: Cage
    rest: Floats | None
    vertices: Ints


def _from_mesh(mesh: Any) -> _Arrays:
    def values(name: str, kind: str, count: int) -> Floats:
        layer = mesh.attributes.get(name)
        found = meshes.attribute_values(layer) if layer and layer.domain == kind else None
        return np.zeros((count, 1)) if found is None else found.astype(float)

    count = len(mesh.vertices)
    return _Arrays(
        meshes.positions(mesh),
        values(REST, "POINT", count) if REST in mesh.attributes else None,
        meshes.corner_values(mesh, ".corner_vert").astype(np.intp),
        meshes.face_sizes(mesh),
        values("crease_edge", "EDGE", len(mesh.edges))[
            meshes.corner_values(mesh, ".corner_edge"), 0
        ],
        values("crease_vert", "POINT", count)[:, 0],
    )


def _from_edit_mode(mesh: Any) -> _Arrays:
    """It only reads, and so is safe in the middle of a drag."""
    import bmesh  # bpy provides it

    edited = bmesh.from_edit_mesh(mesh)
    vertices, index = edited.verts, {vertex: i for i, vertex in enumerate(edited.verts)}
    corners = [corner for face in edited.faces for corner in face.loops]
    rest, of_edges, of_vertices = (
        vertices.layers.float_vector.get(REST),
        edited.edges.layers.float.get("crease_edge"),
        vertices.layers.float.get("crease_vert"),
    )
    return _Arrays(
        np.reshape([vertex.co[:] for vertex in vertices], (-1, 3)),
        rest and np.reshape([vertex[rest][:] for vertex in vertices], (-1, 3)),
        np.array([index[corner.vert] for corner in corners], np.intp),
        np.array([len(face.loops) for face in edited.faces], np.intp),
        np.array([corner.edge[of_edges] if of_edges else 0.0 for corner in corners]),
        np.array([vertex[of_vertices] if of_vertices else 0.0 for vertex in vertices]),
    )


def shaping_modifiers(obj: Any) -> list[Any]:
    """Those that make the cage: all before the first Subdivision modifier."""
    return [m for m in takewhile(lambda m: m.type != "SUBSURF", obj.modifiers) if m.show_viewport]


def needs_evaluation(obj: Any) -> bool:
    return bool(shaping_modifiers(obj) or (obj.data.shape_keys and not obj.data.is_editmode))


@contextmanager
def _evaluated(obj: Any, modifiers: list[Any]) -> Iterator[Any]:
    probe, kept = obj.copy(), [modifier.name for modifier in modifiers]
    try:
        probe.pop(ROLE, None)
        probe.hide_viewport = False
        for modifier in [own for own in probe.modifiers if own.name not in kept]:
            probe.modifiers.remove(modifier)
        for modifier in probe.modifiers:
            modifier.show_in_editmode = True
        bpy.context.scene.collection.objects.link(probe)
        graph = bpy.context.evaluated_depsgraph_get()
        yield probe.evaluated_get(graph).to_mesh(preserve_all_data_layers=True, depsgraph=graph)
    finally:
        bpy.data.objects.remove(probe)


def _with_mirrored_rest(found: _Arrays, own_count: int) -> _Arrays:
    """A Mirror modifier copies the attribute as it is."""
    if found.rest is None or not 0 < own_count < len(found.points):
        return found
    sources = found.points[tree_of(found.rest[:own_count]).query(found.rest)[1]]
    is_flipped = (
        np.isclose(found.points, -sources) & (np.arange(len(sources)) >= own_count)[:, None]
    )
    return replace(found, rest=np.where(is_flipped, -found.rest, found.rest))


def _creased(cage: Cage, edges: Floats, vertices: Floats, subdivision: Any | None) -> Cage:
    if subdivision and subdivision.subdivision_type == "SIMPLE":
        return replace(cage, creased=cage.twins >= 0, pinned=np.arange(len(cage.points)))
    if subdivision and not subdivision.use_creases:
        return cage
    edges, vertices = FULLY_SHARP * edges**2 * (cage.twins >= 0), FULLY_SHARP * vertices**2
    deepest = subdivision.quality if subdivision else DEFAULT_QUALITY
    semi_sharp = SemiSharp(
        *(np.where(own < FULLY_SHARP, own.clip(max=deepest), 0) for own in (edges, vertices))
    )
    return replace(
        cage,
        creased=edges >= FULLY_SHARP,
        pinned=np.flatnonzero(vertices >= FULLY_SHARP),
        semi_sharp=semi_sharp if semi_sharp.levels else None,
    )


def _check(obj: Any, cage: Cage, own_points: Floats) -> None:
    if not np.isfinite(cage.points).all():
        raise FitError(f"A vertex of {obj.name} is not at a finite place; delete it.")
    if (flaws := cage.flaws()).any():
        place = transformed(np.array(obj.matrix_world), own_points[flaws][0])
        raise FitError(
            f"The faces of {obj.name} do not form one surface at {flaws.sum():,} vertices, as at "
            f"({', '.join(f'{value:.4g}' for value in place)}); recalculate the normals, and mend "
            "what Select Non-Manifold finds."
        )


def check_size(obj: Any, cage: Cage) -> None:
    """Each corner of a face becomes a control point, or four in a cage that is not all quads."""
    if len(cage.tails) * (1 if (cage.sizes == 4).all() else 4) > MOST_CORNERS:
        raise FitError(
            f"{obj.name} has {len(cage.sizes):,} faces, too many for a subdivision cage; use Fit "
            "Surface for a scan, or for a mesh that is subdivided already."
        )


def read_model(obj: Any, matrix: Floats, modifiers: list[Any] | None = None) -> Model:
    """With its points moved by `matrix`. By default it has all its shaping `modifiers`."""
    if needs_evaluation(obj) if modifiers is None else modifiers:
        with _evaluated(obj, modifiers or shaping_modifiers(obj)) as mesh:
            found = _from_mesh(mesh)
        own = _from_edit_mode(obj.data).points if obj.data.is_editmode else obj.data.vertices
        found = _with_mirrored_rest(found, len(own))
    else:
        found = (_from_edit_mode if obj.data.is_editmode else _from_mesh)(obj.data)
    if not len(found.sizes):
        raise FitError(f"{obj.name} has no faces, so it is no subdivision cage.")
    subdivision = next((own for own in obj.modifiers if own.type == "SUBSURF"), None)
    used, tails = np.unique(found.tails, return_inverse=True)
    cage = Cage(
        transformed(matrix, found.points[used]),
        tails,
        found.sizes,
        np.zeros(len(tails), bool),
        bool(subdivision and subdivision.boundary_smooth == "PRESERVE_CORNERS"),
    )
    _check(obj, cage, found.points[used])
    cage = _creased(cage, found.edge_creases, found.vertex_creases[used], subdivision)
    return Model(cage, None if found.rest is None else found.rest[used], used)
