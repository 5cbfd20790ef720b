"""`solve`: the iterations on a caller's own design matrix, with its arguments checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Floats, Mask, Sparse
from ..errors import FitError
from ..steps import drain
from .iterations import MAX_ITERATIONS, TOLERANCE, Solution, iterate
from .system import System

__all__ = ["Solution", "solve"]


def _numbers(name: str, values: ArrayLike, rows: int) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise FitError(f"{name} must be an array of numbers.") from None
    if array.ndim not in (1, 2) or len(array) != rows:
        raise FitError(f"{name} has shape {array.shape}, but A calls for {rows} rows.")
    if not np.isfinite(array).all():
        raise FitError(f"{name} holds NaN or infinite values; remove them.")
    return array.reshape(rows, -1)


def _matrix(name: str, values: Any) -> Sparse:
    try:
        matrix = sparse.csr_matrix(values, dtype=float)
    except (TypeError, ValueError):
        raise FitError(f"{name} must be a sparse or dense matrix of numbers.") from None
    if 0 in matrix.shape or not np.isfinite(matrix.data).all():
        raise FitError(f"{name} is empty or holds NaN or infinite values; give a finite matrix.")
    return matrix


def _mask(fixed: ArrayLike, count: int) -> Mask:
    mask, chosen = np.zeros(count, bool), np.asarray(fixed)
    try:
        mask[chosen if chosen.size else []] = True
    except IndexError:
        raise FitError(
            f"fixed must be a mask of, or indices into, {count} control points."
        ) from None
    return mask


def solve(
    A: Any,
    Q: ArrayLike,
    initial: ArrayLike | None = None,
    method: str = "accelerated",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    fairing: Any = None,
) -> Solution:
    """Minimise sum(weights |Q - A P|^2) + trace(P^T fairing P) by LSPIA, singular or not.

    A               (m, n) non-negative design matrix, sparse or dense
    Q               (m, k) or (m,) data
    initial         the start, zero by default; it decides what the data leaves open
    method          "accelerated", "weighted" or "uniform"
    tolerance       stop when the gathered differences have shrunk by this factor
    weights         (m,) non-negative
    fixed           mask or indices of the control points that keep their initial value
    fairing         (n, n) symmetric positive semi-definite matrix
    """
    design = _matrix("A", A)
    rows, columns = design.shape
    if design.data.min(initial=0) < 0:
        raise FitError("A has negative entries; LSPIA needs a non-negative basis.")
    if not (tolerance >= 0 and max_iterations >= 0):
        raise FitError("tolerance and max_iterations must be zero or more.")
    data = _numbers("Q", Q, rows)
    start = np.zeros((columns, data.shape[1]))
    if initial is not None:
        start = _numbers("initial", initial, columns)
        if start.shape[1] != data.shape[1]:
            raise FitError(f"initial has {start.shape[1]} columns and Q has {data.shape[1]}.")
    row_weights = None if weights is None else _numbers("weights", weights, rows).ravel()
    if row_weights is not None and (len(row_weights) != rows or row_weights.min() < 0):
        raise FitError("weights must hold one number, zero or more, for each row of A.")

    system = System.from_design(design, data, row_weights)
    if fairing is not None:
        energy = _matrix("fairing", fairing)
        if energy.shape != (columns, columns):
            raise FitError(f"fairing has shape {energy.shape}; it must be {columns} square.")
        system = system.faired(energy)
    mask = None if fixed is None else _mask(fixed, columns)
    found = drain(iterate(system, start, method, tolerance, max_iterations, mask))
    control_points = found.control_points[:, 0] if np.ndim(Q) == 1 else found.control_points
    return Solution(control_points, found.iterations, found.converged)
