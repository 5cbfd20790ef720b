"""Measuring a result again, and painting its deviation on a copy of the scan."""

import json
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal, spread
from ..errors import FitError
from ..fitting.deviation import deviation_steps
from ..fitting.report import SHAPE_FIELDS, Report
from ..settings import in_effect
from ..solids.sides import outward_boundary
from . import meshes, visibility
from .alignment import align
from .as_fitted import has_fitted_points, is_remodelled
from .curve_source import read_input
from .delivery import Delivery, find_object
from .jobs import Job
from .keeping import Keeper
from .legend import LIMIT, RAMP, ROLE_NAME
from .nurbs_in import read_splines
from .parts import Part, add_companion, bring_to_front
from .placement import far_offset, is_identity, shifted
from .record import REPORT, ROLE, Record, fit_of, report_of
from .scan_copies import scan_copy
from .source import Source

DISTANCE, COLOUR = "lspia_deviation", "Deviation"
UNMEASURED = (0.25, 0.25, 0.25, 1.0)  # a grey that the ramp does not have
MOST_DOTS = 50_000  # more would hide one another
DOT_SIZE = 0.003  # of the diagonal: a few pixels when the scan fills the view
DOT = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])  # a tetrahedron
DOT_FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])


def _material() -> Any:
    material = bpy.data.materials.get("LSPIA Deviation")
    if material is None:
        material = bpy.data.materials.new("LSPIA Deviation")
        if material.node_tree is None:
            material.use_nodes = True
        nodes = material.node_tree.nodes
        colour, shader = (
            nodes.new("ShaderNodeVertexColor"),
            next(n for n in nodes if n.type == "BSDF_PRINCIPLED"),
        )
        colour.layer_name, colour.location = COLOUR, (-300, 300)
        material.node_tree.links.new(colour.outputs["Color"], shader.inputs["Base Color"])
    return material


def _painted(
    record: Record, source: Source, measured: Floats, distances: Floats, limit: float
) -> Part:
    offset = far_offset(source.everything)
    if source.faces is None or record.kind == "curve":  # loose vertices show no colour: draw dots
        some = spread(len(measured), MOST_DOTS)
        places = source.everything[measured[some]]
        corners = places[:, None] - offset + DOT_SIZE * diagonal(places) * DOT
        faces = (4 * np.arange(len(some))[:, None, None] + DOT_FACES).reshape(-1, 3)
        mesh, values = (
            meshes.new_mesh(COLOUR, corners.reshape(-1, 3), faces),
            np.repeat(distances[some], 4),
        )
    else:
        mesh = scan_copy(
            record.source,
            "selection" not in record.state,
            source.placement,
            source.everything - offset,
        )
        values = np.full(len(source.everything), np.nan)
        values[measured] = distances
    stops = np.linspace(-limit, limit, len(RAMP))
    colours = np.column_stack([np.interp(values, stops, channel) for channel in np.transpose(RAMP)])
    colours[np.isnan(values)] = UNMEASURED
    meshes.set_attribute(mesh, DISTANCE, "FLOAT", "POINT", np.nan_to_num(values))
    meshes.set_attribute(mesh, COLOUR, "FLOAT_COLOR", "POINT", colours)
    mesh.color_attributes.active_color_name = COLOUR
    mesh.materials.clear()
    mesh.materials.append(_material())
    return Part(mesh, shifted(np.eye(4), offset), bring_to_front)


def _maps(main: Any | None) -> list[Any]:
    return [child for child in main.children if child.get(ROLE) == ROLE_NAME] if main else []


def remove_maps(main: Any, delivery: Delivery) -> None:
    """One that the user has worked on becomes theirs."""
    keeper = Keeper(main, Record.of(main).source, delivery)
    for painted in _maps(main):
        delivery.enter_object_mode()
        keeper.retire(painted, painted.type != "MESH" or is_remodelled(painted.data))


def _replace_map(main: Any, part: Part, to_main: Floats, limit: float, delivery: Delivery) -> None:
    delivery.enter_object_mode()
    remove_maps(main, delivery)
    delivery.changes.set(main, "show_in_front", False)
    painted = add_companion(main, ROLE_NAME, part, to_main)
    painted[LIMIT], painted.hide_render = limit, visibility.HIDDEN in Record.of(main).source
    for named in (painted, painted.data):  # the old map had the name until now
        delivery.changes.on_success(partial(setattr, named, "name", f"{main.name} {ROLE_NAME}"))


def _measured_points(record: Record, source: Source) -> Floats:
    """The indices, among all the scan's points, of those that the fit was made for."""
    selection = record.selection
    chosen = (
        np.arange(len(source.points)) if selection is None else np.flatnonzero(selection.vertices)
    )
    cells = source.faces if record.kind != "curve" else source.edges
    if record.kind == "sections" or (cells is None and source.faces is not None):
        raise FitError(
            "This curve follows a border or a section, not the scan's points; refit it "
            "to measure it."
        )
    return chosen if cells is None else chosen[np.flatnonzero(np.bincount(cells.ravel()))]


def measure_job(main: Any, paint: bool) -> Job:
    """Measure the result as it is now, in its place on the scan. An existing map is renewed."""
    if main.type not in ("CURVE", "SURFACE", "LATTICE"):
        raise FitError("A T-spline solid cannot be edited here, so its report still holds.")
    bpy.context.view_layer.update()
    record = Record.of(main)
    source = read_input(record, {})
    measured = _measured_points(record, source)
    alignment = align(main, record, source.placement, source.points)
    to_fit = alignment.to_fit(main)
    is_aside = alignment.has_scan_moved or not is_identity(alignment.moved)
    is_edited = not has_fitted_points(main.data, alignment.shift(main))
    splines = read_splines(main, to_fit)
    outside = outward_boundary(splines[0]) if main.type == "LATTICE" else splines
    watched = (main.session_uid, record.source.session_uid)

    def apply(distances: Floats, delivery: Delivery) -> None:
        main, record.source = map(find_object, watched)
        if fit_of(main) is None:
            raise FitError("The result was converted while it was being measured.")
        assert main is not None
        report = report_of(main)
        tolerance = in_effect(record.kind, record.settings)["tolerance"] or report["tolerance"]
        fresh = Report.of(
            splines, np.abs(distances), tolerance, kind="", layout="", diagonal=0, iterations=0
        ).to_dict()
        report |= {
            key: fresh[key]
            for key in (
                "rms",
                "max",
                "tolerance",
                "within_tolerance",
                "tolerance_met",
                "measured_points",
                "sampled",
                "left_out",
                "rms_all",
                "max_all",
            )
        }
        if is_edited:
            report |= dict.fromkeys(SHAPE_FIELDS)
        delivery.changes.keep_property(main, REPORT)
        main[REPORT] = json.dumps(report)
        if is_aside:
            delivery.warnings.append(f"{main.name} was measured as if it were back on its scan.")
        if paint or _maps(main):
            limit = tolerance or 3 * report["rms"] or 1e-9
            part = _painted(record, source, measured, distances, limit)
            _replace_map(main, part, np.linalg.inv(to_fit), limit, delivery)

    pipeline = partial(deviation_steps, outside, source.everything[measured])
    return Job(
        pipeline, len(measured), apply, watched, rewrites=lambda: _maps(find_object(watched[0]))
    )
