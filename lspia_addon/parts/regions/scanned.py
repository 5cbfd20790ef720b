"""The faces of a noisy scan with blunt edges.

Regions grow from the calmest vertices first. Then they compete for their borders, neighbours on one
surface merge, and regions that their neighbours explain are dropped.
"""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Ints, Mask, dot, norm, spread
from ...geometry.mesh import components
from ...steps import Progress, Steps
from ..analytic import Analytic
from ..contacts import contact
from ..scan import Scan
from .flooding import VACANT, tidy
from .growing import MOST_POINTS, MOST_TILT, WIDEST_TUBE, Grower, Grown
from .mosaics import free_scanned_mosaics
from .segments import FREE, Segments, neighbouring

BLUNT = 0.4  # spacings: the most that a scan's vertices lie off the faces of a sharp edge
FEWEST_VERTICES = 12
FEWEST_UNEXPLAINED = 6  # vertices together that need a spline face
STRAIGHT = {"cylinder": "plane", "sphere": "cone", "torus": "cone"}
CLEAR = 0.3  # spacings from its neighbours' surfaces
NEEDED = 0.3  # of its vertices must be beyond a region's neighbours, or it is one of them


@dataclass(eq=False)
class _Vertices:
    """Regions of vertices. `held` is each one's distance from its surface."""

    grower: Grower
    segments: Segments
    held: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.held = np.where(self.segments.labels == FREE, np.inf, 0)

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
        self.segments.claim(grown.members, grown.surface)
        self.held[grown.members] = self.grower.offsets(grown.surface, grown.members)[0]

    def release(self, members: Ints) -> None:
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

    def _calmest_first(self) -> Ints:
        scan = self.scan
        averaging = scan.links.multiply(1 / scan.links.sum(axis=1)).tocsr()
        unrest = 1 - norm(averaging @ scan.mesh.vertex_normals)
        wide = unrest
        for _ in range(12):
            wide = averaging @ wide
        return np.argsort(unrest + wide)

    def sow(self, start: float, end: float) -> Steps[None]:
        labels, grower = self.segments.labels, self.grower
        tried: Mask = labels != FREE
        order = self._calmest_first()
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
        regions = self.regions()
        prices = np.where((labels >= 0) & (labels < self.segments.given), -1, np.inf)
        for grown in regions.values():
            self.release(grown.members)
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
        for label, grown in self.regions().items():
            yield None
            if len(grown.members) < FEWEST_VERTICES:
                self.release(grown.members)
                continue
            surface, error = grower.refit(grown.surface, grown.members)
            if np.isfinite(error) and grower.is_possible(surface):
                self.segments.surfaces[label] = surface

    def drop_needless(self) -> Steps[None]:
        for label, grown in sorted(self.regions().items(), key=lambda own: len(own[1].members)):
            yield None
            if not self.is_needed(grown, label):
                self.release(grown.members)

    def choose_kinds(self) -> Steps[None]:
        for label, grown in self.regions().items():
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
        for label, grown in self.regions().items():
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

    def _joint(self, first: Grown, second: Grown) -> Analytic | None:
        """The one surface that fits both about as well as their own."""
        grower = self.grower
        cores = [grower.core(own.surface, own.members) for own in (first, second)]
        errors = [grower.error(first.surface, cores[0]), grower.error(second.surface, cores[1])]
        both = np.concatenate(cores)
        apart = min(
            np.median(grower.offsets(own.surface, core)[0])
            for own, core in zip((second, first), cores, strict=True)
        )
        if apart > 2 * self.scan.spacing:
            return None
        surface, _ = grower.simplest(both, [first.surface, second.surface])
        for core, error in zip(cores, errors, strict=True):
            distances, cosines = grower.offsets(surface, core)
            allowed = max(error, self.scan.tolerance / 4) * (1.2 + 3 / len(core))
            if np.sqrt(np.mean(distances**2)) > allowed or np.median(cosines) < 0.9:
                return None
        return surface

    def merge(self, tried: set[tuple[int, int]]) -> Steps[None]:
        labels = self.segments.labels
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
                tried.add(pair)
                if pair[0] not in regions or pair[1] not in regions:
                    continue
                a, b = regions[pair[0]], regions[pair[1]]
                places = self.scan.mesh.points[
                    first[(spreading[first] == pair[0]) & (spreading[second] == pair[1])]
                ]
                if np.median(dot(a.surface.measure(places)[1], b.surface.measure(places)[1])) < 0.8:
                    continue
                yield None
                if joint := self._joint(a, b):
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
        tails, heads = scan.mesh.edges[left[scan.mesh.edges].all(axis=1)].T
        pieces = components(len(left), tails, heads)
        left &= np.bincount(pieces)[pieces] >= FEWEST_UNEXPLAINED
        for _ in range(2):
            left = left[grower.neighbours].any(axis=1) & (self.segments.labels == FREE)
        return left


def scanned_segments(scan: Scan, segments: Segments) -> Steps[Segments]:
    """Label the triangles that are still free."""
    faces, given = scan.mesh.faces, segments.labels >= 0
    labels = np.full(len(scan.mesh.points), FREE)
    labels[faces[given]] = segments.labels[given, None]
    vertices = _Vertices(Grower(scan), Segments(labels, segments.surfaces, segments.given))
    tried: set[tuple[int, int]] = set()
    for start, end in ((0, 0.6), (0.7, 0.9)):
        yield from vertices.sow(start, end)
        yield from vertices.compete()
        yield from vertices.merge(tried)
        yield from vertices.drop_needless()
        yield from vertices.compete()
        yield from vertices.choose_kinds()
    yield from vertices.find_chamfers()
    yield from vertices.compete()
    corners = labels[faces]
    is_own = (corners == corners[:, :1]).all(axis=1) & (corners[:, 0] >= segments.given)
    found = np.where(is_own, corners[:, 0], VACANT)
    found[vertices.unexplained()[faces].sum(axis=1) >= 2] = FREE
    segments.labels[~given] = found[~given]
    yield None
    tidy(scan, segments)
    yield None
    free_scanned_mosaics(scan, segments)
    return segments
