"""A part's vertices and edges, from the borders of its regions and the surfaces beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, norm, unit
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .analytic import Analytic
from .borders import Borders, Chain
from .brep import Curve, Edge, Face, Part, Surface
from .contacts import contact, is_tangent
from .edge_curves import curve_through
from .meeting import gaps, onto
from .scan import Scan

# In units of a scan's spacing.
OFF_SCAN = 3.0  # a sharp corner lies at most this far outside the blunt one
ALONG_SCAN = 9.0  # where faces meet at a shallow angle, noise moves their border this far
SHORT = 4.0  # a border this short may be the noise's picture of one corner
ONE_CORNER = 0.7


@dataclass(frozen=True, eq=False)
class Fault:
    """Vertices of the mesh where the regions make no sound part. A `reversed` chain is one whose
    corners have changed places."""

    vertices: Ints
    reversed: Chain | None = None
    region: int | None = None


@dataclass(eq=False)
class Wireframe:
    """`known` keeps the work on chains and corners from one attempt to the next.

    A region that `follows` has no say in where its edges lie: it is fitted to them afterwards.
    """

    scan: Scan
    borders: Borders
    surfaces: Sequence[Surface]
    follows: Mask
    known: dict[Any, Any]
    faults: list[Fault] = field(default_factory=list)

    def _sides(self, chain: Chain) -> list[Surface]:
        return [self.surfaces[region] for region in chain.regions if not self.follows[region]]

    def _key(self, chain: Chain) -> tuple[Any, ...]:
        return (*self._sides(chain), chain.vertices.tobytes())

    def _through(self, chain: Chain) -> list[Surface]:
        """The surfaces on which the chain's edge lies."""
        key = self._key(chain)
        if key not in self.known:
            own = self.known[key] = self._sides(chain)
            exact = [surface for surface in own if isinstance(surface, Analytic)]
            border = self.scan.mesh.points[chain.vertices]
            may_touch = len(exact) == 2 and (
                not self.scan.is_export or is_tangent(exact[0], exact[1], border)
            )
            if may_touch and (found := contact(exact[0], exact[1], border)):
                guide, points = found
                moves = norm(points - border)
                if self.scan.is_export:
                    is_near = moves.max() < self.scan.gap / 10
                else:
                    is_near = np.median(moves) < ALONG_SCAN * self.scan.spacing
                if is_near and gaps(points, own).max() < self.scan.gap:
                    own.append(guide)
        return self.known[key]

    @cached_property
    def _meeting(self) -> dict[int, list[Surface]]:
        """The surfaces at each corner of the mesh."""
        meeting: dict[int, list[Surface]] = {}
        for chain in self.borders.chains:
            for end in chain.vertices[[0, -1]].tolist():
                meeting[end] = list(dict.fromkeys(meeting.get(end, []) + self._through(chain)))
        return meeting

    def _exported(self, points: Floats, surfaces: Sequence[Surface]) -> Floats:
        """An export's vertices on their analytic surfaces, unless that would move them far."""
        found = onto(points, [surface for surface in surfaces if isinstance(surface, Analytic)])
        is_near = norm(found - points) < self.scan.gap + 4 * gaps(points, surfaces)
        return np.where(is_near[:, None], found, points)

    def _corner(self, group: Sequence[int]) -> tuple[Floats, bool]:
        """The one place for these corners of the mesh, and whether it is sound."""
        scan, surfaces = (
            self.scan,
            list(dict.fromkeys(s for end in group for s in self._meeting[end])),
        )
        key = (*group, *surfaces)
        if key not in self.known:
            start = scan.mesh.points[list(group)].mean(axis=0, keepdims=True)
            sides = [surface for surface in surfaces if surface in self.surfaces]
            found = self._exported(start, surfaces) if scan.is_export else onto(start, surfaces)
            is_near = scan.is_export or (
                norm(found - start)[0] <= ALONG_SCAN * scan.spacing
                and scan.tree.query(found)[0][0] < OFF_SCAN * scan.spacing
            )
            self.known[key] = found[0], bool(is_near and gaps(found, sides)[0] < scan.gap)
        return self.known[key]

    def _is_reversed(self, chain: Chain, first: Floats, last: Floats) -> bool:
        """Whether corners at these places would run the chain's edge backward."""
        points = self.scan.mesh.points[chain.vertices]
        if len(self._sides(chain)) == 2:
            # Along a sharp edge the normals' cross product tells the way, given which side bulges.
            middle = (first + last)[None] / 2
            left, right = (self.surfaces[r].measure(middle)[1][0] for r in chain.regions)
            way = unit(points[-1] - points[0])
            if norm(left - right) > 0.3 and abs(way @ unit(np.cross(left, right))) < 0.3:
                return False
        return bool((last - first) @ (points[-1] - points[0]) < 0)

    def _joined(self) -> Steps[tuple[dict[int, tuple[int, ...]], set[int]]]:
        """Each corner's group, and the chains that have shrunk to a point within one."""
        scan, chains = self.scan, self.borders.chains
        group: dict[int, tuple[int, ...]] = {end: (end,) for end in self._meeting}
        gone: set[int] = set()
        lengths = [norm(np.diff(scan.mesh.points[c.vertices], axis=0)).sum() for c in chains]
        loops_of: dict[int, list[set[int]]] = {}
        for loop in (loop for own in self.borders.loops.values() for loop in own):
            for index, _ in loop:
                loops_of.setdefault(index, []).append({other for other, _ in loop})
        for index in np.argsort(lengths).tolist():
            if lengths[index] > SHORT * scan.spacing:
                break
            yield None
            chain = chains[index]
            first, last = group[chain.vertices[0]], group[chain.vertices[-1]]
            rests = [[lengths[k] for k in loop - gone - {index}] for loop in loops_of[index]]
            is_needed = any(len(own) < 3 and sum(own) < 2 * SHORT * scan.spacing for own in rests)
            if (
                first == last
                or is_needed
                or not (self._meeting[first[0]] or self._meeting[last[0]])
            ):
                continue
            (start, good_start), (end, good_end) = self._corner(first), self._corner(last)
            is_one = norm(end - start) < ONE_CORNER * scan.spacing or not (good_start and good_end)
            both = tuple(sorted(first + last))
            if (is_one or self._is_reversed(chain, start, end)) and self._corner(both)[1]:
                group |= dict.fromkeys(both, both)
                gone.add(index)
        return group, gone

    def _along(self, chain: Chain, first: Floats, last: Floats) -> Floats:
        """Points on the chain's edge, from corner to corner."""
        scan, surfaces = self.scan, self._through(chain)
        points = scan.mesh.points[chain.vertices]
        if scan.is_export:
            found = self._exported(points, surfaces)
            found[0], found[-1] = first, last
            return found
        for passes in (3, 2):
            for _ in range(passes):
                around = np.roll(points[:-1], 1, axis=0) + points[1:]
                points[1:-1] = (2 * points[1:-1] + around[1:]) / 4
                if chain.is_ring:
                    points[[0, -1]] = (2 * points[0] + around[0]) / 4
            points = onto(points, surfaces)
        if chain.is_ring:
            return points
        corners = np.array([first, last])
        ends = onto(corners, [own for own in surfaces if isinstance(own, Analytic)])
        ends = np.where(norm(ends - corners)[:, None] < scan.gap, ends, corners)
        # The blunt border may run on past a corner.
        reach = min(len(points), int(2 * ALONG_SCAN))
        if np.array_equal(first, last):
            reach = min(reach, len(points) // 2)
        start, stop = (
            norm(points[:reach] - first).argmin(),
            norm(points[::-1][:reach] - last).argmin(),
        )
        inner = points[start + 1 : len(points) - 1 - stop]
        inner = inner[np.minimum(norm(inner - first), norm(inner - last)) > 0.8 * scan.spacing]
        return np.vstack([ends[:1], inner, ends[1:]])

    def _curve(self, chain: Chain, first: Floats, last: Floats) -> Steps[Curve | None]:
        """None if the surfaces do not meet along the chain."""
        scan, key = self.scan, (*self._key(chain), first.tobytes(), last.tobytes())
        if key not in self.known:
            yield None
            self.known[key] = None
            points, closed = self._along(chain, first, last), np.array_equal(first, last)
            sides = self._sides(chain)
            if closed:
                points[-1] = points[0]
            if len(points) < 2 + 2 * closed or gaps(points, sides).max() > scan.gap:
                return None
            if not scan.is_export:
                points = _without_backsteps(points, 0.3 * scan.spacing)
                border = scan.mesh.points[chain.vertices]
                strays = (
                    len(points) > 2
                    and np.median(tree_of(border).query(points)[0]) > ALONG_SCAN * scan.spacing
                )
                if strays or len(points) < 2 + 2 * closed:
                    return None
            through = self._through(chain)
            curve = yield from curve_through(points, through, closed, scan.exactness, scan.method)
            along = curve(np.linspace(0, 1, 2 * len(points) + 9))
            is_near = scan.is_export or scan.tree.query(along)[0].max() < OFF_SCAN * scan.spacing
            is_near &= chain.is_ring or norm(along[[0, -1]] - [first, last]).max() < 2 * scan.gap
            if is_near and gaps(along, sides).max() < scan.gap * (1 + scan.is_export):
                self.known[key] = curve
        return self.known[key]

    def part(self) -> Steps[tuple[Part, list[Chain]] | None]:
        """With each edge's chain; or None, with `faults`."""
        for chain in self.borders.chains:
            yield None
            self._through(chain)
        group, gone = yield from self._joined()
        index = {own: k for k, own in enumerate(dict.fromkeys(group.values()))}
        vertices, sound = np.empty((len(index), 3)), np.ones(len(index), bool)
        for own, k in index.items():
            yield None
            vertices[k], sound[k] = self._corner(own)
        edges, chains, edge_of = list[Edge](), [], {}
        for number, chain in enumerate(self.borders.chains):
            first, last = (index[group[end]] for end in chain.vertices[[0, -1]].tolist())
            if number in gone:
                continue
            if not (chain.is_ring or (sound[first] and sound[last])):
                border = onto(self.scan.mesh.points[chain.vertices], self._through(chain))
                if np.median(gaps(border, self._sides(chain))) > self.scan.gap:
                    self.faults.append(Fault(chain.vertices))
                continue
            ends = vertices[first], vertices[last]
            is_short = not self.scan.is_export and len(chain.vertices) < 2 * SHORT
            if is_short and self._is_reversed(chain, *ends):
                self.faults.append(Fault(chain.vertices, chain))
            elif (curve := (yield from self._curve(chain, *ends))) is None:
                self.faults.append(Fault(chain.vertices))
            else:
                if chain.is_ring:
                    vertices[first], sound[first] = curve(np.zeros(1))[0], True
                edge_of[number] = len(edges)
                edges.append(Edge(curve, first, last))
                chains.append(chain)
        self.faults += [Fault(np.array(own)) for own, k in index.items() if not sound[k]]
        faces = []
        for region, surface in enumerate(self.surfaces):
            given = self.borders.loops.get(region, [])
            loops = [tuple((edge_of[c], way) for c, way in loop if c in edge_of) for loop in given]
            faces.append(Face(surface, tuple(loops)))
        return None if self.faults else (Part(vertices, tuple(edges), tuple(faces)), chains)


def _without_backsteps(points: Floats, least: float) -> Floats:
    """Without the inner points at which the line stalls or turns back."""
    while len(points) > 2:
        steps = np.diff(points, axis=0)
        bad = (dot(unit(steps[1:]), unit(steps[:-1])) < 0) | (norm(steps[1:]) < least)
        bad[1:] &= ~bad[:-1].copy()
        if not bad.any():
            break
        points = points[np.concatenate([[True], ~bad, [True]])]
    return points
