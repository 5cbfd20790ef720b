"""Running LSPIA inside a fit: its constraints, its count of steps, and its coarse-to-fine start."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, Sparse, spread
from ..errors import FitError
from ..geometry.frame import Frame
from ..solver.iterations import iterate
from ..solver.system import System
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline
from ..steps import Steps
from .least_squares import point_system

PLAIN_STEPS = 10  # plain steps allowed for each accelerated one
START_SMOOTHING = 1e-3  # enough to settle a coarse net where it has no data


@dataclass(frozen=True, eq=False)
class Pins:
    """Control points that stay where the user put them: their flat indices and places."""

    indices: Ints
    points: Floats

    @classmethod
    def checked(
        cls, pins: Mapping[Any, ArrayLike] | None, net: tuple[int, ...] | None, frame: Frame
    ) -> "Pins | None":
        if not pins:
            return None
        if net is None:
            raise FitError("Pins name control points of a known net; give the control count too.")
        try:
            indices = np.ravel_multi_index(
                tuple(np.array(list(pins)).reshape(len(pins), len(net)).T), net
            )
            points = np.asarray_chkfinite(list(pins.values()), float).reshape(len(pins), 3)
        except (TypeError, ValueError):
            raise FitError(
                f"Each pin must map an index into the {'x'.join(map(str, net))} net to a "
                "finite point."
            ) from None
        return cls(np.asarray(indices), frame.local(points))


@dataclass
class Solver:
    """Runs LSPIA for one fit, keeps its constraints and counts its steps.

    Control points move only along the columns of `subspace`, or else unless they are `fixed`.
    `constrain` is applied afterwards.
    """

    method: str
    subspace: Sparse | None = None
    fixed: Mask | None = None
    constrain: Callable[[Floats], Floats] | None = None
    iterations: int = 0

    def advance(
        self, rows: Floats, system: System, steps: int, tolerance: float = 1e-3
    ) -> Steps[Floats]:
        """At most `steps` accelerated steps from `rows`, or their worth in plain ones."""
        steps *= 1 if self.method == "accelerated" else PLAIN_STEPS
        if self.subspace is None:
            solution = yield from iterate(system, rows, self.method, tolerance, steps, self.fixed)
            rows = solution.control_points
        else:
            change = replace(system, target=system.target - system.apply(rows)).restricted(
                self.subspace
            )
            solution = yield from iterate(
                change, np.zeros_like(change.target), self.method, tolerance, steps
            )
            rows = rows + self.subspace @ solution.control_points
        self.iterations += solution.iterations
        return self.constrain(rows) if self.constrain else rows

    def improve(
        self, spline: Spline, system: System, steps: int, tolerance: float = 1e-3
    ) -> Steps[Spline]:
        rows = yield from self.advance(spline.rows, system, steps, tolerance)
        return Spline.from_rows(spline.bases, rows)


def coarse_to_fine(
    bases: Sequence[Basis],
    params: Floats,
    points: Floats,
    weights: Floats | None,
    smoothing: float,
    solver: Solver,
    lengths: Sequence[float] | None = None,
) -> Steps[Spline]:
    """A faired fit in which each net starts from one of half the spans, so that holes fill well."""
    halves = [
        basis.with_spans(max(basis.spans // 2, min(basis.spans, 4 + basis.degree * basis.periodic)))
        for basis in bases
    ]
    if halves == list(bases):
        count = prod(basis.count for basis in bases)
        start = Spline.from_rows(bases, np.tile(points.mean(axis=0), (count, 1)))
    else:
        some = spread(len(points), 50 * prod(basis.count for basis in halves))
        coarse = yield from coarse_to_fine(
            halves,
            params[some],
            points[some],
            None if weights is None else weights[some],
            max(smoothing, START_SMOOTHING),
            solver,
            lengths,
        )
        start = coarse.in_bases(bases)
    system = yield from point_system(bases, params, points, weights)
    per_cell = (len(points) if weights is None else weights.sum()) / prod(
        basis.spans for basis in bases
    )
    system = system.faired(smoothing * per_cell * fairing_matrix(bases, 2, lengths))
    return (yield from solver.improve(start, system, 60 if halves != list(bases) else 200, 1e-4))
