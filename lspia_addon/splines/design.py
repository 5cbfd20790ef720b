"""The design matrix A of a tensor-product basis: a row a parameter, a column a function."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse
from .basis import Basis
from .spline import locate


def cell_columns(bases: Sequence[Basis]) -> Ints:
    """(cells, functions a cell): the columns that act on each knot cell, both in C order."""
    columns = np.zeros((1, 1), np.int32)
    for basis in bases:
        grown = columns[:, None, :, None] * basis.count + basis.indices[:, None].astype(np.int32)
        columns = grown.reshape(len(columns) * basis.spans, -1)
    return columns


def design_matrix(
    bases: Sequence[Basis], params: Floats, derivative: Sequence[int] | None = None
) -> Sparse:
    """Every function's value, or one partial derivative, at (m, d) parameters."""
    values = np.ones((len(params), 1))
    for axis, basis in enumerate(bases):
        _, factor = basis.values(params[:, axis], derivative[axis] if derivative else 0)
        values = np.einsum("mi,mj->mij", values, factor).reshape(
            -1, values.shape[1] * (basis.degree + 1)
        )
    columns = cell_columns(bases).take(locate(bases, params)[0], axis=0)
    starts = np.arange(len(params) + 1) * values.shape[1]
    shape = (len(params), prod(basis.count for basis in bases))
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=shape)


def coupled_rows(design: Sparse, directions: Floats) -> Sparse:
    """The rows that give (design @ P) . direction from P.ravel(), with one direction a row."""
    values = design.data[:, None] * np.repeat(directions, np.diff(design.indptr), axis=0)
    columns = 3 * design.indices[:, None] + np.arange(3, dtype=design.indices.dtype)
    shape = (design.shape[0], 3 * design.shape[1])
    return sparse.csr_matrix((values.ravel(), columns.ravel(), 3 * design.indptr), shape)
