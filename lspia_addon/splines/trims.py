"""A patch's trims: closed curves in its parameters, each running clockwise round one hole."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .spline import Spline

Trims = tuple[Spline, ...]


def reparametrised(trims: Sequence[Spline], matrix: ArrayLike) -> Trims:
    """The same holes, once a (2, 2) matrix has turned or mirrored the square about its middle."""
    turn = np.asarray(matrix, float)
    way = 1 if np.linalg.det(turn) > 0 else -1
    return tuple(Spline(own.bases, (own.rows[::way] - 0.5) @ turn.T + 0.5) for own in trims)


def ring_params(count: int) -> Floats:
    """(count, 1) parameters, evenly round a closed curve."""
    return np.arange(count)[:, None] / count
