"""Measuring a result again, and painting its deviation on a copy of the scan."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal, spread
from ..dispatch.measuring import Measure, ShapeCheck, measuring_steps
from ..errors import FitError
from ..fitting.deviation import deviation_steps
from ..fitting.report import SHAPE_FIELDS, Report
from ..fitting.symmetry import mirror_signs
from ..follow.edited_shape import Checked, Scan, Surface, check_curves
from ..follow.shape_report import other_warnings, shape_warnings
from ..parts.view import distance_steps
from ..settings import in_effect, pipeline_options
from ..solids.sides import outward_boundary
from ..splines.spline import Spline
from ..surfaces.outcome import PLEATS
from . import meshes, visibility
from .alignment import align
from .as_fitted import has_fitted_points, is_remodelled
from .curve_source import places_along, read_input
from .delivery import Delivery, find_object
from .jobs import Job
from .keeping import Keeper
from .legend import LIMIT, RAMP, ROLE_NAME
from .members import Member, add_companion, bring_to_front
from .nurbs_in import read_nurbs, read_splines
from .parts.stored import read_part
from .placement import far_offset, is_identity, shifted
from .record import REPORT, ROLE, Record, companion, fit_of, is_part, report_of
from .scan_copies import scan_copy
from .source import Source

DISTANCE, COLOUR = "lspia_deviation", "Deviation"
FITTED_MAX = "fitted_max"  # in a report whose shape was measured again: its `max` before that
EDITED = "undo the edit there, or press Refit"
UNEDITED = "try other settings, and press Refit"
MISSED = "The tolerance was not met"
LEAST_PART_LIMIT = 1e-4  # of the diagonal: below it, the map would show an export's rounding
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
) -> Member:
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
    return Member(mesh, shifted(np.eye(4), offset), bring_to_front)


def _maps(main: Any | None) -> list[Any]:
    return [child for child in main.children if child.get(ROLE) == ROLE_NAME] if main else []


def remove_maps(main: Any, delivery: Delivery) -> None:
    """One that the user has worked on becomes theirs."""
    keeper = Keeper(main, Record.of(main).source, delivery)
    for painted in _maps(main):
        delivery.enter_object_mode()
        keeper.retire(painted, painted.type != "MESH" or is_remodelled(painted.data))


def _replace_map(
    main: Any, member: Member, to_main: Floats, limit: float, delivery: Delivery
) -> None:
    delivery.enter_object_mode()
    remove_maps(main, delivery)
    delivery.changes.set(main, "show_in_front", False)
    painted = add_companion(main, ROLE_NAME, member, to_main)
    painted[LIMIT], painted.hide_render = limit, visibility.HIDDEN in Record.of(main).source
    for named in (painted, painted.data):  # the old map had the name until now
        delivery.changes.on_success(partial(setattr, named, "name", f"{main.name} {ROLE_NAME}"))


def _counted_points(record: Record, source: Source) -> Floats:
    """The indices, among the source's points, of those that the fit was made for."""
    cells = source.faces if record.kind != "curve" else source.edges
    if record.kind == "sections" or (cells is None and source.faces is not None):
        raise FitError(
            "This curve follows a border or a section, not the scan's points; refit it "
            "to measure it."
        )
    if cells is None:
        return np.arange(len(source.points))
    return np.flatnonzero(np.bincount(cells.ravel()))


def _shape_check(
    main: Any, record: Record, splines: Sequence[Spline], to_fit: Floats
) -> ShapeCheck | None:
    if record.kind in ("solid", "part"):
        return None
    options = pipeline_options(record.kind, record.settings | {"bezier": False})
    if record.kind == "curve":
        lines = [places_along(own) for own in read_nurbs(main, to_fit)]
        chosen = {name: options[name] for name in ("closed", "through", "tolerance")}
        return partial(check_curves, lines, **chosen)
    return Surface(
        splines,
        report_of(main)["layout"],
        options["holes"] == "keep",
        options["outline"] == "rectangle",
        options["layout"] == "patch",
        mirror_signs(options["symmetry"]),
    ).check


def _with_shape(report: dict[str, Any], checked: Checked, remedy: str) -> dict[str, Any]:
    """A warning that still holds to the letter keeps the remedy that the fit gave it."""
    warnings, figures = other_warnings(report["warnings"]), checked.figures
    if checked.is_pleated is not None and checked.is_pleated != (PLEATS in warnings):
        warnings = [own for own in warnings if own != PLEATS] + [PLEATS] * checked.is_pleated
    if figures:
        old = {own.partition(";")[0]: own for own in report["warnings"]}
        new = shape_warnings(figures, report["kind"] == "curve", report["diagonal"], remedy)
        warnings += [old.get(own.partition(";")[0], own) for own in new]
    return report | dict(figures or dict.fromkeys(SHAPE_FIELDS)) | {"warnings": warnings}


def measure_job(main: Any, paint: bool) -> Job:
    """Measure the result as it is now, in its place on the scan. An existing map is renewed."""
    if main.type == "MESH" and not is_part(main):
        raise FitError("A T-spline solid cannot be edited here, so its report still holds.")
    bpy.context.view_layer.update()
    record = Record.of(main)
    source = read_input(record, {})
    counted, selection = _counted_points(record, source), record.selection
    measured = counted if selection is None else np.flatnonzero(selection.vertices)[counted]
    alignment = align(main, record, source.placement, source.points)
    to_fit = alignment.to_fit(main)
    is_aside = alignment.has_scan_moved or not is_identity(alignment.moved)
    is_edited = not has_fitted_points(main.data, alignment.shift(main))
    splines: Sequence[Spline] = [] if is_part(main) else read_splines(main, to_fit)
    outside = outward_boundary(splines[0]) if main.type == "LATTICE" else splines
    measure: Measure = partial(deviation_steps, outside)
    if is_part(main):
        measure = partial(distance_steps, read_part(main, to_fit))
    old = report_of(main)
    fitted_max = old.get(FITTED_MAX, old["max"])
    # A surface that follows its cage does not count as edited.
    is_untouched = not (is_edited or FITTED_MAX in old or companion(main, "Cage"))
    fitted_rms = old["rms_all"] if is_untouched and old.get("overshoot") is not None else None
    watched = (main.session_uid, record.source.session_uid)

    def apply(found: tuple[Floats, Checked | None], delivery: Delivery) -> None:
        distances, checked = found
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
        if report["tolerance_met"]:
            report["warnings"] = [own for own in report["warnings"] if not own.startswith(MISSED)]
        if checked:
            report = _with_shape(report, checked, EDITED if is_edited else UNEDITED)
            report[FITTED_MAX] = fitted_max
        delivery.warnings += [own for own in report["warnings"] if own not in old["warnings"]]
        delivery.changes.keep_property(main, REPORT)
        main[REPORT] = json.dumps(report)
        if is_aside:
            delivery.warnings.append(f"{main.name} was measured as if it were back on its scan.")
        if paint or _maps(main):
            least = LEAST_PART_LIMIT * report["diagonal"] * is_part(main)
            limit = tolerance or max(3 * report["rms"], least) or 1e-9
            member = _painted(record, source, measured, distances, limit)
            _replace_map(main, member, np.linalg.inv(to_fit), limit, delivery)

    scan = Scan(source.points, source.faces, source.edges, np.full(len(source.points), np.nan))
    check = _shape_check(main, record, splines, to_fit)
    pipeline = partial(measuring_steps, measure, scan, counted, check, fitted_max, fitted_rms)
    return Job(
        pipeline, len(measured), apply, watched, rewrites=lambda: _maps(find_object(watched[0]))
    )
