"""The paper's problem for an earlier fit: the design matrix is known, and only the data changes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, chunks, norm, spread
from ..errors import FitError
from ..geometry.cage import mixed
from ..solver.system import System, absolute_row_sums
from ..steps import Steps
from .nets import CHUNK, Net

MOST_POINTS = 300_000  # a sample of this size stands for more, whose matrix would take gigabytes
POINTS_FOR_GRAM = 6  # a control point: with more, A^T A is smaller than A and its transpose
ROUNDING = 1e-5  # of the points' extent: a point this near to the result is on it
FAR = 5  # times the median distance: nearer points are no strays, whatever the report says


@dataclass(frozen=True, eq=False)
class Problem:
    """`design` has a row for each of the caller's points that is `used`.

    The `weights` give a typical control point a mass of one. The `system` has no data yet.
    """

    design: Sparse
    used: Ints
    weights: Floats
    system: System

    def with_data(self, data: Floats) -> System:
        return replace(self.system, target=self.design.T @ (self.weights[:, None] * data))


def problem_of(design: Sparse, used: Ints, weights: Floats) -> Steps[Problem]:
    count, sizes = design.shape[1], abs(design)
    masses = sizes.T @ (weights * absolute_row_sums(sizes))
    typical = float(np.median(masses[masses > 0.01 * masses.mean()]))
    weights, masses = weights / typical, masses / typical
    if len(used) < POINTS_FOR_GRAM * count:
        apply = System.from_design(design, np.empty((len(used), 0)), weights).apply
    else:
        gram = sparse.csr_matrix((count, count))
        for part in chunks(len(used), max(CHUNK, count)):
            yield None
            gram += design[part].T.tocsr() @ mixed((weights[part], design[part]))
        apply = gram.dot
    return Problem(design, used, weights, System(apply, np.zeros((count, 3)), masses))


def problem_at(net: Net, pieces: Ints, params: Floats, weights: Floats) -> Steps[Problem]:
    used = np.flatnonzero(weights)
    if not len(used):
        raise FitError("None of the points counts: each is far from the fit, or has no value.")
    used = used[spread(len(used), MOST_POINTS)]
    design = yield from net.design(pieces[used], params[used])
    return (yield from problem_of(design, used, weights[used]))


def without_strays(weights: Floats, points: Floats, distances: Floats, largest: float) -> Floats:
    """What lies beyond the `largest` distance that a fit measured was no part of it."""
    counts = weights > 0
    extent = float(np.median(norm(points[counts] - np.median(points[counts], axis=0))))
    limit = max(1.01 * largest + ROUNDING * extent, FAR * float(np.median(distances[counts])))
    return np.where(distances <= limit, weights, 0)
