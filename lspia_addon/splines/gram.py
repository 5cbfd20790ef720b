"""A^T W A and A^T W Q for a tensor-product basis, without ever forming A.

On one knot cell, the product of two basis functions is a polynomial of twice the degree. So a
cell's points count only through their sums of those polynomials' terms, its moments: 7x7 numbers
for a bicubic cell, in place of 16x16. The points are sorted by cell, a chunk at a time, and BLAS
forms the sums. All terms are non-negative, so a column without data is exactly zero.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import comb, prod

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, chunks
from ..steps import Steps
from .basis import Basis, scaled_bernstein
from .spline import along, locate

SORT_POINTS = 1 << 19  # points sorted at a time: this bounds the memory
CACHE_POINTS = 1 << 13  # points expanded at a time: their polynomials stay in the cache
LONGEST_BLOCK = 256


def _blocks(cells: Ints, cell_count: int) -> tuple[Ints, Ints]:
    """The points in equal blocks of one cell each, -1 filling the gaps, and each block's cell."""
    counts = np.bincount(cells, minlength=cell_count)
    # Half a block a cell is padding, and each block costs a BLAS call: this size balances the two.
    size = int(np.clip(2.5 * np.sqrt(len(cells) / np.count_nonzero(counts)), 1, LONGEST_BLOCK))
    needed = -(-counts // size)
    shift = (np.cumsum(needed) - needed) * size - (np.cumsum(counts) - counts)
    keys = cells.astype(np.uint16) if cell_count <= 1 << 16 else cells  # these sort by radix
    members = np.full(needed.sum() * size, -1)
    members[np.arange(len(cells)) + np.repeat(shift, counts)] = np.argsort(keys, kind="stable")
    return members.reshape(-1, size), np.repeat(np.arange(cell_count), needed)


def _block_sums(degrees: Sequence[int], places: Sequence[Floats], values: Floats) -> Floats:
    """(blocks, terms * k): the sums of (k, blocks, size) values times each polynomial term."""
    right = values
    for degree, place in zip(degrees[:0:-1], places[:0:-1], strict=True):
        right = (scaled_bernstein(degree, place)[:, None] * right).reshape(-1, *place.shape)
    left = scaled_bernstein(degrees[0], places[0])
    sums: Floats = left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
    return sums.reshape(len(sums), -1)


def _moments(
    bases: Sequence[Basis], params: Floats, weights: Floats | None, values: Floats
) -> Steps[tuple[Floats, Floats]]:
    """By cell, the weights' moments of twice the degree and the values' moments of the degree."""
    cell_count = prod(basis.spans for basis in bases)
    degrees = [basis.degree for basis in bases]
    doubled = [2 * degree for degree in degrees]
    channels = 1 if weights is None else weights.shape[1]
    totals = (
        np.zeros((cell_count, prod(d + 1 for d in doubled) * channels)),
        np.zeros((cell_count, prod(d + 1 for d in degrees) * values.shape[1])),
    )
    for chunk in chunks(len(params), SORT_POINTS):
        cells, places = locate(bases, params[chunk])
        members, owners = _blocks(cells, cell_count)
        for part in chunks(len(members), CACHE_POINTS // members.shape[1]):
            yield None
            block, owner = members[part], owners[part]
            present = (block >= 0).astype(float)
            local = [place.take(block) for place in places]

            def gather(array: Floats, block: Ints = block, present: Floats = present) -> Floats:
                rows = array.take(block, axis=0).transpose(2, 0, 1)
                return np.multiply(rows, present, order="C")

            masses = present[None] if weights is None else gather(weights[chunk])
            starts = np.flatnonzero(np.diff(owner, prepend=-1))
            adder = sparse.csr_matrix(
                (np.ones(len(owner)), np.arange(len(owner)), np.append(starts, len(owner)))
            )
            totals[0][owner[starts]] += adder @ _block_sums(doubled, local, masses)
            totals[1][owner[starts]] += adder @ _block_sums(degrees, local, gather(values[chunk]))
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
    rows = columns = np.zeros(1, np.int32)
    for basis in bases:
        _, _, row, column = _spreaders(basis)
        rows = (rows[:, None] * basis.count + row.astype(np.int32)).ravel()
        columns = (columns[:, None] * basis.count + column.astype(np.int32)).ravel()
    order = np.argsort(rows, kind="stable")
    return order, columns[order], np.append(0, np.cumsum(np.bincount(rows))).astype(np.int32)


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
