"""Sparse symmetric problems on meshes, solved directly."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Mask, Sparse


def minimise(energy: Sparse, values: Floats, fixed: Mask, force: Floats | None = None) -> Floats:
    """The x that equals `values` where fixed and has the least x^T energy x / 2 - force . x."""
    result = values.copy()
    free = np.flatnonzero(~fixed)
    if len(free):
        result[free] = 0
        rows = energy[free]
        inner = rows[:, free]
        inner = inner + sparse.diags(1e-13 * inner.diagonal() + 1e-200)  # a part may have no anchor
        factors = splu(inner.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        result[free] = factors.solve((0 if force is None else force[free]) - rows @ result)
    return result
