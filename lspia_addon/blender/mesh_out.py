"""Make Mesh: a result, or the user's own NURBS, as a mesh object of its own.

A result's mesh notes its scan for Bake: `obj["lspia_mesh"]` holds the format's version, the
"source" object, and the matrix "to_scan" from the mesh's coordinates to that object's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..geometry.polygon_mesh import PolygonMesh
from ..geometry.tessellation import tessellate
from ..splines.nurbs import Nurbs
from ..splines.spline import Spline
from ..steps import drain
from . import meshes
from .alignment import align
from .bound_copy import frozen_mesh
from .delivery import Delivery, show_in_local_views
from .fit_jobs import fit_job
from .nurbs_in import facing_out, read_exactly
from .placement import Placement, as_matrix, is_flat, transformed
from .record import SCAN_TYPES, Record, companion, fit_of, report_of
from .seams import ROUNDING, describe_gaps, edited_patches
from .source import read_source
from .subjects import MADE_MESH, MADE_MESH_VERSION, posed_copy

UV_MAP = "UVMap"  # Blender's own name, so that a join merges it with other meshes' maps


def fill_polygons(data: Any, mesh: PolygonMesh) -> None:
    """Give empty mesh data its geometry, shaded smooth up to the creases."""
    cage = mesh.cage
    if not len(cage.sizes):
        meshes.fill_mesh(data, cage.points, edges=mesh.edges)
        return
    meshes.fill_mesh(data, cage.points)
    data.loops.add(len(cage.tails))
    data.polygons.add(len(cage.sizes))
    meshes.write(data.attributes[".corner_vert"].data, "value", cage.tails, np.int32)
    meshes.write(data.polygons, "loop_start", np.cumsum(cage.sizes) - cage.sizes, np.int32)
    data.update(calc_edges=True)
    data.shade_smooth()
    if cage.creased.any():
        creases = meshes.corner_values(data, ".corner_edge")[cage.creased]
        is_sharp = np.isin(np.arange(len(data.edges)), creases)
        meshes.set_attribute(data, "sharp_edge", "BOOLEAN", "EDGE", is_sharp)


def read_shapes(
    obj: Any, matrix: Floats, close_seams: bool, warnings: list[str]
) -> Sequence[Spline | Nurbs]:
    """As `read_exactly`. Open seams are closed in what it returns, or else warned of."""
    edited = edited_patches(obj)
    if edited is None or not (gaps := describe_gaps(obj, edited)):
        return read_exactly(obj, matrix)
    if not close_seams:
        warnings.append(f"{gaps} Close Seams mends it.")
        return read_exactly(obj, matrix)
    closed = [replace(own, points=transformed(matrix, own.points)) for own in edited.closed()]
    return facing_out(closed, matrix)


def mesh_of(shapes: Sequence[Spline | Nurbs], fineness: float) -> PolygonMesh:
    """For shapes that Blender has stored, in single precision."""
    return tessellate(shapes, fineness, ROUNDING * max(np.abs(own.rows).max() for own in shapes))


def _to_scan(obj: Any) -> Floats | None:
    """From the coordinates of a result's object to its scan's, as if it were back on that."""
    if (main := fit_of(obj)) is None:
        return None
    record = Record.of(main)
    if not record.has_source or record.source.type not in SCAN_TYPES:
        return None
    source = read_source(record.source, None, {})
    to_fit = align(main, record, source.placement, source.points).to_fit(obj)
    return np.linalg.pinv(source.placement.from_object) @ to_fit


def _t_spline_solid(main: Any, matrix: Floats) -> list[Spline]:
    """Blender holds only its elements, so it is fitted again, which gives the same solid."""
    record = Record.of(main)
    fit = drain(fit_job(record, for_scene=False).pipeline()).fit
    if fit.report.control_points != report_of(main)["control_points"]:
        raise FitError(f"The scan or the settings of {main.name} have changed; refit it first.")
    to_scan = _to_scan(main)
    assert to_scan is not None
    to_fit = Placement.of(record.source).from_object @ to_scan
    return [fit.moved(matrix @ np.linalg.inv(to_fit)).spline]


def _of_splines(subject: Any, fineness: float, close_seams: bool, warnings: list[str]) -> Any:
    """The new object has the subject's place and materials, and a scale of one."""
    obj = (companion(subject, "Boundary") or subject) if subject.type == "MESH" else subject
    placement = Placement.of(obj)
    if is_flat(placement.from_object):
        raise FitError(f"{obj.name} is scaled flat; clear its scale.")
    shapes = (
        _t_spline_solid(obj, placement.from_object)
        if obj.type == "MESH"
        else read_shapes(obj, placement.from_object, close_seams, warnings)
    )
    mesh, data = mesh_of(shapes, fineness), bpy.data.meshes.new(f"{subject.name} Mesh")
    fill_polygons(data, mesh)
    if len(mesh.uv):
        meshes.write(data.uv_layers.new(name=UV_MAP).uv, "vector", mesh.uv)
    if material := next((slot.material for slot in obj.material_slots), None):
        data.materials.append(material)
    made = bpy.data.objects.new(data.name, data)
    made.matrix_world = as_matrix(placement.to_world)
    if len(mesh.uv) and (to_scan := _to_scan(obj)) is not None:
        made[MADE_MESH] = {
            "version": MADE_MESH_VERSION,
            "source": Record.of(fit_of(obj)).source,
            "to_scan": (to_scan @ np.linalg.inv(placement.from_object)).ravel().tolist(),
        }
    return made


def make_mesh(subject: Any, fineness: float, close_seams: bool, delivery: Delivery) -> Any:
    if (bound := posed_copy(subject)) is not None and bound.type == "MESH":
        made = bpy.data.objects.new(name := f"{subject.name} Mesh", frozen_mesh(bound, name))
        made.matrix_world = bound.matrix_world
    else:
        made = _of_splines(subject, fineness, close_seams, delivery.warnings)
    delivery.collection.objects.link(made)
    show_in_local_views(made)
    return made
