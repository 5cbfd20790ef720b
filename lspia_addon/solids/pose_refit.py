"""A posing lattice's start for a changed smoothness or detail, from the one that was fitted afresh.

As with the accurate solid, no refit starts from another refit.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ..arrays import Floats
from ..splines.basis import Basis
from ..splines.lattice import Lattice
from ..splines.spline import Spline, grid_params
from ..steps import Steps
from .box import Box
from .grid_shape import outer_points
from .pose_wrap import Wrap, depths_in

# Factors on the points and on the tidiness. Beyond them, a few rounds do not reach a fresh shape.
MOST_RESIZED, MOST_TIDIED = 3.5, 10.0


def _resampled(lattice: Lattice, counts: tuple[int, ...]) -> Steps[Floats]:
    """A grid of these counts through the lattice's cells, with its outer points outside the scan.

    A straight edge between two outer points may cut the scan, but the blend encloses it.
    """
    params = grid_params([np.linspace(0, 1, count) for count in counts])
    points = Spline(tuple(Basis(count, 1) for count in lattice.shape), lattice.points)(params)
    outer = np.flatnonzero(outer_points(counts))
    sunk = outer[(yield from depths_in(lattice.blend, points[outer])) > 0]
    points[sunk] = lattice.blend(params[sunk])
    return points.reshape(*counts, 3)


@dataclass(frozen=True, eq=False)
class FreshWrap:
    """Where a `Wrap` that began as this box has ended."""

    box: Box
    lattice: Lattice
    tidiness: float
    guards: Floats
    enclosing: float
    iterations: int

    @classmethod
    def of(cls, box: Box, wrap: Wrap) -> "FreshWrap":
        return cls(box, wrap.lattice, wrap.tidiness, wrap.guards, wrap.enclosing, wrap.iterations)

    def resume(self, wrap: Wrap) -> Steps[bool]:
        """Moves a new wrap of the same box here, unless it differs too much or would be folded."""
        counts, points = wrap.lattice.shape, self.lattice.points
        resized, tidied = prod(counts) / prod(self.lattice.shape), wrap.tidiness / self.tidiness
        if max(resized, 1 / resized) > MOST_RESIZED or max(tidied, 1 / tidied) > MOST_TIDIED:
            return False
        if counts == self.lattice.shape:
            wrap.guards, wrap.enclosing = self.guards, self.enclosing
        else:
            points = yield from _resampled(self.lattice, counts)
        wrap.lattice = replace(wrap.lattice, points=points)
        return not wrap.grid.folded(points.reshape(-1, 3))
