"""A solid's knot cells as Bezier nets, and a quick proof that most of them are upright.

A net is (u, v, w, coordinate, cell): the cells come last, so that each operation runs along them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..splines.basis import Basis, bernstein
from ..splines.spline import Spline, along, grid_params
from .columns import cofactors_of
from .jacobians import NEAREST_CHECKED, scaled_volumes

CELLS = 600  # worked on at a time, or one layer if that has more: they stay in the cache


@dataclass(frozen=True, eq=False)
class Cells:
    """Each net covers the parameters from its `lows` over its `widths`, which are (3, cell)."""

    nets: Floats
    lows: Floats
    widths: Floats

    def only(self, chosen: Ints) -> "Cells":
        return Cells(*(own.take(chosen, axis=-1) for own in (self.nets, self.lows, self.widths)))

    def slopes(self, axis: int) -> Floats:
        """The Bezier nets of the derivative by the solid's parameter."""
        slopes: Floats = np.diff(self.nets, axis=axis)
        slopes *= slopes.shape[axis] / self.widths[axis]
        return slopes


@lru_cache(maxsize=64)
def to_bezier(degree: int) -> Floats:
    """The matrix from a polynomial's values, evenly spaced over [0, 1], to its coefficients."""
    return np.linalg.inv(bernstein(degree, np.linspace(0, 1, degree + 1)).T)


@lru_cache(maxsize=32)
def _extraction(basis: Basis) -> tuple[Floats, Floats]:
    """The cells' ends, and the (coefficient, cell, control point) matrix for their nets."""
    ends = np.unique(basis.knots.clip(NEAREST_CHECKED, 1 - NEAREST_CHECKED))
    params = np.linspace(ends[:-1], ends[1:], basis.degree + 1)
    values = basis.matrix(params.ravel()).toarray().reshape(*params.shape, -1)
    return ends, along(to_bezier(basis.degree), values, 0)


def cells_of(solid: Spline) -> Iterator[Cells]:
    """All the cells, a few layers at a time. The outer ones stop `NEAREST_CHECKED` short."""
    ends, (u, v, w) = zip(*map(_extraction, solid.bases), strict=True)
    net = (solid.control_points - solid.rows.mean(axis=0)).transpose(0, 3, 1, 2)
    lows = grid_params([own[:-1] for own in ends]).T.reshape(3, u.shape[1], -1)
    widths = grid_params([np.diff(own) for own in ends]).T.reshape(lows.shape)
    for layers in chunks(u.shape[1], max(CELLS // lows.shape[2], 1)):
        sheets = np.tensordot(u[:, layers], net, 1)
        nets = v.reshape(-1, v.shape[2]) @ sheets @ w.reshape(-1, w.shape[2]).T
        nets = nets.reshape(*sheets.shape[:3], *v.shape[:2], *w.shape[:2])
        nets = nets.transpose(0, 3, 5, 2, 1, 4, 6).reshape(len(u), len(v), len(w), 3, -1)
        yield Cells(nets, lows[:, layers].reshape(3, -1), widths[:, layers].reshape(3, -1))


def margins(cells: Cells, shortest: Floats) -> Floats:
    """For each cell, roughly the least scaled Jacobian that it can have; above zero is a proof.

    A derivative lies in the cone of its coefficients. In the frame of the cell's mean Jacobian,
    column c leans towards axis k by at most L[c, k]. While det(I - L) > 0, none of the matrices
    with such columns is singular (Ostrowski's comparison matrix).
    """
    count = cells.nets.shape[-1]
    slopes = [cells.slopes(axis).reshape(-1, 3, count) for axis in range(3)]
    means = np.array([own.mean(axis=0) for own in slopes])
    volumes, duals = cofactors_of(means)
    comparison, is_forward = np.empty_like(means), volumes > 0
    for axis, own in enumerate(slopes):
        framed = np.einsum("kjm,pjm->kpm", duals, own)
        is_forward &= framed[axis].min(axis=0) > 0
        framed /= np.where(is_forward, framed[axis], np.inf)
        comparison[axis] = -np.abs(framed, out=framed).max(axis=1)
        comparison[axis, axis] = 1
    return np.where(is_forward, cofactors_of(comparison)[0] * scaled_volumes(means, shortest), 0)
