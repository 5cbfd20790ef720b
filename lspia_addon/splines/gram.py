"""A^T W A and A^T W Q for a tensor-product basis, without ever forming A.

On one knot cell, the product of two basis functions is a polynomial of twice the degree. So a
cell's points count only through their sums of those polynomials' terms, its moments: 7x7 numbers
for a bicubic cell, in place of 16x16. The points are sorted by cell, a chunk at a time, and BLAS
forms the sums. All terms are non-negative, so a column without data is exactly zero.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from math import comb, prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..arrays import Floats, Ints, Sparse, chunks
from ..steps import Steps
from .basis import Basis, scaled_bernstein
from .design import kronecker_layout
from .spline import along, locate

SORT_POINTS = 1 << 20  # points sorted at a time: this bounds the memory
CACHE_POINTS = 1 << 15  # worked on at a time, so that they stay in the cache
CACHE_TERMS = 100 * CACHE_POINTS  # products held at a time, for the same reason
LONGEST_BLOCK = 256  # points of one cell: by this length the cost of a BLAS call is spread thin


def _blocks(bases: Sequence[Basis], params: Floats) -> tuple[Ints, Ints]:
    """The points in equal blocks of one cell each, -1 filling the gaps, and each block's cell."""
    cell_count = prod(basis.spans for basis in bases)
    # Short ones sort by radix.
    cells = np.empty(len(params), np.uint16 if cell_count <= 1 << 16 else np.intp)
    for part in chunks(len(params), CACHE_POINTS):
        cells[part] = locate(bases, params[part])[0]
    counts = np.bincount(cells, minlength=cell_count)
    # Half a block a cell is padding, and each block costs a BLAS call: this size balances the two.
    size = int(np.clip(4 * np.sqrt(len(cells) / np.count_nonzero(counts)), 1, LONGEST_BLOCK))
    needed = -(-counts // size)
    is_point = np.repeat(
        np.tile([True, False], cell_count),
        np.column_stack([counts, needed * size - counts]).ravel(),
    )
    members = np.full(len(is_point), -1, np.int32)
    members[is_point] = np.argsort(cells, kind="stable")
    return members.reshape(-1, size), np.repeat(np.arange(cell_count), needed)


def _doubled(terms: Floats) -> Floats:
    """The terms of twice the degree, each a product of two of these."""
    doubled = np.empty((2 * len(terms) - 1, *terms.shape[1:]))
    np.multiply(terms, terms[0], out=doubled[: len(terms)])
    np.multiply(terms[1:], terms[-1], out=doubled[len(terms) :])
    return doubled


def _block_sums(terms: Sequence[Floats], values: Floats | None) -> Floats:
    """(blocks, products * k): the sums of (k, blocks, size) values times each product of terms."""
    first, *factors = list(terms) if values is None else [*terms, values]
    right = factors.pop() if factors else np.ones_like(first[:1])
    for factor in reversed(factors):
        right = (factor[:, None] * right).reshape(-1, *first.shape[1:])
    sums: Floats = first.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
    return sums.reshape(len(sums), -1)


def _gathered(array: Floats, block: Ints) -> Floats:
    """(k, blocks, size) from the rows of an (m, k) array."""
    return np.ascontiguousarray(array.take(block, axis=0, mode="clip").transpose(2, 0, 1))


def _moments(
    bases: Sequence[Basis], params: Floats, weights: Floats | None, values: Floats
) -> Steps[list[Floats]]:
    """By cell, the weights' moments of twice the degree and the values' moments of the degree."""
    spans = [basis.spans for basis in bases]
    sizes = (
        prod(2 * basis.degree + 1 for basis in bases)
        * (1 if weights is None else weights.shape[1]),
        prod(basis.degree + 1 for basis in bases) * values.shape[1],
    )
    totals = [np.zeros((prod(spans), size)) for size in sizes]
    for chunk in chunks(len(params), SORT_POINTS):
        members, owners = _blocks(bases, params[chunk])
        corners = np.unravel_index(owners, spans)
        sums = [np.empty((len(owners), size)) for size in sizes]
        for part in chunks(len(members), max(CACHE_TERMS // sum(sizes) // members.shape[1], 1)):
            yield None
            block = members[part].astype(np.intp)
            terms = [
                scaled_bernstein(basis.degree, basis.wrap(at) * basis.spans - corner[part, None])
                for basis, at, corner in zip(
                    bases, _gathered(params[chunk], block), corners, strict=True
                )
            ]
            terms[0] *= block >= 0
            masses = None if weights is None else _gathered(weights[chunk], block)
            sums[0][part] = _block_sums([*map(_doubled, terms)], masses)
            sums[1][part] = _block_sums(terms, _gathered(values[chunk], block))
        starts = np.searchsorted(owners, np.arange(prod(spans) + 1))
        adder = sparse.csr_matrix((np.ones(len(owners)), np.arange(len(owners)), starts))
        for total, own in zip(totals, sums, strict=True):
            total += adder @ own
    return totals


@lru_cache(maxsize=32)
def _spreaders(basis: Basis) -> tuple[Sparse, Sparse, Ints, Ints]:
    """Matrices from one axis's moments to its pairs of functions and to its functions.

    Also the row and the column of each pair.
    """
    order, spans = basis.degree + 1, np.arange(basis.spans)
    terms = basis.bezier * np.array([comb(basis.degree, i) for i in range(order)])[:, None]
    products = np.zeros((basis.spans, 2 * order - 1, order, order))
    for i, j in np.ndindex(order, order):
        products[:, i + j] += terms[:, i, :, None] * terms[:, j, None, :]
    keys = basis.indices[:, :, None] * basis.count + basis.indices[:, None, :]
    pairs, pair_index = np.unique(keys.ravel(), return_inverse=True)

    def spreader(table: Floats, rows: Ints) -> Sparse:
        columns = spans[:, None, None] * table.shape[1] + np.arange(table.shape[1])[:, None]
        rows, columns = np.broadcast_arrays(rows.reshape(basis.spans, 1, -1), columns)
        return sparse.csr_matrix((table.ravel(), (rows.ravel(), columns.ravel())))

    rows, columns = np.divmod(pairs, basis.count)
    return spreader(products, pair_index), spreader(terms, basis.indices), rows, columns


def _spread(bases: Sequence[Basis], moments: Floats, matrices: Sequence[Sparse]) -> Floats:
    """Moments by cell turned into sums by function, or by pair of functions."""
    spans = [basis.spans for basis in bases]
    terms = [matrix.shape[1] // count for matrix, count in zip(matrices, spans, strict=True)]
    paired = [axis + offset for axis in range(len(bases)) for offset in (0, len(bases))]
    table = moments.reshape(*spans, *terms, -1).transpose(*paired, -1)
    table = table.reshape(*(matrix.shape[1] for matrix in matrices), -1)
    for axis, matrix in enumerate(matrices):
        table = along(matrix, table, axis)
    return table.reshape(-1, table.shape[-1])


@lru_cache(maxsize=4)
def _pattern(bases: tuple[Basis, ...]) -> tuple[Ints, Ints, Ints]:
    """The compressed rows of A^T A: the order of the pairs, their columns, the rows' starts."""
    return kronecker_layout(bases, [_spreaders(basis)[2:] for basis in bases])


def gram_matrices(
    bases: Sequence[Basis], params: Floats, weights: Floats | None, values: Floats
) -> Steps[tuple[list[Sparse], Floats]]:
    """A^T diag(w) A for each column w of the (m, c) weights, and A^T values for (m, k) values.

    The matrices share one pattern. Without weights there is one, A^T A.
    """
    weight_moments, value_moments = yield from _moments(bases, params, weights, values)
    spreaders = [_spreaders(basis) for basis in bases]
    entries = _spread(bases, weight_moments, [spreader[0] for spreader in spreaders])
    gathered = _spread(bases, value_moments, [spreader[1] for spreader in spreaders])
    order, columns, starts = _pattern(tuple(bases))
    shape = (len(gathered), len(gathered))
    matrices = [sparse.csr_matrix((e.take(order), columns, starts), shape) for e in entries.T]
    return matrices, gathered


def kronecker_inverse(factors: Sequence[Sparse]) -> Callable[[Floats], Floats]:
    """The inverse of the factors' Kronecker product, which is one small solve an axis."""
    solves = [splu(sparse.csc_matrix(factor)).solve for factor in factors]
    solvers = [
        LinearOperator(factor.shape, solve, matmat=solve, dtype=float)
        for factor, solve in zip(factors, solves, strict=True)
    ]

    def apply(rows: Floats) -> Floats:
        net = rows.reshape(*(factor.shape[0] for factor in factors), -1)
        for axis, solver in enumerate(solvers):
            net = along(solver, net, axis)
        return net.reshape(rows.shape)

    return apply


def axis_gram(basis: Basis, params: Floats, weights: Floats) -> Sparse:
    """A^T diag(weights) A along one axis."""
    design = basis.matrix(params)
    return design.T @ sparse.diags(weights) @ design


def even_inverse(bases: Sequence[Basis], masses: Floats) -> Callable[[Floats], Floats]:
    """About the inverse of A^T A for data with these column sums, if it covers every cell.

    For evenly spread data A^T A is a Kronecker product.
    """
    factors = [axis_gram(basis, *basis.quadrature()) for basis in bases]
    even = reduce(np.multiply.outer, [factor @ np.ones(factor.shape[0]) for factor in factors])
    scale, inverse = np.sqrt(even.ravel() / masses)[:, None], kronecker_inverse(factors)
    return lambda rows: scale * inverse(scale * rows)
