"""Linear conditions on unknowns of which some are whole numbers, and rounding that keeps them."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ....arrays import Floats, Ints, Mask, Sparse
from ....steps import Steps

ALIGNING_COST = 1.0  # in wholly distorted cells: what lining up two vertices is worth
MOST_ALIGNED = 1.5  # cells: a longer shift would show as a slant

Row = dict[int, float]  # a sum of unknowns: the factor of each


class Elimination:
    """Gaussian elimination that maps whole free unknowns to whole values of the others."""

    def __init__(self, is_whole: Mask) -> None:
        self.is_whole: list[bool] = is_whole.tolist()
        self.count = len(is_whole)
        self.solved: dict[int, Row] = {}
        self.users: defaultdict[int, set[int]] = defaultdict(set)

    def _expanded(self, terms: Iterable[tuple[int, float]]) -> Row:
        row: Row = defaultdict(float)
        for unknown, factor in terms:
            for free, share in self.solved.get(unknown, {unknown: 1}).items():
                row[free] += factor * share
        return {unknown: factor for unknown, factor in row.items() if abs(factor) > 1e-9}

    def _substitute(self, unknown: int, row: Row) -> None:
        self.solved[unknown] = row
        for user in self.users.pop(unknown, set()) | {unknown}:
            self.solved[user] = self._expanded(self.solved[user].items())
            for free in self.solved[user]:
                self.users[free].add(user)

    def require_zero(self, terms: Iterable[tuple[int, float]]) -> None:
        row = self._expanded(terms)
        while row:
            pivot = min(row, key=lambda i: (self.is_whole[i], abs(row[i]), len(self.users[i])))
            shares = {other: -factor / row[pivot] for other, factor in row.items()}
            del shares[pivot]
            if not self.is_whole[pivot] or all(share % 1 == 0 for share in shares.values()):
                return self._substitute(pivot, shares)
            # Euclid's step: a new unknown takes the pivot's place, and leaves the remainders.
            self.is_whole.append(True)
            quotients: Row = {other: round(share) for other, share in shares.items()}
            self._substitute(pivot, quotients | {len(self.is_whole) - 1: 1})
            row = self._expanded(row.items())

    def basis(self) -> tuple[Sparse, Mask]:
        """The matrix from the free unknowns to all, and which of the free ones are whole."""
        free = np.setdiff1d(np.arange(len(self.is_whole)), list(self.solved))
        entries = [(i, j, share) for i, row in self.solved.items() for j, share in row.items()]
        rows, columns, shares = np.vstack(
            [np.column_stack([free, free, np.ones(len(free))]), np.reshape(entries, (-1, 3))]
        ).T
        matrix = sparse.csr_matrix(
            (shares, (rows.astype(int), columns.astype(int))), (len(self.is_whole),) * 2
        )
        return matrix[: self.count][:, free], np.array(self.is_whole)[free]


def _reduced(covariance: Floats) -> Steps[tuple[Floats, Floats]]:
    """Whole combinations of the unknowns that vary less, and their covariance.

    They are such as the distance between two irregular vertices, which matters more than where
    either is. The change has a whole inverse.
    """
    covariance, change = covariance.copy(), np.eye(len(covariance))
    for _ in range(20):  # it takes a few passes; the bound is for rounding
        yield None
        before = covariance.trace()
        for index in np.argsort(covariance.diagonal()):
            times = np.rint(0.999 * covariance[index] / covariance[index, index])
            times[index] = 0
            if len(rows := np.flatnonzero(times)):
                change[rows] -= times[rows, None] * change[index]
                covariance[rows] -= times[rows, None] * covariance[index]
                covariance[:, rows] -= times[rows] * covariance[:, [index]]
        if covariance.trace() == before:
            break
    return change, covariance


def nearest_whole(best: Floats, stiffness: Floats) -> Steps[Ints]:
    """For each column b of `best`, whole numbers k with a small (k - b)^T stiffness (k - b).

    The stiffest is rounded first, and the others make up for it (Babai). One that can cheaply be
    zero is, which lines up irregular vertices, and so saves patches.
    """
    if not len(best):
        return best
    change, covariance = yield from _reduced(np.linalg.inv(stiffness))
    values, is_open = change @ best, np.ones(len(best), bool)
    for _ in best:
        yield None
        index = np.where(is_open, covariance.diagonal(), np.inf).argmin()
        own, variance = values[index], covariance[index, index]
        response = covariance[index] / variance * is_open
        is_cheap = own**2 < min(ALIGNING_COST * variance, MOST_ALIGNED**2)
        values += np.outer(response, np.where(is_cheap, 0, np.rint(own)) - own)
        covariance -= np.outer(response, covariance[index])
        is_open[index] = False
    return np.rint(np.linalg.solve(change, np.rint(values)))
