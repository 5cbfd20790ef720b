"""A rough shape from a few points, to show at once while the real fit starts."""

import numpy as np

from ..arrays import Floats, dot, unit
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.multilevel import coarse_to_fine
from ..geometry.frame import Frame
from ..solids.box import smallest_box
from ..solids.enclosing_box import enclosing_solid
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..steps import Steps

POINTS = 1500  # few enough to be fitted within a tick or two
COUNT = 10  # control points a direction: enough to recognise the shape
SMOOTHING = 0.01  # strong, because the parameters are only guessed


def _ranks(values: Floats) -> Floats:
    return np.argsort(np.argsort(values)) / (len(values) - 1)


def first_preview(kind: str, points: Floats) -> Steps[tuple[Spline, ...]]:
    """The best of a few guesses at the parameters: along the points' main axes, or round them."""
    some = points[:: max(len(points) // POINTS, 1)]
    if len(some) < POINTS or not np.isfinite(some).all() or not np.ptp(some, axis=0).any():
        return ()
    frame = Frame.around(some)
    local = frame.local(some)
    if kind == "solid":
        return (frame.world_spline(enclosing_solid(smallest_box(local), None, 3)),)
    centred = local - local.mean(axis=0)
    first, second, third = (centred @ np.linalg.svd(centred, full_matrices=False)[2].T).T
    line, loop = Basis(COUNT), Basis(COUNT, 3, "periodic")
    guesses: list[tuple[list[Basis], list[Floats]]]
    if kind == "curve":
        turn, order = np.arctan2(second, first) / (2 * np.pi), np.linspace(0, 1, len(some))
        guesses = [([line], [order]), ([line], [_ranks(first)]), ([loop], [turn])]
    else:
        latitude = np.arccos(unit(np.column_stack([first, second, third]))[:, 0].clip(-1, 1))
        turn = np.arctan2(third, second) / (2 * np.pi)
        guesses = [
            ([line, line], [_ranks(first), _ranks(second)]),
            ([loop, line], [turn, latitude / np.pi]),
        ]
    best, least = None, np.inf
    for bases, columns in guesses:
        params = np.column_stack(columns)
        spline = yield from coarse_to_fine(
            bases, params, local, None, SMOOTHING, ConstrainedSolver("accelerated")
        )
        offsets = spline(params) - local
        if (error := dot(offsets, offsets).mean()) < least:
            best, least = spline, error
    return (frame.world_spline(best),) if best else ()
