"""A penalty that straightens a solid round its last inverted places.

In a crotch, or between fingers, a derivative can turn the wrong way round in a tiny loop. Pushing
det J up only draws such a loop tighter. Here each derivative must point the way that it does in
the cells around, which is a convex demand, so the loop opens.
"""

import numpy as np

from ..arrays import Floats, dot
from ..splines.spline import Spline, grid_params
from .folds import slope_matrix, usual_lengths
from .jacobians import NEAREST_CHECKED

AROUND, REACH = 1.0, 0.25  # cells each way: over which the frame is averaged, and where it is asked
ACROSS = 5  # places an axis, of either
FORWARD = 0.2  # of its usual length: the least that a derivative must go its way
WEIGHT = 300.0  # for each splint, against one for a cell's shape
ACTIVE_SHARE = 0.5  # about how much of its full stiffness a splint has at one time


def _around(solid: Spline, params: Floats, cells: float) -> Floats:
    offsets = grid_params([np.linspace(-cells, cells, ACROSS)] * 3) / solid.spans
    places: Floats = (params[:, None] + offsets).reshape(-1, 3)
    return places.clip(NEAREST_CHECKED, 1 - NEAREST_CHECKED)


class Splints:
    """Half the squares by which the derivatives near `params` fall short of going forward."""

    def __init__(self, solid: Spline, params: Floats, firmness: float) -> None:
        usual = usual_lengths(solid)
        tangents = solid.tangents(_around(solid, params, AROUND))[1] / usual[:, None]
        left, _, right = np.linalg.svd(tangents.reshape(len(params), -1, 3, 3).mean(axis=1))
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        self._ways = (left @ right).swapaxes(0, 1).repeat(ACROSS**3, axis=1).reshape(-1, 3)
        self._slopes = slope_matrix(solid, _around(solid, params, REACH), usual)
        self._weight = firmness * WEIGHT / ACROSS**3
        full = np.asarray(self._slopes.power(2).sum(axis=0)).T
        self.stiffness: Floats | float = ACTIVE_SHARE * self._weight * full

    def __call__(self, rows: Floats) -> tuple[float, Floats]:
        lacking = np.maximum(FORWARD - dot(self._slopes @ rows, self._ways), 0)
        gradient = self._slopes.T @ (-self._weight * lacking[:, None] * self._ways)
        return self._weight * float(lacking @ lacking) / 2, gradient
