"""The nets that a growing patch has passed through, so that a refit begins where it differs."""

from collections.abc import Callable
from dataclasses import dataclass

from ...arrays import Floats
from ...fitting.options import FitOptions
from ...fitting.target import Target
from ...memory import Slot
from ...splines.spline import Spline
from .chart import Chart

SAME_COUNT = 1.06  # within this factor of the count that is asked for, a net will do
SHORTER_STEP = 1.5  # after a net that is smaller still, the next step could overshoot


def aim_of(options: FitOptions) -> tuple[float, float | None]:
    """The settings that shape a net of a given size."""
    return options.smoothing_or(1), options.tolerance


@dataclass(frozen=True, eq=False)
class Net:
    """A fitted net, with the chart that it left, and the points' `distances` and `params` on it."""

    spline: Spline
    chart: Chart
    distances: Floats
    params: Floats
    asked: int
    bias: float
    aim: tuple[float, float | None]
    iterations: int


class Trail:
    """Nets with another aim serve only as a way to the one that was kept."""

    def __init__(
        self, target: Target, chart: Chart, options: FitOptions, signs: Floats | None
    ) -> None:
        shared = (options.degree, options.method, bool(options.tolerance), signs)
        self._slot = Slot("trail", target, chart.anchor_params, shared)
        self._old: list[Net]
        self._old, kept = self._slot.read() or ([], 0)
        self._outgrown: list[Net] = self._old[:kept]
        self._aim = aim_of(options)
        if any(net.aim != self._aim for net in self._old[kept:]):
            del self._old[kept:]
        self.nets: list[Net] = []

    def replayed(self, count: int, is_good: Callable[[Net], bool]) -> Net | None:
        """The earlier fit's next net, until one cannot stand for this `count`.

        On the way to a tolerance a somewhat smaller net serves too, since it is only a step.
        """
        if self._old:
            net, (smoothing, tolerance) = self._old[0], self._aim
            least = count / (SHORTER_STEP if tolerance and net.aim[0] == smoothing else SAME_COUNT)
            if least <= net.asked <= SAME_COUNT * count and (
                net.aim == self._aim or not is_good(net)
            ):
                return self._old.pop(0)
        self._old = []
        return None

    def outgrown(self, count: int, is_good: Callable[[Net], bool]) -> Net | None:
        """A larger net of the earlier fit's that shows this `count` to be too few."""
        if not self._old or (net := self._old[0]) not in self._outgrown:
            return None
        shows = SAME_COUNT * count < net.asked < 2 * count and not is_good(net)
        return self._old.pop(0) if shows and net.aim == self._aim else None

    def forget(self) -> None:
        self._old, self.nets = [], []

    def end(self, kept: Net) -> None:
        self._slot.write((self.nets, self.nets.index(kept)))
