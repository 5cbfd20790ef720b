"""Fits at the caller's own parameters, for curves, patches and solids alike."""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np

from ..arrays import Floats, spread
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..solver.iterations import MAX_ITERATIONS, iterate
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.gram import even_inverse
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .constrained_solver import PLAIN_STEPS, ConstrainedSolver
from .least_squares import point_system
from .local_fit import LocalFit
from .measure import measured_indices
from .multilevel import START_SMOOTHING, coarse_to_fine
from .options import FitOptions
from .result import Fit, on_one_piece
from .stopping import StoppingRule

BENDING = 1e-4  # against one for a knot cell's data: it only decides what the data leaves open
EXACT = 1e-9  # the solver's tolerance: callers compare this fit with a direct solver's
# A nearly singular system never reaches EXACT, so the steps are capped by the entries they visit.
STEP_BUDGET = 4e8
FEWEST_STEPS = 600  # allowed whatever the budget, so that a huge system still converges
START_POINTS = 4  # a control point: the start only has to decide what the data leaves open
MOST_AUTOMATIC = 4096  # control points with no settings: more are hard to edit by hand
MOST_FOR_TOLERANCE = 65_536  # Blender takes two seconds to build a patch of this size

# The distances from a spline to points, given parameters near their feet.
Measure = Callable[[Spline, Floats, Floats], Steps[Floats]]


def least_squares_spline(
    bases: tuple[Basis, ...],
    params: Floats,
    points: Floats,
    weights: Floats | None,
    options: FitOptions,
) -> Steps[tuple[Spline, int, bool]]:
    """The spline, the steps it took, and whether they converged."""
    count, cells = prod(b.count for b in bases), prod(b.spans for b in bases)
    system = yield from point_system(bases, params, points, weights)
    solver, preconditioner = ConstrainedSolver(options.method), None
    if system.masses.min() > 0.01 * system.masses.mean() and len(points) > 10 * count:
        start = system.target / system.masses[:, None]  # every control point has data
        preconditioner = even_inverse(bases, system.masses)
    else:
        some = spread(len(points), START_POINTS * count)
        chosen = None if weights is None else weights[some] + 1e-9 * weights.max()
        start = (
            yield from coarse_to_fine(
                bases, params[some], points[some], chosen, START_SMOOTHING, solver
            )
        ).rows
    yield Progress("Solving", 0.5, None, (Spline.from_rows(bases, start),))
    if options.smoothing != 0:
        per_cell = (len(points) if weights is None else weights.sum()) / cells
        system = system.faired(options.smoothing_or(BENDING) * per_cell * fairing_matrix(bases))
    entries = min(len(points), 3 * count) * prod(basis.degree + 1 for basis in bases)
    most = int(np.clip(STEP_BUDGET / entries, FEWEST_STEPS, MAX_ITERATIONS))
    most *= 1 if options.method == "accelerated" else PLAIN_STEPS
    solution = yield from iterate(system, start, options.method, EXACT, most, None, preconditioner)
    return (
        Spline.from_rows(bases, solution.control_points),
        solver.iterations + solution.iterations,
        solution.converged,
    )


def _to_feet(spline: Spline, params: Floats, points: Floats) -> Steps[Floats]:
    return (yield from Finder([spline]).find(points, params)).distances


def _uniform(count: int, dimension: int, degree: int) -> tuple[int, ...]:
    return (max(round(count ** (1 / dimension)), degree + 1),) * dimension


def _local_steps(
    points: Floats,
    params: Floats,
    weights: Floats | None,
    control: tuple[int, ...] | None,
    options: FitOptions,
    closed: bool,
    measure: Measure,
) -> Steps[LocalFit]:
    dimension, measured = params.shape[1], measured_indices(len(points))
    most = MOST_FOR_TOLERANCE if options.tolerance else min(len(points) // 3, MOST_AUTOMATIC)
    stopping = StoppingRule(options, min(most, 4 * len(points)))
    count: int | None = min(6**dimension, len(points))
    while count:
        shape = control or _uniform(count, dimension, options.degree)
        bases = tuple(Basis(n, options.degree, "periodic" if closed else "clamped") for n in shape)
        spline, iterations, converged = yield from least_squares_spline(
            bases, params, points, weights, options
        )
        yield Progress("Measuring", 0.8, None, (spline,))
        distances = yield from measure(spline, params[measured], points[measured])
        local_fit = LocalFit((spline,), distances, iterations)
        local_fit = local_fit.warned(
            None
            if converged
            else "The iteration stopped at its cap: the data barely determines some control points."
        )
        if control:
            return local_fit
        count = stopping.next_count(count, distances)
        if stopping.improved:
            best = local_fit
    return best.warned(stopping.warning)


def given_steps(
    kind: str,
    points: Floats,
    params: Floats,
    weights: Floats | None,
    control: tuple[int, ...] | None,
    options: FitOptions,
    closed: bool = False,
    measure: Measure = _to_feet,
    check: Callable[[LocalFit, Floats], Steps[LocalFit]] | None = None,
) -> Steps[Fit]:
    """The least-squares spline at exactly these parameters, faired unless the smoothing is zero.

    `check` judges its shape against the points in their frame.
    """
    frame = Frame.around(points)
    steps = _local_steps(
        frame.local(points), params, weights, control, options.scaled(frame.size), closed, measure
    )
    local_fit = yield from frame.world_steps(steps)
    if check:
        local_fit = yield from check(local_fit, frame.local(points[measured_indices(len(points))]))
    sampled = len(local_fit.distances) < len(points)
    return local_fit.as_fit(
        frame,
        points,
        options.tolerance,
        partial(on_one_piece, params),
        weights,
        kind=kind,
        layout="given",
        sampled=sampled,
    )
