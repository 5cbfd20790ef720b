"""Mending the last inverted places of a solid that has been fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from scipy import sparse

from ..splines.spline import Spline
from ..steps import Steps, between
from .splints import Splints
from .volume_fit import POLISH, SPOTS, Penalty, VolumeFit
from .weak_spots import WeakSpots

MOST_POLISHES = 3  # the shape's weight grows each time, and more would cost accuracy
# Control points. The polish's grid is too coarse for a net of fewer, so its weak spots are sought.
SMALL_NET = 4000
MOST_PUSHED = 500  # inverted samples: fewer are pushed at once, which is quicker than a polish
MOST_PUSHES = 10  # on the weak spots; a few serve, unless the limbs are very thin
MOST_SPLINTS = 40  # more inverted places are a wide fold, which pushes alone mend best
SPLINT_GROWTH = 2.0  # of the weight of each new set, which must overrule the earlier ones
SETBACK = 10  # inverted samples: a loop that opens is wider for a while
FIRMNESS = (1, 3, 10, 30)  # multiples of the weight of cell shape, tried in turn


def _pushed(
    descend: Callable[..., Steps[Spline]],
    solid: Spline,
    penalties: Sequence[Penalty],
    spots: WeakSpots,
) -> Steps[tuple[Spline, int]]:
    """Ever harder on the weak spots. Returns the number of inverted places that are left too.

    A push that turns over far more than it mends is taken back; its new spots stay known.
    """
    folds = yield from spots.search(solid)
    best, fewest = solid, folds.count
    splints: list[Penalty] = []
    for attempt in range(MOST_PUSHES):
        if not fewest:
            break
        new = []
        if len(folds.inverted) <= MOST_SPLINTS:
            new = [Splints(solid, folds.inverted, SPLINT_GROWTH ** len(splints))]
        steps = descend(solid, penalties=[*penalties, *splints, *new, spots.push_on(solid)])
        pushed = yield from between(1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1), steps)
        left = yield from spots.search(pushed)
        has_held = left.count <= 2 * fewest + SETBACK
        spots.adapt(has_held)
        if has_held:
            solid, folds, splints = pushed, left, [*splints, *new]
        if left.count < fewest:
            best, fewest = pushed, left.count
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
) -> Steps[tuple[Spline, int]]:
    """More rounds on a denser grid, with more weight on cell shape, while many places are inverted.

    What is left lies between that grid's places, and is pushed.
    """
    spots = WeakSpots()
    if solid.size <= SMALL_NET:
        return (yield from upright(fit, solid, subspace, firmnesses=firmnesses))
    for attempt in range(MOST_POLISHES):
        if (yield from spots.search(solid)).count <= MOST_PUSHED:
            break
        weight, spots = POLISH.weights[0] * 2.5**attempt, WeakSpots()
        steps = fit.optimised(solid, replace(POLISH, weights=(weight, weight)), subspace)
        solid = yield from between(attempt / MOST_POLISHES, (attempt + 1) / MOST_POLISHES, steps)
    return (yield from between(1, 1, upright(fit, solid, subspace, (), spots, firmnesses[:1])))
