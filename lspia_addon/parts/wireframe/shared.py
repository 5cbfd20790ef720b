"""What is the same for an export and a scan: one place for each corner, and one curve for each
border, which lie on the surfaces beside them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...arrays import Floats, Ints, Mask, norm
from ...steps import Steps
from ..analytic import Analytic
from ..borders import Borders, Chain
from ..brep import Curve, Edge, Face, Part, Surface
from ..contacts import contact
from ..edge_curves import curve_through
from ..meeting import gaps, onto
from ..scan import Scan

Groups: TypeAlias = dict[int, tuple[int, ...]]  # the corners of the mesh that each is one with


@dataclass(frozen=True, eq=False)
class Fault:
    """Vertices of the mesh where the regions make no sound part. A `reversed` chain is one whose
    corners have changed places."""

    vertices: Ints
    reversed: Chain | None = None
    region: int | None = None


@dataclass(eq=False)
class Wireframe(ABC):
    """`known` keeps the work on chains and corners from one attempt to the next.

    A region that `follows` has no say in where its edges lie: it is fitted to them afterwards.
    """

    scan: Scan
    borders: Borders
    surfaces: Sequence[Surface]
    follows: Mask
    known: dict[Any, Any]
    faults: list[Fault] = field(default_factory=list)

    @abstractmethod
    def _is_contact(self, pair: list[Analytic], border: Floats, touching: Floats) -> bool:
        """Whether the border is the line of `touching` points, where the two surfaces touch."""

    @abstractmethod
    def _placed(self, start: Floats, surfaces: Sequence[Surface]) -> tuple[Floats, bool]:
        """A (1, 3) corner of the mesh on its surfaces, and whether that is near enough to it."""

    @abstractmethod
    def _along(self, chain: Chain, first: Floats, last: Floats) -> Floats | None:
        """Points on the chain's edge from corner to corner, if it has one."""

    @abstractmethod
    def _keeps_to(self, along: Floats, sides: Sequence[Surface]) -> bool:
        """Whether a curve with these points will do as the edge between the surfaces."""

    def _joined(self) -> Steps[tuple[Groups, set[int]]]:
        """Each corner's group, and the chains that have shrunk to a point within one."""
        yield None
        return {end: (end,) for end in self._meeting}, set()

    def _runs_backward(self, chain: Chain, first: Floats, last: Floats) -> bool:
        return False

    def _sides(self, chain: Chain) -> list[Surface]:
        return [self.surfaces[region] for region in chain.regions if not self.follows[region]]

    def _key(self, chain: Chain) -> tuple[Any, ...]:
        return (*self._sides(chain), chain.vertices.tobytes())

    def _through(self, chain: Chain) -> list[Surface]:
        """The surfaces on which the chain's edge lies."""
        key = self._key(chain)
        if key not in self.known:
            own = self.known[key] = self._sides(chain)
            pair = [surface for surface in own if isinstance(surface, Analytic)]
            border = self.scan.mesh.points[chain.vertices]
            if len(pair) == 2 and (found := contact(pair[0], pair[1], border)):
                guide, points = found
                if (
                    self._is_contact(pair, border, points)
                    and gaps(points, own).max() < self.scan.slack
                ):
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

    def _corner(self, group: Sequence[int]) -> tuple[Floats, bool]:
        """The one place for these corners of the mesh, and whether it is sound."""
        surfaces = list(dict.fromkeys(own for end in group for own in self._meeting[end]))
        key = (*group, *surfaces)
        if key not in self.known:
            start = self.scan.mesh.points[list(group)].mean(axis=0, keepdims=True)
            sides = [surface for surface in surfaces if surface in self.surfaces]
            found, is_near = self._placed(start, surfaces)
            self.known[key] = found[0], bool(is_near and gaps(found, sides)[0] < self.scan.slack)
        return self.known[key]

    def _meets(self, chain: Chain, points: Floats, closed: bool) -> bool:
        """Whether the points are enough for a curve, and lie on both sides of the chain."""
        is_on = gaps(points, self._sides(chain)).max() <= self.scan.slack
        return bool(is_on and len(points) >= 2 + 2 * closed)

    def _curve(self, chain: Chain, first: Floats, last: Floats) -> Steps[Curve | None]:
        """None if the surfaces do not meet along the chain."""
        scan, key = self.scan, (*self._key(chain), first.tobytes(), last.tobytes())
        if key not in self.known:
            yield None
            self.known[key] = None
            points, closed = self._along(chain, first, last), np.array_equal(first, last)
            if points is None or not self._meets(chain, points, closed):
                return None
            through = self._through(chain)
            curve = yield from curve_through(points, through, closed, scan.exactness, scan.method)
            along = curve(np.linspace(0, 1, 2 * len(points) + 9))
            reaches = chain.is_ring or norm(along[[0, -1]] - [first, last]).max() < 2 * scan.gap
            if reaches and self._keeps_to(along, self._sides(chain)):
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
                if np.median(gaps(border, self._sides(chain))) > self.scan.slack:
                    self.faults.append(Fault(chain.vertices))
                continue
            ends = vertices[first], vertices[last]
            if self._runs_backward(chain, *ends):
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
