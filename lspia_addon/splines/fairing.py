"""Bending energy as a matrix F on the control points: the energy is trace(P^T F P)."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import factorial, prod

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Sparse, norm
from .basis import Basis
from .design import kronecker_layout
from .spline import Spline


@lru_cache(maxsize=64)
def _products(basis: Basis, derivative: int) -> Sparse:
    """The integrals of the products of two functions' derivatives, with a span as unit length."""
    # The pieces have none: use the control polygon's differences.
    if derivative >= basis.degree + 1:
        if basis.periodic:
            step = sparse.eye(basis.count, k=1) + sparse.eye(basis.count, k=1 - basis.count)
            rows = (step - sparse.eye(basis.count)) ** derivative
        else:
            rows = sparse.eye(basis.count, format="csr")
            for _ in range(min(derivative, basis.count)):
                rows = rows[1:] - rows[:-1]
        return sparse.csr_matrix(rows.T @ rows)
    params, weights = basis.quadrature()
    rows = basis.matrix(params, derivative) / float(basis.spans) ** derivative
    return sparse.csr_matrix(rows.T @ sparse.diags(weights * basis.spans) @ rows)


@lru_cache(maxsize=64)
def _bands(basis: Basis, order: int) -> tuple[Ints, Ints, list[Floats]]:
    """Row and column of each entry that any derivative up to `order` has, and each one's values."""
    matrices = [_products(basis, level) for level in range(order + 1)]
    rows, columns = sum(map(abs, matrices[1:]), abs(matrices[0])).sorted_indices().nonzero()
    return rows, columns, [np.asarray(own[rows, columns]).ravel() for own in matrices]


@lru_cache(maxsize=4)
def _layout(bases: tuple[Basis, ...], order: int) -> tuple[Ints, Ints, Ints]:
    return kronecker_layout(bases, [_bands(basis, order)[:2] for basis in bases])


@lru_cache(maxsize=8)  # a solid has six sides
def _energy(bases: tuple[Basis, ...], order: int, cell: tuple[float, ...]) -> Sparse:
    """A sum of Kronecker products, which share one pattern."""
    places, columns, starts = _layout(bases, order)
    entries = np.zeros(len(places))
    for key in np.ndindex(*[order + 1] * len(bases)):
        if sum(key) == order:
            factor = factorial(order) / prod(
                factorial(level) * side ** (2 * level)
                for level, side in zip(key, cell, strict=True)
            )
            axes = [_bands(basis, order)[2][level] for basis, level in zip(bases, key, strict=True)]
            entries += reduce(np.multiply.outer, axes[1:], factor * axes[0]).ravel()
    shape = (len(starts) - 1,) * 2
    return sparse.csr_matrix((entries.take(places), columns.copy(), starts.copy()), shape)


def fairing_matrix(
    bases: Sequence[Basis], order: int = 2, lengths: Sequence[float] | None = None
) -> Sparse:
    """The integral of the squared derivatives of one order: 1 stretching, 2 bending, 3 its change.

    The unit of length is the side of an average knot cell, so the entries are near one on every
    net. `lengths` are the shape's extents along the parameters; without them cells count as square.
    The matrix is cached: do not change it in place.
    """
    cell = np.ones(len(bases))
    if lengths is not None:
        cell = np.array(lengths) / [basis.spans for basis in bases]
        cell /= np.exp(np.log(cell).mean())
    return _energy(tuple(bases), order, tuple(cell))


def _neighbours(spline: Spline, points: Ints, axis: int) -> Ints:
    """(2, m): the control points before and after these, which at an end are they themselves."""
    basis, stride = spline.bases[axis], (spline.shape[1], 1)[axis]
    own = points // stride % basis.count
    beside = own + np.array([[-1], [1]])
    beside = beside % basis.count if basis.periodic else beside.clip(0, basis.count - 1)
    found: Ints = points + (beside - own) * stride
    return found


def wrinkle_rows(spline: Spline, points: Ints, stiffness: Floats, areas: Floats) -> Sparse:
    """R, where |R P|^2 sums the squared angles at which a patch's control polygons turn.

    Bending by parameter hardly sees a ripple across narrow cells. This does: each angle counts by
    its cell's present length over its width, as in the true bending energy. The angles are those
    at the control `points`, each of which stands for its one of `areas`, in knot cells.
    """
    beside = [_neighbours(spline, points, axis) for axis in range(2)]
    arms = [spline.rows.take(own, axis=0) - spline.rows.take(points, axis=0) for own in beside]
    inner = [(own != points).all(axis=0) for own in beside]
    widths = [norm(arm[1] - arm[0]) / (1 + own) for arm, own in zip(arms, inner, strict=True)]
    typical = np.average(widths[0] * widths[1], weights=areas)
    entries, columns = [], []
    for axis in range(2):
        legs = norm(arms[axis]) + 0.02 * np.sqrt(typical) + TINY
        turns = np.sqrt(typical * stiffness * areas * widths[1 - axis] / legs.mean(axis=0)) / legs
        entries.append(np.vstack([turns, -turns.sum(axis=0)]).T[inner[axis]])
        columns.append(np.vstack([beside[axis], points]).T[inner[axis]])
    values = np.vstack(entries)
    return sparse.csr_matrix(
        (values.ravel(), np.vstack(columns).ravel(), 3 * np.arange(len(values) + 1)),
        (len(values), spline.size),
    )
