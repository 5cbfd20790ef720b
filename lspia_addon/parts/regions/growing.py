"""One region of a noisy scan, grown from a seed as the simplest kind that fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, Mask, dot, runs, spread
from ...steps import Steps
from ..analytic import FREEDOM, Analytic
from ..regression import Samples, best_surface, refitted
from ..scan import Scan

MOST_TILT = np.radians(42)  # a vertex beside a square edge leans by up to half of it
CALM_TILT = np.radians(17)  # vertices that lean more are at an edge, and are not fitted to
BIAS = 0.05  # meshing puts a bend's vertices off by this share of spacing^2 / radius
LEAST_RADIUS = 0.8  # spacings: anything tighter is how the scanner shows a sharp edge
# Of the diagonal. A wider tube also fits a cylinder with its chamfer, so it is found by merging.
WIDEST_TUBE = 0.06
MOST_POINTS = 500
MOST_NEIGHBOURS = 16
SIMPLER = 1.1  # a simpler kind wins unless its error is this many times the other's


@dataclass(frozen=True, eq=False)
class Grown:
    surface: Analytic
    members: Ints


@dataclass(frozen=True, eq=False)
class Grower:
    scan: Scan

    @cached_property
    def neighbours(self) -> Ints:
        """(n, k), padded with each vertex itself."""
        links = self.scan.links
        counts = np.diff(links.indptr)
        row, slot = runs(counts)
        table = np.tile(np.arange(len(counts))[:, None], min(counts.max(), MOST_NEIGHBOURS))
        kept = slot < MOST_NEIGHBOURS
        table[row[kept], slot[kept]] = links.indices[kept]
        return table

    def widened(self, vertices: Ints) -> Ints:
        return np.unique(self.neighbours[vertices])

    def spread_out(self, chosen: Mask, rings: int) -> Mask:
        wider = chosen.copy()
        for _ in range(rings):
            wider[self.neighbours[wider]] = True
        return wider

    def bias(self, surface: Analytic) -> float:
        return BIAS * self.scan.spacing**2 / max(surface.bend_radius, self.scan.spacing)

    def reach(self, surface: Analytic) -> float:
        """How far a vertex of this surface may lie from it."""
        return 0.75 * self.scan.tolerance + self.bias(surface)

    def offsets(self, surface: Analytic, vertices: Ints) -> tuple[Floats, Floats]:
        """The vertices' distances, and the cosines of their tilts."""
        mesh = self.scan.mesh
        distances, normals = surface.measure(mesh.points[vertices])
        return np.abs(distances), dot(normals, mesh.vertex_normals[vertices])

    def error(self, surface: Analytic, vertices: Ints) -> float:
        return float(np.sqrt(np.mean(surface.measure(self.scan.mesh.points[vertices])[0] ** 2)))

    def lie_on(self, surface: Analytic, vertices: Ints) -> Mask:
        distances, cosines = self.offsets(surface, vertices)
        return (distances < self.reach(surface)) & (cosines > np.cos(MOST_TILT))

    def core(self, surface: Analytic, members: Ints) -> Ints:
        """A sample of the members to fit to."""
        some = members[spread(len(members), MOST_POINTS)]
        cosines = self.offsets(surface, some)[1]
        return some[cosines >= min(np.cos(CALM_TILT), np.quantile(cosines, 0.35))]

    def is_possible(self, surface: Analytic) -> bool:
        is_fat = surface.kind == "torus" and surface.radius < surface.second  # rare, and ill-posed
        return bool(surface.bend_radius > LEAST_RADIUS * self.scan.spacing) and not is_fat

    def refit(self, surface: Analytic, members: Ints, rounds: int = 3) -> tuple[Analytic, float]:
        return refitted(surface, self.scan.mesh.points[self.core(surface, members)], rounds)

    def of_kind(self, kind: str, vertices: Ints, hints: list[Analytic]) -> tuple[Analytic, float]:
        mesh = self.scan.mesh
        points = mesh.points[None, vertices]
        surface, error = best_surface(
            kind, Samples(points, points, mesh.vertex_normals[None, vertices]), hints
        )
        return surface, error if self.is_possible(surface) else np.inf

    def simplest(
        self, vertices: Ints, hints: list[Analytic], widest_tube: float = np.inf
    ) -> tuple[Analytic, float]:
        """The kind with the least error, where each further number has to earn its place."""
        best, least, error = None, np.inf, np.inf
        for kind, freedom in FREEDOM.items():
            penalty = (SIMPLER ** (1 / 2) + 2 / len(vertices)) ** (freedom + 2 * (kind == "sphere"))
            if best is None or 0.9 * self.scan.noise * penalty < least:
                surface, own = self.of_kind(kind, vertices, hints)
                is_allowed = kind != "torus" or surface.second < widest_tube
                if best is None or (own * penalty < least and is_allowed):
                    best, least, error = surface, own * penalty, own
        assert best
        return best, error

    def grown(self, surface: Analytic, start: Ints, held: Floats) -> Steps[Grown]:
        """A vertex that is `held` at some distance is taken only by a nearer surface."""
        members = start
        for attempt in range(12):
            yield None
            seen = np.zeros(len(held), bool)
            front, taken, count, fitted = members, [], 0, len(members)
            while len(front):
                seen[front] = True
                distances, cosines = self.offsets(surface, front)
                front = front[
                    (distances < np.minimum(self.reach(surface), held[front]))
                    & (cosines > np.cos(MOST_TILT))
                ]
                taken.append(front)
                count += len(front)
                if count > 2 * fitted:
                    yield None
                    closer, error = self.refit(surface, np.concatenate(taken), 2)
                    surface, fitted = closer if np.isfinite(error) else surface, count
                front = self.neighbours[front].ravel()
                front = np.unique(front[~seen[front]])
            before, members = len(members), np.concatenate(taken)
            if len(members) <= FREEDOM[surface.kind]:
                break
            closer, error = self.refit(surface, members)
            surface = closer if np.isfinite(error) else surface
            if attempt and len(members) < 1.03 * before:
                break
        return Grown(surface, members)

    def region(self, seed: Ints, held: Floats, hints: list[Analytic]) -> Steps[Grown | None]:
        """A small patch of anything is a plane, so the kind is chosen again as the region grows."""
        surface, error = self.simplest(seed, hints, WIDEST_TUBE)
        if error > self.reach(surface) / 2:
            return None
        best = yield from self.grown(surface, seed, held)
        for _ in range(4):
            if len(best.members) < 2 * FREEDOM[best.surface.kind]:
                return None
            surface, error = self.simplest(
                self.core(best.surface, best.members), [best.surface, *hints], WIDEST_TUBE
            )
            if surface.kind == best.surface.kind:
                break
            other = yield from self.grown(surface, best.members, held)
            is_simpler = FREEDOM[surface.kind] < FREEDOM[best.surface.kind]
            if len(other.members) < (0.85 if is_simpler else 1.08) * len(best.members):
                break
            # A torus can stretch over several faces, and fit each a little worse than its own kind.
            core = self.core(best.surface, best.members)
            worst = max(self.error(best.surface, core), self.scan.noise) * (SIMPLER + 3 / len(core))
            if not is_simpler and self.error(other.surface, core) > worst:
                break
            best = other
        return best if self.is_possible(best.surface) else None
