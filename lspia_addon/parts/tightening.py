"""Closing the last gap between a spline face and its edges.

A CAD program takes that gap for the edge's tolerance, and its cuts fail where that is wide.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import point_system
from ..memory import remembered
from ..solver.iterations import iterate
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline
from ..steps import Steps
from .brep import Curve
from .free_faces import rim_of
from .freeform import GROWTH, ITERATIONS, LARGEST_NET, RESIDUAL, Freeform
from .scan import Scan

TIGHT = 1e-4  # of the diagonal: 0.02 mm on a part of 200 mm
# Against one for each point of the rim, these keep the change smooth and near the rim.
BENDING, STAYING = 0.005, 0.05
RIM_POINTS = 1000  # several for each span of the largest net


@remembered
def _lifted(heights: Spline, params: Floats, goals: Floats, method: str) -> Steps[Spline]:
    """With a small, smooth change that takes the heights to the goals."""
    bases = heights.bases
    system = yield from point_system(bases, params, goals - heights(params))
    system = system.faired(BENDING * fairing_matrix(bases, 2) + STAYING * fairing_matrix(bases, 0))
    change = yield from iterate(system, 0 * heights.rows, method, RESIDUAL, ITERATIONS)
    return Spline.from_rows(bases, heights.rows + change.control_points)


def _gap(surface: Freeform, points: Floats) -> float:
    return float(np.abs(surface.measure(points)[0]).max())


def tightened(
    surface: Freeform, curves: Sequence[tuple[Curve, bool]], inside: Floats, scan: Scan
) -> Steps[Freeform]:
    """The surface within TIGHT of its edges, or as near as the largest net comes.

    Over the points `inside` the face it moves by half the scan's `gap` at most. A coarse
    net can reach them too, but by swinging.
    """
    inside, rim = surface.above(surface.plan(inside)), rim_of(curves, RIM_POINTS)[0]
    params = (surface.plan(rim) / surface.extent).clip(0, 1)
    goals = (rim - surface.origin) @ surface.axes[2:].T
    best, least, spans = surface, _gap(surface, rim), surface.heights.spans
    while least > TIGHT and np.prod(np.add(spans, 3)) <= LARGEST_NET:
        start = best.heights.in_bases([Basis(count + 3) for count in spans])
        lifted = replace(surface, heights=(yield from _lifted(start, params, goals, scan.method)))
        if (gap := _gap(lifted, rim)) < least and _gap(lifted, inside) < scan.gap / 2:
            best, least = lifted, gap
        spans = tuple(int(GROWTH * count) + 1 for count in spans)
    return best
