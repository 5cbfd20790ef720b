"""Pulling a skin onto a scan by LSPIA, with nearest points for correspondence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Floats, Ints, dot, norm, sum_by, unit
from ..fitting.constrained_solver import Solver
from ..fitting.least_squares import Pulls, sampled_system, tolerance_boost
from ..fitting.target import Scatter
from ..geometry.neighbours import nearest, tree_of
from ..solver.system import System
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .fold_penalty import springs
from .sampled_surface import Skin

STEPS_A_ROUND = 20
NORMAL_REACH = 1.0  # place spacings that a unit change of normal counts for when points are paired
SMOOTH_COSINE = 0.85  # normals that differ by more meet at an edge, not on a curve
BACK_WEIGHT = 0.15  # of the skin's pull on the scan, against the scan's on the skin
ASKEW_SLIDING = 0.3
# For each place on a sharp line, against one for each unknown's share of the scan.
LINE_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Attraction:
    """What pulls: the scan's `scatter`, and `lines`, points along its borders and creases.

    With `partial` the skin may cover only some of the scan, and is not stretched over the rest.
    `extra` adds terms that depend on the unknowns, given the share of the rounds done.
    """

    scatter: Scatter
    lines: Floats
    solver: Solver
    extra: Callable[[Floats, float], System]
    preview: Callable[[Floats], tuple[Spline, ...]]
    tolerance: float | None = None
    partial: bool = False


def _heights(offsets: Floats, own: Floats, theirs: Floats) -> Floats:
    """How far places must rise along their `own` normals to meet points that lie `offsets` away.

    Measuring along the mean of both normals cancels the error that curvature would cause.
    """
    agree = dot(own, theirs)
    mean = own + theirs * (agree > SMOOTH_COSINE)[:, None]
    heights: Floats = dot(offsets, mean) / (dot(own, mean) + TINY)
    return heights


def line_system(skin: Skin, rows: Floats, lines: Floats) -> System:
    """Pulls between the skin's sharp lines and the scan's, both ways, across the line only."""
    places, tangents = skin.line_places @ rows, unit(skin.line_tangents @ rows)
    own = np.append(tree_of(places).query(lines)[1], np.arange(len(places)))
    goals = np.vstack([lines, lines[tree_of(lines).query(places)[1]]])
    weights = np.append(np.full(len(lines), len(places) / len(lines)), np.full(len(places), 0.3))
    total = np.bincount(own, weights)
    goals = sum_by(own, goals * weights[:, None], len(places)) / total[:, None]
    pulls = Pulls.across(places, goals, LINE_WEIGHT * total, tangents, np.full(len(places), 0.05))
    return sampled_system(skin.line_places, pulls)


def _pairs(
    places: Floats, normals: Floats, scatter: Scatter, reach: float
) -> Steps[tuple[Ints, Ints]]:
    """Each scan point's place, then each place's scan point. Facing alike counts as near."""
    own, theirs = (
        np.hstack([places, reach * normals]),
        np.hstack([scatter.points, reach * scatter.normals]),
    )
    place = yield from nearest(tree_of(own), theirs)
    return place, (yield from nearest(tree_of(theirs), own))


def attract(
    skin: Skin, rows: Floats, goal: Attraction, slidings: Floats, stage: str
) -> Steps[Floats]:
    """The unknowns after one round for each sliding weight."""
    scatter, count = goal.scatter, skin.places.shape[0]
    boost = np.ones(len(scatter.points))
    for index, sliding in enumerate(slidings):
        places, (normals, areas) = skin.places @ rows, skin.normals_and_areas(rows)
        place, point = yield from _pairs(
            places, normals, scatter, NORMAL_REACH * np.sqrt(areas.mean())
        )
        place, point = np.append(place, np.arange(count)), np.append(np.arange(len(place)), point)
        offsets = scatter.points[point] - places[place]
        heights = _heights(offsets, normals[place], scatter.normals[point])
        beside = offsets - dot(offsets, normals[place])[:, None] * normals[place]
        if goal.tolerance and index:
            boost = tolerance_boost(boost, np.abs(heights[: len(boost)]), goal.tolerance)
        back = BACK_WEIGHT * areas / areas.sum() * scatter.trust[point[len(boost) :]]
        weights = np.append(scatter.weights * boost, back)
        covered = norm(beside) < 1.5 * np.sqrt(areas[place])
        if goal.partial:
            weights[: len(boost)] *= covered[: len(boost)]
        weights *= len(rows) / weights.sum()
        yield Progress(
            stage,
            index / len(slidings),
            float(np.sqrt(weights @ heights**2 / len(rows))),
            goal.preview(rows),
        )

        askew = (1 - dot(normals[place], scatter.normals[point]).clip(0, 1)) ** 2
        slides = weights * (sliding + ASKEW_SLIDING * (askew + ~covered * (not goal.partial)))
        total, slide = np.bincount(place, weights) + TINY, np.bincount(place, slides) + TINY
        goals = places + (np.bincount(place, weights * heights) / total)[:, None] * normals
        goals += sum_by(place, beside * slides[:, None], count) / slide[:, None]
        system = sampled_system(skin.places, Pulls(places, goals, total, normals, slide / total))
        if len(goal.lines) and skin.line_places.shape[0]:
            system += line_system(skin, rows, goal.lines)
        yield None
        facing = unit(sum_by(place, scatter.normals[point] * weights[:, None], count))
        if guard := springs(
            rows,
            2 * (skin.du @ rows),
            2 * (skin.dv @ rows),
            facing,
            lambda at: (2 * skin.du[at], 2 * skin.dv[at]),
        ):
            system += guard
        system += goal.extra(rows, index / max(len(slidings) - 1, 1))
        rows = yield from goal.solver.advance(rows, system, STEPS_A_ROUND)
    return rows
