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
ROUGHLY = 1e-3  # the share of the residual at which a round of a fit has done enough


@dataclass
class ConstrainedSolver:
    """Runs LSPIA for one fit, keeps its constraints and counts its steps.

    Control points move only along the columns of `subspace`, or else unless they are `fixed`.
    `constrain` is applied afterwards. A `preconditioner` acts on the unknowns that are left.
    """

    method: str
    subspace: Sparse | None = None
    fixed: Mask | None = None
    constrain: Callable[[Floats], Floats] | None = None
    iterations: int = 0
    preconditioner: Callable[[Floats], Floats] | None = None

    def advance(
        self, rows: Floats, system: System, steps: int, tolerance: float = ROUGHLY
    ) -> Steps[Floats]:
        """At most `steps` accelerated steps from `rows`, or their worth in plain ones."""
        if self.subspace is None:
            rows = yield from self._iterated(system, rows, steps, tolerance, self.fixed)
        else:
            change = replace(system, target=system.target - system.apply(rows))
            move = yield from self.move(change.restricted(self.subspace), steps, tolerance)
            rows = rows + self.subspace @ move
        return self.constrained(rows)

    def move(self, system: System, steps: int, tolerance: float = ROUGHLY) -> Steps[Floats]:
        """The same for a system whose unknowns are a move, in the `subspace` if there is one."""
        fixed = self.fixed if self.subspace is None else None
        return self._iterated(system, np.zeros_like(system.target), steps, tolerance, fixed)

    def constrained(self, rows: Floats) -> Floats:
        return self.constrain(rows) if self.constrain else rows

    def _iterated(
        self, system: System, start: Floats, steps: int, tolerance: float, fixed: Mask | None
    ) -> Steps[Floats]:
        steps *= 1 if self.method == "accelerated" else PLAIN_STEPS
        solution = yield from iterate(
            system, start, self.method, tolerance, steps, fixed, self.preconditioner
        )
        self.iterations += solution.iterations
        return solution.control_points

    def improve(
        self, spline: Spline, system: System, steps: int, tolerance: float = ROUGHLY
    ) -> Steps[Spline]:
        rows = yield from self.advance(spline.rows, system, steps, tolerance)
        return Spline.from_rows(spline.bases, rows)
