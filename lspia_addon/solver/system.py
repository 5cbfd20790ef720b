"""A least-squares problem in the form that the iterations need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Floats, Sparse, times


def absolute(matrix: Sparse) -> Sparse:
    """`abs(matrix)` without the sorting. Repeated entries stay apart, which is still a bound."""
    rows = sparse.csr_matrix(matrix)
    return sparse.csr_matrix((np.abs(rows.data), rows.indices, rows.indptr), rows.shape)


def absolute_row_sums(matrix: Sparse) -> Floats:
    sums: Floats = absolute(matrix) @ np.ones(matrix.shape[1])
    return sums


@dataclass(frozen=True)
class System:
    """The normal equations `apply(P) = target`, with P of shape (n, k).

    For plain data `apply(P)` is A^T A P, `target` is A^T Q and `masses` are the column sums of A,
    the inverse of the paper's Lambda. Each term that is added keeps diag(masses) at or above the
    matrix, so the eigenvalues of the iteration stay in [0, 1]. Systems add up with `+`.
    """

    apply: Callable[[Floats], Floats]
    target: Floats
    masses: Floats
    fairings: tuple[Sparse, ...] = ()  # the energies that are part of it
    # (3, 3, n): mass that a direction does not need, as the one along a surface that may glide.
    spare: Floats | None = None

    @classmethod
    def from_design(cls, design: Sparse, data: Floats, weights: Floats | None = None) -> "System":
        """From a non-negative (m, n) design matrix, (m, k) data and a weight for each row."""
        ones = np.ones(design.shape[0])
        weights = ones if weights is None else weights
        # Rows of a basis sum to one. Where they sum to more, a shorter step has the same limit.
        excess = max(float((design @ np.ones(design.shape[1])).max(initial=0)), 1)
        gather, column = design.T, weights[:, None]

        def apply(control_points: Floats) -> Floats:
            return times(gather, column * times(design, control_points))

        return cls(apply, gather @ (column * data), excess * (gather @ weights))

    @classmethod
    def from_matrix(cls, matrix: Sparse, target: Floats) -> "System":
        """From A^T A, or any symmetric positive semi-definite matrix, and its right-hand side."""
        return cls(partial(times, matrix), target, absolute_row_sums(matrix))

    @classmethod
    def from_fairing(cls, fairing: Sparse, target: Floats) -> "System":
        """The same for a fairing energy, whose masses `restricted` has to know apart."""
        return cls(partial(times, fairing), target, absolute_row_sums(fairing), (fairing,))

    @classmethod
    def from_rows(cls, rows: Sparse, goals: Floats) -> "System":
        """From |rows @ P.ravel() - goals|^2: conditions that couple the three coordinates."""
        gather = rows.T
        masses = (absolute(rows).T @ absolute_row_sums(rows)).reshape(-1, 3).max(axis=1)
        return cls(
            lambda points: (gather @ (rows @ points.ravel())).reshape(-1, 3),
            (gather @ goals).reshape(-1, 3),
            masses,
        )

    def __add__(self, other: "System") -> "System":
        spares = [own.spare for own in (self, other) if own.spare is not None]
        return System(
            lambda control_points: self.apply(control_points) + other.apply(control_points),
            self.target + other.target,
            self.masses + other.masses,
            self.fairings + other.fairings,
            sum(spares[1:], spares[0]) if spares else None,
        )

    def faired(self, fairing: Sparse, rest: Floats | None = None) -> "System":
        """With the energy (P - rest)^T F (P - rest) added."""
        target = np.zeros_like(self.target) if rest is None else fairing @ rest
        return self + System.from_fairing(fairing, target)

    def restricted(self, subspace: Sparse) -> "System":
        """The system for the unknowns X of P = subspace @ X: tied points, or a coarser basis."""
        spread = sparse.csr_matrix(subspace)
        gather = spread.T.tocsr()
        # A fairing's entries cancel in a coarser basis, so its masses are worked out anew.
        plain = self.masses - sum(map(absolute_row_sums, self.fairings))
        masses = abs(gather) @ (np.maximum(plain, 0) * absolute_row_sums(spread))
        masses += sum(absolute_row_sums(gather @ fairing @ spread) for fairing in self.fairings)
        return System(
            lambda x: times(gather, self.apply(times(spread, x))), gather @ self.target, masses
        )
