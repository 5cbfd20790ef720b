"""Sparse symmetric problems on meshes, solved directly."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints, Mask, Sparse

WIDEST_BAND = 250  # for a wider one, a sparse factorisation is faster
# Columns that SuperLU works on together. A mesh has few alike, and the default is half as fast.
PANEL = 2


def _anchoring(diagonal: Floats) -> Floats:
    """What is added to a diagonal, since a part may have no anchor."""
    return 1e-13 * diagonal + 1e-200


def _factors(matrix: Sparse, order: str) -> Any:
    matrix = matrix + sparse.diags(_anchoring(matrix.diagonal()))
    return splu(matrix.tocsc(), order, 0, PANEL, PANEL, options={"SymmetricMode": True})


def factorised(matrix: Sparse) -> Callable[[Floats], Floats]:
    """The solver for a Hermitian matrix with no negative eigenvalue."""
    return _factors(matrix, "MMD_AT_PLUS_A").solve


class Pattern:
    """For matrices whose entries stand in the same places, and so share an order of elimination."""

    def __init__(self) -> None:
        self.ranks: Ints | None = None

    def factorised(self, matrix: Sparse) -> Callable[[Floats], Floats]:
        if (ranks := self.ranks) is None:
            factors = _factors(matrix, "MMD_AT_PLUS_A")
            self.ranks = factors.perm_c.copy()
            return factors.solve
        order, rows = np.argsort(ranks), sparse.csr_matrix(matrix)
        rows = sparse.csr_matrix((rows.data, ranks[rows.indices], rows.indptr), rows.shape)
        solve = _factors(rows[order], "NATURAL").solve
        return lambda force: solve(force.take(order, axis=0)).take(ranks, axis=0)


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


class Springs:
    """Springs on (e, 2) distinct edges, for one set of `fixed` vertices and many stiffnesses.

    The free vertices are numbered once so that the matrix is a narrow band, which LAPACK
    factorises several times faster than a general sparse solver.
    """

    def __init__(self, edges: Ints, fixed: Mask) -> None:
        self.edges, self.fixed, count = edges, fixed, len(fixed)
        self.inner: Mask = np.asarray(~fixed[edges].any(axis=1))
        links = sparse.csr_matrix((self.inner[self.inner], edges[self.inner].T), (count, count))
        order = reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
        self.order, rank = order[~fixed[order]], np.zeros(count, np.intp)
        rank[self.order] = np.arange(len(self.order))
        low, high = np.sort(rank[edges[self.inner]], axis=1).T
        self.entries = low, high - low

    def solver(self, stiffness: Floats) -> Callable[[Floats], Floats]:
        """What gives the vertices' moves under an (n,) or (n, k) force. The fixed ones stay."""
        (first, second), count = self.edges.T, len(self.fixed)
        diagonal = np.bincount(first, stiffness, count) + np.bincount(second, stiffness, count)
        solve = self._factorised(diagonal[self.order], -stiffness[self.inner])

        def moves(force: Floats) -> Floats:
            found = np.zeros_like(force)
            found[self.order] = solve(force[self.order])
            return found

        return moves if len(self.order) else np.zeros_like

    def _factorised(self, diagonal: Floats, links: Floats) -> Callable[[Floats], Floats]:
        low, offset = self.entries
        if not len(links):
            return lambda force: (force.T / (diagonal + _anchoring(diagonal))).T
        if offset.max() <= WIDEST_BAND:
            band = np.zeros((len(diagonal), offset.max() + 1))
            band[low, offset], band[:, 0] = links, diagonal + _anchoring(diagonal)
            with suppress(LinAlgError):  # rounding can lose a pivot where stiffnesses are far apart
                factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
                return partial(cho_solve_banded, (factor, True), check_finite=False)
        half = sparse.csr_matrix((links, (low, low + offset)), (len(diagonal),) * 2)
        return factorised(sparse.diags(diagonal) + half + half.T)

    def at_rest(self, stiffness: Floats, values: Floats, force: Floats) -> Floats:
        """As `minimise` gives it for the Laplacian with this stiffness on each edge."""
        held = values * self.fixed
        for own, other in (self.edges.T, self.edges.T[::-1]):
            force = force + np.bincount(own, stiffness * held[other], len(held))
        rest: Floats = held + self.solver(stiffness)(force)
        return rest
