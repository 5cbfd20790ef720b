"""A grown patch, or another net in its place if it has tangled on the way to a tolerance."""

from dataclasses import replace

from ...fitting.local_fit import LocalFit
from ...fitting.report import meets
from ...fitting.stopping import reach
from ...steps import Steps, between
from ..outcome import PLEATS, TANGLED, Fitted
from .examiner import Examiner
from .growth import Growth
from .trail import Net

RETRIES = 3  # from the chart
FINER = 1.08  # each of them than the last, at least
WITHIN_REACH = 1.15  # times the tolerance: a net that is farther needs more than a retry
COARSER = 0.8  # a net with more of a faulty one's control points is likely to have its fault
SOUND_WORTH = 2  # times a faulty patch's error: a sound one may be this far off in its place


class SoundNet:
    """A faulty patch that misses the tolerance gives way to a coarser one with fewer faults.

    So does one that meets it, if it `competes` as in `SurfaceChoices`.
    """

    def __init__(self, examiner: Examiner, competes: bool) -> None:
        self.examiner, self.competes, self.growth = examiner, competes, Growth(examiner, competes)
        self.seen: dict[Net, Fitted] = {}

    def _examined(self, net: Net) -> Steps[Fitted]:
        if net not in self.seen:
            self.seen[net] = yield from self.examiner.examined(
                LocalFit((net.spline,), net.distances)
            )
        return self.seen[net]

    def _from_chart(self, faulty: Net, tolerance: float, nets: list[Net]) -> Steps[Net | None]:
        """A sound net that meets the tolerance, a little finer at most. The tries join `nets`.

        Each net hands its folds on to the next, but one that starts at the chart has none of them.
        Its crossings are often chance; its folds and pleats are not.
        """
        net, most = faulty, self.growth.most
        for _ in range(RETRIES):
            share, count = reach(net.distances) / tolerance, net.asked
            if not net.is_onward and share <= 1:
                own = (yield from self._examined(net)).local_fit
                if PLEATS in own.warnings or not (own.shape and own.shape.only_crosses):
                    break
            if share > 1 or not net.is_onward:
                count = min(int(count * max(share**2, FINER)), most)
            if share > WITHIN_REACH or (count == net.asked and not net.is_onward):
                break
            nets.append(net := (yield from self.growth.fitted(None, count, faulty.bias)))
            if meets(net.distances, tolerance) and (yield from self._examined(net)).is_sound:
                return net
        return None

    def _soundest(self, best: Net, nets: list[Net]) -> Steps[Net]:
        """The closest of those with the fewest kinds of fault, as they are after ironing."""
        chosen, largest = best, float("inf")
        farthest = float("inf") if self.competes else SOUND_WORTH * reach(best.distances)
        least = (float("inf"), farthest)
        for net in [best, *sorted(nets, key=lambda net: reach(net.distances))]:
            error = reach(net.distances)
            if error >= farthest or (0, error) >= least or net.spline.size > largest:
                continue
            own = (yield from self._examined(net)).local_fit
            if own.warnings:
                largest = COARSER * net.spline.size
            rank = (len(own.warnings), reach(own.distances))
            if rank < least and (net is best or rank[1] < farthest):
                chosen, least = net, rank
        return chosen

    def _chosen(self) -> Steps[tuple[Net, str | None]]:
        best, warning = yield from self.growth.run()
        tolerance = self.growth.options.tolerance
        if not tolerance or (warning != TANGLED and (yield from self._examined(best)).is_sound):
            return best, warning
        nets = [net for net in self.growth.trail.nets if net.aim[0] == best.aim[0]]
        if net := (yield from between(1, 1, self._from_chart(best, tolerance, nets))):
            return net, None
        if not (warning or self.competes):
            nets = [net for net in nets if meets(net.distances, tolerance)]
        net = yield from self._soundest(best, nets)
        if meets(net.distances, tolerance):
            return net, None
        return net, warning if net is best else TANGLED

    def run(self) -> Steps[LocalFit]:
        net, warning = yield from self._chosen()
        own = (yield from self._examined(net)).local_fit
        iterations = self.examiner.fit.solver.iterations
        return replace(own, iterations=iterations, warnings=()).warned(warning, *own.warnings)
