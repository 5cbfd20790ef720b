"""An energy that keeps a solid's cells well shaped and turns inverted ones the right way out.

At each place of a grid it is |J| / chi(det J)^(1/3), with chi(d) = (d + sqrt(e^2 + d^2)) / 2.
That is finite for an inverted cell, and becomes a barrier as e shrinks (Garanzha and others,
"Foldover-free maps in 50 lines of code").
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, chunks
from ..splines.basis import Basis
from ..splines.spline import centres
from ..steps import Steps
from .stretch import softened

MOST_PLACES = 96  # an axis
SHRINK_COST = 0.05  # keeps cells from shrinking to a point
LARGE_NET = 2000  # control points: beyond, single precision halves the time, and is enough
SLAB_PLACES = 16_000  # worked on at a time: they stay in the cache
EDGE_PLACE = 0.006  # the outermost places; on the boundary itself a smooth cube edge has no volume


def _places(basis: Basis, density: float) -> Floats:
    inner = centres(int(np.clip(density * basis.spans, 6, MOST_PLACES)))
    edge = min(EDGE_PLACE, inner[0] / 2)
    return np.concatenate([[edge], inner, [1 - edge]])


def cross_columns(a: Floats, b: Floats) -> Floats:
    """Cross products of (3, m) arrays."""
    product = np.empty_like(a)
    for axis in range(3):
        np.multiply(a[axis - 2], b[axis - 1], out=product[axis])
        product[axis] -= a[axis - 1] * b[axis - 2]
    return product


class ShapeEnergy:
    """The energy on one net, in which a cell of side `side` has a Jacobian of one."""

    def __init__(self, bases: Sequence[Basis], density: float, side: float) -> None:
        places = [_places(basis, density) for basis in bases]
        self.shape = tuple(basis.count for basis in bases)
        self.kind = np.float32 if np.prod(self.shape) > LARGE_NET else np.float64
        self.values = [
            basis.matrix(at).toarray().astype(self.kind)
            for basis, at in zip(bases, places, strict=True)
        ]
        self.slopes = [
            (basis.matrix(at, 1).toarray() / (basis.spans * side)).astype(self.kind)
            for basis, at in zip(bases, places, strict=True)
        ]
        self.weight = float(
            np.prod([basis.spans / len(at) for basis, at in zip(bases, places, strict=True)])
        )
        self.softness, self._acts = 0.1, (self.values[0] != 0) | (self.slopes[0] != 0)

    def _factors(self, direction: int) -> list[Floats]:
        return [(self.slopes if axis == direction else self.values)[axis] for axis in range(3)]

    def __call__(self, rows: Floats, stiffness: bool = False) -> Steps[tuple[float, Floats]]:
        """The energy and its gradient or, with `stiffness`, about its Hessian's diagonal."""
        net = (
            (rows - rows.mean(axis=0)).T.astype(self.kind, order="C").reshape(3, self.shape[0], -1)
        )
        total, result = 0.0, np.zeros_like(net)
        counts = [len(values) for values in self.values]
        for slab in chunks(counts[0], max(SLAB_PLACES // (counts[1] * counts[2]), 1)):
            first, last = np.flatnonzero(self._acts[slab].any(axis=0))[[0, -1]]
            acting = slice(first, last + 1)
            factors = [(u[slab, acting], v, w) for u, v, w in map(self._factors, range(3))]
            columns = [
                (
                    (v @ (u @ net[:, acting]).reshape(-1, *self.shape[1:])).reshape(
                        -1, self.shape[2]
                    )
                    @ w.T
                ).reshape(3, -1)
                for u, v, w in factors
            ]
            cofactors = [cross_columns(columns[axis - 2], columns[axis - 1]) for axis in range(3)]
            volume = np.einsum("km,km->m", columns[0], cofactors[0])
            squares = sum(np.einsum("km,km->m", column, column) for column in columns) + SHRINK_COST
            chi, root = softened(volume, float(self.softness))
            density = np.sqrt(squares / 3) * np.exp(np.log(chi) / -3)  # faster than a cube root
            total += float(density.sum(dtype=float))
            by_length, by_volume = density / squares, density / root / 3
            for (u, v, w), column, cofactor in zip(factors, columns, cofactors, strict=True):
                if stiffness:
                    field = np.tile(
                        by_length + by_volume / root * np.einsum("km,km->m", cofactor, cofactor),
                        (3, 1),
                    )
                    u, v, w = u * u, v * v, w * w
                else:
                    field = by_length * column - by_volume * cofactor
                back = v.T @ (field.reshape(-1, counts[2]) @ w).reshape(
                    -1, counts[1], self.shape[2]
                )
                result[:, acting] += u.T @ back.reshape(3, len(u), -1)
            yield None
        return self.weight * total, self.weight * result.reshape(3, -1).T.astype(float)
