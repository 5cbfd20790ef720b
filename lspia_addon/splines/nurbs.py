"""A user's own NURBS curve or patch, with any knots and weights."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..arrays import Floats, Sparse
from .basis import Basis
from .spline import Spline, along

STAND_IN_SPANS = 8  # for each span: this brings a circle's error below a ten-thousandth


@dataclass(frozen=True, eq=False)
class Direction:
    """`count` control points on `knots`. If it is `closed`, the first `degree` of them repeat."""

    count: int
    degree: int
    knots: Floats
    closed: bool

    @property
    def breaks(self) -> Floats:
        return np.unique(self.knots[self.degree : len(self.knots) - self.degree])

    def matrix(self, params: Floats) -> Sparse:
        """The functions' values at parameters in [0, 1]."""
        low, high = self.breaks[[0, -1]]
        values = BSpline.design_matrix(
            low + (high - low) * params.clip(0, 1), self.knots, self.degree
        )
        return sparse.csr_matrix(
            (values.data, values.indices % self.count, values.indptr), (len(params), self.count)
        )

    @property
    def uniform(self) -> Basis | None:
        """The basis of the fits that equals this one, if there is one."""
        basis = Basis(self.count, self.degree, "periodic" if self.closed else "clamped")
        scaled = (self.knots - self.breaks[0]) / np.ptp(self.breaks)
        return (
            basis if len(scaled) == len(basis.knots) and np.allclose(scaled, basis.knots) else None
        )


@dataclass(frozen=True, eq=False)
class Nurbs:
    """`points` and `weights` have one axis for each direction."""

    directions: tuple[Direction, ...]
    points: Floats
    weights: Floats

    def design(self, axes: list[Floats]) -> Sparse:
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

    def as_spline(self) -> Spline:
        """The shape on uniform knots: exact if it has them and no weights, else very near."""
        exact = [basis for direction in self.directions if (basis := direction.uniform)]
        if len(exact) == len(self.directions) and np.ptp(self.weights) == 0:
            return Spline(tuple(exact), self.points)
        bases = []
        for direction in self.directions:
            degree, spans = max(direction.degree, 3), (len(direction.breaks) - 1) * STAND_IN_SPANS
            bases.append(
                Basis(spans, degree, "periodic")
                if direction.closed
                else Basis(spans + degree, degree)
            )
        axes = [basis.wrap(basis.greville) for basis in bases]
        points = (self.design(axes) @ self.points.reshape(-1, 3)).reshape(*map(len, axes), 3)
        for axis, (basis, params) in enumerate(zip(bases, axes, strict=True)):
            points = along(np.linalg.inv(basis.matrix(params).toarray()), points, axis)
        return Spline(tuple(bases), points)
