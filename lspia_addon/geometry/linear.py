"""Sparse symmetric problems on meshes, solved directly."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Mask, Sparse


def factorised(matrix: Sparse) -> Callable[[Floats], Floats]:
    """The solver for a Hermitian matrix with no negative eigenvalue."""
    matrix = matrix + sparse.diags(1e-13 * matrix.diagonal() + 1e-200)  # a part may have no anchor
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve


def minimise(energy: Sparse, values: Floats, fixed: Mask, force: Floats | None = None) -> Floats:
    """The x that equals `values` where fixed and has the least x^T energy x / 2 - force . x."""
    result = values.copy()
    free = np.flatnonzero(~fixed)
    if len(free):
        result[free] = 0
        rows = energy[free]
        pull = (0 if force is None else force[free]) - rows @ result
        result[free] = factorised(rows[:, free])(pull)
    return result
