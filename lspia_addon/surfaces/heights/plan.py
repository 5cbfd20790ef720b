"""The flat patch under a height field: its bounding rectangle, or its convex outline."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull

from ...arrays import Floats, norm, spread
from ...geometry.neighbours import tree_of
from ...splines.basis import Basis, transfer
from ...splines.spline import Spline
from ..patch.corners import signed_area

SIDE_STEPS = 96
CANDIDATES = 20  # corners of the hull; every four of them are compared
# A turned rectangle is taken if it has less than this share of the upright one's area.
SMALLER = 0.9
# Random points leave about 8/3 ln(n) / n of a rectangle outside their hull. This allows twice that.
CUT_CORNERS = 16 / 3
MOST_CUT = 0.06  # however few the points are
NEIGHBOURS = 8
BAY = 1.5  # a place on the hull that is this many neighbourhoods from the points bridges a bay
MOST_BAYS = 0.02  # of the hull's length


def _resampled(chain: Floats, count: int) -> Floats:
    arc = np.append(0, np.cumsum(np.abs(np.diff(chain))))
    return np.interp(np.linspace(0, arc[-1], count), arc, chain)


def _pairs(places: Floats) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)


@dataclass(frozen=True, eq=False)
class Plan:
    """Four `sides`, anticlockwise and a longer one first, round the `hull`. Places are complex."""

    sides: Floats
    hull: Floats
    fewest: int = 0  # control points that its outline needs

    @classmethod
    def between(cls, chains: Sequence[Floats], hull: Floats) -> "Plan":
        sides = np.array([_resampled(chain, SIDE_STEPS + 1) for chain in chains])
        lengths = np.abs(np.diff(sides)).sum(axis=1)
        is_upright = lengths[1::2].sum() > 1.001 * lengths[::2].sum()
        return cls(np.roll(sides, -int(is_upright), axis=0), hull)

    @property
    def lengths(self) -> tuple[float, float]:
        lengths = np.abs(np.diff(self.sides)).sum(axis=1)
        return float(lengths[::2].mean()), float(lengths[1::2].mean())

    def patch(self, bases: Sequence[Basis]) -> Spline:
        """The Coons patch of the sides, enlarged until it covers the hull."""
        low, right, high, left = (
            transfer(Basis(SIDE_STEPS + 1, 1), bases[index % 2]) @ side[:: 1 - index // 2 * 2]
            for index, side in enumerate(self.sides)
        )
        u, v = bases[0].greville[:, None], bases[1].greville
        net = (1 - v) * low[:, None] + v * high[:, None]
        net += (1 - u) * (left - net[0]) + u * (right - net[-1])
        middle, steps = self.sides.mean(), np.linspace(0, 1, 4 * SIDE_STEPS)
        edges = zip((low, right, high, left), (*bases, *bases), strict=True)
        ring = np.concatenate([basis.matrix(steps) @ edge for edge, basis in edges]) - middle
        arms = np.append(self.hull, self.sides) - middle
        reach = np.interp(np.angle(arms), np.angle(ring), np.abs(ring), period=2 * np.pi)
        growth = max(float((np.abs(arms) / reach).max()), 1)
        return Spline(tuple(bases), _pairs(middle + growth * (net - middle)))


@dataclass(frozen=True, eq=False)
class FittedPlan:
    """A flat `spline` that has been fitted to an outline with bays."""

    spline: Spline

    @property
    def lengths(self) -> tuple[float, float]:
        net = self.spline.control_points
        u, v = (float(norm(np.diff(net, axis=a)).sum(axis=a).mean()) for a in (0, 1))
        return u, v

    @property
    def fewest(self) -> int:
        return self.spline.size

    def patch(self, bases: Sequence[Basis]) -> Spline:
        return self.spline.in_bases(bases)


def hull_of(places: Floats) -> Floats:
    """The complex corners, anticlockwise, of the convex hull of (n, 2) places."""
    return places[ConvexHull(places).vertices] @ (1, 1j)


def _rectangle(hull: Floats, smaller: float) -> Floats:
    """The upright one, unless a turned one has less than this share of its area."""
    turns = np.append(1, np.exp(1j * np.angle(np.roll(hull, -1) - hull)))
    turned = _pairs(hull / turns[:, None])
    areas = np.ptp(turned, axis=1).prod(axis=1)
    best = areas.argmin() if areas.min() < smaller * areas[0] else 0
    (x0, y0), (x1, y1) = turned[best].min(axis=0), turned[best].max(axis=0)
    return turns[best] * (np.array([x0, x1, x1, x0]) + 1j * np.array([y0, y0, y1, y1]))


def rectangle_plan(hull: Floats, smaller: float = SMALLER) -> Plan:
    corners = _rectangle(hull, smaller)
    return Plan.between(list(np.column_stack([corners, np.roll(corners, -1)])), hull)


def has_bays(places: Floats, hull: Floats) -> bool:
    """Whether the hull runs where there are no places. Those stand evenly, not in lines."""
    tree, ring = tree_of(places), _pairs(_resampled(np.append(hull, hull[0]), 400))
    some = places[spread(len(places), 1000)]
    radius = np.median(tree.query(some, min(NEIGHBOURS + 1, len(places)))[0][:, -1])
    return bool(np.mean(norm(places[tree.query(ring)[1]] - ring) > BAY * radius) > MOST_BAYS)


def outline_plan(hull: Floats, count: int) -> Plan:
    """Along the hull of `count` places. A rectangle stays one."""
    cut = 1 - signed_area(hull) / signed_area(_rectangle(hull, 1))
    if cut < min(CUT_CORNERS * np.log(count) / count, MOST_CUT):
        return rectangle_plan(hull, 1 - float(cut) / 4)
    if len(hull) == 3:
        longest = np.abs(np.roll(hull, -1) - hull).argmax()
        hull = np.insert(hull, longest + 1, (hull[longest] + hull[(longest + 1) % 3]) / 2)
    kept = np.arange(len(hull))
    while len(kept) > CANDIDATES:  # the corner that adds the least area goes
        own = hull[kept]
        kept = np.delete(
            kept, signed_area(np.column_stack([np.roll(own, 1), own, np.roll(own, -1)])).argmin()
        )
    choices = np.array(list(combinations(kept, 4)))
    cuts = choices[signed_area(hull[choices]).argmax()]
    ends = np.append(cuts[1:], cuts[0] + len(hull))
    chains = [hull.take(range(a, b + 1), mode="wrap") for a, b in zip(cuts, ends, strict=True)]
    return Plan.between(chains, hull)
