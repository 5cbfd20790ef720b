"""A face laid flat, so that it can be cut into triangles and asked what it contains.

Anticlockwise in a chart is anticlockwise from outside the material.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Mask, bounds, chunks, norm, unit
from ..splines.spline import grid_params
from .analytic import Analytic, across, profile
from .brep import Surface
from .freeform import Freeform

TURN = 2 * np.pi
SQUASH = 0.02  # along a ruling, so that triangles are long that way and narrow round the axis
ASIDE = 1e-9  # of a face's size: a line right through a corner cannot tell its two edges apart
NEAR_AXIS = 0.05  # of the farthest: a face that comes so near its axis is laid out round it


@dataclass(frozen=True, eq=False)
class Chart:
    """`periods` are zero where a direction does not repeat.

    `inner` gives places for vertices between two corners, for the largest step of an angle and the
    largest sag.
    """

    flat: Callable[[Floats], Floats]
    lifted: Callable[[Floats], Floats]
    periods: Floats = field(default_factory=lambda: np.zeros(2))
    inner: Callable[[Floats, Floats, float, float], Floats] = lambda *_: np.empty((0, 2))

    def steps(self, tails: Floats, heads: Floats) -> Floats:
        """The shortest way from each tail to its head."""
        steps = heads - tails
        return steps - self.periods * np.rint(steps / np.where(self.periods, self.periods, 1))


def angle_step(radius: float, angle: float, sag: float) -> float:
    return min(angle, float(np.sqrt(8 * sag / radius)))


def _grid(low: Floats, high: Floats, steps: Floats) -> Floats:
    counts = np.ceil((high - low) / steps).clip(2, 200).astype(int)
    return grid_params(
        [np.linspace(a, b, n + 1)[:-1] for a, b, n in zip(low, high, counts, strict=True)]
    )


def _plane(surface: Analytic) -> Chart:
    axes = np.array(across(surface.axis))
    return Chart(lambda p: (p - surface.centre) @ axes.T, lambda uv: surface.centre + uv @ axes)


def _heights(surface: Freeform) -> Chart:
    def inner(low: Floats, high: Floats, angle: float, sag: float) -> Floats:
        net, cells = surface.heights.control_points[..., 0], surface.extent / surface.heights.spans
        bends = [np.quantile(np.abs(np.diff(net, 2, axis)), 0.95) + 1e-30 for axis in (0, 1)]
        steps = cells * np.sqrt(8 * sag / np.array(bends))
        return _grid(low, high, np.clip(steps, cells / 4, 4 * steps.min()))

    return Chart(surface.plan, surface.above, inner=inner)


def _away_from(surface: Analytic, loops: Sequence[Floats]) -> Floats:
    """The direction from a sphere's centre to a place well outside its face."""
    if not loops:
        return surface.axis
    arms = [loop - surface.centre for loop in loops]
    areas = [np.cross(arm, np.roll(arm, -1, axis=0)).sum(axis=0) for arm in arms]
    return -surface.sense * unit(max(areas, key=lambda area: float(norm(area))))


def _sphere(surface: Analytic, loops: Sequence[Floats]) -> Chart:
    """Stereographic: it keeps circles, and so what is Delaunay."""
    middle = -_away_from(surface, loops)
    first, second = across(middle)
    axes = np.array([first, surface.sense * second, middle])

    def flat(points: Floats) -> Floats:
        local = unit(points - surface.centre) @ axes.T
        return local[:, :2] / (1 + 1e-9 + local[:, 2:])

    def lifted(uv: Floats) -> Floats:
        squares = (uv**2).sum(axis=1, keepdims=True)
        return surface.centre + surface.radius * unit(np.hstack([2 * uv, 1 - squares])) @ axes

    def inner(low: Floats, high: Floats, angle: float, sag: float) -> Floats:
        return flat(spread_over(surface, angle, sag))

    return Chart(flat, lifted, inner=inner)


def directions_all_round(count: int) -> Floats:
    """Evenly spread, on a Fibonacci spiral."""
    heights, turns = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * 2.399963
    spans = np.sqrt(1 - heights**2)
    return np.column_stack([spans * np.cos(turns), spans * np.sin(turns), heights])


def spread_over(sphere: Analytic, angle: float, sag: float) -> Floats:
    """Points all over a sphere."""
    count = int(4 * np.pi / (0.8 * angle_step(sphere.radius, angle, sag)) ** 2)
    return sphere.centre + sphere.radius * directions_all_round(count)


@dataclass(frozen=True, eq=False)
class _Revolved:
    """A cylinder, cone or torus in the angle round its axis and the length along its profile."""

    surface: Analytic

    def params(self, points: Floats) -> tuple[Floats, Floats]:
        surface, (first, second) = self.surface, across(self.surface.axis)
        heights, spans, outward = profile(surface.shape, points)
        angles, spans = np.arctan2(outward @ second, outward @ first), spans - surface.radius
        if surface.kind == "torus":
            return angles, surface.second * np.arctan2(heights, spans)
        return angles, heights * np.cos(surface.second) + spans * np.sin(surface.second)

    def points(self, angles: Floats, lengths: Floats) -> Floats:
        surface, (first, second) = self.surface, across(self.surface.axis)
        if surface.kind == "torus":
            tube = surface.second
            heights, spans = tube * np.sin(lengths / tube), tube * np.cos(lengths / tube)
        else:
            heights, spans = lengths * np.cos(surface.second), lengths * np.sin(surface.second)
        outward = np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)
        return (
            surface.centre
            + np.outer(heights, surface.axis)
            + (surface.radius + spans)[:, None] * outward
        )

    def unrolled(self, reach: float) -> Chart:
        """`reach` is the face's largest distance from the axis."""
        surface = self.surface
        is_torus = surface.kind == "torus"
        scales = np.array([surface.sense * reach, 1 if is_torus else SQUASH])
        if is_torus:  # equal steps of either angle are about as long
            scales[0] = surface.sense * np.sqrt(reach * surface.second)
        periods = TURN * np.array([abs(scales[0]), surface.second if is_torus else 0])

        def inner(low: Floats, high: Floats, angle: float, sag: float) -> Floats:
            if not is_torus:
                return np.empty((0, 2))
            steps = [angle_step(radius, angle, sag) for radius in (reach, surface.second)]
            return _grid(low, high, periods / TURN * steps)

        return Chart(
            lambda points: np.column_stack(self.params(points)) * scales,
            lambda uv: self.points(*(uv / scales).T),
            periods,
            inner,
        )

    def round_pole(self, rim: Floats) -> Chart:
        """For a face that reaches the axis: a cone's tip, or the dimple of a fat torus."""
        surface, lengths = self.surface, self.params(rim)[1]
        if surface.kind == "torus":
            nearest = lengths[profile(surface.shape, rim)[1].argmin()]
            pole = surface.second * np.arccos(max(-surface.radius / surface.second, -1))
            pole = np.copysign(pole, nearest)
        else:
            pole = -surface.radius / np.sin(surface.second)
        way = -np.sign(pole)
        hand = -way * surface.sense

        def flat(points: Floats) -> Floats:
            angles, along = self.params(points)
            return (way * (along - pole))[:, None] * np.column_stack(
                [np.cos(angles), hand * np.sin(angles)]
            )

        def inner(low: Floats, high: Floats, angle: float, sag: float) -> Floats:
            if surface.kind == "cone":
                return np.zeros((1, 2))
            return _grid(
                low, high, np.full(2, surface.second * angle_step(surface.second, angle, sag))
            )

        return Chart(
            flat,
            lambda uv: self.points(np.arctan2(hand * uv[:, 1], uv[:, 0]), pole + way * norm(uv)),
            inner=inner,
        )


def encloses_axis(surface: Analytic, loops: Sequence[Floats]) -> bool:
    """Whether the axis passes through the face, clear of its loops."""
    spans = profile(surface.shape, np.vstack(loops))[1]
    angles = [_Revolved(surface).params(loop)[0] for loop in loops]
    winding = sum(((np.roll(a, -1) - a + np.pi) % TURN - np.pi).sum() for a in angles)
    return bool(abs(winding) > np.pi and spans.min() > 1e-3 * spans.max())


def chart_of(surface: Surface, loops: Sequence[Floats]) -> Chart:
    """For the face within these loops of points."""
    if isinstance(surface, Freeform):
        return _heights(surface)
    if surface.kind == "plane":
        return _plane(surface)
    if surface.kind == "sphere":
        return _sphere(surface, loops)
    revolved = _Revolved(surface)
    if not loops:
        return revolved.unrolled(surface.radius + surface.second)
    rim = np.vstack(loops)
    spans = profile(surface.shape, rim)[1]
    can_reach = surface.kind == "cone" or surface.second > 0.95 * surface.radius
    if can_reach and (spans.min() < NEAR_AXIS * spans.max() or encloses_axis(surface, loops)):
        return revolved.round_pole(rim)
    return revolved.unrolled(float(spans.max()))


@dataclass(frozen=True, eq=False)
class Outline:
    """A face's border in its chart: segments from `tails` by `steps`, the face on their left."""

    chart: Chart
    tails: Floats
    steps: Floats

    @classmethod
    def of(cls, surface: Surface, loops: Sequence[Floats]) -> "Outline":
        chart = chart_of(surface, loops)
        tails = [chart.flat(loop) for loop in loops] + [np.empty((0, 2))]
        steps = [chart.steps(own, np.roll(own, -1, axis=0)) for own in tails]
        return cls(chart, np.vstack(tails), np.vstack(steps))

    @property
    def area(self) -> float:
        """Of loops that go round no period; negative if they are all holes."""
        across, up = self.steps.T
        return float((np.cumsum(across) - across / 2) @ up)

    def _side(self, places: Floats, axis: int) -> Floats:
        """Looking along the axis: 1 if the nearest segment has the place on its left, -1 if on its
        right, and 0 if there is none."""
        other, periods = 1 - axis, self.chart.periods
        run = self.steps[:, other]
        offsets = places[:, other, None] - (self.tails[:, other] + np.minimum(run, 0))
        if periods[other]:
            offsets %= periods[other]
        place, segment = np.nonzero((offsets >= 0) & (offsets < np.abs(run)))
        share = (offsets[place, segment] + np.minimum(run[segment], 0)) / run[segment]
        ahead = self.tails[segment, axis] + share * self.steps[segment, axis] - places[place, axis]
        if periods[axis]:
            ahead %= periods[axis]
        order, sides = np.argsort(-np.abs(ahead)), np.zeros(len(places))
        sides[place[order]] = (np.sign(ahead * run[segment]) * (other - axis))[order]
        return sides

    def contains(self, places: Floats) -> Mask:
        if not len(self.tails):
            return np.ones(len(places), bool)
        places = places + ASIDE * norm(np.ptp(self.tails, axis=0))
        sides = np.zeros(len(places))
        for part in chunks(len(places), 2_000_000 // len(self.tails) + 1):
            own = sides[part]
            own[:] = self._side(places[part], 1)
            if self.chart.periods[1]:
                own[own == 0] = self._side(places[part][own == 0], 0)
        # What no line meets is inside only on a torus with nothing but holes.
        return (sides > 0) | ((sides == 0) & bool(self.chart.periods.all()) & (self.area < 0))

    def window(self) -> tuple[Floats, Floats]:
        """The corners of a box round the face, and so one whole period where it goes round."""
        periods = self.chart.periods
        low, high = bounds(self.tails) if len(self.tails) else (np.zeros(2), np.zeros(2))
        for axis in np.flatnonzero(periods):
            period = periods[axis]
            low[axis], high[axis] = -0.487 * period, 0.513 * period  # off the round angles
            if not len(self.tails):
                continue
            starts = (self.tails[:, axis] + np.minimum(self.steps[:, axis], 0)) % period
            order = np.argsort(starts)
            starts, ends = starts[order], (starts + np.abs(self.steps[:, axis]))[order]
            ends = np.maximum(np.maximum.accumulate(ends), ends.max() - period)
            gaps = np.append(starts[1:], starts[0] + period) - ends
            longest = np.abs(self.steps[:, 1 - axis]).argmax()
            for gap in np.flatnonzero(gaps > 1e-4 * period):
                probe = self.tails[longest] + 0.47 * self.steps[longest]
                probe[axis] = ends[gap] + gaps[gap] / 2
                if self._side(probe[None], int(axis))[0] < 0:
                    low[axis], high[axis] = ends[gap] + gaps[gap] - period, ends[gap]
        return low, high
