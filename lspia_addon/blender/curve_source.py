"""Curve objects as the sections of a loft. Nothing here changes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..splines.nurbs import Nurbs
from .nurbs_in import read_nurbs
from .placement import Placement, transformed
from .record import Record
from .source import Source, read_source

PLACES = 160  # on each curve: a loft through them is within a ten-thousandth of its size
FEWEST_STEPS = 5  # a span, so that a corner stands out from the turns beside it


def selected_splines(curve: Any) -> list[int] | None:
    """In Edit Mode, those with a selected point. In other modes None, for all."""
    if curve.mode != "EDIT":
        return None
    curve.update_from_editmode()
    chosen = [
        index
        for index, spline in enumerate(curve.data.splines)
        if any(point.select for point in spline.points)
        or any(point.select_control_point for point in spline.bezier_points)
    ]
    return chosen


def places_along(shape: Nurbs) -> Floats:
    breaks = shape.directions[0].breaks
    steps = max(-(-PLACES // (len(breaks) - 1)), FEWEST_STEPS)
    ranks = np.arange((len(breaks) - 1) * steps + 1) / steps
    return shape.grid([np.interp(ranks, np.arange(len(breaks)), breaks)])


def _lines(curve: Any, placement: Placement, chosen: Sequence[int] | None) -> list[Floats]:
    """A spline of one point is a line of one place: the tip in which a loft ends."""
    matrix, splines = placement.from_world @ np.array(curve.matrix_world, float), curve.data.splines
    if curve.mode == "EDIT":
        curve.update_from_editmode()
    if chosen and max(chosen) >= len(splines):
        raise FitError(f"{curve.name} has lost curves since this fit; select them, and loft anew.")
    points = [[*spline.points, *spline.bezier_points] for spline in splines]
    shapes = iter(read_nurbs(curve, matrix) if any(len(own) > 1 for own in points) else ())
    lines = [
        places_along(next(shapes))
        if len(own) > 1
        else transformed(matrix, np.array([point.co[:3] for point in own]).reshape(-1, 3))
        for own in points
    ]
    return [line for index, line in enumerate(lines) if chosen is None or index in chosen]


def read_input(record: Record, values: dict[str, Any]) -> Source:
    """What a record was fitted to: its scan, or places along its curves, joined by edges."""
    first = record.require_input()
    if not record.is_through_curves:
        return read_source(first, record.selection, values)
    placement, chosen = Placement.of(first), record.state["splines"]
    pairs = zip((first, *record.others), chosen, strict=True)
    lines = [line for curve, own in pairs for line in _lines(curve, placement, own)]
    if len(lines) < 2 or max(map(len, lines)) < 2:
        raise FitError(
            "A loft needs two or more curves; select them all, in one object or several."
        )
    points = np.vstack(lines)
    starts = np.delete(np.arange(len(points)), np.cumsum([len(line) for line in lines]) - 1)
    return Source(placement, points, points, edges=np.column_stack([starts, starts + 1]))
