"""How tidy a lattice's own grid of points is, as an artist sees it."""

from itertools import product

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm
from .columns import cofactors_of, softened


def outer_points(shape: tuple[int, ...]) -> Mask:
    """Which of a grid's points, in C order, lie on its sides."""
    outer = np.ones(shape, bool)
    outer[1:-1, 1:-1, 1:-1] = False
    return outer.ravel()


def grid_edges(shape: tuple[int, ...]) -> Ints:
    """(e, 2): the neighbours among a grid's points, in C order."""
    index = np.arange(np.prod(shape)).reshape(shape)
    lines = (np.moveaxis(index, axis, 0) for axis in range(3))
    return np.vstack([np.column_stack([own[:-1].ravel(), own[1:].ravel()]) for own in lines])


def _differences(shape: tuple[int, ...], axis: int, order: int) -> Sparse:
    factors = [sparse.identity(count) for count in shape]
    factors[axis] = sparse.csr_matrix(np.diff(np.eye(shape[axis]), order, axis=0))
    return sparse.kron(sparse.kron(factors[0], factors[1]), factors[2], "csr")


class GridShape:
    """Energies of the (n, 3) points of a grid, each with its gradient."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        by_axis = [_differences(shape, axis, 1) for axis in range(3)]
        self.to_edges = sparse.vstack(by_axis, "csr")
        self.from_edges = self.to_edges.T.tocsr()
        bends = sparse.vstack([_differences(shape, axis, 2) for axis in range(3)], "csr")
        self.bending_matrix = (bends.T @ bends).tocsr()
        cells, starts = np.subtract(shape, 1), np.cumsum([0, *(own.shape[0] for own in by_axis)])
        corners = []
        for axis, step in enumerate(np.eye(3, dtype=int)):
            edges = np.arange(starts[axis], starts[axis + 1]).reshape(tuple(shape - step))
            firsts = np.array(list(product((0, 1), repeat=3))) * (1 - step)
            corners.append([edges[tuple(map(slice, first, first + cells))] for first in firsts])
        self.corner_edges: Ints = np.reshape(corners, (3, -1))  # (axis, 8 corners x cells)

    def _corners(self, directions: Floats) -> tuple[Floats, Floats]:
        """Each corner's scaled Jacobian, and its slopes by the corner's three unit edges."""
        return cofactors_of(directions.T.take(self.corner_edges, axis=1).swapaxes(0, 1))

    def folded(self, points: Floats) -> float:
        """The share of the cells at one of whose corners the three edges are left-handed."""
        volumes = self._corners(self.to_edges @ points)[0]
        return float(np.mean(volumes.reshape(8, -1).min(axis=0) <= 0))

    def skew(
        self, points: Floats, softness: float = 0.0, shortest: float = TINY**0.5
    ) -> tuple[float, Floats]:
        """The sum over the cells of the mean of 1 / (scaled Jacobian) at their corners.

        Cuboids of any size are best. A folded corner costs infinitely much, unless it has
        some `softness`. An edge can then turn over, but only if it counts as `shortest` on its way.
        """
        edges = self.to_edges @ points
        lengths = np.sqrt(dot(edges, edges) + shortest**2)[:, None]
        directions = edges / lengths
        volumes, cofactors = self._corners(directions)
        if not softness and volumes.min() <= 0:
            return np.inf, np.zeros_like(points)
        sizes, roots = softened(volumes, softness)
        slopes = (cofactors / (-8 * sizes * roots)).swapaxes(0, 1).reshape(3, -1)
        owners = self.corner_edges.ravel()
        forces = np.column_stack([np.bincount(owners, own, len(edges)) for own in slopes])
        forces -= directions * dot(forces, directions)[:, None]
        return float(np.sum(1 / sizes)) / 8, self.from_edges @ (forces / lengths)

    def bending(self, points: Floats) -> tuple[float, Floats]:
        """Half the squared second differences: zero for straight, evenly divided lines."""
        gradient = self.bending_matrix @ points
        return float(np.sum(points * gradient)) / 2, gradient

    def stretch(self, points: Floats, wanted: Floats) -> tuple[float, Floats]:
        """Half the squared logarithms of the edges' lengths over the `wanted` ones."""
        edges = self.to_edges @ points
        lengths = norm(edges) + TINY
        logs = np.log(lengths / wanted)
        return float(logs @ logs) / 2, self.from_edges @ (edges * (logs / lengths**2)[:, None])

    def turning(self, points: Floats, wanted: Floats) -> tuple[float, Floats]:
        """One less the cosine of each edge's angle to its `wanted` unit direction, summed."""
        edges = self.to_edges @ points
        lengths = norm(edges)[:, None] + TINY
        cosines = dot(edges, wanted)[:, None] / lengths
        forces = (cosines * edges / lengths - wanted) / lengths
        return float(np.sum(1 - cosines)), self.from_edges @ forces
