"""One patch as heights over a plan. It has one height at each place, so it cannot fold."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import prod

import numpy as np

from ...arrays import Floats, spread
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.least_squares import noise_stiffness, point_system, user_bending
from ...fitting.local_fit import LocalFit
from ...fitting.multilevel import START_SMOOTHING, coarse_to_fine
from ...fitting.report import meets
from ...fitting.stopping import StoppingRule
from ...fitting.symmetry import Mirror
from ...fitting.tries import Tries
from ...geometry.closest import Finder, project
from ...geometry.neighbours import nearest, tree_of
from ...memory import Slot
from ...solver.system import System
from ...splines.basis import Basis
from ...splines.fairing import fairing_matrix
from ...splines.spline import Spline
from ...steps import Progress, Steps
from ..direct_fit import DirectFit
from ..patch.fit import AUTOMATIC_SHARE, MOST_AUTOMATIC, MOST_FOR_TOLERANCE, counts_for
from ..patch.trail import SAME_COUNT
from .cliffs import bounds_near_steps
from .plan import FittedPlan, Plan
from .view import View

BEND_CHANGE = 1e-5  # beyond the outermost points, the surface goes on bending as it did
BENDING = 1e-6  # against one for a knot cell's data: it only decides what the data leaves open
HOLDING_ROUNDS = 4
SOLVER_STEPS = 400
MOST_POINTS = 30_000  # that a net is fitted to, and at least a dozen for each control point
# On exact data a net goes on growing while each doubling leaves less than this of the error,
CHEAP_GAIN = 0.5
FINEST_RMS = 2e-5  # down to this share of the diagonal


@dataclass(frozen=True, eq=False)
class _Net:
    spline: Spline
    heights: Spline
    distances: Floats
    iterations: int


@dataclass(eq=False)
class HeightFit(DirectFit):
    """`steps` are the places in the plan at which the heights jump."""

    view: View
    plan: Plan | FittedPlan
    weights: Floats | None
    steps: Floats
    heights: Spline | None = field(default=None, init=False)  # the last net's, to start from

    def _held(self, spline: Spline, system: System, own: Floats, net: Floats) -> Steps[Spline]:
        """Near steps, no control point goes beyond the points round it, so nothing overshoots."""
        cell = np.sqrt(prod(self.plan.lengths) / prod(spline.spans))
        low, high = bounds_near_steps(own, self.steps, net, cell)
        fixed, rows = np.zeros(spline.size, bool), spline.rows
        solver = ConstrainedSolver(self.options.method, fixed=fixed)
        for _ in range(HOLDING_ROUNDS):
            within = rows.clip(low[:, None], high[:, None])
            fixed |= (within != rows)[:, 0]
            rows = yield from solver.advance(within, system, SOLVER_STEPS, 1e-3)
        self.solver.iterations += solver.iterations
        return Spline.from_rows(spline.bases, rows.clip(low[:, None], high[:, None]))

    def _net(self, counts: Sequence[int]) -> Steps[tuple[Spline, Floats]]:
        """The fit on one net, and its distances from the points that it was fitted to."""
        bases = tuple(Basis(count, self.options.degree) for count in counts)
        chosen = spread(len(self.measured), max(MOST_POINTS, 12 * prod(counts)))
        own, flat = self.measured[chosen] @ self.view.axes.T, self.plan.patch(bases)
        params = (yield from Finder([flat]).find(own[:, :2])).params
        cells, lengths, heights = prod(flat.spans), self.plan.lengths, own[:, 2:]
        weights = np.ones(len(own)) if self.weights is None else self.weights[chosen]
        weights = weights * (cells / weights.sum())
        spline = (
            self.heights.in_bases(bases)
            if self.heights
            else (
                yield from coarse_to_fine(
                    bases, params, heights, weights, START_SMOOTHING, self.solver, lengths
                )
            )
        )
        system = yield from point_system(bases, params, heights, weights)
        beside = (yield from nearest(tree_of(own[:, :2]), own[:, :2], 2))[:, 1]
        side, noise = np.sqrt(prod(lengths) / cells) * self.view.stretch, 0.0
        onward = self.options.smoothing_or(BEND_CHANGE) * fairing_matrix(bases, 3, lengths)
        for _ in range(2):  # the first round's misses tell the noise
            if not self.options.tolerance:
                noise = noise_stiffness(heights - spline(params), beside, len(own) / cells, side)
            stiffness = self.options.smoothing_or(BENDING + noise)
            stiffness += user_bending(self.options.smoothing_or(1))
            faired = system.faired(stiffness * fairing_matrix(bases, 2, lengths) + onward)
            spline = yield from self.solver.improve(spline, faired, SOLVER_STEPS, 1e-4)
        if len(self.steps):
            spline = yield from self._held(spline, faired, own, flat.rows)
        self.heights = spline
        patch = Spline.from_rows(bases, np.hstack([flat.rows, spline.rows]) @ self.view.axes)
        if self.signs is not None:
            patch = Spline.from_rows(bases, Mirror.of_net(patch, self.signs)(patch.rows))
        yield None
        return patch, project(patch, self.measured[chosen], params, 4)[1]

    def _tried(self, most: int, count: int) -> Steps[_Net]:
        degree = self.options.degree
        counts, before = counts_for(self.plan.lengths, count, degree), self.solver.iterations
        while prod(counts) > most and max(counts) > degree + 1:
            counts[int(counts[1] > counts[0])] -= 1
        spline, distances = yield from self._net(counts)
        assert self.heights
        return _Net(spline, self.heights, distances, self.solver.iterations - before)

    def _grown(self, tries: Tries[_Net]) -> Steps[tuple[int, LocalFit]]:
        options, count = self.options, max((self.options.degree + 1) ** 2, self.plan.fewest)
        automatic = min(AUTOMATIC_SHARE * len(self.measured), MOST_AUTOMATIC) * options.detail**2
        most = int(min(MOST_FOR_TOLERANCE if options.tolerance else automatic, len(self.measured)))
        count = max(min(count, most), (options.degree + 1) ** 2)
        stopping = StoppingRule(options, max(most, count), least_factor=1.3)
        done, before, iterations, self.heights = 0.0, np.inf, 0, None
        while True:
            net = yield from tries.net(count, partial(self._tried, most))
            spline, self.heights, distances = net.spline, net.heights, net.distances
            self.solver.iterations = iterations = iterations + net.iterations
            rms, done = float(np.sqrt(np.mean(distances**2))), done + (1 - done) / 6
            yield Progress("Fitting", done, rms, (spline,))
            is_sample = len(distances) < len(self.measured)
            if options.tolerance and is_sample and meets(distances, options.tolerance):
                distances = (yield from self._result(spline)).distances
            following = stopping.next_count(count, distances)
            if stopping.improved:
                best = count
            is_gaining = FINEST_RMS / options.detail**4 < rms < CHEAP_GAIN * before
            if following is None and not options.tolerance and is_gaining and count < most:
                following = min(2 * count, most)
            if following is None:
                result = yield from self._result(tries.nets[best].spline)
                return best, result.warned(stopping.warning)
            count, before = self._onward(tries, count, following), rms

    def _onward(self, tries: Tries[_Net], count: int, following: int) -> int:
        """The `following` count, or an earlier fit's next, if that is near it or still too few."""
        tolerance = self.options.tolerance
        if not tolerance or (old := min((k for k in tries.nets if k > count), default=0)) == 0:
            return following
        is_near = old <= SAME_COUNT * following
        return old if is_near or not meets(tries.nets[old].distances, tolerance) else following

    def _growing(self) -> Steps[LocalFit]:
        options = self.options
        given = (self.measured, self.signs, self.view, self.plan, self.weights, self.steps)
        slot = Slot("heights", given, options.degree, options.method, bool(options.tolerance))
        tries = Tries[_Net](slot, options.smoothing_or(1))
        return (yield from tries.settled(partial(self._grown, tries)))
