"""Measuring a result again, and painting its deviation on a copy of the scan."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal, spread
from ..errors import FitError
from ..fitting.deviation import deviation_steps
from ..fitting.report import Report
from ..solids.sides import outward_boundary
from . import meshes
from .jobs import Job
from .legend import LIMIT, RAMP, ROLE_NAME
from .nurbs_in import read_splines
from .parts import Part, attach, bring_to_front, leave_edit_mode
from .placement import far_offset, shifted
from .preview import find_object
from .record import REPORT, Record, companion, report_of
from .results import scan_copy
from .source import Source, read_source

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


def _paint(
    main: Any, record: Record, source: Source, measured: Floats, distances: Floats, limit: float
) -> None:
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
    part = Part(mesh, dress=bring_to_front)
    main.show_in_front = False
    attach(main, ROLE_NAME, part, shifted(source.placement.to_world, offset))[LIMIT] = limit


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
    """Measure the result as it now stands. A deviation map that is there already is renewed."""
    if main.type not in ("CURVE", "SURFACE", "LATTICE"):
        raise FitError("A T-spline solid cannot be edited here, so its report still holds.")
    bpy.context.view_layer.update()
    record = Record.of(main)
    source = read_source(record.require_source(), record.selection, {})
    measured = _measured_points(record, source)
    splines = read_splines(main, source.placement.from_world @ np.array(main.matrix_world, float))
    outside = outward_boundary(splines[0]) if main.type == "LATTICE" else splines
    watched = (main.session_uid, record.source.session_uid)

    def finish(distances: Floats) -> Sequence[str]:
        main, record.source = map(find_object, watched)
        assert main is not None
        report = report_of(main)
        tolerance = record.settings["tolerance"] or report["tolerance"]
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
            )
        }
        main[REPORT] = json.dumps(report)
        if paint or companion(main, ROLE_NAME):
            leave_edit_mode()
            _paint(
                main, record, source, measured, distances, tolerance or 3 * report["rms"] or 1e-9
            )
        return ()

    return Job(
        partial(deviation_steps, outside, source.everything[measured]),
        len(measured),
        finish,
        watched,
    )
