"""The nets that a growing patch has passed through, so that a refit begins where it differs."""

from collections.abc import Callable
from dataclasses import dataclass

from ...arrays import Floats
from ...fitting.least_squares import BOOST_FROM
from ...fitting.options import FitOptions
from ...fitting.stopping import reach
from ...fitting.target import Target
from ...memory import Slot
from ...splines.spline import Spline
from .chart import Chart

SMALL = 576  # control points: a net of up to so many may drag the parameters astray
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
    is_onward: bool  # from the net before, and not from the chart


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
        if any(net.aim != self._aim and not self._is_passed(net) for net in self._old[kept:]):
            del self._old[kept:]
        self.nets: list[Net] = []

    def _is_passed(self, net: Net) -> bool:
        """Whether it just met a tolerance, and so is a step on the way to any finer one.

        One that met it with ease gave its farthest points no weight, and could come closer.
        """
        smoothing, tolerance = net.aim
        if smoothing != self._aim[0] or not tolerance:
            return False
        return BOOST_FROM * tolerance < reach(net.distances) <= tolerance

    def replayed(self, count: int, is_good: Callable[[Net], bool], most: int) -> Net | None:
        """The earlier fit's next net, until one cannot stand for this `count`.

        A somewhat smaller net serves too if it is only a step: to a tolerance, or to a net that
        is much finer, since one that gains little is not kept. That has up to `most` points.
        """
        smoothing, tolerance = self._aim
        while self._old:
            net = self._old.pop(0)
            if net.asked > SAME_COUNT * count or (net.aim != self._aim and is_good(net)):
                break
            has_room = SMALL < count <= most / SHORTER_STEP
            is_step = net.aim[0] == smoothing and (tolerance or (has_room and not is_good(net)))
            if net.asked >= count / (SHORTER_STEP if is_step else SAME_COUNT):
                return net
            if not tolerance:
                break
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
