"""Bending energy as a matrix F on the control points: the energy is trace(P^T F P)."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import factorial, prod

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Sparse, norm
from .basis import Basis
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


@lru_cache(maxsize=8)  # a solid has six sides
def _energy(bases: tuple[Basis, ...], order: int, cell: tuple[float, ...]) -> Sparse:
    terms = []
    for key in np.ndindex(*[order + 1] * len(bases)):
        if sum(key) == order:
            factor = factorial(order) / prod(
                factorial(level) * side ** (2 * level)
                for level, side in zip(key, cell, strict=True)
            )
            axes = [_products(basis, level) for basis, level in zip(bases, key, strict=True)]
            terms.append(reduce(lambda a, b: sparse.kron(a, b, "csr"), axes[1:], factor * axes[0]))
    return sum(terms[1:], terms[0]).tocsr()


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


def wrinkle_matrix(spline: Spline, stiffness: Floats) -> Sparse:
    """The squared angles at which a patch's control polygons turn, at their present lengths.

    Bending by parameter hardly sees a ripple across narrow cells. This does: each angle counts by
    its cell's length over its width, as in the true bending energy.
    """
    net, index = spline.control_points, np.arange(spline.size).reshape(spline.shape)
    widths = [norm(np.gradient(net, axis=axis)).ravel() for axis in range(2)]
    typical = np.mean(widths[0] * widths[1])
    energy = sparse.csr_matrix((spline.size, spline.size))
    for axis, basis in enumerate(spline.bases):
        trios = np.stack([np.roll(index, shift, axis) for shift in (1, 0, -1)], axis=-1)
        trios = np.moveaxis(trios, axis, 0)[
            slice(None) if basis.periodic else slice(1, -1)
        ].reshape(-1, 3)
        legs = norm(np.diff(spline.rows[trios], axis=1)) + 0.02 * np.sqrt(typical) + TINY
        weights = np.sqrt(typical * (stiffness * widths[1 - axis])[trios[:, 1]] / legs.mean(axis=1))
        entries = np.column_stack([1 / legs[:, 0], -(1 / legs).sum(axis=1), 1 / legs[:, 1]])
        turns = sparse.csr_matrix(
            ((entries * weights[:, None]).ravel(), trios.ravel(), 3 * np.arange(len(trios) + 1)),
            (len(trios), spline.size),
        )
        energy += turns.T @ turns
    return energy
