"""How well a solid's cells are shaped."""

import numpy as np

from ..arrays import TINY, Floats, dot, norm
from ..splines.spline import Spline, centres

JACOBIAN_GRID = 60  # places an axis; the report's figures are defined on this grid


def scaled_jacobians(solid: Spline, count: int = JACOBIAN_GRID) -> Floats:
    """det J over the lengths of its columns, at the centres of a count^3 grid: 1 is a cuboid."""
    du, dv, dw = (solid.grid([centres(count)] * 3, key) for key in np.eye(3, dtype=int).tolist())
    scaled: Floats = dot(np.cross(du, dv), dw) / (norm(du) * norm(dv) * norm(dw) + TINY)
    return scaled
