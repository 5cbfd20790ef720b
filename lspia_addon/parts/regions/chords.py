"""Whether an export's triangles are chords of a surface, and enough of them to prove it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask, spread
from ..analytic import FREEDOM, Analytic, across, measure, profile
from ..regression import Samples, best_surface, refitted, shallow_torus
from .facets import Facets
from .segments import FREE, Segments

CURVED = tuple(FREEDOM)[1:]
MOST_TILT = 0.35  # radians between a triangle and its surface: over half of a 30 degree step
DEEPEST_SAG = 0.01  # of the diagonal, under a facet of the coarsest export
CLEAR_VERTICES = 16
CLEAR_STATIONS = 6  # so many on one circle are no accident; fewer must be evenly spaced
MOST_SAMPLES = 300
MOST_HINTS = 6
NEAR_TORUS = 1e-3  # of the diagonal: with a larger error, a better start will not help


def samples_of(facets: Facets, triangles: Ints) -> Samples:
    """For (s, t) triangles."""
    mesh = facets.mesh
    points = mesh.points[mesh.faces[triangles]].reshape(len(triangles), -1, 3)
    normals = facets.normals[triangles] * ~facets.is_sliver[triangles, None]
    return Samples(points, facets.mesh.middles[triangles], normals)


def _is_evident(angles: Floats, spare: int) -> bool:
    """Whether vertices at these angles show a circle. Any three stations lie on one."""
    if len(angles) < 3:
        return False
    ordered = np.sort(angles)
    gaps = np.sort(np.diff(ordered, append=ordered[0] + 2 * np.pi))
    gaps = gaps[gaps > 1e-3][:-1]
    if len(gaps) + 1 >= CLEAR_STATIONS and spare >= CLEAR_STATIONS:
        return True
    # A trimmed face's first and last step may be shorter than the others.
    even = np.count_nonzero(gaps > 0.97 * gaps.max(initial=0))
    return bool(even >= 2 and (even == len(gaps) or len(gaps) > 3))


@dataclass(eq=False)
class Chords:
    """The tests, for a mesh whose `segments` are being found."""

    facets: Facets
    segments: Segments

    @property
    def free(self) -> Mask:
        return self.segments.labels == FREE

    @property
    def is_given(self) -> Mask:
        return ~self.free & (self.segments.labels < self.segments.given)

    def sags(self, surface: Analytic, triangles: Ints) -> Floats:
        return np.abs(surface.measure(self.facets.mesh.middles[triangles])[0])

    def deepest(self, surface: Analytic, region: Ints) -> float:
        """The largest sag of a facet of this region's face. A flat on a shaft has more."""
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
            inside = 0.99 * corners + 0.01 * facets.mesh.middles[among, None]
            normals = surface.measure(inside.reshape(-1, 3))[1]
        tilts = facets.tilts(among, normals.reshape(-1, 3, 3))
        longest = facets.lengths[among].max(axis=1)
        is_chord = self.sags(surface, among) < reach + np.minimum(0.5 * tilts * longest, deepest)
        is_near = np.abs(distances).reshape(-1, 3).max(axis=1) < reach
        on = among[is_near & (tilts < tilt) & (is_chord | facets.is_sliver[among])]
        is_ruled = surface.kind in ("cylinder", "cone") and abs(surface.second) < np.pi / 2 - tilt
        return facets.whole(on, is_ruled and reach <= facets.exactness) if by_facets else on

    def explains(self, surface: Analytic, region: Ints, reach: float) -> bool:
        found = self.lying_on(surface, region, reach, 2 * MOST_TILT, by_facets=False)
        return len(found) == len(region)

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
        vertices = np.unique(mesh.faces[region])
        if len(vertices) < max(FREEDOM[surface.kind], 6):
            return False
        points = mesh.points[vertices]
        # A few large planes can have their corners on one cone, by the part's symmetry.
        deepest = DEEPEST_SAG if len(vertices) > CLEAR_VERTICES else DEEPEST_SAG / 8
        if self.sags(surface, region).max() > deepest:
            return False
        heights, spans, outward = profile(surface.shape, points)
        # Two circles round one axis lie on a sphere, so a round face needs a vertex inside it.
        if surface.kind in ("sphere", "torus") and self.facets.is_strip(region):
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

    def beside(self, region: Ints) -> list[Analytic]:
        """Some surfaces next to the region, whose axes it may share."""
        labels = self.segments.labels
        others = np.setdiff1d(labels[self.facets.mesh.beyond[region]], [FREE, *labels[region]])
        surfaces = (self.segments.surfaces[label] for label in others)
        return [own for own in surfaces if isinstance(own, Analytic)][:MOST_HINTS]

    def simplest(
        self, region: Ints, kinds: tuple[str, ...], hints: list[Analytic], reach: float
    ) -> Analytic | None:
        samples = samples_of(self.facets, region[None, spread(len(region), MOST_SAMPLES)])
        for kind in kinds:
            surface, error = best_surface(kind, samples, hints)
            is_astray = kind == "torus" and self.facets.exactness / 5 < error < NEAR_TORUS
            if is_astray and (other := shallow_torus(samples)) and other[1] < error:
                surface, error = other
            fits = error < reach and self.explains(surface, region, reach)
            if fits and self.is_convincing(surface, region):
                return surface
        return None
