"""A penalty on the few places where a solid is inverted, or nearly so.

The shape energy samples each cell a few times, and a solid can turn over in between.
"""

import numpy as np

from ..arrays import Floats, Sparse, dot, norm
from ..splines.spline import Spline
from ..steps import Steps
from .folds import SHORTEST, WANTED, Folds, folds_of, slope_matrix, usual_lengths

NEW_SPOTS, MOST_SPOTS = 300, 2400  # the weakest of each search, and the latest of all searches
FIRST_WEIGHT, GROWTH = 600.0, 2.0  # of the weight after a push that helps; else of the damping
DAMPING = 5e-4  # on moves, in cells; without it a hard push would outweigh the scan
ACTIVE_SHARE = 0.01  # about how much of their full stiffness the spots have at one time


class WeakSpots:
    """Half the squares by which the scaled Jacobians at the spots fall short, times a weight."""

    def __init__(self) -> None:
        self.params, self.weight, self.caution = np.empty((0, 3)), FIRST_WEIGHT, DAMPING
        self.stiffness: Floats | float = 0.0
        self._slopes: Sparse = None
        self._last: tuple[Spline, Folds] | None = None

    def search(self, solid: Spline) -> Steps[Folds]:
        """The solid's folds, of which the weakest places are taken in."""
        if not self._last or self._last[0] is not solid:
            self._last = solid, (yield from folds_of(solid))
            self.params = np.vstack([self.params, self._last[1].weak[:NEW_SPOTS]])[-MOST_SPOTS:]
        return self._last[1]

    def adapt(self, has_helped: bool) -> None:
        """The next push is harder; or after one that went too far, shorter."""
        self.weight *= GROWTH if has_helped else 1
        self.caution *= 1 if has_helped else GROWTH

    def push_on(self, solid: Spline) -> "WeakSpots":
        """The penalty, made ready for a descent from this solid."""
        if not len(self.params):
            return self
        usual = usual_lengths(solid)
        self._slopes = slope_matrix(solid, self.params, usual)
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
