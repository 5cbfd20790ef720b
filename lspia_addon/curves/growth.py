"""The number of control points of a curve, where the user gives none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.report import meets
from ..fitting.stopping import GOOD_RMS, LEAST_GAIN, WORTH_KEEPING, StoppingRule
from ..steps import Steps

FIRST_COUNT = 8  # control points of the first try: the fewest that can show a few bends
MOST_AUTOMATIC = 512  # with no settings: more are hard to edit by hand
MOST_FOR_TOLERANCE = 8192  # bounds the time spent on a tolerance below the noise
ABOVE_NOISE = 2.0  # an error of this many times the noise is shape that the curve still lacks
AVERAGED = 4  # points a control point: with fewer, any misses look like noise
PEAK = 3.5  # times the rms: noise does not put two neighbours so far away, but a missed peak does
FURTHER = (1.4, 2.0, 3.0)  # times its count: the tries to replace a curve whose shape is wrong
NOISE = "It may be below the scan's noise."
NOT_NOISE = "Try a larger tolerance, or Through Points (--through)."


@dataclass(frozen=True)
class Growth:
    """For `size` points with this `noise`. The rms to reach is `fineness` times the usual one.

    An `attempt` gives the curve with so many control points, with a warning if it loops or swings.
    `flaws` counts what the slower check of its shape finds, and `is_white` says that it misses only
    noise. If `follows_peaks`, a few neighbours that are left far away count too.
    """

    attempt: Callable[[int], Steps[LocalFit]]
    flaws: Callable[[LocalFit], int]
    is_white: Callable[[LocalFit], Steps[bool]]
    options: FitOptions
    fewest: int
    size: int
    noise: float
    fineness: float
    follows_peaks: bool

    def steps(self) -> Steps[LocalFit]:
        tolerance = self.options.tolerance
        best = yield from (self._to_tolerance(tolerance) if tolerance else self._to_a_good_look())
        count = best.splines[0].size
        for factor in FURTHER:
            if count > MOST_AUTOMATIC or not self.flaws(best):  # no count mends what so many do not
                break
            other = yield from self.attempt(int(factor * count))
            if tolerance:
                is_near = meets(other.distances, tolerance)
            else:
                is_near = WORTH_KEEPING * self._error(other.distances) < self._error(best.distances)
            if is_near and self.flaws(other) < self.flaws(best):
                best = replace(other, warnings=())
        return best

    @property
    def most_for_tolerance(self) -> int:
        return max(min(4 * self.size + FIRST_COUNT, MOST_FOR_TOLERANCE), self.fewest)

    def _peak(self, distances: Floats) -> float:
        """The rms at which the worst two neighbours could be noise."""
        return float(np.minimum(distances[1:], distances[:-1]).max(initial=0)) / PEAK

    def _error(self, distances: Floats) -> float:
        rms = float(np.sqrt(np.mean(distances**2)))
        return max(rms, self._peak(distances)) if self.follows_peaks else rms

    def _is_all_noise(self, local_fit: LocalFit, error: float) -> Steps[bool]:
        is_settled = local_fit.splines[0].size < self.size / AVERAGED and not local_fit.warnings
        is_level = self._peak(local_fit.distances) < error < ABOVE_NOISE * self.noise
        return (
            self.follows_peaks and is_settled and is_level and (yield from self.is_white(local_fit))
        )

    def _to_a_good_look(self) -> Steps[LocalFit]:
        """Double the count until the curve looks like its points, or only noise is left."""
        goal = self.fineness * GOOD_RMS / self.options.detail**2
        is_exact = self.follows_peaks and self.noise < goal
        most = min((2 * self.size if is_exact else self.size // 2) + FIRST_COUNT, MOST_AUTOMATIC)
        count, errors = max(self.fewest, min(FIRST_COUNT, self.size)), []
        kept = np.inf
        while True:
            local_fit = yield from self.attempt(count)
            errors.append(error := self._error(local_fit.distances))
            if error < WORTH_KEEPING * kept or error <= goal:
                best, kept = local_fit, error
            is_idle = len(errors) > 2 and all(b > LEAST_GAIN * a for a, b in pairwise(errors[-3:]))
            if (
                error <= goal
                or count >= 0.9 * most
                or (is_idle and error < ABOVE_NOISE * self.noise)
            ):
                break
            if self.options.detail <= 1 and (yield from self._is_all_noise(local_fit, error)):
                break
            count = min(2 * count, most)
        return replace(best, warnings=())

    def _to_tolerance(self, tolerance: float) -> Steps[LocalFit]:
        """Grow until the tolerance is met by a sound curve, then look for fewer that do."""
        stopping = StoppingRule(self.options, self.most_for_tolerance, least_factor=1.3)
        count: int | None = self.fewest
        failing = self.fewest - 1
        while count:
            local_fit, tried = (yield from self.attempt(count)), count
            count = stopping.next_count(
                count, local_fit.distances + bool(local_fit.warnings) * 1.01 * tolerance
            )
            failing = tried if count else failing
            if stopping.improved:
                best = local_fit
        if stopping.warning:
            best = replace(best, warnings=())
            if meets(best.distances, tolerance):  # it was the shape that no count could mend
                return best
            is_exact = self.noise < tolerance / PEAK
            return best.warned(f"{stopping.warning} {NOT_NOISE if is_exact else NOISE}")
        while tried - failing > max(1, tried // 50):
            local_fit = yield from self.attempt(middle := (tried + failing) // 2)
            if meets(local_fit.distances, tolerance) and not local_fit.warnings:
                best, tried = local_fit, middle
            else:
                failing = middle
        return best
