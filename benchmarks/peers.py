"""The same fits by other libraries. Each returns control points in our order."""

from collections.abc import Sequence
from typing import Any

import igl
import numpy as np
import pygismo
import splinepy
from scipy import sparse
from scipy.interpolate import NdBSpline
from scipy.linalg import solveh_banded

from lspia_addon.arrays import Floats, Ints
from lspia_addon.splines.basis import Basis


def gismo_basis(bases: Sequence[Basis]) -> Any:
    return pygismo.nurbs.gsTensorBSplineBasis2(
        *(pygismo.nurbs.gsKnotVector(b.knots.tolist(), b.degree) for b in bases)
    )


def gismo(
    bases: Sequence[Basis],
    params: Floats,
    points: Floats,
    smoothing: float = 0,
    corrections: int = 0,
) -> Floats:
    basis = gismo_basis(bases)  # the fitting keeps no reference of its own
    fitting = pygismo.modelling.gsFitting(params.T, points.T, basis)
    fitting.compute(smoothing)
    if corrections:
        fitting.parameterCorrection(1e-8, corrections, 1e-6)
    return (
        np.array(fitting.result().coefs()).reshape(bases[1].count, bases[0].count, 3).swapaxes(0, 1)
    )


def scipy_design(bases: Sequence[Basis], params: Floats) -> Any:
    return NdBSpline.design_matrix(params, tuple(b.knots for b in bases), [b.degree for b in bases])


def _banded_solve(design: Any, points: Floats) -> Floats:
    gram = sparse.triu(design.T @ design).tocoo()
    width = int((gram.col - gram.row).max())
    band = np.zeros((width + 1, gram.shape[0]))
    band[width + gram.row - gram.col, gram.col] = gram.data
    return solveh_banded(band, design.T @ points)


def scipy_banded(bases: Sequence[Basis], params: Floats, points: Floats) -> Floats:
    return _banded_solve(scipy_design(bases, params), points).reshape(
        bases[0].count, bases[1].count, 3
    )


def splinepy_banded(bases: Sequence[Basis], params: Floats, points: Floats) -> Floats:
    """splinepy's own surface fit takes grids only, so its basis feeds the same solver."""
    count = bases[0].count * bases[1].count
    spline = splinepy.BSpline(
        [b.degree for b in bases], [b.knots for b in bases], np.zeros((count, 3))
    )
    values, columns = spline.basis_and_support(params)
    design = sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(len(params) + 1) * values.shape[1]),
        (len(params), count),
    )
    return _banded_solve(design, points).reshape(bases[1].count, bases[0].count, 3).swapaxes(0, 1)


def harmonic_map(points: Floats, faces: Ints) -> Floats:
    """libigl's harmonic map, with the outline spread round the square by length."""
    loop = igl.boundary_loop(faces)
    lengths = np.linalg.norm(points[np.roll(loop, -1)] - points[loop], axis=1)
    around = 4 * (np.cumsum(lengths) - lengths) / lengths.sum()
    square = np.column_stack(
        [np.interp(around, range(5), ends) for ends in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    )
    return igl.harmonic(points, faces, loop, square, 1).clip(0, 1)


def weighted_iteration(design: Any, points: Floats, start: Floats, steps: int) -> Floats:
    """The paper's iteration in plain scipy.sparse."""
    sums, gather, control_points = design.sum(axis=0), design.T.tocsr(), start.copy()
    step = np.divide(1, sums, out=np.zeros_like(sums), where=sums > 0)[:, None]
    for _ in range(steps):
        control_points += step * (gather @ (points - design @ control_points))
    return control_points
