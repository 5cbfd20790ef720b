"""A penalty that opens a net again wherever it is about to fold."""

from collections.abc import Callable

import numpy as np

from ..arrays import TINY, Floats, Ints, Sparse, cross, dot, norm
from ..solver.system import System
from ..splines.design import coupled_rows

# The opening is about the sine of the angle from Su to Sv, seen along the scan's normal, and less
# for a thin cell. It is negative in a fold.
LEAST_OPENING = 0.15
THINNESS = 0.2  # how much a cell's thinness counts beside its angle
STIFFNESS = 0.02  # against one for a knot cell's data


def fold_penalty(
    rows: Floats | None,
    du: Floats,
    dv: Floats,
    normals: Floats,
    designs: Callable[[Ints], tuple[Sparse, Sparse]],
    stiffness: Floats | float = 1.0,
) -> System | None:
    """The penalty at places with tangents one span long, or None if the net is open at all.

    `designs` gives the rows that make those tangents from the control points, for chosen places.
    Without the control points' `rows`, the system is for their move.
    """
    squares = (dot(du, du) + dot(dv, dv)) / 2 + TINY
    # Cells may be thin throughout, as on a strip with a square net; only thinner ones count.
    lengths = norm(du) * norm(dv)
    wanted = LEAST_OPENING * (lengths + THINNESS * np.median(lengths / squares) * squares)
    shortfall = wanted - dot(cross(du, dv), normals)
    tight = np.flatnonzero((shortfall > 0) & normals.any(axis=1))
    if not len(tight):
        return None
    (by_u, by_v), scale = designs(tight), np.sqrt(STIFFNESS * stiffness / squares)[tight][:, None]
    opening = coupled_rows(by_u, np.cross(dv[tight], normals[tight]) * scale)
    opening += coupled_rows(by_v, np.cross(normals[tight], du[tight]) * scale)
    now = 0 if rows is None else opening @ rows.ravel()
    return System.from_rows(opening, now + shortfall[tight] * scale[:, 0])
