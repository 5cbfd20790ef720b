"""Making axes exactly parallel or square, where their uncertainty allows it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, unit
from .analytic import across

GATE = 25.0  # squared deviations
MOST_TURN = np.radians(8)


def _cost(axis: Floats, covariance: Floats) -> Floats:
    """The form whose value at a direction is the squared deviations of a turn to it."""
    frame = np.array(across(axis))
    inverse = np.linalg.inv(frame @ covariance @ frame.T + 1e-24 * np.eye(2))
    turn = frame @ np.cross(axis, np.eye(3)).T
    return turn.T @ inverse @ turn


def _best(cost: Floats) -> Floats:
    return np.linalg.eigh(cost)[1][:, 0]


def _allows(cost: Floats, own: Floats, directions: Floats, gate: float = GATE) -> Floats:
    """For each of (d, 3) directions. `own` is the best one."""
    arms = directions - np.outer(np.sign(directions @ own), own)
    rises = np.einsum("dk,kl,dl->d", arms, cost, arms)
    return (rises < gate) & (np.abs(directions @ own) > np.cos(MOST_TURN))


def _squared(cost: Floats, settled: Floats, members: int) -> Floats:
    """The direction nearest to the best that is a world axis, or square to settled ones."""
    own, gate = _best(cost), GATE * members
    for axis in np.eye(3)[_allows(cost, own, np.eye(3), gate)]:
        return axis
    square: list[Floats] = []
    for other in settled[np.abs(settled @ own) < np.sin(MOST_TURN)]:
        if square and abs(square[0] @ other) < 0.95:
            both = unit(np.cross(square[0], other))
            if _allows(cost, own, both[None], gate)[0]:
                return both
        elif not square:
            frame = np.array(across(other))
            within = _best(frame @ cost @ frame.T) @ frame
            if _allows(cost, own, within[None], gate)[0]:
                square = [other, within]
    return square[1] if square else own


def _settling_order(costs: Floats) -> Iterator[int]:
    """The surest first, of those that seem square to settled ones.

    Two that are settled apart, such as a wall and a drafted one, cannot both be square to a third.
    """
    strengths, vectors = np.linalg.eigh(costs)
    variances, best = 1 / np.maximum(strengths[:, 1], 1), vectors[..., 0]
    seems_square = (best @ best.T) ** 2 < GATE * (variances + variances[:, None])
    waiting, ties = np.argsort(variances, kind="stable").tolist(), np.zeros(len(costs), int)
    while waiting:
        chosen = waiting.pop(int(np.minimum(ties[waiting], 2).argmax()))
        ties += seems_square[chosen]
        yield chosen


def common_directions(axes: Sequence[Floats], covariances: Sequence[Floats]) -> list[Floats]:
    """For unit axes, each with the covariance of its small turn."""
    costs = [_cost(*own) for own in zip(axes, covariances, strict=True)]
    leaders, families = np.empty((0, 3)), list[list[int]]()
    for k in np.argsort([np.trace(own) for own in covariances], kind="stable").tolist():
        fitting = np.flatnonzero(_allows(costs[k], axes[k], leaders))
        if len(fitting):
            families[fitting[0]].append(k)
        else:
            leaders = np.vstack([leaders, axes[k]])
            families.append([k])
    found, settled = list(axes), np.empty((0, 3))
    pooled = np.reshape([sum(costs[k] for k in family) for family in families], (-1, 3, 3))
    for index in _settling_order(pooled):
        family = families[index]
        direction = _squared(pooled[index], settled, len(family))
        settled = np.vstack([settled, direction])
        for k in family:
            found[k] = direction * np.sign(direction @ axes[k])
    return found
