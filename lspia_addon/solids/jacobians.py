"""How well a solid's cells are shaped."""

import numpy as np

from ..arrays import TINY, Floats, dot, norm
from ..splines.spline import Spline, centres

JACOBIAN_GRID = 60  # places an axis; the report's figures are defined on this grid


def scaled_volumes(du: Floats, dv: Floats, dw: Floats) -> Floats:
    """det J over the lengths of its columns: 1 is a cuboid."""
    scaled: Floats = dot(np.cross(du, dv), dw) / (norm(du) * norm(dv) * norm(dw) + TINY)
    return scaled


def scaled_jacobians_at(solid: Spline, axes: list[Floats]) -> Floats:
    """The same for a solid, on the grid of these parameters."""
    return scaled_volumes(*(solid.grid(axes, key) for key in np.eye(3, dtype=int).tolist()))


def scaled_jacobians(solid: Spline, count: int = JACOBIAN_GRID) -> Floats:
    """The same at the centres of a count^3 grid."""
    return scaled_jacobians_at(solid, [centres(count)] * 3)
