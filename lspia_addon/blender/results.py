"""From a finished fit to objects in the scene."""

import json
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..dispatch.request import FitWithBinding
from ..errors import FitError
from ..fitting.result import Fit
from ..geometry.cage import Cage
from ..geometry.mesh import edge_keys
from ..solids.sides import outward_boundary
from ..splines.tspline import TSpline
from . import meshes, solids
from .nurbs_out import curve_data, surface_data
from .parts import Part, activate, assemble, bring_to_front, leave_edit_mode, visible_collection
from .placement import Placement, far_offset, shifted
from .record import REPORT, Record
from .source import TETS, scan_data

NAMES = {"curve": "Curve", "sections": "Sections", "surface": "Surface", "solid": "Solid"}
WIRE_STEPS = 6  # segments along each side of a T-mesh's element


def scan_copy(scan: Any, with_modifiers: bool, placement: Placement, points: Floats) -> Any:
    """A new mesh like the scan's, with its UVs and materials, at the given points."""
    with scan_data(scan, with_modifiers) as data:
        if not isinstance(data, bpy.types.Mesh):
            return meshes.new_mesh(scan.name, points)
        is_own = data == scan.data and not data.shape_keys
    if is_own:
        copy = scan.data.copy()
    else:
        graph = bpy.context.evaluated_depsgraph_get()
        holder = scan.evaluated_get(graph) if with_modifiers else scan
        copy = bpy.data.meshes.new_from_object(
            holder, preserve_all_data_layers=with_modifiers, depsgraph=graph
        )
    if len(copy.vertices) != len(points):
        bpy.data.meshes.remove(copy)
        raise FitError(f"{scan.name} was edited while it was being fitted; fit it again.")
    copy.pop(TETS, None)
    for index, slot in enumerate(scan.material_slots[: len(copy.materials)]):
        copy.materials[index] = slot.material
    meshes.write(copy.attributes["position"].data, "vector", points)
    if placement.mirrors:
        copy.flip_normals()
    copy.update()
    return copy


def _cage_part(cage: Cage) -> Part:
    mesh = meshes.new_mesh("Cage", cage.points, cage.quads)
    mesh.shade_smooth()
    if cage.creased.any():
        keys, creases = (
            edge_keys(ends[:, 0], ends[:, 1], len(cage.points))
            for ends in (meshes.edge_ends(mesh), cage.creases)
        )
        meshes.set_attribute(mesh, "crease_edge", "FLOAT", "EDGE", np.isin(keys, creases))

    def dress(obj: Any, _: Any) -> None:
        modifier = obj.modifiers.new("Subdivision", "SUBSURF")
        modifier.levels, modifier.render_levels, modifier.boundary_smooth = 2, 3, "PRESERVE_CORNERS"

    return Part(mesh, dress=dress)


def _t_mesh_part(tspline: TSpline) -> Part:
    lows, highs = (corner / tspline.mesh.levels.shape for corner in tspline.mesh.elements)
    along = np.arange(4 * WIRE_STEPS) / WIRE_STEPS
    ring = np.column_stack(
        [np.interp(along, range(5), ends) for ends in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    )
    params = (lows[:, None] + ring * (highs - lows)[:, None]).reshape(-1, 2)
    index = np.arange(len(params)).reshape(len(lows), -1)
    edges = np.column_stack([index.ravel(), np.roll(index, -1, axis=1).ravel()])
    return Part(meshes.new_mesh("T-Mesh", tspline(params), edges=edges))


def _parts(fit: Fit, record: Record) -> tuple[Part, dict[str, Part]]:
    values, extras = record.settings, {}
    if fit.report.kind == "curve":
        return Part(curve_data("Curve", fit.splines, values["bezier"]), dress=bring_to_front), {}
    if fit.report.kind == "surface":
        if fit.cage and values["make_cage"]:
            extras["Cage"] = _cage_part(fit.cage)
        if fit.tspline and values["make_t_mesh"]:
            extras["T-Mesh"] = _t_mesh_part(fit.tspline)
        return Part(surface_data("Surface", fit.splines), dress=bring_to_front), extras
    if values["make_boundary"]:
        extras["Boundary"] = Part(surface_data("Boundary", outward_boundary(fit.spline)))
    if fit.tspline:
        return solids.hexahedra_part(fit.tspline), extras
    assert fit.lattice
    extras |= {"Cube": solids.cube_part(fit.lattice), "Cut-Away": solids.cut_away_part(fit.lattice)}
    return solids.lattice_part(fit.lattice), extras


def _users_move(main: Any | None, record: Record, placement: Placement) -> Floats:
    """How the user has moved a result away from its scan.

    If the scan moved, the result follows it.
    """
    if main is None or not np.allclose(record.state["to_world"], placement.to_world):
        return np.eye(4)
    if np.array_equal(record.state["matrix"], main.matrix_world):
        return np.array(record.state["moved"])
    return (
        np.array(main.matrix_world, float)
        @ np.linalg.inv(record.state["matrix"])
        @ record.state["moved"]
    )


def build_result(
    result: FitWithBinding,
    record: Record,
    placement: Placement,
    bound: Floats | None,
    main: Any | None = None,
) -> Any:
    """New objects for a fit of `record.source`, or `main` and its companions renewed."""
    if (
        main is not None
        and record.kind == "solid"
        and (main.type == "LATTICE") != bool(result.fit.lattice)
    ):
        raise FitError(
            "A lattice and a T-spline solid cannot replace each other; fit the scan anew."
        )
    offset = far_offset(np.vstack([spline.rows for spline in result.fit.splines]))
    leave_edit_mode()
    copy = None
    if result.binding and bound is not None:
        copy = scan_copy(record.source, "selection" not in record.state, placement, bound - offset)
    body, extras = _parts(result.fit.moved(shifted(np.eye(4), -offset)), record)
    if result.binding and copy:
        extras["Bound"] = solids.bound_part(
            copy, result.binding.rest - offset, result.binding.detail
        )
    moved, name = _users_move(main, record, placement), f"{record.source.name} {NAMES[record.kind]}"
    main = assemble(
        main,
        name,
        (body, extras),
        moved @ shifted(placement.to_world, offset),
        visible_collection(),
    )
    matrices = {
        "to_world": placement.to_world,
        "matrix": np.array(main.matrix_world, float),
        "moved": moved,
        "offset": offset,
    }
    record.state |= {key: value.tolist() for key, value in matrices.items()}
    record.store(main)
    main[REPORT] = json.dumps(result.fit.report.to_dict())
    activate(main)
    return main
