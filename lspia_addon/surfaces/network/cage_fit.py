"""Moving a cage's points until its subdivision surface lies on the scan."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Floats, dot, norm, unit
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.target import Scatter, Target
from ...geometry.cage import Cage
from ...geometry.neighbours import tree_of
from ...solver.system import System
from ...splines.spline import Spline
from ...steps import Steps
from ..closest_point_fit import ClosestPointProblem, iterate_closest_points
from ..pairs import Pairs
from ..sampled_surface import sampled_limit_surface
from .quads.remesh import LARGE

SAMPLES = 12  # a quad, which is one unknown of the cage
FEWEST_SAMPLES = 5000  # so that a small cage still sees the whole scan
# The weight of distance along the scan, by round: firm while the cage is still far off.
SLIDING = (0.1, 0.007)
# Weights are against one for each unknown's share of the scan; this one evens out the quads.
FIRST_FAIRING = 0.03
LAST_FAIRING = 0.001  # small enough for the cage to reach the scan
SMOOTH_MISS, MOST_FAIRER = 0.017, 10  # quad sides, by which a smooth shape is missed; and times
FEWEST_PLACES = 1500  # on the surface; a smaller cage is sampled on finer levels
MEASURED_PLACES = 5000  # likewise, for its distance
MOST_SAMPLES, MOST_PLACES = 150, 64  # a quad, which bound those for the smallest cages
LINE_REACH = 3  # quarters of a cage's edge, within which a line of the scan is that edge's
INFLATIONS = 3  # more would follow the unevenness of the quads too
FAR = 3  # times the spacing of the places on the scan


@dataclass(frozen=True, eq=False)
class CageFit:
    """`lines` are points along the borders, creases and guides to which the cage's own are held."""

    scatter: Scatter
    lines: Floats
    solver: ConstrainedSolver
    fairing: float = LAST_FAIRING
    preview: Callable[[Floats], tuple[Spline, ...]] = lambda _: ()

    def run(self, cage: Cage, rounds: int, is_near: bool = False) -> Steps[Cage]:
        """A cage that `is_near` has been fitted before, and needs no firm start."""
        umbrella = cage.umbrella()
        energy = (umbrella.T @ umbrella).tocsr()
        first = self.fairing if is_near else max(FIRST_FAIRING, self.fairing)

        def fair(rows: Floats, done: float) -> System:
            weight = first ** (1 - done) * self.fairing**done
            return System.from_matrix(weight * energy, np.zeros_like(rows))

        lines = near_lines(self.lines, cage)
        problem = ClosestPointProblem(
            self.scatter, lines, self.solver, fair, self.preview, is_fine=len(cage.sizes) > LARGE
        )
        slidings = np.geomspace(SLIDING[is_near], SLIDING[1], rounds)
        surface = sampled_limit_surface(cage, min(FEWEST_PLACES, MOST_PLACES * len(cage.sizes)))
        points = yield from iterate_closest_points(
            surface, cage.points, problem, slidings, "Fitting the cage"
        )
        return replace(cage, points=points)


def fairing_for(miss: float) -> float:
    """More for a cage that misses by this many quad sides: it would zigzag after the detail."""
    return float(LAST_FAIRING * np.clip((miss / SMOOTH_MISS) ** 2, 1, MOST_FAIRER))


def scatter_for(target: Target, cage: Cage) -> Scatter:
    count = len(cage.sizes)
    return target.scatter(max(SAMPLES * count, min(FEWEST_SAMPLES, MOST_SAMPLES * count)))


def inflated(cage: Cage) -> Cage:
    """With its surface about where its points are, by progressive interpolation.

    A limb of few quads shrinks so much that the scan would pull it onto the next one.
    """
    limit, points = cage.limit(), cage.points
    for _ in range(INFLATIONS):
        points = points + cage.points - limit @ points
    return replace(cage, points=points)


def near_lines(lines: Floats, cage: Cage) -> Floats:
    """Those of the points whose line the cage has. A line of the cage's alone holds itself."""
    if not cage.on_lines.any():
        return lines[:0]
    fine = cage.subdivided()[0].subdivided()[0]
    ends = fine.points[np.column_stack([fine.tails, fine.heads])[fine.on_lines]]
    own, reach = ends.mean(axis=1), LINE_REACH * norm(ends[:, 1] - ends[:, 0])
    if not len(lines):
        return own
    distances, found = tree_of(own).query(lines)
    return np.vstack([lines[distances < reach[found]], own[tree_of(lines).query(own)[0] > reach]])


def covered_part(target: Target, cage: Cage) -> Target:
    """Without what lies beyond the cage's borders, where the user has deleted faces."""
    if (cage.twins >= 0).all():
        return target
    fine, mesh = cage, target.mesh
    for _ in range(3):
        fine = fine.subdivided()[0]
    reach = np.full(len(fine.points), np.inf)
    border = np.flatnonzero(fine.twins < 0)
    reach[fine.tails[border]] = norm(fine.points[fine.heads] - fine.points[fine.tails])[border]
    distances, found = tree_of(fine.points).query(mesh.points)
    faces = (distances < reach[found])[mesh.faces].any(axis=1)
    return target.subset(faces)


@dataclass(frozen=True, eq=False)
class Misses:
    """`distances` run from places on the scan to a cage's subdivision surface.

    `astray` is the share of that surface which faces the wrong way, or is far from the scan.
    """

    distances: Floats
    astray: float


def measured(cage: Cage, scatter: Scatter, area: float) -> Steps[Misses]:
    """`area` is the scan's."""
    wanted, cage = min(MEASURED_PLACES, MOST_PLACES * len(cage.sizes)), cage.subdivided()[0]
    while len(cage.sizes) < wanted:
        yield None
        cage = cage.subdivided()[0]
    corners = (cage.limit() @ cage.points)[cage.quads]
    middles, diagonals = corners.mean(axis=1), corners[:, 2:] - corners[:, :2]
    vectors = np.cross(diagonals[:, 0], diagonals[:, 1])
    pairs = Pairs(scatter, np.sqrt(area / len(middles)), len(middles))
    yield from pairs.renew(middles, unit(vectors))
    found, back = pairs.place, pairs.point
    offsets, reach = scatter.points - middles[found], norm(diagonals).max(axis=1)[found] / 2
    heights = dot(offsets, unit(vectors)[found])
    beyond = (np.sqrt((dot(offsets, offsets) - heights**2).clip(0)) - reach).clip(0)
    is_far = norm(scatter.points[back] - middles) > FAR * np.sqrt(area / len(scatter.points))
    astray = norm(vectors) @ (is_far | (dot(vectors, scatter.normals[back]) < 0))
    return Misses(np.hypot(heights, beyond), float(astray / (norm(vectors).sum() + TINY)))
