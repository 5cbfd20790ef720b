"""The nets that a growing patch has passed through, so that a refit begins where it differs."""

from dataclasses import dataclass

from ...arrays import Floats
from ...fitting.options import FitOptions
from ...fitting.target import Target
from ...memory import Slot
from ...splines.spline import Spline
from .chart import Chart

SAME_COUNT = 1.06  # within this factor of the count that is asked for, a net will do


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
        if any(net.aim != aim_of(options) for net in self._old[kept:]):
            del self._old[kept:]
        self.nets: list[Net] = []

    def replayed(self, count: int) -> Net | None:
        """The earlier fit's next net, until one is not of this `count`."""
        if self._old and not count / SAME_COUNT <= self._old[0].asked <= SAME_COUNT * count:
            self._old = []
        return self._old.pop(0) if self._old else None

    def forget(self) -> None:
        self._old, self.nets = [], []

    def end(self, kept: Net) -> None:
        self._slot.write((self.nets, self.nets.index(kept)))
