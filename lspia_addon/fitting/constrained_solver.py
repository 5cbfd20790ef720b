"""Running LSPIA inside a fit, under its constraints and with a count of its steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask, Sparse
from ..solver.iterations import iterate
from ..solver.system import System
from ..splines.spline import Spline
from ..steps import Steps

PLAIN_STEPS = 10  # plain steps allowed for each accelerated one


@dataclass
class ConstrainedSolver:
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
