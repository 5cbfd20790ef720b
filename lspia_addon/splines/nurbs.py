"""A NURBS curve or patch with any knots and weights, as users make them and STEP holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from ..arrays import Floats, Sparse
from .basis import Basis
from .spline import Spline, along
from .trims import Trims, reparametrised

STAND_IN_SPANS = 8  # for each span: this brings a circle's error below a ten-thousandth


@dataclass(frozen=True, eq=False)
class Direction:
    """`count` control points on `knots`. If it is `closed`, the first `degree` of them repeat.

    Parameters run from 0 to 1 across the domain, whatever the knots' own range is.
    """

    count: int
    degree: int
    knots: Floats
    closed: bool

    @cached_property
    def unit_knots(self) -> Floats:
        low, high = self.knots[[self.degree, -self.degree - 1]]
        return (self.knots - low) / (high - low)

    @cached_property
    def breaks(self) -> Floats:
        """The distinct knots of the domain."""
        return np.unique(self.unit_knots[self.degree : -self.degree])

    @property
    def smooth_stretches(self) -> list[tuple[float, float]]:
        """The domain, cut at each repeated knot."""
        knots, repeats = np.unique(self.unit_knots, return_counts=True)
        return list(pairwise([0.0, *knots[(repeats > 1) & (knots > 0) & (knots < 1)], 1.0]))

    def matrix(self, params: Floats) -> Sparse:
        """The functions' values at the parameters."""
        # Functions that start at the domain's end make an empty last span, where all are zero.
        used = np.searchsorted(self.unit_knots, 1) + self.degree + 1
        values = BSpline.design_matrix(params.clip(0, 1), self.unit_knots[:used], self.degree)
        return sparse.csr_matrix(
            (values.data, values.indices % self.count, values.indptr), (len(params), self.count)
        )

    @property
    def uniform(self) -> Basis | None:
        """The basis of the fits that equals this one, if there is one."""
        basis = Basis(self.count, self.degree, "periodic" if self.closed else "clamped")
        is_same = len(self.knots) == len(basis.knots) and np.allclose(self.unit_knots, basis.knots)
        return basis if is_same else None

    def part(self, low: float, high: float, rows: Floats) -> tuple["Direction", Floats]:
        """A clamped direction from `low` to `high`, and its rows for the (count, k) given ones.

        The new functions span the old ones there, so interpolation gives the same curve.
        """
        inner = self.unit_knots[(self.unit_knots > low) & (self.unit_knots < high)]
        knots = np.concatenate([[low] * (self.degree + 1), inner, [high] * (self.degree + 1)])
        new = Direction(len(inner) + self.degree + 1, self.degree, knots, False)
        if np.array_equal(knots, self.unit_knots):
            return new, rows
        windows = np.lib.stride_tricks.sliding_window_view(new.unit_knots[1:-1], self.degree)
        greville = windows.mean(axis=1)
        values = self.matrix(low + (high - low) * greville) @ rows
        return new, splu(new.matrix(greville).tocsc()).solve(values)


@dataclass(frozen=True, eq=False)
class Nurbs:
    """`points` and `weights` have one axis for each direction. `trims` cut holes in a patch."""

    directions: tuple[Direction, ...]
    points: Floats
    weights: Floats
    trims: Trims = ()

    @classmethod
    def of(cls, spline: Spline, trims: Trims = ()) -> "Nurbs":
        directions = tuple(Direction(b.count, b.degree, b.knots, b.periodic) for b in spline.bases)
        return cls(directions, spline.control_points, np.ones(spline.shape), trims)

    @property
    def rows(self) -> Floats:
        return self.points.reshape(self.weights.size, -1)

    @property
    def is_rational(self) -> bool:
        return bool(np.ptp(self.weights) > 1e-12 * self.weights.max())

    @property
    def _homogeneous(self) -> Floats:
        """(..., k + 1): in these coordinates a NURBS is a plain B-spline."""
        weights = self.weights[..., None]
        return np.concatenate([self.points * weights, weights], axis=-1)

    @classmethod
    def _projected(cls, directions: Sequence[Direction], net: Floats) -> "Nurbs":
        return cls(tuple(directions), net[..., :-1] / net[..., -1:], net[..., -1])

    def design(self, axes: Sequence[Floats]) -> Sparse:
        """The matrix from the control points to every combination of the axes' parameters."""
        factors = [
            direction.matrix(params)
            for direction, params in zip(self.directions, axes, strict=True)
        ]
        weighted = reduce(lambda a, b: sparse.kron(a, b, "csr"), factors) @ sparse.diags(
            self.weights.ravel()
        )
        return sparse.csr_matrix(
            sparse.diags(1 / (weighted @ np.ones(self.weights.size))) @ weighted
        )

    def grid(self, axes: Sequence[Floats]) -> Floats:
        """The points at every combination of the axes' parameters."""
        net = self._homogeneous
        for axis, (direction, params) in enumerate(zip(self.directions, axes, strict=True)):
            net = along(direction.matrix(params), net, axis)
        return net[..., :-1] / net[..., -1:]

    def at(self, params: Floats) -> Floats:
        """A patch's points at (m, 2) parameters."""
        (u, of_u), (v, of_v) = (
            (rows.indices.reshape(len(params), -1), rows.data.reshape(len(params), -1))
            for rows in map(Direction.matrix, self.directions, params.T)
        )
        near = self._homogeneous[u[:, :, None], v[:, None]]
        found = np.einsum("mi,mj,mijk->mk", of_u, of_v, near)
        return found[:, :-1] / found[:, -1:]

    def part(self, ranges: Sequence[tuple[float, float]]) -> "Nurbs":
        """Exactly the piece between two parameters in each direction, clamped and untrimmed."""
        net, directions = self._homogeneous, []
        for axis, (direction, (low, high)) in enumerate(zip(self.directions, ranges, strict=True)):
            front = np.moveaxis(net, axis, 0)
            smaller, rows = direction.part(low, high, front.reshape(len(front), -1))
            net = np.moveaxis(rows.reshape(-1, *front.shape[1:]), 0, axis)
            directions.append(smaller)
        return self._projected(directions, net)

    def clamped(self) -> "Nurbs":
        return replace(self.part([(0, 1)] * len(self.directions)), trims=self.trims)

    def side(self, axis: int, end: int) -> "Nurbs":
        """The curve of a clamped patch on which parameter `axis` equals `end`."""
        return Nurbs(
            (self.directions[1 - axis],),
            self.points.take(-end, axis),
            self.weights.take(-end, axis),
        )

    def flipped(self) -> "Nurbs":
        """The same patch, facing the other way."""
        trims = reparametrised(self.trims, [[0, 1], [1, 0]])
        return Nurbs(self.directions[::-1], self.points.swapaxes(0, -2), self.weights.T, trims)

    def as_splines(self) -> list[Spline]:
        """The shape in pieces on uniform knots: exact unless it is rational, and then very near."""
        if whole := self._as_it_is():
            return [whole]
        stretches = product(*(direction.smooth_stretches for direction in self.directions))
        return [piece._as_it_is() or piece._interpolated() for piece in map(self.part, stretches)]

    def _as_it_is(self) -> Spline | None:
        bases = tuple(filter(None, (direction.uniform for direction in self.directions)))
        is_plain = len(bases) == len(self.directions) and not self.is_rational
        return Spline(bases, self.points) if is_plain else None

    def _interpolated(self) -> Spline:
        """For a clamped shape with no corner inside."""
        bases = []
        for direction in self.directions:
            degree, spans = max(direction.degree, 3), (len(direction.breaks) - 1) * STAND_IN_SPANS
            bases.append(Basis(spans + degree, degree))
        points = self.grid([basis.greville for basis in bases])
        for axis, basis in enumerate(bases):
            points = along(np.linalg.inv(basis.matrix(basis.greville).toarray()), points, axis)
        return Spline(tuple(bases), points)
