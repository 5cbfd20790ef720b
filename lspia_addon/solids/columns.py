"""What the energies of shape share. Their vectors are (3, ...) arrays, a coordinate to a row."""

import numpy as np

from ..arrays import Floats


def cross_columns(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    """Cross products along the first axis, in the arrays' own precision."""
    product = np.empty_like(a) if out is None else out
    for axis in range(3):
        own = np.multiply(a[axis - 2], b[axis - 1], out=product[axis])
        own -= a[axis - 1] * b[axis - 2]
    return product


def cofactors_of(columns: Floats) -> tuple[Floats, Floats]:
    """The determinants of (column, coordinate, m) matrices, and their slopes by each entry."""
    cofactors = np.empty_like(columns)
    for axis in range(3):
        cross_columns(columns[axis - 2], columns[axis - 1], cofactors[axis])
    return np.einsum("km,km->m", columns[0], cofactors[0]), cofactors


def softened(sizes: Floats, softness: float) -> tuple[Floats, Floats]:
    """A positive stand-in for signed areas or volumes, and the inverse of its log's slope.

    It is (size + root) / 2, in a form in which nothing cancels.
    """
    square = float(softness) ** 2
    root = np.sqrt(sizes * sizes + square)
    return np.maximum(sizes, 0) + square / 2 / (root + np.abs(sizes)), root
