"""Seams for the faces that go round, as a hole's wall does.

A CAD program needs such a face cut open along one edge, which its loop walks both ways. A reader
that has to add the seam may lay it along an edge or through a corner, and break the face.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq

from ...arrays import Floats, Ints, Mask
from ...parts.analytic import Analytic, across, profile
from ...parts.brep import Conic, Curve, Edge, Face, Line, Part, stretch
from ...parts.charts import TURN
from ...parts.tessellation import PartMesh, segment_count
from .part_axes import ball_axis, beside, covers

Use: TypeAlias = tuple[int, bool]  # an edge, and whether it is walked forward
SAME = 1e-10  # radians. A seam that is askew by more leaves a cut through its face open.
ROOM = 0.1  # radians from the nearest corner: a seam gains nothing from more
STEP = 0.05  # radians that an edge turns from one sample to the next
SHORTEST = 1e-6  # of an edge, for a piece of it
TRIES = 8
ALONG = np.linspace(0, 1, 401)
WIDE_GAP = 0.02  # millimetres. OpenCASCADE widens a tolerance by itself, but only up to 0.05.


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % TURN - np.pi


@dataclass(frozen=True, eq=False)
class _Turning:
    """A surface in the angle that goes round, and a height across it. Seen from outside the
    material, they are right-handed where `hand` is 1. A pipe's angle goes `round_tube`."""

    surface: Analytic
    round_tube: bool = False

    @property
    def hand(self) -> float:
        return -self.surface.sense if self.round_tube else self.surface.sense

    def places(self, points: Floats) -> tuple[Floats, Floats]:
        surface, (first, second) = self.surface, across(self.surface.axis)
        heights, spans, outward = profile(surface.shape, points)
        angles = np.arctan2(outward @ second, outward @ first)
        if surface.kind in ("torus", "sphere"):
            heights = np.arctan2(heights, spans - surface.radius * (surface.kind == "torus"))
        return (heights, angles) if self.round_tube else (angles, heights)

    def outward(self, angle: float) -> Floats:
        return np.array([np.cos(angle), np.sin(angle)]) @ across(self.surface.axis)

    def pole(self, side: int) -> Floats | None:
        """Where the surface meets its axis, above for 1 and below for -1."""
        surface = self.surface
        if surface.kind == "sphere":
            return surface.centre + side * surface.radius * surface.axis
        return surface.tip if surface.kind == "cone" and side < 0 else None

    def seam(self, angle: float, ends: Floats) -> Curve:
        """From the lower of two points up to the other."""
        surface, (low, high) = self.surface, self.places(ends)[1].tolist()
        if surface.kind in ("cylinder", "cone"):
            return Line(*ends)
        centre, radius, sweep = surface.centre, surface.bend_radius, (high - low) % TURN
        if self.round_tube:
            major, minor = (surface.radius + radius * np.cos(angle)) * np.array(
                across(surface.axis)
            )
            return Conic(centre + radius * np.sin(angle) * surface.axis, major, minor, low, sweep)
        if surface.kind == "torus":
            centre = centre + surface.radius * self.outward(angle)
        return Conic(centre, radius * self.outward(angle), radius * surface.axis, low, sweep)


@dataclass(frozen=True, eq=False)
class _Walk:
    """Samples along a loop. `uses` gives the place in the loop of the edge that each step to the
    next sample lies on, and `params` that step's ends on the edge's curve."""

    angles: Floats
    heights: Floats
    uses: Ints
    params: Floats

    @property
    def steps(self) -> Floats:
        return _wrapped(np.roll(self.angles, -1) - self.angles)

    @property
    def is_vertex(self) -> Mask:
        return np.append(True, np.diff(self.uses) > 0)

    @property
    def turns_back(self) -> Mask:
        """The samples at which the loop does not clearly go on round."""
        steps = np.where(np.abs(self.steps) > 1e-4, self.steps, 0)
        return steps * np.roll(steps, 1) <= 0

    def crossings(self, angle: float) -> Ints:
        """The steps that pass the angle. A sample that lies on it counts as beyond it."""
        offsets = _wrapped(self.angles - angle + SAME)
        onward = np.roll(offsets, -1)
        return np.flatnonzero(((offsets < 0) != (onward < 0)) & (np.abs(onward - offsets) < np.pi))


@dataclass(eq=False)
class Seamed:
    """A part's topology as it is written. `loops` takes the place of its `faces`' own.

    `axes` holds each analytic face's axis and the direction in which its angle starts. A face that
    `is_cut` has the loop with its seam first.
    """

    faces: tuple[Face, ...]
    vertices: list[Floats]
    edges: list[Edge]
    loops: list[list[list[Use]]]
    axes: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    is_cut: set[int] = field(default_factory=set)

    def _walk(self, turning: _Turning, loop: list[Use]) -> _Walk:
        points, uses, params = [], [], []
        for place, (edge, forward) in enumerate(loop):
            curve = self.edges[edge].curve
            along = np.linspace(0, 1, segment_count(curve, STEP, np.inf) + 1)[
                :: 1 if forward else -1
            ]
            points.append(curve(along[:-1]))
            uses.append(np.full(len(along) - 1, place))
            params.append(np.column_stack([along[:-1], along[1:]]))
        return _Walk(*turning.places(np.vstack(points)), np.concatenate(uses), np.vstack(params))

    def _is_loose(self, edge: int) -> bool:
        """Whether it is a whole circle or ellipse, whose vertex can lie anywhere on it."""
        own = self.edges[edge]
        uses = sum((other.first, other.last).count(own.first) for other in self.edges)
        return isinstance(own.curve, Conic) and own.first == own.last and uses == 2

    def _angles(self, loops: list[list[Use]], walks: list[_Walk]) -> Iterator[float]:
        """For a seam, the best first: few crossings, few new vertices, and room beside it."""
        is_fixed = [not self._is_loose(loop[0][0]) for loop in loops]
        angles = np.concatenate([walk.angles for walk in walks])
        is_vertex = np.concatenate(
            [w.is_vertex & own for w, own in zip(walks, is_fixed, strict=True)]
        )
        turns_back = np.concatenate([walk.turns_back for walk in walks])
        marks = np.sort(np.append(angles[is_vertex | turns_back], 0))
        between = marks + np.diff(marks, append=marks[0] + TURN) / 2
        tried = np.concatenate([angles[is_vertex & ~turns_back], between])
        apart = np.abs(_wrapped(tried[:, None] - angles[is_vertex | turns_back]))
        is_used = (apart < SAME) & ~turns_back[is_vertex | turns_back]
        room = np.where(is_used, ROOM, apart).min(axis=1, initial=ROOM) / ROOM
        counts = np.array([sum(len(walk.crossings(own)) for walk in walks) for own in tried])
        costs = counts - 0.2 * is_used.sum(axis=1) - np.log(room + 1e-9)
        yield from tried[np.argsort(costs, kind="stable")[:TRIES]].tolist()

    def _split(self, edge: int, param: float) -> None:
        own = self.edges[edge]
        if self._is_loose(edge) and isinstance(ring := own.curve, Conic):
            self.vertices[own.first] = ring(np.array([param]))[0]
            self.edges[edge] = replace(own, curve=replace(ring, first=ring.first + param * TURN))
            return
        vertex, added = len(self.vertices), len(self.edges)
        self.vertices.append(own.curve(np.array([param]))[0])
        self.edges[edge] = Edge(stretch(own.curve, 0, param), own.first, vertex)
        self.edges.append(Edge(stretch(own.curve, param, 1), vertex, own.last))
        for loop in (loop for loops in self.loops for loop in loops):
            for place, (_, way) in reversed([use for use in enumerate(loop) if use[1][0] == edge]):
                loop.insert(place + way, (added, way))

    def _gaps(self, edge: int, sides: Ints) -> Floats:
        """How far the edge lies from the farther of its faces, at the places ALONG it."""
        points, found = self.edges[edge].curve(ALONG), []
        for surface in (self.faces[side].surface for side in sides[sides >= 0]):
            distances, normals = surface.measure(points)
            # A spline face's edge is traced straight above or below its points.
            cosines = 1 if isinstance(surface, Analytic) else normals @ surface.axes[2]
            found.append(np.abs(distances / cosines))
        return np.max(found, axis=0)

    def mark_widest_gap(self, edge: int, sides: Ints) -> None:
        """Put a vertex where the edge misses its faces most, if that is far.

        A reader finds an edge's tolerance from its ends and a few places between. If it misses the
        worst, the pieces that a cut leaves of the edge are beyond that tolerance, and invalid.
        """
        gaps = self._gaps(edge, sides)
        if gaps.max() > max(WIDE_GAP, *gaps[[0, -1]]) and 1 < gaps.argmax() < len(ALONG) - 2:
            self._split(edge, float(ALONG[gaps.argmax()]))

    def _meet(self, turning: _Turning, loop: list[Use], angle: float) -> list[tuple[int, bool]]:
        """Put a vertex wherever the loop passes the angle. For each: the place in the loop of the
        edge that leaves it, and whether the face lies above it."""
        may_slide = self._is_loose(loop[0][0])
        while True:
            walk, found = self._walk(turning, loop), []
            is_on = walk.is_vertex & (np.abs(_wrapped(walk.angles - angle)) < SAME)
            for step in walk.crossings(angle).tolist():
                after, (edge, forward) = (step + 1) % len(is_on), loop[walk.uses[step]]
                if is_on[step] or is_on[after]:
                    is_at_end = not is_on[step]
                else:
                    param = self._passing(turning, edge, angle, walk.params[step])
                    if may_slide or SHORTEST < param < 1 - SHORTEST:
                        self._split(edge, param)
                        may_slide = False
                        break
                    is_at_end = (param > 0.5) == forward  # in the gap between two edges' curves
                place = (int(walk.uses[step]) + is_at_end) % len(loop)
                found.append((place, bool(walk.steps[step] * turning.hand > 0)))
            else:
                return found

    def _passing(self, turning: _Turning, edge: int, angle: float, params: Floats) -> float:
        def offset(param: float) -> float:
            points = self.edges[edge].curve(np.array([param]))
            return float(_wrapped(turning.places(points)[0] - angle)[0])

        first, last = map(offset, params)
        if first * last >= 0:
            return float(params[int(abs(last) < abs(first))])
        return float(brentq(offset, *params, xtol=1e-14))

    def _start(self, use: Use) -> int:
        return self.edges[use[0]].first if use[1] else self.edges[use[0]].last

    def _cut_at(self, face: int, turning: _Turning, angle: float) -> bool:
        """False if the seam would part the face. The loops' edges may be split even so."""
        loops, kind = self.loops[face], turning.surface.kind
        stops: list[tuple[Use | None, bool]] = [
            (loop[place], is_below)
            for loop in loops
            for place, is_below in self._meet(turning, loop, angle)
        ]
        places = np.array([self.vertices[self._start(use)] for use, _ in stops if use])
        order = np.argsort(turning.places(places.reshape(-1, 3))[1])
        stops = [stops[own] for own in order]
        if kind == "torus" and stops and not stops[0][1]:
            stops = [*stops[1:], stops[0]]
        if not stops or not stops[0][1]:
            stops.insert(0, (None, True))
        if stops[-1][1]:
            stops.append((None, False))
        poles = [turning.pole(-1 if is_below else 1) for use, is_below in stops if use is None]
        ways = [is_below for _, is_below in stops]
        if ways != [True, False] * (len(ways) // 2) or any(pole is None for pole in poles):
            return False

        vertices, edges = list(self.vertices), list(self.edges)
        onward = {a: b for loop in loops for a, b in zip(loop, [*loop[1:], loop[0]], strict=True)}
        arriving = {b: a for a, b in onward.items()}
        for (low, _), (high, _) in zip(stops[::2], stops[1::2], strict=True):
            ends = []
            for use in (low, high):
                ends.append(self._start(use) if use else len(vertices))
                vertices += [] if use else [np.asarray(poles.pop(0))]
            up, down = (len(edges), True), (len(edges), False)
            edges.append(Edge(turning.seam(angle, np.array([vertices[k] for k in ends])), *ends))
            onward[up], onward[down] = high or down, low or up
            onward |= {arriving[use]: way for use, way in ((low, up), (high, down)) if use}
        cut = [(len(self.edges), True)]
        while (use := onward[cut[-1]]) != cut[0]:
            cut.append(use)
        if sum(edge >= len(self.edges) for edge, _ in cut) < len(stops):
            return False
        self.vertices, self.edges = vertices, edges
        self.loops[face] = [cut, *(loop for loop in loops if loop[0] not in cut)]
        return True

    def cut(self, face: int, surface: Analytic, rim: list[Floats]) -> None:
        """`rim` holds points along the face's loops."""
        if surface.kind == "sphere":
            surface = surface.with_axis(ball_axis(surface, rim))
        self.axes[face] = surface.axis, beside(surface, surface.axis, rim)
        if surface.kind == "plane" or not rim:
            return
        spans = profile(surface.shape, np.vstack(rim))[1]
        if surface.kind == "cone" and spans.min() < 1e-3 * spans.max():
            return  # a loop through the tip has no angle there
        has_poles = surface.kind == "sphere" and covers(surface, rim, surface.axis[None])[0]
        for round_tube in (False, True)[: 1 + (surface.kind == "torus")]:
            turning = _Turning(surface, round_tube)
            walks = [self._walk(turning, loop) for loop in self.loops[face]]
            if has_poles or any(abs(walk.steps.sum()) > np.pi for walk in walks):
                for angle in self._angles(self.loops[face], walks):
                    if self._cut_at(face, turning, angle):
                        self.is_cut.add(face)
                        if not round_tube:
                            self.axes[face] = surface.axis, turning.outward(angle)
                        return

    def part(self) -> Part:
        faces = (
            Face(face.surface, tuple(map(tuple, loops)))
            for face, loops in zip(self.faces, self.loops, strict=True)
        )
        return Part(np.array(self.vertices).reshape(-1, 3), tuple(self.edges), tuple(faces))


def seamed(model: PartMesh) -> Seamed:
    part = model.part
    found = Seamed(
        part.faces,
        list(part.vertices),
        list(part.edges),
        [list(map(list, face.loops)) for face in part.faces],
    )
    for index, sides in enumerate(part.sides):
        found.mark_widest_gap(index, sides)
    for index, face in enumerate(part.faces):
        if isinstance(face.surface, Analytic):
            found.cut(index, face.surface, model.loops(face))
    return found
