"""From a finished fit to objects in the scene."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..dispatch.request import FitWithBinding
from ..errors import FitError
from ..fitting.result import Fit
from ..solids.sides import outward_boundary
from ..splines.tspline import TSpline
from . import meshes, solids, visibility
from .alignment import Alignment
from .bound_copy import bound_member
from .cages import OwnCage, cage_member
from .delivery import Delivery
from .members import Member, add_companion, add_main, bring_to_front
from .nurbs_out import curve_data, surface_data
from .parts.mesh import PartShape
from .parts.stored import store_part
from .placement import Placement, far_offset, is_flat, shifted, transformed
from .record import FIT, REPORT, Record
from .renewal import Renewal
from .scan_copies import scan_copy
from .stored_network import StoredNetwork
from .stored_trims import store_trims
from .stored_tspline import store_tspline

WIRE_STEPS = 6  # segments along each side of a T-mesh's element


def _t_mesh_member(tspline: TSpline) -> Member:
    lows, highs = (corner / tspline.mesh.levels.shape for corner in tspline.mesh.elements)
    along = np.arange(4 * WIRE_STEPS) / WIRE_STEPS
    ring = np.column_stack(
        [np.interp(along, range(5), ends) for ends in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    )
    params = (lows[:, None] + ring * (highs - lows)[:, None]).reshape(-1, 2)
    index = np.arange(len(params)).reshape(len(lows), -1)
    edges = np.column_stack([index.ravel(), np.roll(index, -1, axis=1).ravel()])
    return Member(meshes.new_mesh("T-Mesh", tspline(params), edges=edges))


def _body(fit: Fit, record: Record, own_axes: Floats) -> Member:
    """The main object's data. `own_axes` takes its coordinates to those of `fit`.

    A lattice's are those of its rest grid instead.
    """
    if fit.lattice and not fit.tspline:
        return solids.lattice_member(fit.lattice)
    fit = fit.moved(np.linalg.inv(own_axes))
    if fit.report.kind == "curve":
        data = curve_data("Curve", fit.splines, record.settings["bezier"])
        return Member(data, own_axes, bring_to_front)
    if fit.report.kind == "surface":
        return Member(surface_data("Surface", fit.splines), own_axes, bring_to_front)
    assert fit.tspline
    return replace(solids.hexahedra_member(fit.tspline), matrix=own_axes)


def _companions(fit: Fit, record: Record, own: OwnCage | None, offset: Floats) -> dict[str, Member]:
    values, members = record.settings, {}
    if fit.cage and own:
        members["Cage"] = own.member(fit.cage, offset)
    elif fit.cage and (values["make_cage"] or values["network_cage"]):
        members["Cage"] = cage_member(fit.cage)
    if fit.tspline and values.get("make_t_mesh"):
        members["T-Mesh"] = _t_mesh_member(fit.tspline)
    if values.get("make_boundary"):
        members["Boundary"] = Member(surface_data("Boundary", outward_boundary(fit.spline)))
    if fit.lattice:
        members["Cube"] = solids.cube_member(fit.lattice)
    if fit.lattice and not values["pose"]:
        members["Cut-Away"] = solids.cut_away_member(fit.lattice)
    return members


def _coordinates(points: Floats, alignment: Alignment | None) -> tuple[Floats, Floats]:
    """The offset of the members' common coordinates, and the matrix to them from the main one's.

    A refit keeps both, so that animation, origins and children stay right, unless the shape now
    lies too far from them for single precision.
    """
    offset = np.zeros(3) if alignment is None else np.array(alignment.state["offset"])
    if far_offset(points - offset).any():
        offset = far_offset(points)
    if alignment is not None:
        to_fit = alignment.to_fit(alignment.main)
        is_usable = np.linalg.det(to_fit) > 0 and not is_flat(to_fit)
        if is_usable and not far_offset(transformed(np.linalg.inv(to_fit), points)).any():
            return offset, shifted(np.eye(4), -offset) @ to_fit
    return offset, np.eye(4)


def _world_matrix(obj: Any) -> Floats:
    """An update would tessellate the result, which the end of a refit makes Blender do again."""
    if obj.parent or obj.constraints or obj.animation_data or obj.rigid_body:
        bpy.context.view_layer.update()
        return np.array(obj.matrix_world, float)
    return np.array(obj.matrix_basis, float)


def _store(obj: Any, record: Record, report: dict[str, Any], delivery: Delivery) -> None:
    for key in (FIT, REPORT):
        delivery.changes.keep_property(obj, key)
    record.store(obj)
    obj[REPORT] = json.dumps(report)


def _show(main: Any, new: list[Any], delivery: Delivery) -> None:
    """A scan that the user is working on stays in sight."""
    scan, layer = main[FIT]["source"], bpy.context.view_layer
    visibility.leave_one_in_sight(main, new)
    is_in_use = scan == layer.objects.active or scan in layer.objects.selected.values()
    if delivery.takes_over or not is_in_use:
        visibility.show_result(main)


def build_result(
    result: FitWithBinding,
    record: Record,
    placement: Placement,
    delivery: Delivery,
    alignment: Alignment | None = None,
    keeps_edits: bool = False,
    own: OwnCage | None = None,
) -> None:
    """New objects for a fit of `record.source`; or with their `alignment`, the old ones renewed."""
    main: Any = alignment.main if alignment else None
    if main and record.kind == "solid" and (main.type == "LATTICE") != bool(result.fit.lattice):
        raise FitError(
            "A lattice and a T-spline solid cannot replace each other; fit the scan anew."
        )
    view, shape = result.view, None
    points = view.mesh.cage.points if view else np.vstack([s.rows for s in result.fit.splines])
    offset, own_axes = _coordinates(points, alignment)
    to_fit, fit = shifted(np.eye(4), offset), result.fit.moved(shifted(np.eye(4), -offset))
    if view and result.fit.part:
        shape = PartShape(result.fit.part, view.mesh, view.owners, np.linalg.inv(to_fit @ own_axes))
        body = Member(shape.new_data("Part"), own_axes, bring_to_front)
    else:
        body = _body(fit, record, own_axes)
    members = _companions(fit, record, own, offset)
    if fit.cage:
        StoredNetwork(fit.cage, fit._detail, bool(own)).store(body.data)
    if fit.trims:
        store_trims(body.data, fit.spline, fit.trims)
    if result.binding:
        binding = result.binding.shifted(-offset)
        with_modifiers = "selection" not in record.state
        copy = scan_copy(record.source, with_modifiers, placement, binding.points)
        members["Bound"] = bound_member(copy, binding)

    moved = np.eye(4) if alignment is None or alignment.has_scan_moved else alignment.moved
    to_world, twins = moved @ shifted(placement.to_world, offset), []
    if alignment is None:
        name = f"{record.source.name} {record.kind.title()}"
        main, to_main = (
            add_main(name, body, to_world, delivery.collection),
            np.linalg.inv(body.matrix),
        )
        new = [add_companion(main, role, member, to_main) for role, member in members.items()]
    else:
        renewal = Renewal(record, alignment, to_fit, delivery, keeps_edits)
        new, twins = renewal.run(body, members, to_world), renewal.twins
        if shape:  # the user's own layers, or the old mesh whole, have been carried over
            shape.mark(main.data)
    if shape and view and fit.regions is not None:
        store_part(main.data, shape, fit.regions, view.sizes)
    delivery.changes.on_success(bpy.context.view_layer.update)
    matrices = {
        "to_world": placement.to_world,
        "matrix": _world_matrix(main),
        "moved": moved,
        "offset": offset,
        "to_fit": to_fit @ body.matrix,
    }
    record.state |= {key: value.tolist() for key, value in matrices.items()}
    delivery.warnings[:0] = fit.report.warnings
    for obj in (main, *twins):
        store_tspline(obj, result.fit.tspline, delivery.changes)
        _store(obj, record, fit.report.to_dict() | {"warnings": delivery.warnings}, delivery)
    delivery.present(main)
    if record.settings.get("hide_scan"):
        delivery.changes.on_success(partial(_show, main, new, delivery))
