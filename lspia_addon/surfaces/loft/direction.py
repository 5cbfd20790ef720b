"""A net along one direction of a skin: corners stay sharp on Blender's uniform knots.

A cubic has a corner where three control points coincide. So those are tied, and the skin's
parameter rests there while the spline's goes on.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...splines.basis import Basis

TABLE_STEPS = 32  # a span, for turning the skin's parameters into the spline's
FEWEST_PERIODIC = 6  # control points: fewer are no circle


@dataclass(frozen=True, eq=False)
class Axis:
    """Control points with one number in `ties` coincide. `table` rows: own and skin parameters."""

    basis: Basis
    ties: Ints
    table: Floats

    def to_skin(self, params: Floats) -> Floats:
        return np.interp(params, *self.table)

    def from_skin(self, params: Floats) -> Floats:
        return np.interp(params, *self.table[::-1])


@dataclass(frozen=True, eq=False)
class Direction:
    """A `closed` one that is not `periodic` has a corner at its seam. `corners` are the others."""

    closed: bool
    periodic: bool
    corners: Floats

    def fewest(self, degree: int) -> int:
        if self.periodic:
            return max(FEWEST_PERIODIC, degree + 1)
        return (degree + 1) + len(self.corners) * (2 * degree - 1) + 3 * self.closed

    def axis(self, count: int, degree: int) -> Axis:
        """With too few control points for its corners, they are rounded."""
        basis = Basis(count, degree, "periodic" if self.periodic else "clamped")
        ties, table = np.arange(count), np.array([[0.0, 1.0]] * 2)
        if len(self.corners) and count >= self.fewest(degree):
            breaks = np.array([0, *self.corners, 1])
            spare = count - 1 - (len(breaks) - 1) * degree - len(self.corners) * (degree - 1)
            runs = np.full(2 * len(breaks) - 3, degree - 1)
            runs[::2] = degree + np.diff(np.rint(breaks * spare)).astype(int)
            piece, rests = np.divmod(np.repeat(np.arange(len(runs)), runs), 2)
            steps = np.diff(basis.greville) * (1 - rests)
            steps *= (np.diff(breaks) / np.bincount(piece, steps))[piece]
            ties = np.append(0, np.cumsum(1 - rests))
            own = np.linspace(0, 1, TABLE_STEPS * basis.spans + 1)
            table = np.array([own, basis.matrix(own) @ np.append(0, np.cumsum(steps))])
        if self.closed and not self.periodic:
            ties[-1] = 0
        return Axis(basis, ties, table)
