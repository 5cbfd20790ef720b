"""Mending the last inverted places of a solid that has been fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from scipy import sparse

from ..splines.spline import Spline
from ..steps import Steps, between
from .jacobians import scaled_jacobians
from .volume_fit import POLISH, SPOTS, Penalty, VolumeFit
from .weak_spots import WeakSpots

MOST_POLISHES = 3  # the shape's weight grows each time, and more would cost accuracy
# Control points. The polish's grid is too coarse for a net of fewer, so its weak spots are sought.
SMALL_NET = 4000
MOST_PUSHES = 10  # on the weak spots; a few serve, unless the limbs are very thin
FIRMNESS = (1, 3, 10, 30)  # multiples of the weight of cell shape, tried in turn


def _pushed(
    descend: Callable[..., Steps[Spline]],
    solid: Spline,
    penalties: Sequence[Penalty],
    spots: WeakSpots,
) -> Steps[tuple[Spline, int]]:
    """Ever harder on the weak spots. Returns the number of inverted places that are left too.

    A push that turns over more than it mends is taken back; its new spots stay known.
    """
    best, fewest = solid, (yield from spots.search(solid))
    for attempt in range(MOST_PUSHES):
        if not fewest:
            break
        steps = descend(best, penalties=[*penalties, spots.push_on(best)])
        solid = yield from between(1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1), steps)
        if (count := (yield from spots.search(solid))) < fewest:
            best, fewest = solid, count
        spots.adapt(has_helped=best is solid)
    return best, fewest


def upright(
    fit: VolumeFit,
    solid: Spline,
    subspace: sparse.csr_matrix | None = None,
    penalties: Sequence[Penalty] = (),
    spots: WeakSpots | None = None,
    firmnesses: Sequence[float] = FIRMNESS,
) -> Steps[tuple[Spline, int]]:
    """The solid, and how many places are still inverted.

    Where pushes do not suffice, accuracy gives way to cell shape.
    """
    spots, tried = spots or WeakSpots(), []
    for attempt, firmness in enumerate(firmnesses):
        schedule = replace(SPOTS, weights=(firmness * SPOTS.weights[0],) * 2)
        if attempt:
            spots, rounder = WeakSpots(), replace(schedule, rounds=2, density=POLISH.density)
            steps = fit.optimised(solid, rounder, subspace, penalties=penalties)
            solid = yield from between(1, 1, steps)
        descend = partial(fit.optimised, schedule=schedule, subspace=subspace)
        solid, left = yield from between(
            min(attempt, 1), 1, _pushed(descend, solid, penalties, spots)
        )
        tried.append((solid, left))
        if not left:
            break
    return min(tried, key=lambda own: own[1])


def untangled(
    fit: VolumeFit,
    solid: Spline,
    subspace: sparse.csr_matrix | None = None,
    firmnesses: Sequence[float] = FIRMNESS,
) -> Steps[Spline]:
    """More rounds on a denser grid, with more weight on cell shape, while any cell is inverted.

    What is left lies between that grid's places, and is pushed.
    """
    if solid.size <= SMALL_NET:
        return (yield from upright(fit, solid, subspace, firmnesses=firmnesses))[0]
    for attempt in range(MOST_POLISHES):
        yield None
        if scaled_jacobians(solid).min() > 0:
            break
        weight = POLISH.weights[0] * 2.5**attempt
        steps = fit.optimised(solid, replace(POLISH, weights=(weight, weight)), subspace)
        solid = yield from between(attempt / MOST_POLISHES, (attempt + 1) / MOST_POLISHES, steps)
    return (yield from between(1, 1, upright(fit, solid, subspace, firmnesses=firmnesses[:1])))[0]
