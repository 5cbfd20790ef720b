"""A penalty on the few places where a solid is inverted, or nearly so.

The shape energy samples each cell a few times, and a solid can turn over in between.
"""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Sparse, dot, norm
from ..splines.design import design_matrix
from ..splines.spline import Spline, centres
from ..steps import Steps
from .jacobians import JACOBIAN_GRID, NEAREST_CHECKED, scaled_jacobians_at, scaled_volumes

CHECKED = np.concatenate([[NEAREST_CHECKED], centres(JACOBIAN_GRID), [1 - NEAREST_CHECKED]])
AXES = np.eye(3, dtype=int).tolist()
BLOCK = 3  # places an axis, of which the weakest stands for all
NEW_SPOTS, MOST_SPOTS = 300, 2400  # the weakest of each search, and the latest of all searches
SUSPECT = 0.25  # a block whose weakest place is below this is searched between the places
CLOSER = 4  # steps of that search, each half as long as the last
WANTED = 0.05  # the scaled Jacobian below which a spot is pushed; a margin for the places between
SHORTEST = 0.1  # of its usual length: a derivative counts as no less, so it can pass through zero
FIRST_WEIGHT, GROWTH = 40.0, 2.5  # of the weight after a push that helps; else of the damping
DAMPING = 5e-4  # on moves, in cells; without it a hard push would outweigh the scan
ACTIVE_SHARE = 0.01  # about how much of their full stiffness the spots have at one time


def _weakest_near(
    solid: Spline, params: Floats, shortest: Floats | float
) -> Steps[tuple[Floats, Floats]]:
    """From each of these places, downhill: the place reached, and its scaled Jacobian."""
    ways, rows = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]), np.arange(len(params))
    for step in 0.5 ** np.arange(1, CLOSER + 1).repeat(2) / JACOBIAN_GRID:
        yield None
        tries = (params[:, None] + step * ways).clip(CHECKED[0], CHECKED[-1])
        tangents = solid.tangents(tries.reshape(-1, 3))[1]
        jacobians = scaled_volumes(tangents.transpose(1, 2, 0), shortest).reshape(tries.shape[:2])
        params = tries[rows, jacobians.argmin(axis=1)]
    return params, jacobians.min(axis=1)


def _weakest(solid: Spline, shortest: Floats | float) -> Steps[tuple[Floats, Floats, int]]:
    """The weakest places, their scaled Jacobians, and how many inverted ones were met."""
    jacobians = yield from scaled_jacobians_at(solid, CHECKED, shortest)
    weak = np.argwhere(jacobians < SUSPECT)
    weak = weak[np.argsort(jacobians[tuple(weak.T)], kind="stable")]
    blocks = np.ravel_multi_index(tuple(weak.T // BLOCK), jacobians.shape)
    weakest = weak[np.sort(np.unique(blocks, return_index=True)[1])[:NEW_SPOTS]]
    if not len(weakest):
        return np.empty((0, 3)), np.empty(0), 0
    places, least = yield from _weakest_near(solid, CHECKED[weakest], shortest)
    return places, least, int(np.count_nonzero(jacobians <= 0) + np.count_nonzero(least <= 0))


def _usual_lengths(solid: Spline) -> Floats:
    """Of the derivative along each axis."""
    return np.array([norm(solid.grid([centres(8)] * 3, axis)).mean() for axis in AXES])


class WeakSpots:
    """Half the squares by which the scaled Jacobians at the spots fall short, times a weight."""

    def __init__(self) -> None:
        self.params, self.weight, self.caution = np.empty((0, 3)), FIRST_WEIGHT, DAMPING
        self.stiffness: Floats | float = 0.0
        self._slopes: Sparse = None

    def search(self, solid: Spline) -> Steps[int]:
        """Take in the weakest places of the solid. Returns the number of inverted ones."""
        places, least, count = yield from _weakest(solid, 0.0)
        places = places[least < WANTED]
        if not count:  # a fold can be far thinner than the grid where a derivative nearly vanishes
            hidden, least, count = yield from _weakest(solid, SHORTEST * _usual_lengths(solid))
            places = np.vstack([places, hidden[least <= 0]])
        self.params = np.vstack([self.params, places])[-MOST_SPOTS:]
        return count

    def adapt(self, has_helped: bool) -> None:
        """The next push is harder; or after one that went too far, shorter."""
        self.weight *= GROWTH if has_helped else 1
        self.caution *= 1 if has_helped else GROWTH

    def push_on(self, solid: Spline) -> "WeakSpots":
        """The penalty, made ready for a descent from this solid."""
        if not len(self.params):
            return self
        usual = _usual_lengths(solid)
        slopes = [design_matrix(solid.bases, self.params, axis) for axis in AXES]
        self._slopes = sparse.vstack([own / usual[k] for k, own in enumerate(slopes)], "csr")
        self._start, self._damping = solid.rows, self.caution / np.mean(usual / solid.spans) ** 2
        squares = norm(self._slopes @ solid.rows) ** 2 + SHORTEST**2
        full = self._slopes.power(2).T @ (1 / squares)
        self.stiffness = self.weight * (ACTIVE_SHARE * full[:, None] + self._damping)
        return self

    def __call__(self, rows: Floats) -> tuple[float, Floats]:
        if self._slopes is None:
            return 0.0, np.zeros_like(rows)
        columns, moves = (self._slopes @ rows).reshape(3, -1, 3), rows - self._start
        lengths = np.sqrt(dot(columns, columns) + SHORTEST**2)[..., None]
        units = columns / lengths
        cofactors = np.cross(units[[1, 2, 0]], units[[2, 0, 1]])
        jacobians = dot(units[0], cofactors[0])[:, None]
        lacking = np.maximum(WANTED - jacobians, 0)
        forces = lacking * (jacobians * units - cofactors) / lengths
        value = float(np.sum(lacking**2) + self._damping * np.sum(moves**2)) / 2
        gradient = self._slopes.T @ forces.reshape(-1, 3) + self._damping * moves
        return self.weight * value, self.weight * gradient
