"""How well a solid's cells are shaped."""

import numpy as np

from ..arrays import TINY, Floats
from ..splines.spline import Spline, centres
from ..steps import Steps, drain
from .columns import cross_columns
from .jacobian_grid import centred_net, slabs_of

JACOBIAN_GRID = 60  # places an axis; the report's figures are defined on this grid
NEAREST_CHECKED = 0.002  # to a side, where most inversions begin


def scaled_volumes(columns: Floats, shortest: Floats | float = 0.0) -> Floats:
    """Of (column, coordinate, m) Jacobians, det J over its columns' lengths: 1 is a cuboid.

    Each column counts as no less than its `shortest`, so that a collapsed cell comes out small.
    """
    volumes = np.einsum("km,km->m", cross_columns(columns[0], columns[1]), columns[2])
    lengths = np.sqrt(
        np.einsum("ckm,ckm->cm", columns, columns) + np.reshape(shortest, (-1, 1)) ** 2
    )
    scaled: Floats = volumes / (lengths.prod(axis=0) + TINY)
    return scaled


def scaled_jacobians_at(solid: Spline, params: Floats) -> Steps[Floats]:
    """The same for a solid, on the grid that has these parameters along each axis."""
    net, parts = centred_net(solid.rows, solid.shape), []
    for slab in slabs_of(solid.bases, [params] * 3):
        yield None
        parts.append(scaled_volumes(slab.columns(net)))
    return np.concatenate(parts).reshape((len(params),) * 3)


def scaled_jacobians(solid: Spline, count: int = JACOBIAN_GRID) -> Floats:
    """The same at the centres of a count^3 grid."""
    return drain(scaled_jacobians_at(solid, centres(count)))


def inversion_warning(solid: Spline, name: str = "solid") -> str:
    """For a solid that is known to be inverted. A thin fold can slip through the report's grid."""
    remedy = "try more control points, or mark the six sides."
    if share := np.mean(scaled_jacobians(solid) <= 0):
        return f"{100 * share:.2g} % of the {name} is inverted; {remedy}"
    return f"The {name} is inverted in a place too small to measure; {remedy}"
