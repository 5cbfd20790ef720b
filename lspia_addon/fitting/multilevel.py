"""A first fit at known parameters, solved from a coarse net to a fine one."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..arrays import Floats, spread
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline
from ..steps import Steps
from .constrained_solver import ConstrainedSolver
from .least_squares import point_system

START_SMOOTHING = 1e-3  # enough to determine a coarse net where it has no data


def coarse_to_fine(
    bases: Sequence[Basis],
    params: Floats,
    points: Floats,
    weights: Floats | None,
    smoothing: float,
    solver: ConstrainedSolver,
    lengths: Sequence[float] | None = None,
) -> Steps[Spline]:
    """A faired fit in which each net starts from one of half the spans, so that holes fill well."""
    halves = [
        basis.with_spans(max(basis.spans // 2, min(basis.spans, 4 + basis.degree * basis.periodic)))
        for basis in bases
    ]
    if halves == list(bases):
        count = prod(basis.count for basis in bases)
        start = Spline.from_rows(bases, np.tile(points.mean(axis=0), (count, 1)))
    else:
        some = spread(len(points), 50 * prod(basis.count for basis in halves))
        coarse = yield from coarse_to_fine(
            halves,
            params[some],
            points[some],
            None if weights is None else weights[some],
            max(smoothing, START_SMOOTHING),
            solver,
            lengths,
        )
        start = coarse.in_bases(bases)
    system = yield from point_system(bases, params, points, weights)
    per_cell = (len(points) if weights is None else weights.sum()) / prod(
        basis.spans for basis in bases
    )
    system = system.faired(smoothing * per_cell * fairing_matrix(bases, 2, lengths))
    return (yield from solver.improve(start, system, 60 if halves != list(bases) else 200, 1e-4))
