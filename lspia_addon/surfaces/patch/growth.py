"""Finer and finer uniform nets, until the tolerance is met or the patch looks right."""

from dataclasses import replace
from math import prod

import numpy as np

from ...arrays import Floats, norm
from ...fitting.shape import MOST_FOLDED
from ...fitting.stopping import GOOD_RMS, StoppingRule, reach
from ...geometry.closest import Finder
from ...splines.basis import Basis
from ...splines.spline import Spline
from ...steps import Steps, between
from ..outcome import TANGLED
from .chart import Chart
from .examiner import Examiner
from .fit import AUTOMATIC_SHARE, MOST_AUTOMATIC, MOST_FOR_TOLERANCE, counts_for
from .outline import smooth_outline
from .parameter_correction import Schedule
from .pleats import is_pleated
from .trail import SMALL, Net, Trail, aim_of

GROWING = Schedule(8, momentum=0.5)  # fewer rounds than a given net's, as a finer one may follow
ONWARD = Schedule(6, momentum=0.75)  # from a fitted net; a tolerance's weights need more rounds
FIRST_COUNT = 144  # control points of the first try, 12 by 12 on a square
FEWEST = 36  # those of the first try for a tolerance
FEWEST_ON_STAIRS = 36  # the lowest that the limit goes for a selection; a model's faces need more
SLOWEST_RATE = 0.5  # the power of the control points' number by which the error falls at a crease
RUINED = 0.01  # of the area: no finer net undoes so many folds


def _bases(chart: Chart, count: int, degree: int, bias: float) -> tuple[Basis, ...]:
    """About `count` control points, in cells that are `bias` times as long in v as in u."""
    along, across = counts_for((bias * chart.lengths[0], chart.lengths[1]), count, degree)
    if chart.periodic:
        return Basis(max(along, 6), degree, "periodic"), Basis(across, degree)
    return Basis(along, degree), Basis(across, degree)


def _outline_need(spline: Spline, missed: Floats) -> float:
    """From 1 if all the missed points are on the sides along u, to -1 along v: a ragged outline."""
    at_end = (0.5 - np.abs(missed - 0.5)) * spline.spans < 0.5
    return float(at_end[:, 1].mean() - at_end[:, 0].mean() * (not spline.periodic[0]))


class Growth:
    """If it `is_lean`, no tolerance or detail gives a net more control points than points."""

    def __init__(self, examiner: Examiner, is_lean: bool) -> None:
        self.examiner, self.fit = examiner, examiner.fit
        fit, self.options = self.fit, self.fit.options
        if not self.options.tolerance:
            fit.outline = smooth_outline(fit.target.mesh, fit.chart.sides, fit.chart.periodic)
        # No net comes closer to the stairs that the outline passes by, so they do not judge it.
        self.judged = ~fit.outline.stairs[fit.target.owner]
        self.judged |= not self.judged.any()
        is_lean = is_lean and bool(self.options.tolerance or self.options.detail > 1)
        fewest = max((self.options.degree + 1) ** 2, FEWEST)
        self.limit = max(len(fit.target.points), fewest) if is_lean else np.inf
        self.first, self.most = self._counts(int(self.judged.sum()))
        self.trail = Trail(fit.target, fit.chart, self.options, fit.signs)
        self.folds: dict[Net, float] = {}

    def _counts(self, points: int) -> tuple[int, int]:
        """The control points of the first try, and the most that a net may have."""
        if self.options.tolerance:
            most = min(np.clip(8 * points, 1024, MOST_FOR_TOLERANCE), self.limit)
            return FEWEST, int(most)
        fewest = FEWEST_ON_STAIRS if self.fit.outline.stairs.any() else FIRST_COUNT
        most = np.clip(AUTOMATIC_SHARE * points, fewest, MOST_AUTOMATIC) * self.options.detail**2
        if (most := min(most, self.limit)) >= 8 * FIRST_COUNT:
            return FIRST_COUNT, int(most)
        # The doublings end at a low limit, as a short last step would gain too little to be kept.
        doublings = max(np.ceil(np.log2(most / FIRST_COUNT)), 1)
        return max(int(min(most / 2**doublings, points / 4)), 16), int(most)

    def _leads_on(self, spline: Spline, distances: Floats) -> bool:
        """Whether a finer net may start from it. A small one must already look like the scan."""
        looks_right = np.mean(distances[self.judged] ** 2) <= GOOD_RMS**2
        return spline.size > SMALL or bool(looks_right and not self.options.tolerance)

    def fitted(self, last: Spline | None, count: int, bias: float) -> Steps[Net]:
        fit = self.fit
        for fewer in range(count, 0, -1):
            bases = _bases(fit.chart, fewer, self.options.degree, bias)
            if prod(basis.count for basis in bases) <= self.limit:
                break
        if last is None:
            spline, schedule = (yield from fit.start(bases)), GROWING
        else:
            spline, schedule = last.in_bases(bases), GROWING if self.options.tolerance else ONWARD
        samples = fit.samples(spline, spline.size)
        spline, samples = yield from fit.optimised(spline, samples, schedule)
        feet = yield from Finder([spline]).find(fit.target.points)
        if self._leads_on(spline, feet.distances):
            fit.follow(samples)
        made = (count, bias, aim_of(self.options), fit.solver.iterations, last is not None)
        return Net(spline, fit.chart, feet.distances, feet.params, *made)

    def _folded(self, net: Net) -> Steps[float]:
        if net not in self.folds:
            self.folds[net] = yield from self.examiner.folded(net.spline)
        return self.folds[net]

    def _folds_after(self, last: Net, net: Net) -> Steps[float]:
        """The folded share of a `net` that has gained little on the `last`; else zero.

        Even at a crease the error falls as fast as the cells shrink, and such a step needs no look.
        """
        slowest = (last.spline.size / net.spline.size) ** SLOWEST_RATE
        if reach(net.distances) < slowest * reach(last.distances):
            return 0.0
        return (yield from self._folded(net))

    def _crumples(self, last: Net, net: Net) -> Steps[bool]:
        """Whether more control points go into folds, and no longer into the error."""
        has_gained = reach(net.distances) < reach(last.distances)
        folded = yield from self._folds_after(last, net)
        if folded <= (RUINED if has_gained else MOST_FOLDED):
            return False
        return folded > (yield from self._folded(last))

    def _next_net(self, last: Net | None, count: int, bias: float) -> Steps[Net]:
        """It goes on from the `last` net, unless that has dragged the parameters astray.

        A coarse net always has. A finer one may have cut a pocket short, such as a mouth; the
        control points that it has bunched there then crumple as they grow more.
        """
        if last is None or not self._leads_on(last.spline, last.distances):
            return (yield from self.fitted(None, count, bias))
        onward, tolerance = (
            (yield from self.fitted(last.spline, count, bias)),
            self.options.tolerance,
        )
        if tolerance:
            is_astray = (yield from self._folds_after(last, onward)) > MOST_FOLDED
        else:
            is_astray = yield from is_pleated(onward.spline, self.fit.normals)
        if not is_astray:
            return onward
        afresh = yield from between(1, 1, self.fitted(None, count, bias))
        error = reach if tolerance else norm
        is_closer = error(afresh.distances) < error(onward.distances)
        return afresh if is_closer else replace(onward, iterations=afresh.iterations)

    def _grown(self) -> Steps[tuple[Net, str | None]]:
        fit, trail, tolerance = self.fit, self.trail, self.options.tolerance
        stopping = StoppingRule(self.options, self.most)
        last, count, done, bias = None, self.first, 0.0, 1.0

        def is_good(net: Net) -> bool:
            return stopping.is_good(net.distances[self.judged])

        while (
            not tolerance and stopping.has_room(count) and (old := trail.outgrown(count, is_good))
        ):
            trail.nets.append(old)
            last, fit.chart, count = old, old.chart, min(2 * count, self.most)
        while True:
            net = trail.replayed(count, is_good, self.most) or (
                yield from between(done, done + (1 - done) / 5, self._next_net(last, count, bias))
            )
            trail.nets.append(net)
            fit.chart, fit.solver.iterations, bias = net.chart, net.iterations, net.bias
            # Asked counts, not real ones: rounding to a net must not stall the growth.
            size = max(net.spline.size, net.asked if last else 0)
            finer = stopping.next_count(size, net.distances[self.judged])
            if stopping.improved:
                best = net
            if finer is None:
                return best, stopping.warning
            count = finer
            if tolerance:
                if last and last.spline.size > SMALL and (yield from self._crumples(last, net)):
                    return best, TANGLED
                missed = net.params[net.distances > tolerance]
                bias *= (count / net.spline.size) ** _outline_need(net.spline, missed)
            last, done = net, done + (1 - done) / 5

    def run(self) -> Steps[tuple[Net, str | None]]:
        """The net to keep, and the warning if it misses the tolerance."""
        best, warning = yield from self._grown()
        if best.aim != aim_of(self.options):  # it is still the earlier fit's
            self.trail.forget()
            best, warning = yield from self._grown()
        self.trail.end(best)
        return best, warning
