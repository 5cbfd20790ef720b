"""Values at the points of one net, taken to another net of about the same shape."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Mask, Sparse
from ..solver.iterations import iterate
from ..solver.system import System
from ..steps import drain

STEPS = 40  # of LSPIA: what is left after these is a ripple that hardly shows in the shape
HOLDING_ROUNDS = 2  # few new values overshoot in a third
FAINT = 0.02  # of the largest weight: where the old ones average less, a new one is ringing


@dataclass(frozen=True, eq=False)
class Resampling:
    """Row i of `old` (m, a) and of `new` (m, b) is one place, as a blend of each net's points.

    Without `new`, the places are the new points themselves. `nearest` (b,) is an old point at or
    near each new one. `importance` (m,) is each place's weight.
    """

    old: Sparse
    new: Sparse | None
    nearest: Ints
    importance: Floats | None = None

    @classmethod
    def identity(cls, count: int) -> "Resampling":
        return cls(sparse.identity(count, format="csr"), None, np.arange(count))

    def _averaged(self, values: Floats) -> Floats:
        """LSPIA's first step, which blurs and never overshoots."""
        assert self.new is not None
        masses = (self.new.T @ np.ones(self.new.shape[0]))[:, None]
        means = self.new.T @ (self.old @ values) / (masses + TINY)
        return np.where(masses > 0, means, values[self.nearest])

    def _solved(self, values: Floats, start: Floats, fixed: Mask | None = None) -> Floats:
        system = System.from_design(self.new, self.old @ values, self.importance)
        return drain(iterate(system, start, max_iterations=STEPS, fixed=fixed)).control_points

    def __call__(self, values: Floats) -> Floats:
        """The (b, k) values whose blends come closest to those of the (a, k) given ones."""
        if self.new is None:
            return self.old @ values
        return self._solved(values, self._averaged(values))

    def within_range(self, values: Floats) -> Floats:
        """The same, with each column held between its old extremes."""
        found = self(values)
        for column, new in zip(values.T, found.T, strict=True):
            low, high = column.min(), column.max()
            # Those that overshoot are held at the limit, and the others make up for that.
            for _ in range(HOLDING_ROUNDS if self.new is not None and low < high else 0):
                held = (new <= low) | (new >= high)
                new[:] = self._solved(column[:, None], new.clip(low, high)[:, None], held)[:, 0]
            new[:] = new.clip(low, high)
        return found

    def weights(self, values: Floats) -> Floats:
        """The same, and zero away from where they were painted."""
        weights = self.within_range(values)
        if self.new is not None:
            weights[self._averaged(values) < FAINT * values.max(axis=0)] = 0
        return weights
