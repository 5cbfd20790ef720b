"""A curve's growth in a refit, where the tries of an earlier fit show which counts to skip."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..fitting.local_fit import LocalFit
from ..fitting.report import meets
from ..fitting.stopping import reach
from ..fitting.tries import Tries
from ..memory import Slot
from ..steps import Steps
from .growth import Growth

NEAR_FEWEST = 0.07  # of its count: a curve that meets the tolerance may have so many to spare
MOST_TRIES, MOST_MISSES = 7, 3  # the strides double; a guess that is farther off is given up
ORDER = 2  # beyond the earlier tries, the error is taken to fall with this power of the count


def _guess(guides: dict[int, LocalFit], tolerance: float) -> int:
    """The count at which the earlier tries' errors pass the tolerance."""
    counts = np.array(sorted(guides))
    errors = np.minimum.accumulate([reach(guides[own].distances) for own in counts]) + 1e-12
    count = np.exp(np.interp(-np.log(tolerance), -np.log(errors), np.log(counts)))
    return int(np.ceil(count * max(errors[-1] / tolerance, 1) ** (1 / ORDER)))


def _near_guess(growth: Growth, count: int, tolerance: float) -> Steps[LocalFit | None]:
    """A sound curve that meets the tolerance with nearly the fewest control points, if near."""
    step, most = max(round(NEAR_FEWEST * count), 1), growth.most_for_tolerance
    best, failing, meeting = None, growth.fewest - 1, 2 * most
    for turn in range(MOST_TRIES):
        count, stride = min(max(count, failing + 1), most), step * 2**turn
        local_fit = yield from growth.attempt(count)
        if meets(local_fit.distances, tolerance) and not local_fit.warnings:
            best, meeting, count = local_fit, count, max(count - stride, (count + failing) // 2)
        else:
            failing, count = count, min(count + stride, (count + meeting) // 2)
        if meeting - failing <= step or failing == most or (not best and turn == MOST_MISSES):
            break
    is_near = meeting - failing <= 2 * step
    return best if best and is_near and not growth.flaws(best) else None


def regrown(growth: Growth, slot: Slot) -> Steps[LocalFit]:
    """The `slot` stands for all that shapes a try, except for the smoothing and the tolerance."""
    tolerance = growth.options.tolerance
    tries = Tries[LocalFit](slot, (growth.options.smoothing_or(1), tolerance))
    guess = _guess(tries.stale, tolerance) if tolerance and tries.stale else None
    growth = replace(growth, attempt=partial(tries.net, make=growth.attempt))
    if tolerance and guess:
        tries.forget_stale()
        if best := (yield from _near_guess(growth, guess, tolerance)):
            return best

    def grow() -> Steps[tuple[int, LocalFit]]:
        best = yield from growth.steps()
        return best.splines[0].size, best

    return (yield from tries.settled(grow))
