"""A penalty that opens a net again wherever it is about to fold."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, Sparse, dot, norm, sum_by, unit
from ..fitting.tspline_refinement import at_params
from ..solver.system import System
from ..splines.design import coupled_rows, design_matrix
from ..splines.spline import Spline, grid_params

# The opening is about the sine of the angle from Su to Sv, seen along the scan's normal, and less
# for a thin cell. It is negative in a fold.
LEAST_OPENING = 0.15
THINNESS = 0.2  # how much a cell's thinness counts beside its angle
STIFFNESS = 0.02  # against one for a knot cell's data


def fold_penalty(
    rows: Floats,
    du: Floats,
    dv: Floats,
    normals: Floats,
    designs: Callable[[Ints], tuple[Sparse, Sparse]],
    stiffness: Floats | float = 1.0,
) -> System | None:
    """The penalty at places with tangents one span long, or None if the net is open at all.

    `designs` gives the rows that make those tangents from the control points, for chosen places.
    """
    squares = (dot(du, du) + dot(dv, dv)) / 2 + TINY
    # Cells may be thin throughout, as on a strip with a square net; only thinner ones count.
    usual = np.median(norm(du) * norm(dv) / squares)
    wanted = LEAST_OPENING * (norm(du) * norm(dv) + THINNESS * usual * squares)
    shortfall = wanted - dot(np.cross(du, dv), normals)
    tight = np.flatnonzero((shortfall > 0) & normals.any(axis=1))
    if not len(tight):
        return None
    (by_u, by_v), scale = designs(tight), np.sqrt(STIFFNESS * stiffness / squares)[tight][:, None]
    opening = coupled_rows(by_u, np.cross(dv[tight], normals[tight]) * scale)
    opening += coupled_rows(by_v, np.cross(normals[tight], du[tight]) * scale)
    return System.from_rows(opening, opening @ rows.ravel() + shortfall[tight] * scale[:, 0])


def patch_fold_penalty(
    spline: Spline, params: Floats, normals: Floats, density: int, coarseness: Floats | float
) -> System | None:
    """The penalty on a grid of `density` steps a span, for samples with weighted `normals`."""
    axes = [np.linspace(0, 1, density * spans + 1) for spans in spline.spans]
    shape, (first, second) = (len(axes[0]), len(axes[1])), spline.spans
    places = np.rint(params * np.subtract(shape, 1)).astype(int)
    sums = sum_by(places[:, 0] * shape[1] + places[:, 1], normals, shape[0] * shape[1])
    facing = unit(ndimage.gaussian_filter(sums.reshape(*shape, 3), (0.7, 0.7, 0))).reshape(-1, 3)

    def designs(chosen: Ints) -> tuple[Sparse, Sparse]:
        at = grid_params(axes)[chosen]
        return design_matrix(spline.bases, at, (1, 0)) / first, design_matrix(
            spline.bases, at, (0, 1)
        ) / second

    stiffness = at_params(spline, coarseness, grid_params(axes)) * (2 / density) ** 2
    du, dv = spline.grid(axes, (1, 0)) / first, spline.grid(axes, (0, 1)) / second
    return fold_penalty(
        spline.rows, du.reshape(-1, 3), dv.reshape(-1, 3), facing, designs, stiffness
    )
