"""The faces of a mesh that a CAD program exported. Its vertices lie on the true surfaces.

Small seeds are fitted in batches. Those that fit exactly grow, and the largest regions are taken
first. Large seeds go before small ones, since one row of a torus's facets is also a cone.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask, dot, norm, spread
from ...steps import Progress, Steps
from ..analytic import FREEDOM, Analytic, across, measure, profile
from ..regression import Samples, along_direction, best_shapes, best_surface, refitted
from .facets import SMALL_FACET, Facets
from .mosaics import free_exported_mosaics
from .segments import FREE, Segments, groups, neighbouring

CURVED = tuple(FREEDOM)[1:]
# A seed's triangles, and whether it runs across long edges, as a strip of a cylinder does.
SEEDS = ((100, False), (40, False), (18, False), (14, True), (9, False), (6, True), (4, True))
WIDE_SEED = 12
SEEDS_A_BATCH = 150
MOST_TILT = 0.35  # radians between a triangle and its surface: over half of a 30 degree step
LOOSE = 1e-4  # of the diagonal: how far CAD kernels let an edge stray from its faces
DEEPEST_SAG = 0.01  # of the diagonal, under a facet of the coarsest export
CLEAR_VERTICES = 16
CLEAR_STATIONS = 6  # so many on one circle are no accident; fewer must be evenly spaced
FEWEST_FREE_FACETS = 5  # a smooth piece of fewer facets is a few planes at shallow angles
PLANE_AMONG_FREE = 12  # a facet of this many times its neighbours' area is a plane
MOST_SAMPLES = 300


def _seed(facets: Facets, usable: list[bool], first: int, size: int, strip: bool) -> list[int]:
    """Triangles round the first, across smooth edges."""
    taken: dict[int, None] = {}
    waiting = [(0.0, first)]
    while waiting and len(taken) < size:
        depth, triangle = heapq.heappop(waiting)
        if triangle in taken:
            continue
        taken[triangle] = None
        for other, smooth, length in zip(
            facets.beyond[triangle].tolist(),
            facets.is_smooth[triangle].tolist(),
            facets.lengths[triangle].tolist(),
            strict=True,
        ):
            if smooth and usable[other] and other not in taken:
                heapq.heappush(waiting, (-length if strip else depth + 1, other))
    return list(taken)


def _samples(facets: Facets, triangles: Ints) -> Samples:
    """For (s, t) triangles."""
    mesh = facets.mesh
    points = mesh.points[mesh.faces[triangles]].reshape(len(triangles), -1, 3)
    normals = facets.normals[triangles] * ~facets.is_sliver[triangles, None]
    return Samples(points, facets.middles[triangles], normals)


def _is_evident(angles: Floats, spare: int) -> bool:
    """Whether vertices at these angles show a circle. Any three stations lie on one."""
    ordered = np.sort(angles)
    gaps = np.sort(np.diff(ordered, append=ordered[0] + 2 * np.pi))
    gaps = gaps[gaps > 1e-3][:-1]
    if len(gaps) + 1 >= CLEAR_STATIONS and spare >= CLEAR_STATIONS:
        return True
    # A trimmed face's first and last step may be shorter than the others.
    even = np.count_nonzero(gaps > 0.97 * gaps.max(initial=0))
    return bool(even >= 2 and (even == len(gaps) or len(gaps) > 3))


@dataclass(eq=False)
class _Search:
    facets: Facets
    segments: Segments

    @property
    def free(self) -> Mask:
        return self.segments.labels == FREE

    @property
    def is_given(self) -> Mask:
        return ~self.free & (self.segments.labels < self.segments.given)

    def sags(self, surface: Analytic, triangles: Ints) -> Floats:
        return np.abs(surface.measure(self.facets.middles[triangles])[0])

    def deepest(self, surface: Analytic, region: Ints) -> float:
        """The largest sag that a facet of this region's face may have. A flat on a shaft has more."""
        sags, areas = self.sags(surface, region), self.facets.mesh.areas[region]
        order = np.argsort(sags)
        usual = sags[order][np.searchsorted(np.cumsum(areas[order]), 0.6 * areas.sum())]
        return float(usual * (5 if surface.kind == "cylinder" else 25))

    def lying_on(
        self,
        surface: Analytic,
        among: Ints,
        reach: float,
        tilt: float,
        deepest: float = np.inf,
        by_facets: bool = True,
    ) -> Ints:
        """Of the triangles, those whose whole facets are chords of the surface."""
        facets, mesh = self.facets, self.facets.mesh
        if len(among) > len(mesh.points) // 3:
            near = np.abs(measure(surface.kind, surface.shape, mesh.points)[0]) < reach
            among = among[near[mesh.faces[among]].all(axis=1)]
        corners = mesh.points[mesh.faces[among]]
        distances, normals = surface.measure(corners.reshape(-1, 3))
        if surface.kind == "cone":  # its tip has no normal
            inside = 0.99 * corners + 0.01 * facets.middles[among, None]
            normals = surface.measure(inside.reshape(-1, 3))[1]
        tilts = facets.tilts(among, normals.reshape(-1, 3, 3))
        longest = facets.lengths[among].max(axis=1)
        is_chord = self.sags(surface, among) < reach + np.minimum(0.5 * tilts * longest, deepest)
        is_near = np.abs(distances).reshape(-1, 3).max(axis=1) < reach
        on = among[is_near & (tilts < tilt) & (is_chord | facets.is_sliver[among])]
        is_ruled = surface.kind in ("cylinder", "cone") and abs(surface.second) < np.pi / 2 - tilt
        return facets.whole(on, is_ruled and reach <= facets.exactness) if by_facets else on

    def explains(self, surface: Analytic, region: Ints, reach: float) -> bool:
        return len(self.lying_on(surface, region, reach, 2 * MOST_TILT, by_facets=False)) == len(
            region
        )

    def grown(self, surface: Analytic, region: Ints, reach: float) -> tuple[Analytic, Ints]:
        free = np.flatnonzero(self.free)
        for attempt in range(8):
            deepest = self.deepest(surface, region) if attempt else np.inf
            found = self.lying_on(surface, free, reach, MOST_TILT, deepest)
            if not len(found):
                return surface, found
            pieces = self.facets.pieces(found)
            found = found[np.isin(pieces, pieces[np.isin(found, region)])]
            if not len(found) or (attempt and len(found) <= len(region)):
                return surface, found
            region = found
            surface = refitted(surface, self.facets.corners(region), 4)[0]
        return surface, region

    def is_convincing(self, surface: Analytic, region: Ints) -> bool:
        mesh = self.facets.mesh
        vertices, uses = np.unique(mesh.faces[region], return_counts=True)
        if len(vertices) < max(FREEDOM[surface.kind], 6):
            return False
        points = mesh.points[vertices]
        # A few large planes can have their corners on one cone, by the part's symmetry.
        deepest = DEEPEST_SAG if len(vertices) > CLEAR_VERTICES else DEEPEST_SAG / 8
        if self.sags(surface, region).max() > deepest:
            return False
        heights, spans, outward = profile(surface.shape, points)
        # Two circles round one axis lie on a sphere, so a round face needs a vertex inside it.
        if (
            surface.kind in ("sphere", "torus")
            and not (uses == np.bincount(mesh.tails)[vertices]).any()
        ):
            return False
        if surface.kind == "sphere":
            return len(vertices) > 6
        first, second = across(surface.axis)
        outward = outward[spans > 100 * self.facets.exactness]
        spare = len(vertices) - FREEDOM[surface.kind]
        return _is_evident(np.arctan2(outward @ second, outward @ first), spare) and (
            surface.kind != "torus"
            or _is_evident(np.arctan2(heights, spans - surface.radius), spare)
        )

    def simplest(
        self, region: Ints, kinds: tuple[str, ...], hints: list[Analytic], reach: float
    ) -> Analytic | None:
        samples = _samples(self.facets, region[None, spread(len(region), MOST_SAMPLES)])
        for kind in kinds:
            surface, error = best_surface(kind, samples, hints)
            fits = error < reach and self.explains(surface, region, reach)
            if fits and self.is_convincing(surface, region):
                return surface
        return None

    def _seeds(self, untried: Mask, size: int, strip: bool) -> Ints:
        facets = self.facets
        usable = self.free & (facets.sizes[facets.of] <= SMALL_FACET)
        if strip or size < WIDE_SEED:
            # Amid other free triangles, wide seeds have failed, and small ones fit by accident.
            at_rim = np.zeros(len(facets.mesh.points), bool)
            at_rim[facets.mesh.faces[~(usable & facets.is_smooth.all(axis=1))]] = True
            untried &= at_rim[facets.mesh.faces].sum(axis=1) >= 2
        listed, seeds = usable.tolist(), []
        for first in np.random.default_rng(size).permutation(np.flatnonzero(usable & untried)):
            if untried[first]:
                seed = _seed(facets, listed, first, size, strip)
                untried[seed[: max(size // 3, 1)]] = False
                if len(seed) == size:
                    seeds.append(seed)
                if len(seeds) == SEEDS_A_BATCH:
                    return np.array(seeds)
        untried[:] = False
        return np.array(seeds, np.intp).reshape(-1, size)

    def _candidates(
        self, seeds: Ints, strip: bool, reach: float
    ) -> Steps[list[tuple[Analytic, Ints]]]:
        found, covered = [], np.zeros(len(self.free), bool)
        for kind in CURVED:
            if not len(seeds) or (strip and kind in ("sphere", "torus")):
                continue
            samples = _samples(self.facets, seeds)
            # A small piece of a torus hardly shows its axis, which is often square to a plane.
            directions = self.facets.main_directions if kind == "torus" else ()
            starts = [along_direction(kind, samples, own) for own in directions]
            shapes, errors = best_shapes(kind, samples, starts, reach)
            for row in np.flatnonzero(errors < reach / 2):
                if not covered[seeds[row]].all():
                    yield None
                    start = Analytic(kind, shapes[row])
                    start = start.facing(samples.places[row], samples.normals[row])
                    surface, region = self.grown(start, seeds[row], reach)
                    if len(region) and self.is_convincing(surface, region):
                        found.append((surface, region))
                        covered[region] = True
            seeds = seeds[~covered[seeds].all(axis=1)]
        return found

    def sow(self, size: int, strip: bool, reach: float) -> Steps[None]:
        untried = self.free
        while untried.any():
            yield None
            found = yield from self._candidates(self._seeds(untried, size, strip), strip, reach)
            for surface, region in sorted(found, key=lambda candidate: -len(candidate[1])):
                left = region[self.free[region]]
                if len(left) == len(region) or (len(left) and self.is_convincing(surface, left)):
                    self.segments.claim(left, surface)

    def _smooth_links(self) -> tuple[Ints, Ints]:
        smooth = self.facets.is_smooth
        return np.nonzero(smooth)[0], self.facets.beyond[smooth]

    def absorb(self, reach: float) -> Steps[None]:
        """Give regions the facets beside them that are a little off, or steep."""
        labels, (own, other) = self.segments.labels, self._smooth_links()
        small = self.facets.sizes[self.facets.of] <= SMALL_FACET
        beside = set(labels[own[self.free[other] & small[other]]].tolist())
        for label, surface in self.segments.analytic().items():
            if label not in beside or label < self.segments.given:
                continue
            yield None
            region, among = self.segments.members(label), np.flatnonzero(self.free & small)
            found = self.lying_on(
                surface, among, reach, 2.5 * MOST_TILT, self.deepest(surface, region)
            )
            both = np.union1d(found, region)
            pieces = self.facets.pieces(both)
            labels[both[np.isin(pieces, pieces[labels[both] == label])]] = label

    def extend(self) -> Steps[None]:
        """One surface may have several faces, as a gear's outer cylinder has. Some are too small
        to show it by themselves."""
        facets, labels, members = self.facets, self.segments.labels, self.segments.regions()
        sizes = {label: len(own) for label, own in members.items()}
        for label, surface in sorted(
            self.segments.analytic().items(), key=lambda own: -sizes[own[0]]
        ):
            if (
                sizes[label] < WIDE_SEED
                or label < self.segments.given
                or labels[members[label][0]] != label
            ):
                continue
            yield None
            weaker = [
                other
                for other, size in sizes.items()
                if size < WIDE_SEED and other >= self.segments.given
            ]
            among = np.flatnonzero(np.isin(labels, [FREE, *weaker]))
            deepest = self.deepest(surface, members[label]) / 2
            labels[self.lying_on(surface, among, facets.exactness, MOST_TILT, deepest)] = label

    def complete_tips(self) -> None:
        """Round a cone's tip, the facets are too few and too steep to grow over."""
        facets, mesh, labels = self.facets, self.facets.mesh, self.segments.labels
        members = self.segments.regions()
        cones = {
            label: own for label, own in self.segments.analytic().items() if own.kind == "cone"
        }
        for label in sorted(cones, key=lambda own: -mesh.areas[members[own]].sum()):
            cone = cones[label]
            tip = cone.centre - cone.radius / np.tan(cone.second) * cone.axis
            if labels[members[label][0]] == label and norm(mesh.points - tip).min() < LOOSE:
                is_on = np.abs(cone.measure(mesh.points)[0]) < 3 * facets.exactness
                on = np.flatnonzero(is_on[mesh.faces].all(axis=1) & ~self.is_given)
                on = on[dot(cone.measure(facets.middles[on])[1], facets.normals[on]) > 0.8]
                labels[on] = label

    def rebalance(self, reach: float) -> None:
        """A triangle at a smooth border goes to the side that it lies on more exactly."""
        facets, labels, (own, other) = self.facets, self.segments.labels, self._smooth_links()
        is_open = ~self.free & ~self.is_given
        border = (labels[own] != labels[other]) & is_open[own] & is_open[other]
        own, exact = own[border], self.segments.analytic()
        sides = np.array([labels[own], labels[other[border]]])
        distances, tilts = np.empty((2, sides.size))
        for label, rows in groups(sides.ravel()).items():
            triangles = own[rows % len(own)]
            offsets, normals = exact[label].measure(
                facets.mesh.points[facets.mesh.faces[triangles].ravel()]
            )
            distances[rows] = np.abs(offsets).reshape(-1, 3).max(axis=1)
            tilts[rows] = facets.tilts(triangles, normals.reshape(-1, 3, 3))
        (now, then), (tilt, new_tilt) = distances.reshape(2, -1), tilts.reshape(2, -1)
        moves = (now > facets.exactness) & (then < np.minimum(reach, now / 2))
        moves &= new_tilt < tilt + MOST_TILT / 4
        labels[own[moves]] = sides[1, moves]

    def merge(self, reach: float) -> Steps[None]:
        """Join neighbours that one surface explains: pieces of one face, or rows of a torus."""
        segments, other = self.segments, self.facets.beyond.ravel()
        own = np.arange(len(other)) // 3
        tried: set[tuple[int, int]] = set()
        while pairs := [
            pair
            for pair in neighbouring(segments.labels[own], segments.labels[other])
            if pair not in tried and pair[0] >= segments.given
        ]:
            for pair in pairs:
                tried.add(pair)
                members = {label: segments.members(label) for label in pair}
                if all(map(len, members.values())):
                    yield None
                    exact, order = segments.analytic(), sorted(pair, key=lambda k: -len(members[k]))
                    parts = [members[label] for label in order]
                    if joint := self._joint([exact[label] for label in order], parts, reach):
                        segments.claim(np.concatenate(parts), joint)

    def _joint(self, surfaces: list[Analytic], parts: list[Ints], reach: float) -> Analytic | None:
        region = np.union1d(*parts)
        deepest = max(self.sags(*own).max() for own in zip(surfaces, parts, strict=True))
        points = self.facets.corners(region)
        first, second = surfaces
        is_alike = (first.kind, first.sense) == (second.kind, second.sense)
        is_alike &= all(np.abs(own.measure(points)[0]).max() < 30 * LOOSE for own in surfaces)
        for surface in surfaces:
            if np.abs(surface.measure(points)[0]).max() < 30 * LOOSE:
                joint = refitted(surface, points, 5)[0]
                is_near = np.abs(joint.measure(points)[0]).max() < reach
                is_near &= self.sags(joint, region).max() < 3 * deepest + reach
                if is_near and (is_alike or self.explains(joint, region, reach)):
                    return joint
        if all(surface.kind in ("cone", "cylinder") for surface in surfaces):
            if abs(first.axis @ second.axis) > 1 - 1e-6:
                return self.simplest(region, ("torus",), surfaces, reach)
        return None

    def simplify(self, reach: float) -> Steps[None]:
        """Vertices that are a little off can make a cylinder look like a cone or a torus."""
        for label, surface in self.segments.analytic().items():
            if surface.kind in ("cone", "torus") and label >= self.segments.given:
                yield None
                simpler, region = CURVED[: CURVED.index(surface.kind)], self.segments.members(label)
                self.segments.surfaces[label] = (
                    self.simplest(region, simpler, [surface], reach) or surface
                )

    def fill(self, reach: float, with_planes: bool = False) -> Steps[None]:
        """Try each smooth piece that is left as one face, round the axes of its neighbours."""
        facets, labels, exact = self.facets, self.segments.labels, self.segments.analytic()
        left = np.flatnonzero(self.free & (with_planes | ~self._planes()))
        for piece in groups(facets.pieces(left)).values() if len(left) else ():
            region = left[piece]
            if len(np.unique(facets.of[region])) > (CLEAR_VERTICES if with_planes else 1):
                yield None
                beside = np.unique(labels[facets.beyond[region]])
                hints = [exact[label] for label in beside.tolist() if label in exact][:6]
                if surface := self.simplest(region, CURVED, hints, reach):
                    self.segments.claim(region, surface)

    def _planes(self) -> Mask:
        """The triangles of facets that are clearly no part of a curved face."""
        facets, (own, other) = self.facets, self._smooth_links()
        apart = (facets.of[own] != facets.of[other]) & self.free[other]
        first, second = facets.of[own[apart]], facets.of[other[apart]]
        count = len(facets.sizes)
        beside = np.bincount(first, np.log(facets.areas[second] + 1e-30), count)
        beside = np.exp(beside / np.maximum(np.bincount(first, minlength=count), 1))
        large = facets.areas > PLANE_AMONG_FREE * beside
        return (large | (facets.sizes > SMALL_FACET))[facets.of]

    def flatten(self) -> None:
        """Make planes of the facets that are left, except where many make a free face."""
        facets = self.facets
        planar = self._planes()
        left = np.flatnonzero(self.free & ~planar)
        for piece in groups(facets.pieces(left)).values() if len(left) else ():
            planar[left[piece]] = len(np.unique(facets.of[left[piece]])) < FEWEST_FREE_FACETS
        planar_triangles = np.flatnonzero(planar & self.free)
        for own in groups(facets.of[planar_triangles]).values():
            region = planar_triangles[own]
            points = facets.corners(region)[None]
            samples = Samples(
                points, facets.middles[None, region], facets.mesh.area_vectors[None, region]
            )
            self.segments.claim(region, best_surface("plane", samples)[0])


def exported_segments(facets: Facets, segments: Segments, tolerance: float) -> Steps[Segments]:
    """Label the triangles that are still free. None is taken beyond the `tolerance`."""
    search, exact = _Search(facets, segments), facets.exactness
    loose = max(min(LOOSE, tolerance), exact)
    for count, (size, strip) in enumerate(SEEDS):
        yield Progress("Finding the faces", count / len(SEEDS))
        yield from search.sow(size, strip, exact)
        yield from search.absorb(np.sqrt(exact * loose))
    yield from search.merge(np.sqrt(exact * loose))
    search.complete_tips()
    yield from search.extend()
    for share in (0.2, 0.5, 1):
        yield from search.absorb(share * loose)
    yield from search.fill(loose)
    yield from search.simplify(loose / 3)
    search.rebalance(loose)
    search.flatten()
    yield None
    free_exported_mosaics(facets, segments)
    yield from search.fill(tolerance / 2, True)
    return segments
