"""The affine maps that explain a motion of points: one for all, and one round each control point.

Each is a weighted least-squares map, from the moments of the points and of their moves. Where the
points leave it open, as across a flat sheet, it is the nearest rotation and uniform scale.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Floats, Sparse, chunks, dot
from ..steps import Steps

USUAL_STRAIN = 0.1  # a map strays from a similarity by more only if the points clearly ask for it
FLAT = 1e-13  # of the points' variance: a smaller one across them is rounding
SPREAD = 0.3  # the pull of each neighbour, against one for a typical control point's own data
REACHED = (
    0.3  # the moments have spread far enough once every point has this share of its final mass
)
MOST_SWEEPS = 300  # enough for a hole forty control points across
UNREACHED = 1e-12  # the weight of all the points, which decides for a part that has none
CHUNK = 2048  # maps a step: a few milliseconds


@dataclass(frozen=True, eq=False)
class Maps:
    """x -> x @ linear + shift, for (n, 3, 3) `linear` and (n, 3) `shift`."""

    linear: Floats
    shift: Floats


def turned(vectors: Floats, linear: Floats) -> Floats:
    """Each of the (n, 3) vectors by its own matrix, given as (n, 3, 3) or (n, 9)."""
    result: Floats = np.einsum("ni,nij->nj", vectors, linear.reshape(-1, 3, 3))
    return result


def _products(points: Floats, vectors: Floats) -> Floats:
    """(m, 14) terms: one, the vector, its square, and its products with the point."""
    outer = (points[:, :, None] * vectors[:, None]).reshape(-1, 9)
    return np.column_stack([np.ones(len(points)), vectors, dot(vectors, vectors), outer])


def _maps(of_points: Floats, of_moves: Floats) -> Maps:
    """From weighted sums of the `_products` of the points with themselves, and with their moves."""
    own, other = of_points / of_points[:, :1], of_moves / of_moves[:, :1]
    centre, move, identity = own[:, 1:4], other[:, 1:4], np.eye(3)
    spread = own[:, 5:].reshape(-1, 3, 3) - centre[:, :, None] * centre[:, None]
    cross = other[:, 5:].reshape(-1, 3, 3) - centre[:, :, None] * move[:, None]
    variance = np.trace(spread, axis1=1, axis2=2).clip(0)[:, None, None]
    floor = FLAT * (variance + own[:, 4, None, None]) + TINY
    # The least turn that fits: points on a line leave the roll about it open.
    left, stretches, right = np.linalg.svd(spread + cross + floor * identity)
    left[:, :, 2] *= (sign := np.sign(np.linalg.det(left @ right)))[:, None]
    stretches[:, 2] *= sign
    similar = left @ right * stretches.sum(axis=1)[:, None, None] / (variance + 3 * floor)
    explained = np.einsum("nij,nij->n", cross, np.linalg.solve(spread + floor * identity, cross))
    misfit = (other[:, 4] - dot(move, move) - explained).clip(0)[:, None, None]
    ridge = (floor + misfit / USUAL_STRAIN**2) * identity
    linear = similar + np.linalg.solve(spread + ridge, spread + cross - spread @ similar)
    return Maps(linear, centre + move - turned(centre, linear))


def whole_map(points: Floats, moved: Floats, weights: Floats) -> Floats:
    """The 4x4 matrix that best takes the points to the moved ones."""
    centre = weights @ points / weights.sum()
    shift, local = weights @ moved / weights.sum() - centre, points - centre
    sums = (weights @ _products(local, own) for own in (local, moved - points - shift))
    maps, matrix = _maps(*(own[None] for own in sums)), np.eye(4)
    matrix[:3, :3] = maps.linear[0].T
    matrix[:3, 3] = centre + shift + maps.shift[0] - centre @ maps.linear[0]
    return matrix


class Neighbourhoods:
    """For each control point, weights on the data round it, which spread along the net's `links`.

    So a hole takes its motion from its rim, and two fingers that touch do not drag each other.
    `gather` is (control points, m), with rows that sum to about one where there is data.
    """

    def __init__(self, links: Sparse, gather: Sparse, points: Floats) -> None:
        self.links, self.gather, self.points = links, gather, points
        masses = gather @ np.ones(len(points))
        self.totals = (masses + SPREAD * links.getnnz(axis=1) + UNREACHED)[:, None]
        self.weights = gather.T @ np.ones(len(masses))
        self._of_points: Floats | None = None

    def _sums(self, vectors: Floats) -> Steps[Floats]:
        terms = _products(self.points, vectors)
        own = self.gather @ terms
        sums = own / self.totals
        for sweep in range(MOST_SWEEPS):
            yield None
            sums = (own + SPREAD * (self.links @ sums)) / self.totals
            if sweep > 1 and sums[:, 0].min() > REACHED:
                break
        everywhere: Floats = UNREACHED * (self.weights @ terms) / self.weights.sum()
        return sums + everywhere

    def maps(self, moved: Floats) -> Steps[Maps]:
        if self._of_points is None:
            self._of_points = yield from self._sums(self.points)
        of_moves, parts = (yield from self._sums(moved - self.points)), []
        for part in chunks(len(of_moves), CHUNK):
            yield None
            parts.append(_maps(self._of_points[part], of_moves[part]))
        return Maps(np.vstack([own.linear for own in parts]), np.vstack([p.shift for p in parts]))
