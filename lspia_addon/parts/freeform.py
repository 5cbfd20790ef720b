"""A face that no analytic surface explains: B-spline heights over a rectangle round it.

Heights cannot fold, and a point's parameters need no search. Most of the rectangle may have no
data, which is the paper's singular case.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Floats, bounds, dot, unit
from ..fitting.least_squares import point_system
from ..memory import remembered
from ..solver.iterations import iterate
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline, grid_params
from ..steps import Steps
from .analytic import across

MARGIN = 0.06  # of each side, round the data: CAD programs want room to trim in
LARGEST_NET = 2000  # control points; a face that needs more is cut in two
GROWTH = 1.6  # of the spans, from one try to the next
# By order, against one for a knot cell's data. The lower ones level the net where it has none.
FAIRING = {3: 2e-4, 2: 4e-5, 1: 6e-6}
ITERATIONS, RESIDUAL = 250, 1e-6


@dataclass(frozen=True, eq=False)
class Freeform:
    """The rectangle runs from `origin` for its `extent` along the first two of the right-handed
    `axes`. The third points out of the material."""

    origin: Floats
    axes: Floats
    extent: Floats
    heights: Spline
    kind: ClassVar[str] = "spline"
    sense: ClassVar[float] = 1.0

    @property
    def spline(self) -> Spline:
        bases = self.heights.bases
        plan = grid_params([basis.greville for basis in bases]) * self.extent
        rows = self.origin + np.hstack([plan, self.heights.rows]) @ self.axes
        return Spline.from_rows(bases, rows)

    def plan(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.axes[:2].T

    def above(self, plan: Floats) -> Floats:
        heights = self.heights((plan / self.extent).clip(0, 1))
        return self.origin + np.hstack([plan, heights]) @ self.axes

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """Distances to the tangent plane above each point, and its normal."""
        local = (points - self.origin) @ self.axes.T
        heights, slopes = self.heights.tangents((local[:, :2] / self.extent).clip(0, 1))
        normals = unit(np.column_stack([-slopes[..., 0] / self.extent, np.ones(len(points))]))
        return (local[:, 2] - heights[:, 0]) * normals[:, 2], normals @ self.axes

    def feet(self, points: Floats) -> Floats:
        feet = self.above(self.plan(points))
        for _ in range(3):
            normals = self.measure(feet)[1]
            heights = dot(points - feet, normals)
            feet = self.above(self.plan(points - heights[:, None] * normals))
        return feet

    def moved(self, turn: Floats, scale: float, shift: Floats) -> "Freeform":
        """After an orthogonal map, a scaling and a shift."""
        origin, axes = scale * turn @ self.origin + shift, self.axes @ turn.T
        extent, net = scale * self.extent, scale * self.heights.control_points
        if np.linalg.det(turn) < 0:
            origin, axes, net = origin + extent[0] * axes[0], axes * [[-1], [1], [1]], net[::-1]
        return Freeform(origin, axes, extent, Spline(self.heights.bases, np.ascontiguousarray(net)))


@dataclass(frozen=True, eq=False)
class Targets:
    """Points with weights, and how far the surface may lie from each."""

    points: Floats
    weights: Floats
    allowed: Floats

    @classmethod
    def alike(cls, points: Floats, weight: float, allowed: float) -> "Targets":
        return cls(points, np.full(len(points), weight), np.full(len(points), allowed))

    def __add__(self, other: "Targets") -> "Targets":
        return Targets(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def excess(self, surface: Freeform) -> float:
        """The worst distance as a multiple of what is allowed."""
        return float((np.abs(surface.measure(self.points)[0]) / self.allowed).max())


def rectangle_round(points: Floats, direction: Floats) -> Freeform:
    """A flat patch across the direction, with its sides along the points' longest extent."""
    first, second = across(direction)
    plan = (points - points.mean(axis=0)) @ np.array([first, second]).T
    long = np.linalg.eigh(plan.T @ plan)[1][:, 1] @ np.array([first, second])
    axes = np.array([long, np.cross(direction, long), direction])
    low, high = bounds(points @ axes.T)
    margin = MARGIN * np.maximum(high - low, 0.2 * (high - low).max() + 1e-6)[:2]
    origin = np.append(low[:2] - margin, (low[2] + high[2]) / 2) @ axes
    flat = Spline((Basis(4), Basis(4)), np.zeros((4, 4, 1)))
    return Freeform(origin, axes, (high - low)[:2] + 2 * margin, flat)


@remembered
def _solved(
    start: Freeform, spans: Floats, points: Floats, trust: Floats, method: str
) -> Steps[Freeform]:
    bases = [Basis(int(count) + 3) for count in np.ceil(spans)]
    local = (points - start.origin) @ start.axes.T
    params = (local[:, :2] / start.extent).clip(0, 1)
    cells = len(np.unique(np.floor(params * np.ceil(spans)) @ [1, 1e4]))
    weights = trust * cells / np.minimum(trust, 1).sum()
    system = yield from point_system(bases, params, local[:, 2:], weights)
    system = system.faired(sum(w * fairing_matrix(bases, order) for order, w in FAIRING.items()))
    found = yield from iterate(
        system, start.heights.in_bases(bases).rows, method, RESIDUAL, ITERATIONS
    )
    return replace(start, heights=Spline.from_rows(bases, found.control_points))


def fitted_heights(
    direction: Floats, targets: Targets, method: str, fewest: int = 1
) -> Steps[tuple[Freeform, float]]:
    """The coarsest net that meets the targets, or else the best, and its `excess`.

    It starts with `fewest` spans along its longer side.
    """
    surface = rectangle_round(targets.points, direction)
    spans = np.sqrt(surface.extent / surface.extent.max()) * fewest
    best, least = surface, np.inf
    while least > 1 and np.prod(spans + 3) <= min(LARGEST_NET, 60 + 2 * len(targets.points)):
        surface = yield from _solved(surface, spans, targets.points, targets.weights, method)
        if (excess := targets.excess(surface)) < least:
            best, least = surface, excess
        spans = spans * GROWTH + 0.3
    return best, least
