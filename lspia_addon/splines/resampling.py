"""Values at the points of one net, taken to another net of about the same shape."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Sparse
from ..solver.iterations import iterate
from ..solver.system import System
from ..steps import drain

STEPS = 40  # of LSPIA: what is left after these is a ripple that hardly shows in the shape
FAINT = 0.02  # of the largest weight: where the old ones average less, a new one is ringing


@dataclass(frozen=True, eq=False)
class Resampling:
    """Row i of `old` (m, a) and of `new` (m, b) is one place, as a blend of each net's points.

    Without `new`, the places are the new points themselves. `nearest` (b,) is an old point at or
    near each new one.
    """

    old: Sparse
    new: Sparse | None
    nearest: Ints

    @classmethod
    def identity(cls, count: int) -> "Resampling":
        return cls(sparse.identity(count, format="csr"), None, np.arange(count))

    def _averaged(self, values: Floats) -> Floats:
        """LSPIA's first step, which blurs and never overshoots."""
        assert self.new is not None
        masses = (self.new.T @ np.ones(self.new.shape[0]))[:, None]
        means = self.new.T @ (self.old @ values) / (masses + TINY)
        return np.where(masses > 0, means, values[self.nearest])

    def __call__(self, values: Floats) -> Floats:
        """The (b, k) values whose blends come closest to those of the (a, k) given ones."""
        if self.new is None:
            return self.old @ values
        system = System.from_design(self.new, self.old @ values)
        return drain(iterate(system, self._averaged(values), max_iterations=STEPS)).control_points

    def within_range(self, values: Floats) -> Floats:
        """The same, with each column held between its old extremes."""
        return self(values).clip(values.min(axis=0), values.max(axis=0))

    def weights(self, values: Floats) -> Floats:
        """The same, and zero away from where they were painted."""
        weights = self.within_range(values)
        if self.new is not None:
            weights[self._averaged(values) < FAINT * values.max(axis=0)] = 0
        return weights
