"""Fitting one patch by rounds of LSPIA, each after moving the samples to their foot points."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, dot, norm, spread, times
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.least_squares import MOST_BOOST, noise_stiffness, tolerance_boost
from ...geometry.closest import foot_step
from ...geometry.neighbours import nearest, tree_of
from ...solver.iterations import inner
from ...splines.spline import Spline
from ...steps import Progress, Steps
from .edge_guard import EdgeGuard
from .energy import Feet, PatchEnergy, Placed
from .pleat_penalty import PleatPenalty
from .samples import Samples
from .sites import Shaped, Sites

# The weight of distance along the surface: firm, while the parameters are rough.
FIRST_SLIDING = 0.02
LAST_SLIDING = 0.002  # nearly free, so that control points gather at the detail
STEPS_A_ROUND = 10  # of LSPIA; the parameters then change, so none need converge
STEPS_AGAINST_PLEATS = 12  # their penalty stiffens the system, which shortens each step
NOISE_PAIRS = 2000  # of neighbouring points: their median gives the noise to a few percent
DEEPEST_NOTCH = 0.008  # of the diagonal: about an edge of a coarse scan
TOOTH_BOOST = 30  # the most on an outline, where a tooth's tip has few of the samples


@dataclass(frozen=True)
class Schedule:
    """Rounds that begin with the share `momentum` of the last move, but for the first and last.

    With `covers_teeth`, the edge may bridge a ragged outline's notches to reach a tolerance.
    """

    rounds: int
    momentum: float = 0.0
    covers_teeth: bool = False


def _nearer(samples: Samples, placed: Placed, shaped: Shaped, sites: Sites) -> Samples:
    """The samples after one step to their feet, for which the sites' tangents will do."""
    spline, blends = shaped.spline, placed.blends
    slopes = zip(spline.spans, (shaped.du, shaped.dv), strict=True)
    free = np.array([times(blends, spans * own).T for spans, own in slopes]).transpose(2, 0, 1)
    free[samples.outline] *= ~samples.held[..., None]
    offsets = samples.points - times(placed.design, spline.rows)
    step = foot_step(spline, samples.params, free, offsets, np.sqrt(blends @ sites.elements))
    return samples.at(spline.wrap(samples.params + step))


def _boosted(samples: Samples, feet: Feet, tolerance: float, covers_teeth: bool) -> Samples:
    """With more weight for those that miss the tolerance."""
    outline, distances = samples.outline, norm(feet.offsets)
    most = np.full(len(distances), MOST_BOOST)
    if covers_teeth:  # a notch lies on the patch, so it gains weight only once it is too deep
        tangents = np.where(samples.held[:, :1], feet.du[outline], feet.dv[outline])
        u, v = samples.params[outline].T
        inward = 1 - 2 * np.where(samples.held[:, 0], u, v)
        is_notch = inward * dot(tangents, feet.offsets[outline]) > 0
        distances[outline] *= np.where(is_notch, min(tolerance / DEEPEST_NOTCH, 1), 1)
        most[outline] = TOOTH_BOOST
    return replace(samples, boost=tolerance_boost(samples.boost, distances, tolerance, most))


def fit_with_correction(
    spline: Spline,
    energy: PatchEnergy,
    pleats: PleatPenalty,
    solver: ConstrainedSolver,
    schedule: Schedule,
) -> Steps[tuple[Spline, Samples]]:
    """The patch after the rounds, and the samples as they then are."""
    samples, sites, tolerance = energy.scan, energy.sites, energy.options.tolerance
    measured, cells = samples.points[: samples.measured], np.sum(sites.shares / sites.elements)
    if not tolerance:
        # A scanner's errors are alike from point to point, so compare across a good part of a cell.
        rank = int(np.clip(len(measured) / cells / 2, 2, 12))
        some = spread(len(measured), NOISE_PAIRS)
        neighbours = (yield from nearest(tree_of(measured), measured[some], rank))[:, -1]
    side, rounds = np.sqrt(np.prod(energy.lengths) / cells), schedule.rounds
    guard, placed, last = (
        EdgeGuard(spline, samples, sites),
        Placed.at(sites, samples.params),
        spline,
    )
    for index, sliding in enumerate(np.geomspace(FIRST_SLIDING, LAST_SLIDING, rounds)):
        shaped = sites.shaped(spline)
        samples = _nearer(samples, placed, shaped, sites)
        placed = feet = Feet.of(samples, spline, sites)
        offsets = feet.offsets
        error = float(np.sqrt(np.average(dot(offsets, offsets), weights=samples.weights)))
        yield Progress("Fitting", index / rounds, error, (last,))
        if not tolerance:
            energy.noise = noise_stiffness(offsets, neighbours, len(measured) / cells, side, some)
        elif index:
            samples = _boosted(samples, feet, tolerance, schedule.covers_teeth)
        slopes = yield from pleats.system(shaped.places)
        system, excess = yield from energy.system(shaped, samples, feet, sliding, slopes)
        system = system + pull if (pull := guard.system(spline)) else system
        steps = STEPS_AGAINST_PLEATS if slopes else STEPS_A_ROUND
        move = yield from solver.move(system, steps)
        # A lone heavy sample is stiffer than its lumps, and the move would overshoot it.
        gain = inner(system.target, move)
        move *= gain / (gain + max(excess(move), 0) + TINY)
        reached = solver.constrained(spline.rows + sites.to_net(move))
        onward = schedule.momentum * (0 < index < rounds - 2) * (reached - last.rows)
        last, spline = (Spline.from_rows(spline.bases, own) for own in (reached, reached + onward))
    return last, samples
