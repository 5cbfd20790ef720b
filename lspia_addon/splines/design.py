"""The design matrix A of a tensor-product basis: a row a parameter, a column a function."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse
from .basis import Basis


@lru_cache(maxsize=8)
def cell_columns(bases: tuple[Basis, ...]) -> Ints:
    """(cells, functions a cell): the columns that act on each knot cell, both in C order."""
    columns = np.zeros((1, 1), np.int32)
    for basis in bases:
        grown = columns[:, None, :, None] * basis.count + basis.indices[:, None].astype(np.int32)
        columns = grown.reshape(len(columns) * basis.spans, -1)
    return columns


def kronecker_layout(
    bases: Sequence[Basis], pairs: Sequence[tuple[Ints, Ints]]
) -> tuple[Ints, Ints, Ints]:
    """The compressed rows of a Kronecker product, from the rows and columns of each factor.

    They are the order in which to take the outer product's entries, their columns, and the starts.
    """
    rows = columns = np.zeros(1, np.int32)
    for basis, (row, column) in zip(bases, pairs, strict=True):
        rows = (rows[:, None] * basis.count + row.astype(np.int32)).ravel()
        columns = (columns[:, None] * basis.count + column.astype(np.int32)).ravel()
    order = np.argsort(rows, kind="stable")
    return order, columns[order], np.append(0, np.cumsum(np.bincount(rows))).astype(np.int32)


def design_matrix(
    bases: Sequence[Basis], params: Floats, derivative: Sequence[int] | None = None
) -> Sparse:
    """Every function's value, or one partial derivative, at (m, d) parameters."""
    values, cells = np.ones((1, len(params))), np.zeros(len(params), np.intp)
    for axis, basis in enumerate(bases):
        span, t = basis.locate(params[:, axis])
        factor = basis.on_spans(span, t, derivative[axis] if derivative else 0)
        values = (values[:, None] * factor).reshape(len(values) * len(factor), -1)
        cells = cells * basis.spans + span
    columns = cell_columns(tuple(bases)).take(cells, axis=0)
    starts = np.arange(len(params) + 1) * len(values)
    shape = (len(params), prod(basis.count for basis in bases))
    return sparse.csr_matrix((values.T.ravel(), columns.ravel(), starts), shape=shape)


def coupled_rows(design: Sparse, directions: Floats) -> Sparse:
    """The rows that give (design @ P) . direction from P.ravel(), with one direction a row."""
    values = design.data[:, None] * np.repeat(directions, np.diff(design.indptr), axis=0)
    columns = 3 * design.indices[:, None] + np.arange(3, dtype=design.indices.dtype)
    shape = (design.shape[0], 3 * design.shape[1])
    return sparse.csr_matrix((values.ravel(), columns.ravel(), 3 * design.indptr), shape)
