"""The B-spline basis along one parameter, on the uniform knots that Blender has."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import comb, factorial
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints, Sparse
from ..errors import FitError
from ..limits import MAX_DEGREE

# "repeated" is the basis of Blender's lattices: uniform B-splines whose indices stop at the ends.
Ends: TypeAlias = Literal["clamped", "periodic", "repeated"]


def bernstein(degree: int, t: Floats) -> Floats:
    """The Bernstein polynomials at `t`, as (degree + 1, *t.shape)."""
    values = scaled_bernstein(degree, t)
    for index in range(1, degree):
        values[index] *= comb(degree, index)
    return values


def scaled_bernstein(degree: int, t: Floats) -> Floats:
    """t^i (1 - t)^(degree - i): the Bernstein polynomials without their binomial factors."""
    values = np.empty((degree + 1, *t.shape))
    values[0], values[1] = 1 - t, t
    rest = values[0].copy()
    for level in range(1, degree):
        np.multiply(values[level], t, out=values[level + 1])
        values[: level + 1] *= rest
    return values


@lru_cache(maxsize=64)
def _extraction(knots: tuple[int, ...], degree: int) -> Floats:
    """Bezier coefficients on the span [0, 1] of the functions over 2 * degree local knots."""
    rows = []
    for ones in range(degree + 1):  # coefficient i is the blossom at i ones and otherwise zeros
        weights = np.eye(degree + 1)
        for level in range(degree):
            low, high = np.array(knots[level:degree]), np.array(knots[degree : 2 * degree - level])
            share = (((level < ones) - low) / (high - low))[:, None]
            weights = (1 - share) * weights[:-1] + share * weights[1:]
        rows.append(weights[0])
    return np.array(rows)


@dataclass(frozen=True)
class Basis:
    """`count` non-negative functions on [0, 1] that sum to one."""

    count: int
    degree: int = 3
    ends: Ends = "clamped"

    def __post_init__(self) -> None:
        if not 1 <= self.degree <= MAX_DEGREE:
            raise FitError(f"The degree is {self.degree}; use 1 to {MAX_DEGREE}.")
        fewest = 2 if self.ends == "repeated" else self.degree + 1
        if self.count < fewest:
            raise FitError(
                f"Degree {self.degree} needs at least {fewest} control points in each direction, "
                f"not {self.count}; ask for more, or lower the degree."
            )

    @property
    def periodic(self) -> bool:
        return self.ends == "periodic"

    @property
    def spans(self) -> int:
        return self.count - {"clamped": self.degree, "periodic": 0, "repeated": 1}[self.ends]

    @cached_property
    def knots(self) -> Floats:
        """The full knot vector. Where it is not clamped, it runs past 0 and 1."""
        knots = np.arange(-self.degree, self.spans + self.degree + 1) / self.spans
        return knots.clip(0, 1) if self.ends == "clamped" else knots

    @cached_property
    def greville(self) -> Floats:
        """The parameter that each control point stands for."""
        if self.ends == "repeated":
            return np.linspace(0, 1, self.count)
        windows = np.lib.stride_tricks.sliding_window_view(self.knots[1:], self.degree)
        centres: Floats = windows[: self.count].mean(axis=1)
        return centres

    @cached_property
    def indices(self) -> Ints:
        """(spans, degree + 1): the control points that act on each span."""
        indices = np.arange(self.spans)[:, None] + np.arange(self.degree + 1)
        if self.ends == "repeated":
            return (indices - (self.degree - 1) // 2).clip(0, self.count - 1)
        return indices % self.count

    @cached_property
    def bezier(self) -> Floats:
        """(spans, Bezier coefficient, acting function): each span's Bezier extraction."""
        local = np.arange(1 - self.degree, self.degree + 1)
        table = np.tile(_extraction(tuple(local), self.degree), (self.spans, 1, 1))
        for span in np.flatnonzero(self._irregular):
            table[span] = _extraction(tuple(local.clip(-span, self.spans - span)), self.degree)
        return table

    @cached_property
    def powers(self) -> Floats:
        """(spans, power, acting function): each span's polynomials in its local parameter."""
        p = self.degree
        change = [
            [(-1) ** (k + i) * comb(p, k) * comb(k, i) for i in range(p + 1)] for k in range(p + 1)
        ]
        table: Floats = np.array(change, float) @ self.bezier
        return table

    @cached_property
    def _irregular(self) -> Floats:
        span = np.arange(self.spans)
        near_end: Floats = np.minimum(span, self.spans - 1 - span) < self.degree - 1
        return near_end & (self.ends == "clamped")

    def wrap(self, params: Floats) -> Floats:
        """The parameters brought into [0, 1]: round the loop if periodic, else to the end."""
        return params - np.floor(params) if self.periodic else params.clip(0, 1)

    def locate(self, params: Floats) -> tuple[Ints, Floats]:
        """Each parameter's span, and its place in that span from 0 to 1."""
        scaled = self.wrap(np.ascontiguousarray(params))
        scaled *= self.spans
        span = scaled.astype(np.intp)
        span -= span == self.spans
        scaled -= span
        return span, scaled

    def values(self, params: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
        """The acting functions' indices and values at each parameter, both (m, degree + 1)."""
        span, t = self.locate(params)
        return self.indices.take(span, axis=0), self.on_spans(span, t, derivative).T

    def on_spans(self, span: Ints, t: Floats, derivative: int = 0) -> Floats:
        """The same values as (degree + 1, m), for parameters that have been located."""
        if derivative:
            terms, table = np.zeros((self.degree + 1, len(t))), self.powers
            terms[derivative : derivative + 1] = (
                factorial(derivative) * float(self.spans) ** derivative
            )
            for power in range(derivative + 1, self.degree + 1):
                terms[power] = terms[power - 1] * t * (power / (power - derivative))
        else:  # sums of non-negative terms, so that a zero is an exact zero
            terms, table = bernstein(self.degree, t), self.bezier
        values: Floats = table[self.spans // 2].T @ terms
        ends = np.flatnonzero(self._irregular[span])
        values[:, ends] = np.einsum(
            "im,mij->jm", terms.take(ends, axis=1), table.take(span[ends], axis=0)
        )
        return values

    def matrix(self, params: Floats, derivative: int = 0) -> Sparse:
        """The sparse (m, count) matrix of every function's value or derivative."""
        indices, values = self.values(params, derivative)
        starts = np.arange(len(params) + 1) * (self.degree + 1)
        return sparse.csr_matrix(
            (values.ravel(), indices.ravel(), starts), shape=(len(params), self.count)
        )

    def with_spans(self, spans: int) -> "Basis":
        return replace(self, count=self.count + spans - self.spans)

    def part(self, start: int, stop: int, step: int = 1) -> tuple["Basis", Floats]:
        """A clamped basis on spans `start` to `stop`, and the matrix for its control points.

        Each new span covers `step` old ones, which is exact if the spline has no knots between.
        """
        basis = Basis((stop - start) // step + self.degree, self.degree)
        old = self.matrix((start + basis.greville * (stop - start)) / self.spans).toarray()
        return basis, np.linalg.solve(basis.matrix(basis.greville).toarray(), old)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss parameters and weights that integrate products of two functions exactly."""
        nodes, weights = np.polynomial.legendre.leggauss(self.degree + 1)
        params = (np.arange(self.spans)[:, None] + (nodes + 1) / 2) / self.spans
        return params.ravel(), np.tile(weights / 2, self.spans) / self.spans


@lru_cache(maxsize=32)
def transfer(source: Basis, target: Basis) -> Sparse:
    """The matrix that takes control points from one basis to another.

    It is exact when the target has the source's degree and ends, and a multiple of its spans.
    Otherwise it is the least-squares approximation, with clamped ends kept in place.
    """
    params, weights = max(source, target, key=lambda basis: basis.spans).quadrature()
    new, old = target.matrix(params), source.matrix(params)
    weighted = new.T @ sparse.diags(weights)
    gram, mixed = (weighted @ new).tolil(), (weighted @ old).toarray()
    if target.ends == "clamped":
        gram[[0, -1]] = 0
        gram[0, 0] = gram[-1, -1] = 1
        mixed[[0, -1]] = source.matrix(np.array([0.0, 1.0])).toarray()
    matrix = splu(gram.tocsc()).solve(mixed)
    matrix[np.abs(matrix) < 1e-12] = 0  # rounding noise where the exact matrix is banded
    return sparse.csr_matrix(matrix)
