"""Iterative closest points: LSPIA moves a surface onto a scan, pairing places anew each round."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Floats, cross, dot, norm, rows_at, sum_by, times, unit
from ..fitting.constrained_solver import ROUGHLY, ConstrainedSolver
from ..fitting.least_squares import Pulls, sampled_system, tolerance_boost
from ..fitting.target import Scatter
from ..geometry.neighbours import tree_of
from ..solver.system import System
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .fold_penalty import fold_penalty
from .pairs import Pairs
from .sampled_surface import SampledSurface

STEPS_A_ROUND = 20  # of LSPIA; the pairs then change, so none need converge
ENOUGH = 0.15  # the share of its first residual at which a fine surface's round ends
NORMAL_REACH = 1.0  # place spacings that a unit change of normal counts for when points are paired
SMOOTH_COSINE = 0.85  # normals that differ by more meet at an edge, not on a curve
BACK_WEIGHT = 0.15  # of the surface's pull on the scan, against the scan's on the surface
# Added where the surface faces another way than the scan, whose plane then says little.
ASKEW_SLIDING = 0.3
# For each place on a sharp line, against one for each unknown's share of the scan.
LINE_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class ClosestPointProblem:
    """What pulls: the scan's `scatter`, and `lines`, points along its borders and creases.

    `extra` adds terms that depend on the unknowns, given the share of the rounds done.
    Where the surface `is_fine` beside the scan's shape, pairs last and rounds may end early.
    """

    scatter: Scatter
    lines: Floats
    solver: ConstrainedSolver
    extra: Callable[[Floats, float], System]
    preview: Callable[[Floats], tuple[Spline, ...]]
    tolerance: float | None = None
    is_fine: bool = False


def _heights(along_own: Floats, along_theirs: Floats, agree: Floats) -> Floats:
    """How far places must rise along their own normals to meet points.

    Given are the offsets along either normal, and the cosine between those. Measuring along the
    mean of both cancels the error that curvature would cause.
    """
    is_smooth = agree > SMOOTH_COSINE
    heights: Floats = (along_own + is_smooth * along_theirs) / (1 + is_smooth * agree)
    return heights


def line_system(surface: SampledSurface, rows: Floats, lines: Floats) -> System:
    """Pulls between the surface's sharp lines and the scan's, both ways, across the line only."""
    places, tangents = surface.line_places @ rows, unit(surface.line_tangents @ rows)
    own = np.append(tree_of(places).query(lines)[1], np.arange(len(places)))
    goals = np.vstack([lines, lines[tree_of(lines).query(places)[1]]])
    weights = np.append(np.full(len(lines), len(places) / len(lines)), np.full(len(places), 0.3))
    total = np.bincount(own, weights)
    goals = sum_by(own, goals * weights[:, None], len(places)) / total[:, None]
    pulls = Pulls.across(places, goals, LINE_WEIGHT * total, tangents, np.full(len(places), 0.05))
    return sampled_system(surface.line_places, pulls)


def against_folds(
    surface: SampledSurface,
    rows: Floats,
    facing: Floats,
    tangents: tuple[Floats, Floats] | None = None,
) -> System | None:
    """The fold penalty at the surface's places, which are half a span apart."""
    du, dv = (2 * own for own in tangents or surface.tangents(rows))
    return fold_penalty(rows, du, dv, facing, lambda at: (2 * surface.du[at], 2 * surface.dv[at]))


def iterate_closest_points(
    surface: SampledSurface,
    rows: Floats,
    problem: ClosestPointProblem,
    slidings: Floats,
    stage: str,
) -> Steps[Floats]:
    """The unknowns after one round for each sliding weight."""
    scatter, count = problem.scatter, surface.places.shape[0]
    boost = np.ones(len(scatter.points))
    scan_points, scan_normals = map(np.asfortranarray, (scatter.points, scatter.normals))
    corners = surface.corners @ rows
    if holds_corners := len(corners) and len(problem.lines):
        corners = problem.lines[tree_of(problem.lines).query(corners)[1]]
    pairs, enough = None, ENOUGH if problem.is_fine else ROUGHLY
    for index, sliding in enumerate(slidings):
        places, (du, dv) = times(surface.places, rows), surface.tangents(rows)
        vectors = cross(du, dv)
        normals, areas = unit(vectors), norm(vectors)
        if pairs is None or not problem.is_fine:
            pairs = Pairs(scatter, NORMAL_REACH * np.sqrt(areas.mean()), count)
        yield from pairs.renew(places, normals)
        place = np.append(pairs.place, np.arange(count))
        point = np.append(np.arange(len(pairs.place)), pairs.point)
        offsets = rows_at(scan_points, point) - rows_at(places, place)
        own, theirs = rows_at(normals, place), rows_at(scan_normals, point)
        agree, rise = dot(own, theirs), dot(offsets, own)
        heights = _heights(rise, dot(offsets, theirs), agree)
        beside = offsets - rise[:, None] * own
        if problem.tolerance and index:
            boost = tolerance_boost(boost, np.abs(heights[: len(boost)]), problem.tolerance)
        back = BACK_WEIGHT * areas / areas.sum() * scatter.trust[point[len(boost) :]]
        weights = np.append(scatter.weights * boost, back)
        covered = norm(beside) < 1.5 * np.sqrt(areas[place])
        weights *= len(rows) / weights.sum()
        yield Progress(
            stage,
            index / len(slidings),
            float(np.sqrt(weights @ heights**2 / len(rows))),
            problem.preview(rows),
        )

        askew = (1 - agree.clip(0, 1)) ** 2
        slides = weights * (sliding + ASKEW_SLIDING * (askew + ~covered))
        total, slide = np.bincount(place, weights) + TINY, np.bincount(place, slides) + TINY
        goals = places + (np.bincount(place, weights * heights) / total)[:, None] * normals
        goals += sum_by(place, beside * slides[:, None], count) / slide[:, None]
        drift = pairs.drift(places)  # a kept pair must not tether its place
        goals += drift - dot(drift, normals)[:, None] * normals
        pulls = Pulls(places, goals, total, normals, slide / total)
        system = sampled_system(surface.places, pulls, glides=problem.is_fine)
        if len(problem.lines) and surface.line_places.shape[0]:
            system += line_system(surface, rows, problem.lines)
        if holds_corners:  # the lines alone would let an acute one draw back
            system += System.from_matrix(
                (surface.corners.T @ surface.corners).tocsr(), surface.corners.T @ corners
            )
        yield None
        facing = unit(sum_by(place, theirs * weights[:, None], count))
        if penalty := against_folds(surface, rows, facing, (du, dv)):
            system += penalty
        system += problem.extra(rows, index / max(len(slidings) - 1, 1))
        rows = yield from problem.solver.advance(rows, system, STEPS_A_ROUND, enough)
    return rows
