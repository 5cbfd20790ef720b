"""A scan's vertices, shared out among analytic surfaces."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, Mask, dot, norm, spread
from ...geometry.mesh import components
from ...steps import Progress, Steps
from ..analytic import Analytic
from ..contacts import contact
from ..scan import Scan
from .growing import MOST_POINTS, MOST_TILT, WIDEST_TUBE, Grower, Grown
from .segments import FREE, Segments, neighbouring

BLUNT = 0.4  # spacings: the most that a scan's vertices lie off the faces of a sharp edge
FEWEST_VERTICES = 12
FEWEST_UNEXPLAINED = 6  # vertices together that need a spline face
STRAIGHT = {"cylinder": "plane", "sphere": "cone", "torus": "cone"}
CLEAR = 0.3  # spacings from its neighbours' surfaces
NEEDED = 0.3  # of its vertices must be beyond a region's neighbours, or it is one of them


@dataclass(eq=False)
class Vertices:
    """Regions of vertices. `held` is each one's distance from its surface.

    `tried` has, for pairs of regions that did not merge, the least tolerance at which they might.
    The `settled` regions are an earlier search's, and rest until a vertex near them is `stirred`.
    """

    grower: Grower
    segments: Segments
    tried: dict[tuple[int, int], float] = field(default_factory=dict)
    settled: set[int] = field(default_factory=set)
    held: Floats = field(init=False)
    stirred: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.held = np.where(self.segments.labels == FREE, np.inf, 0)
        self.stirred = np.zeros(len(self.held), bool)

    @property
    def scan(self) -> Scan:
        return self.grower.scan

    def regions(self) -> dict[int, Grown]:
        """Those that are not the user's."""
        exact = self.segments.analytic()
        return {
            label: Grown(exact[label], members)
            for label, members in self.segments.regions().items()
            if label >= self.segments.given
        }

    def restless(self) -> dict[int, Grown]:
        return {label: own for label, own in self.regions().items() if label not in self.settled}

    def beside(self, vertices: Ints, rings: int, most: int = 12) -> list[int]:
        """The labels of analytic regions near the vertices, those with the most contact first."""
        for _ in range(rings):
            vertices = self.grower.widened(vertices)
        labels, counts = np.unique(self.segments.labels[vertices], return_counts=True)
        found = labels[np.argsort(-counts, kind="stable")].tolist()
        return [
            own for own in found if own >= 0 and isinstance(self.segments.surfaces[own], Analytic)
        ][:most]

    def surfaces(self, labels: list[int]) -> list[Analytic]:
        return [
            own for label in labels if isinstance(own := self.segments.surfaces[label], Analytic)
        ]

    def take(self, grown: Grown) -> None:
        self.stirred[grown.members] = True
        self.segments.claim(grown.members, grown.surface)
        self.held[grown.members] = self.grower.offsets(grown.surface, grown.members)[0]

    def release(self, members: Ints) -> None:
        self.stirred[members] = True
        self.segments.labels[members], self.held[members] = FREE, np.inf

    def is_needed(self, grown: Grown, own: int = FREE) -> bool:
        """Whether the region is more than a blunt edge or a shred of its neighbours."""
        members, scan = grown.members, self.scan
        if len(members) < FEWEST_VERTICES:
            return False
        some = members[spread(len(members), MOST_POINTS)]
        others = self.surfaces([label for label in self.beside(some, 2) if label != own])
        nearest = np.full(len(some), np.inf)
        for other in others:
            distances, cosines = self.grower.offsets(other, some)
            nearest = np.minimum(nearest, np.where(cosines > 0.4, distances, np.inf))
        return bool(np.mean(nearest > 0.75 * scan.tolerance + 0.03 * scan.spacing) > NEEDED)

    @cached_property
    def _calmest_first(self) -> Ints:
        scan = self.scan
        averaging = scan.links.multiply(1 / scan.links.sum(axis=1)).tocsr()
        unrest = 1 - norm(averaging @ scan.mesh.vertex_normals)
        wide = unrest
        for _ in range(12):
            wide = averaging @ wide
        return np.argsort(unrest + wide)

    def sow(self, start: float, end: float, among: Mask) -> Steps[None]:
        labels, grower = self.segments.labels, self.grower
        tried: Mask = (labels != FREE) | ~among
        order = np.empty(0, int) if tried.all() else self._calmest_first
        for count, first in enumerate(order.tolist()):
            if tried[first]:
                continue
            yield Progress("Finding the faces", start + (end - start) * count / len(order))
            near = grower.widened(np.array([first]))
            seed = grower.widened(near)
            normals = self.scan.mesh.vertex_normals
            seed = seed[
                (labels[seed] == FREE) & (normals[seed] @ normals[first] > np.cos(MOST_TILT))
            ]
            tried[near] = True
            if len(seed) < 7:
                continue
            hints = self.surfaces(self.beside(seed, 2, 2))
            if grown := (yield from grower.region(seed, self.held, hints)):
                tried[grown.members] = True
                fresh = Grown(grown.surface, grown.members[labels[grown.members] == FREE])
                if self.is_needed(fresh):
                    self.take(grown)

    def compete(self) -> Steps[None]:
        """Each vertex goes to the nearest surface that reaches it, and the surfaces follow."""
        grower, labels = self.grower, self.segments.labels
        if self.settled and self.stirred.any():
            self.settled -= set(np.unique(labels[grower.spread_out(self.stirred, 2)]).tolist())
        regions = self.restless()
        for grown in regions.values():
            self.release(grown.members)
        prices, self.stirred[:] = np.where(labels >= 0, -1, np.inf), False
        for label, grown in regions.items():
            yield None
            near = grower.widened(grower.widened(grown.members))
            distances, cosines = grower.offsets(grown.surface, near)
            own = distances + 0.5 * self.scan.spacing * (1 - cosines)
            won = (
                (distances < grower.reach(grown.surface))
                & (cosines > np.cos(MOST_TILT))
                & (own < prices[near])
            )
            labels[near[won]], prices[near[won]], self.held[near[won]] = (
                label,
                own[won],
                distances[won],
            )
        for label, grown in self.restless().items():
            yield None
            if len(grown.members) < FEWEST_VERTICES:
                self.release(grown.members)
                continue
            surface, error = grower.refit(grown.surface, grown.members)
            if np.isfinite(error) and grower.is_possible(surface):
                self.segments.surfaces[label] = surface

    def drop_needless(self) -> Steps[None]:
        for label, grown in sorted(self.restless().items(), key=lambda own: len(own[1].members)):
            yield None
            if not self.is_needed(grown, label):
                self.release(grown.members)

    def _in_clusters(self, chosen: Mask) -> Mask:
        edges = self.scan.mesh.edges
        pieces = components(len(chosen), *edges[chosen[edges].all(axis=1)].T)
        return chosen & (np.bincount(pieces)[pieces] >= FEWEST_UNEXPLAINED)

    def has_misfits(self) -> bool:
        """Whether a patch lies beyond its region's reach. Noise puts only single vertices so."""
        is_far = np.zeros(len(self.held), bool)
        for grown in self.regions().values():
            is_far[grown.members] = self.held[grown.members] > self.grower.reach(grown.surface)
        return bool(self._in_clusters(is_far).any())

    def choose_kinds(self) -> Steps[None]:
        for label, grown in self.restless().items():
            if grown.surface.kind != "plane" or len(grown.members) < MOST_POINTS:
                yield None
                hints = [
                    grown.surface,
                    *self.surfaces([k for k in self.beside(grown.members, 2, 3) if k != label]),
                ]
                surface, _ = self.grower.simplest(
                    self.grower.core(grown.surface, grown.members),
                    hints,
                    np.inf if grown.surface.kind == "torus" else WIDEST_TUBE,
                )
                if (
                    surface.kind != grown.surface.kind
                    and self.grower.lie_on(surface, grown.members).mean() > 0.9
                ):
                    self.segments.surfaces[label] = surface

    def find_chamfers(self) -> Steps[None]:
        """Blunt edges make a narrow chamfer look round. Its middle, clear of them, is straight."""
        grower, scan = self.grower, self.scan
        for label, grown in self.restless().items():
            members, kind = grown.members, STRAIGHT.get(grown.surface.kind)
            if not kind or len(members) > 2 * (len(grower.widened(members)) - len(members)):
                continue
            yield None
            others = self.surfaces([own for own in self.beside(members, 2, 5) if own != label])
            clear = np.min(
                [grower.offsets(own, members)[0] for own in others] or [members * np.inf], axis=0
            )
            middle = members[clear > min(CLEAR * scan.spacing, np.median(clear))]
            if len(middle) >= FEWEST_VERTICES:
                straight, error = grower.of_kind(kind, middle, [grown.surface, *others[:2]])
                rounded = max(grower.error(grown.surface, middle), scan.noise)
                if error < 1.25 * rounded and not self._is_fillet(grown, others):
                    self.segments.surfaces[label] = straight

    def _is_fillet(self, grown: Grown, others: list[Analytic]) -> bool:
        """Whether it touches two of its neighbours without crossing them."""
        touching, points = 0, self.scan.mesh.points[grown.members]
        for other in others[:3]:
            border = points[np.argsort(np.abs(other.measure(points)[0]))[: len(points) // 5 + 3]]
            if found := contact(grown.surface, other, border):
                touching += (
                    np.median(np.abs(other.measure(found[1])[0])) < 0.4 * self.scan.tolerance
                )
        return touching >= 2

    def _joint(self, first: Grown, second: Grown) -> tuple[Analytic, float]:
        """One surface for both, and the least tolerance at which it is about as good as theirs."""
        grower = self.grower
        cores = [grower.core(own.surface, own.members) for own in (first, second)]
        errors = [grower.error(first.surface, cores[0]), grower.error(second.surface, cores[1])]
        both = np.concatenate(cores)
        apart = min(
            np.median(grower.offsets(own.surface, core)[0])
            for own, core in zip((second, first), cores, strict=True)
        )
        if apart > 2 * self.scan.spacing:
            return first.surface, np.inf
        surface, _ = grower.simplest(both, [first.surface, second.surface])
        least = 0.0
        for core, error in zip(cores, errors, strict=True):
            distances, cosines = grower.offsets(surface, core)
            misfit = np.sqrt(np.mean(distances**2)) / (1.2 + 3 / len(core))
            if np.median(cosines) < 0.9:
                return surface, np.inf
            least = max(least, 4 * misfit * (misfit > error))
        return surface, least

    def merge(self) -> Steps[None]:
        labels, tried = self.segments.labels, self.tried
        while True:
            # Regions of one face may have a thin line of free vertices between them.
            spreading = np.where(labels >= 0, labels, labels[self.grower.neighbours].max(axis=1))
            first, second = self.scan.mesh.tails, self.scan.mesh.heads
            border = spreading[first] != spreading[second]
            first, second, regions = first[border], second[border], self.regions()
            pairs = [
                pair
                for pair in neighbouring(spreading[first], spreading[second])
                if pair not in tried
            ]
            if not pairs:
                return
            for pair in pairs:
                tried[pair] = np.inf
                if pair[0] not in regions or pair[1] not in regions:
                    continue
                a, b = regions[pair[0]], regions[pair[1]]
                places = self.scan.mesh.points[
                    first[(spreading[first] == pair[0]) & (spreading[second] == pair[1])]
                ]
                if np.median(dot(a.surface.measure(places)[1], b.surface.measure(places)[1])) < 0.8:
                    continue
                yield None
                joint, tried[pair] = self._joint(a, b)
                if tried[pair] <= self.scan.tolerance:
                    self.take(Grown(joint, np.append(a.members, b.members)))
                    del regions[pair[0]], regions[pair[1]]

    def unexplained(self) -> Mask:
        """The vertices that lie on no region, nor on a blunt edge between regions."""
        scan, grower = self.scan, self.grower
        left: Mask = self.segments.labels == FREE
        for grown in self.regions().values():
            near = grown.members
            for _ in range(3):
                near = grower.widened(near)
                distances, cosines = grower.offsets(grown.surface, near)
                near = near[(distances < BLUNT * scan.spacing + scan.tolerance / 2) & (cosines > 0)]
            left[near] = False
        left = self._in_clusters(left)
        for _ in range(2):
            left = left[grower.neighbours].any(axis=1) & (self.segments.labels == FREE)
        return left
