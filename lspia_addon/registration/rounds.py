"""The rounds of closest points and LSPIA that pull a shape onto a scan, in the scan's frame."""

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, dot, norm, spread, unit
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.least_squares import Pulls, sampled_system
from ..fitting.target import Scatter
from ..geometry.neighbours import Tree, nearest, tree_of
from ..solver.system import System
from ..steps import Progress, Steps
from ..surfaces.closest_point_fit import (
    ClosestPointProblem,
    against_folds,
    iterate_closest_points,
    line_system,
)
from .shapes import Shape

STAGE = "Pulling onto the scan"
STEPS_A_ROUND = 40  # of LSPIA: a stiff shape needs more than a fit's own net
# The bending of the change: stiff at first, so that the shape moves as a whole before it deforms.
STIFFNESS = np.geomspace(3, 1e-3, 16)
SLIDING = np.geomspace(0.3, 0.01, len(STIFFNESS))  # the weight of distance along the scan, by round
# For a shape that lies on the scan already, the change stays smoother: its edge flow is the user's.
STIFFNESS_ON_SCAN = np.geomspace(3, 0.03, len(STIFFNESS))
ANCHOR = 0.05  # the weight of a place's move along the shape, against its distance to the scan
# The weight of a control point's own move, if the shape `lies_on` the scan: a point that has little
# effect would otherwise go far for a small gain.
RELUCTANCE = 0.02
GAPS = 4  # spacings: random samples leave gaps this wide, which are not the scan's edge
OVERHANG_WEIGHT = 0.02  # past the scan's edge, its last plane only steadies the shape


def spacing(tree: Tree) -> float:
    """The usual distance from one of its points to the next."""
    return float(np.median(tree.query(tree.data[spread(tree.n, 1000)], 2)[0][:, 1]))


def _solver(shape: Shape) -> ConstrainedSolver:
    return ConstrainedSolver("accelerated", constrain=shape.constrain)


def over_whole_scan(shape: Shape, scatter: Scatter, outline: Floats) -> Steps[Floats]:
    """Every point of the scan pulls, and its `outline` pulls the shape's border."""

    def resist(_: Floats, done: float) -> System:
        resistance = STIFFNESS[round(done * (len(STIFFNESS) - 1))] * shape.resistance
        return System.from_matrix(resistance, resistance @ shape.start)

    problem = ClosestPointProblem(scatter, outline, _solver(shape), resist, lambda _: ())
    return iterate_closest_points(shape.sampled, shape.start, problem, SLIDING, STAGE)


def in_place(shape: Shape, scatter: Scatter, lies_on: bool) -> Steps[Floats]:
    """Only the shape's own places pull, and each is anchored to a line through its start.

    Pulls from the scan would draw the border outward, a little farther in every round.
    """
    sampled, rows, solver = shape.sampled, shape.start, _solver(shape)
    first, (first_normals, areas) = sampled.places @ rows, sampled.normals_and_areas(rows)
    shares, side = np.full(len(first), len(rows) / len(first)), np.sqrt(areas.mean())
    # From afar, a dome's normals meet before they reach the scan. A sheet goes along their mean.
    mean = np.average(first_normals, axis=0, weights=areas + TINY) * (not lies_on)
    ways = unit(mean + (1 - norm(mean)) * first_normals)
    anchors = Pulls.across(first, first, ANCHOR * shares, ways, np.zeros(len(first)))
    reluctance = lies_on * RELUCTANCE * sparse.identity(len(rows), format="csr")
    # Facing alike counts as near, which keeps the two sides of a thin wall apart.
    tree = tree_of(np.hstack([scatter.points, side * scatter.normals]))
    reach = side + GAPS * spacing(tree_of(scatter.points))
    for index, stiffness in enumerate(STIFFNESS_ON_SCAN if lies_on else STIFFNESS):
        places, normals = sampled.places @ rows, sampled.normals_and_areas(rows)[0]
        found = yield from nearest(tree, np.hstack([places, side * normals]))
        offsets, theirs = scatter.points[found] - places, scatter.normals[found]
        heights = dot(offsets, theirs)
        yield Progress(STAGE, index / len(STIFFNESS), float(np.sqrt(np.mean(heights**2))))
        beside = norm(offsets - heights[:, None] * theirs)
        is_over = beside < np.abs(heights) + reach
        weights = shares * np.where(is_over, dot(normals, theirs).clip(0.1), OVERHANG_WEIGHT)
        pulls = Pulls(places, places + offsets, weights, theirs, np.zeros(len(places)))
        system = sampled_system(sampled.places, pulls) + sampled_system(sampled.places, anchors)
        system = system.faired(stiffness * shape.resistance + reluctance, shape.start)
        if penalty := against_folds(sampled, rows, unit(first_normals + theirs)):
            system += penalty
        rows = yield from solver.advance(rows, system, STEPS_A_ROUND)
    return rows


def curve_onto(shape: Shape, points: Floats, normals: Floats | None) -> Steps[Floats]:
    """Onto a surface's points and normals, or along the points of a line."""
    sampled, rows, solver, tree = shape.sampled, shape.start, _solver(shape), tree_of(points)
    for index, (stiffness, sliding) in enumerate(zip(STIFFNESS, SLIDING, strict=True)):
        places = sampled.line_places @ rows
        distances, found = tree.query(places)
        yield Progress(STAGE, index / len(STIFFNESS), float(np.sqrt(np.mean(distances**2))))
        if normals is None:
            system = line_system(sampled, rows, points)
        else:
            ones = np.ones(len(places))
            pulls = Pulls(places, points[found], ones, normals[found], sliding * ones)
            system = sampled_system(sampled.line_places, pulls)
        resistance = stiffness * len(places) / len(rows) * shape.resistance
        rows = yield from solver.advance(
            rows, system.faired(resistance, shape.start), STEPS_A_ROUND
        )
    return rows
