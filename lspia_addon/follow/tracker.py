"""A net on moved points.

With the design matrix A, the net P and the points Q as fitted, and the moved points Q', LSPIA
finds the net P' that minimises

    |A P' + (Q - A P) G - Q'|^2 + BENDING |B P' - (B P) G|^2.

G is the local linear map of the motion. It turns the detail Q - A P that the fit left out, and the
net's own bends B P. The second term decides only what the data leaves open. Both are zero for any
affine motion.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, norm
from ..fitting.constrained_solver import PLAIN_STEPS
from ..geometry.cage import Cage, mixed, picker
from ..geometry.frame import Frame
from ..settings.declarations import METHOD
from ..solver.iterations import iterate
from ..solver.system import absolute_row_sums
from ..steps import Steps
from .local_maps import Neighbourhoods, turned, whole_map
from .nets import Graph, Net, NetworkNet
from .problem import Problem, problem_of

BENDING = 1e-2  # against one for a typical control point's data: less lets a hollow solid fold
TOLERANCE = 1e-4  # of the start's residual, which is already small
MOST_STEPS = 300  # the start is good, so what is left after these cannot be seen
EXACT = 1e-10  # of the largest coordinate: an affine map that misses by less is the motion


@dataclass(frozen=True, eq=False)
class Tracked:
    """A net's `rows`, and the `correction` that LSPIA made to the local maps' guess."""

    rows: Floats
    correction: Floats
    iterations: int = 0


def exact_map(points: Floats, moved: Floats, weights: Floats) -> Floats | None:
    """The 4x4 matrix of the motion, if it is affine."""
    if np.array_equal(points, moved):
        return np.eye(4)
    matrix = whole_map(points, moved, weights)
    miss = np.abs(points @ matrix[:3, :3].T + matrix[:3, 3] - moved).max()
    return matrix if miss <= EXACT * np.abs(moved).max() else None


class Tracker:
    """Build it once for a net and all its `points` as fitted; then ask for any motion of them."""

    def __init__(
        self, graph: Graph, problem: Problem, points: Floats, bending: float = BENDING
    ) -> None:
        self.graph, self.problem, self.bending = graph, problem, bending
        self.points = points[problem.used]
        self.frame = Frame.around(self.points)
        self.rows = (graph.rows - graph.is_point * self.frame.centre) / self.frame.size
        self.detail = self.frame.local(self.points) - problem.design @ self.rows
        owners, bends = picker(graph.owners, graph.count), graph.bends
        # From the control points' maps to those at the data, and at the bends.
        self.at_data, self.at_bends = (
            mixed((1 / np.maximum(absolute_row_sums(own), 1e-100), abs(own))) @ owners
            for own in (problem.design, bends)
        )
        gather = mixed((problem.weights, self.at_data)).T.tocsr()
        self.neighbourhoods = Neighbourhoods(graph.links, gather, self.frame.local(self.points))
        self.fairing = bending * (bends.T @ bends).tocsr()

    def follow(
        self, points: Floats, last: Tracked | None = None, method: str = METHOD.keyword_default
    ) -> Steps[Tracked]:
        """For all the points, moved. The `last` result helps if they were near there then."""
        graph, moved, frame = self.graph, points[self.problem.used].astype(float), self.frame
        if (matrix := exact_map(self.points, moved, self.problem.weights)) is not None:
            rows = graph.rows @ matrix[:3, :3].T + graph.is_point * matrix[:3, 3]
            return Tracked(rows, np.zeros_like(rows))
        frame = replace(frame, centre=frame.centre + (moved - self.points).mean(axis=0))
        maps = yield from self.neighbourhoods.maps(local := frame.local(moved))
        linear = maps.linear.reshape(-1, 9)
        guess = turned(self.rows, linear[graph.owners]) + graph.is_point * maps.shift[graph.owners]
        system = self.problem.with_data(local - turned(self.detail, self.at_data @ linear))
        bends = turned(graph.bends @ self.rows, self.at_bends @ linear)
        system = replace(system, target=system.target + self.bending * (graph.bends.T @ bends))
        steps = MOST_STEPS * (1 if method == "accelerated" else PLAIN_STEPS)
        start = guess if last is None else guess + last.correction
        found = yield from iterate(system.faired(self.fairing), start, method, TOLERANCE, steps)
        rows = found.control_points
        if isinstance(graph, Net):
            rows = yield from graph.smoothed(rows)
        rows = rows * frame.size + graph.is_point * frame.centre
        return Tracked(rows, found.control_points - guess, found.iterations)

    def miss(self, rows: Floats, points: Floats) -> float:
        """The rms of how much farther than as fitted the points lie from their places."""
        gaps = norm(self.problem.design @ rows - points[self.problem.used])
        return float(np.sqrt(np.mean((gaps - norm(self.detail) * self.frame.size).clip(0) ** 2)))


def cage_tracker(net: NetworkNet, cage: Cage) -> Steps[Tracker]:
    """A cage follows the network's own finer points: `rows[: net.count]`."""
    problem = yield from problem_of(net.subdivide, np.arange(net.count), np.ones(net.count))
    return Tracker(Graph.of_cage(cage), problem, net.rows[: net.count])
