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
from ..parts.polygons import polygons
from ..parts.tessellation import tessellate as tessellate_part
from ..splines.nurbs import Nurbs
from ..splines.spline import Spline
from ..steps import drain
from . import meshes
from .alignment import align
from .bound_copy import frozen_mesh
from .delivery import Delivery, show_in_local_views
from .fit_jobs import fit_job
from .nurbs_in import facing_out, read_exactly, read_nurbs
from .parts.mesh import PartShape
from .parts.stored import left_out_of_export, read_part
from .placement import Placement, as_matrix, is_flat, transformed
from .record import SCAN_TYPES, Record, companion, fit_of, is_part, report_of
from .seams import ROUNDING, describe_gaps, edited_patches
from .source import read_source
from .stored_trims import with_stored_trims
from .subjects import MADE_MESH, MADE_MESH_VERSION, posed_copy

UV_MAP = "UVMap"  # Blender's own name, so that a join merges it with other meshes' maps


def read_shapes(
    obj: Any, matrix: Floats, close_seams: bool, warnings: list[str]
) -> Sequence[Spline | Nurbs]:
    """As `read_exactly`, with a patch's holes. Open seams are closed in it, or else warned of."""
    if obj.type != "SURFACE":
        return read_exactly(obj, matrix)
    edited = edited_patches(obj)
    gaps = describe_gaps(obj, edited)
    if edited and gaps and close_seams:
        patches = [replace(own, points=transformed(matrix, own.points)) for own in edited.closed()]
    else:
        patches = read_nurbs(obj, matrix)
        warnings += [f"{gaps} Close Seams mends it."] if gaps else []
    return facing_out(with_stored_trims(obj, patches, warnings), matrix)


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


def _of_shapes(subject: Any, fineness: float, close_seams: bool, warnings: list[str]) -> Any:
    """The new object has the subject's place and materials, and a scale of one."""
    obj = (companion(subject, "Boundary") or subject) if subject.type == "MESH" else subject
    placement = Placement.of(obj)
    if is_flat(placement.from_object):
        raise FitError(f"{obj.name} is scaled flat; clear its scale.")
    name, matrix = f"{subject.name} Mesh", placement.from_object
    if is_part(obj):
        part = read_part(obj, matrix)
        mesh, owners = polygons(tessellate_part(part, fineness))
        data = PartShape(part, mesh, owners, np.eye(4)).new_data(name)
        warnings += left_out_of_export(obj)
    else:
        shapes = (
            _t_spline_solid(obj, matrix)
            if obj.type == "MESH"
            else read_shapes(obj, matrix, close_seams, warnings)
        )
        mesh, data = mesh_of(shapes, fineness), bpy.data.meshes.new(name)
        meshes.fill_polygons(data, mesh)
        if material := next((slot.material for slot in obj.material_slots), None):
            data.materials.append(material)
    if len(mesh.uv):
        meshes.write(data.uv_layers.new(name=UV_MAP).uv, "vector", mesh.uv)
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
        made = _of_shapes(subject, fineness, close_seams, delivery.warnings)
    delivery.collection.objects.link(made)
    show_in_local_views(made)
    return made
