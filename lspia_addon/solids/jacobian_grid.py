"""A solid's Jacobian matrices on a grid of parameters, formed an axis at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, chunks
from ..splines.basis import Basis

SLAB_PLACES = 12_000  # worked on at a time: they stay in the cache


@dataclass(frozen=True, eq=False)
class Slab:
    """A few layers of a grid, and the layers of the net that are `acting` on them.

    Each axis's factor is (column of the Jacobian, 1, place, control point).
    """

    acting: slice
    u: Floats
    v: Floats
    w: Floats

    def columns(self, net: Floats) -> Floats:
        """The Jacobians, as (column, coordinate, place), of a (coordinate, nu, nv x nw) net."""
        u, v, w = self.u, self.v, self.w
        lines = v @ (u @ net[:, self.acting]).reshape(3, -1, v.shape[3], w.shape[3])
        columns: Floats = lines.reshape(3, -1, w.shape[3]) @ w[:, 0].swapaxes(1, 2)
        return columns.reshape(3, 3, -1)

    def gather(self, field: Floats, net: Floats) -> None:
        """Add the transpose of `columns` to the net."""
        u, v, w = self.u, self.v, self.w
        lines = field.reshape(3, -1, w.shape[2]) @ w[:, 0]
        sheets = v.swapaxes(2, 3) @ lines.reshape(3, -1, v.shape[2], w.shape[3])
        layers = u.swapaxes(2, 3) @ sheets.reshape(3, 3, u.shape[2], -1)
        net[:, self.acting] += layers[0] + layers[1] + layers[2]

    def squared(self) -> "Slab":
        return Slab(self.acting, self.u**2, self.v**2, self.w**2)


def _factor(basis: Basis, axis: int, params: Floats, side: float) -> Floats:
    factor = np.tile(basis.matrix(params).toarray(), (3, 1, 1, 1))
    factor[axis] = basis.matrix(params, 1).toarray() / (basis.spans * side)
    return factor


def slabs_of(
    bases: Sequence[Basis], axes: Sequence[Floats], side: float = 1.0, kind: DTypeLike = float
) -> Iterator[Slab]:
    """The grid of these parameters, in C order. A cell of this `side` has a Jacobian of one."""
    u, v, w = (_factor(bases[axis], axis, axes[axis], side).astype(kind) for axis in range(3))
    for layers in chunks(len(axes[0]), max(SLAB_PLACES // (len(axes[1]) * len(axes[2])), 1)):
        first, last = np.flatnonzero(u[:, 0, layers].any(axis=(0, 1)))[[0, -1]]
        yield Slab(slice(first, last + 1), u[..., layers, first : last + 1], v, w)


def centred_net(rows: Floats, shape: Sequence[int], kind: DTypeLike = float) -> Floats:
    """(n, 3) control points as a slab takes them, about their mean, which saves digits."""
    net = np.ascontiguousarray(rows.T)
    centred: Floats = net - net.mean(axis=1, keepdims=True)
    return centred.astype(kind).reshape(3, shape[0], -1)
