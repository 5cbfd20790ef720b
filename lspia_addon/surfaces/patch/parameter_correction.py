"""Fitting one patch by rounds of LSPIA, each after moving the samples to their foot points."""

import numpy as np

from ...arrays import dot, norm
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.least_squares import noise_stiffness, tolerance_boost
from ...geometry.closest import foot_step
from ...geometry.neighbours import nearest, tree_of
from ...splines.spline import Spline
from ...steps import Progress, Steps
from .edge_guard import EdgeGuard
from .energy import PatchEnergy
from .pleat_penalty import PleatPenalty
from .samples import Samples

# The weight of distance along the surface: firm, while the parameters are rough.
FIRST_SLIDING = 0.03
LAST_SLIDING = 0.003  # nearly free, so that control points gather at the detail
STEPS_A_ROUND = 15  # of LSPIA; the parameters then change, so none need converge
STEPS_AGAINST_PLEATS = 25  # their penalty stiffens the system, which shortens each step


def fit_with_correction(
    spline: Spline,
    energy: PatchEnergy,
    pleats: PleatPenalty,
    solver: ConstrainedSolver,
    rounds: int,
) -> Steps[tuple[Spline, Samples]]:
    """The patch after `rounds`, and the samples at their new parameters."""
    samples, tolerance = energy.scan, energy.options.tolerance
    outline, measured = samples.outline, samples.points[: samples.measured]
    cells = np.prod(spline.spans) * np.mean(1 / energy.coarseness)
    # A scanner's errors are alike from point to point, so compare across a good part of a cell.
    rank = int(np.clip(len(measured) / cells / 2, 2, 12))
    neighbours = (yield from nearest(tree_of(measured), measured, rank))[:, -1]
    side, boost = np.sqrt(np.prod(energy.lengths) / cells), np.ones(len(samples.points))
    guard = EdgeGuard(spline, samples, energy.coarseness)
    for index, sliding in enumerate(np.geomspace(FIRST_SLIDING, LAST_SLIDING, rounds)):
        feet, tangents = spline.tangents(samples.params)
        offsets, free = samples.points - feet, tangents.copy()
        free[outline] *= ~samples.held[..., None]
        step = foot_step(spline, samples.params, free, offsets)
        samples = samples.at(spline.wrap(samples.params + step))
        offsets -= np.einsum("md,mdk->mk", step, free)
        error = float(np.sqrt(np.average(dot(offsets, offsets), weights=samples.weights)))
        yield Progress("Fitting", index / rounds, error, (spline,))
        if not tolerance:
            energy.noise = noise_stiffness(
                offsets[: len(measured)], neighbours, len(measured) / cells, side
            )
        elif index:
            boost = tolerance_boost(boost, norm(offsets), tolerance)
        system = yield from energy.system(spline, samples.weighted(boost), tangents, sliding)
        slopes = yield from pleats.system(spline)
        for penalty in (slopes, guard.system(spline)):
            system = system + penalty if penalty else system
        steps = STEPS_AGAINST_PLEATS if slopes else STEPS_A_ROUND
        spline = yield from solver.improve(spline, system, steps)
    return spline, samples
