"""A network of patches for a mesh of any topology."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, norm
from ..geometry.cage import Cage, joined
from ..geometry.clean import clean
from ..geometry.closest import Finder
from ..geometry.cloud import noise_variance
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..geometry.quadriflow import QuadriFlow
from ..geometry.remesh import cut
from ..parameterize.cages import decimated_cage, mirrored, remeshed_cage, with_creases
from ..parameterize.motorcycles import rectangles
from ..solver.system import System
from ..steps import Progress, Steps, between
from .attract import Attraction, attract
from .growth import Growth
from .inputs import Settings
from .least_squares import noise_weight
from .outcome import Outcome
from .patch_network import PatchNetwork, control_count
from .skin import limit_skin
from .solving import Solver
from .symmetry import Mirror
from .target import Target

DEFAULT_QUADS, FEWEST_DEFAULT_QUADS = 2000, 500
FEWEST_QUADS_A_PART, DEFAULT_QUADS_A_PART = 6, 50
MOST_QUADS = 50_000
FIRST_TOLERANCE_QUADS, MOST_TOLERANCE_QUADS = 500, 16_000
CONTROL_POINTS_A_QUAD = 8  # at most; a cage whose layout needs more is made again with fewer quads
CAGE_SLIDING = np.geomspace(0.3, 0.01, 8)
NETWORK_SLIDING = np.geomspace(0.03, 0.005, 6)
# Weights against one for each unknown's share of the scan.
FIRST_CAGE_FAIRING, LAST_CAGE_FAIRING = 0.1, 0.003
BENDING = 1.5e-3
SEAM_WEIGHT, MOST_SEAM_WEIGHT = 0.3, 30
FEWEST_FOR_NOISE, MOST_NOISE_BENDING = 500, 0.3
FAIR_KINK = np.radians(0.4)


@dataclass(frozen=True, eq=False)
class NetworkFit:
    """`crease_angle` is in radians; `signs` are a mirror's."""

    target: Target
    settings: Settings
    crease_angle: float | None
    signs: Floats | None

    def _part_cage(self, mesh: Mesh, quads: int, remesher: QuadriFlow) -> Steps[tuple[Cage, bool]]:
        """The cage of one connected mesh, and whether QuadriFlow made it."""
        cage = yield from remeshed_cage(mesh, quads, remesher)
        if cage is None:
            return (yield from decimated_cage(mesh, quads)), False
        excess = control_count(rectangles(cage.subdivided()[0])) / (CONTROL_POINTS_A_QUAD * quads)
        if 1 < excess < 1.25:
            cage = (yield from remeshed_cage(mesh, int(0.9 * quads / excess), remesher)) or cage
        return cage, True

    def _cage(self, quads: int, remesher: QuadriFlow) -> Steps[tuple[Cage, Floats, str | None]]:
        """The cage, points along the scan's lines that it keeps sharp, and any warning."""
        mesh = whole = self.target.mesh
        if self.signs is not None:
            half, on_cut = cut(mesh, mesh.points[:, self.signs.argmin()])
            seam = half.along_edges(np.flatnonzero(on_cut[half.tails] & on_cut[half.heads]), 0.002)[
                0
            ]
            mesh, quads = clean(half.points, half.faces).mesh, quads // 2
        part_of_face = mesh.parts[mesh.faces[:, 0]]
        areas = np.bincount(part_of_face, mesh.areas)
        shares = areas**0.8 / np.sum(areas**0.8)  # small parts bend more for their area
        cages, plain = [], 0.0
        for part, share in enumerate(shares):
            yield Progress("Laying out quads", float(shares[:part].sum()))
            count = max(round(quads * share), FEWEST_QUADS_A_PART)
            cage, flowed = yield from self._part_cage(
                mesh.subset(part_of_face == part)[0], count, remesher
            )
            cages.append(cage)
            plain += share * (not flowed)
        cage, creases = joined(cages), np.empty((0, 3))
        if self.crease_angle is not None:
            cage, creases = with_creases(cage, mesh, self.crease_angle)
        if self.signs is not None:
            cage, creases = (
                mirrored(cage, self.signs, seam),
                np.vstack([creases, creases * self.signs]),
            )
        side = float(np.median(norm(cage.points[cage.heads] - cage.points[cage.tails])))
        border = whole.along_edges(np.flatnonzero(whole.twins < 0), side / 8)[0]
        open_edges = np.flatnonzero(cage.twins < 0)
        if len(open_edges):  # a hole too small for the cage has been bridged
            border = border[
                tree_of(cage.points[cage.tails[open_edges]]).query(border)[0] < 2 * side
            ]
        warning = None
        if plain > 0.2:
            cause = (
                "failed on this scan"
                if remesher.command
                else "needs Blender or bpy, which was not found"
            )
            warning = f"QuadriFlow {cause}, so a simpler layout with more patches was used."
        return cage, np.vstack([border[: None if len(open_edges) else 0], creases]), warning

    def _noise(self, unknowns: int) -> Steps[float]:
        """The weight of bending that keeps a net of this size from following the scan's noise."""
        points, mesh = self.target.points, self.target.mesh
        if len(points) < FEWEST_FOR_NOISE:
            return 0.0
        variance = yield from noise_variance(points)
        # A mesh with few points for its shape looks noisy too, and must not be smoothed away.
        most = MOST_NOISE_BENDING * min(len(points) / unknowns, 1)
        return min(
            noise_weight(variance, len(points) / unknowns, np.sqrt(mesh.areas.sum() / unknowns)),
            most,
        )

    def _mirror(self, places: Floats) -> Mirror | None:
        return None if self.signs is None else Mirror.of_places(places, self.signs)

    def _fit(self, quads: int, remesher: QuadriFlow) -> Steps[Outcome]:
        settings = self.settings
        cage, lines, warning = yield from between(0, 0.3, self._cage(quads, remesher))
        finer, subdivide = cage.subdivided()
        yield None
        network = PatchNetwork(finer)
        yield None
        noise = 0.0 if settings.tolerance else (yield from self._noise(len(finer.points)))
        umbrella = cage.umbrella()
        fairing = (umbrella.T @ umbrella).tocsr()

        def fair_cage(rows: Floats, done: float) -> System:
            weight = FIRST_CAGE_FAIRING ** (1 - done) * settings.smoothing_or(
                max(LAST_CAGE_FAIRING, noise)
            ) ** min(done, 0.999)
            return System.from_matrix(weight * fairing, np.zeros_like(rows))

        solver = Solver(settings.method, constrain=self._mirror(cage.points))
        goal = Attraction(
            self.target.scatter(max(10 * len(cage.sizes), 2000)),
            lines,
            solver,
            fair_cage,
            lambda rows: network.splines(network.unknowns(subdivide @ rows)),
        )
        points = yield from between(
            0.3, 0.5, attract(limit_skin(cage), cage.points, goal, CAGE_SLIDING, "Fitting the cage")
        )

        # A net finer than the scan's own points must not follow their facets or their noise.
        surplus = np.clip(len(finer.points) / len(self.target.points), 1, 8)
        bending = (
            settings.smoothing_or(
                BENDING if settings.tolerance else max(BENDING * surplus**2, noise)
            )
            * network.bending()
        )
        seam_weights = np.full(network.seam_along.shape[0], SEAM_WEIGHT)

        def fair_network(rows: Floats, done: float) -> System:
            if done:
                seam_weights[:] = (
                    seam_weights * (network.kinks(rows) / FAIR_KINK).clip(1, 4)
                ).clip(0, MOST_SEAM_WEIGHT)
            return network.seam_system(rows, seam_weights).faired(bending)

        solver.constrain = self._mirror(
            np.vstack(
                [
                    finer.points,
                    network.offset_places @ finer.points
                    + 9 * (self.signs > 0 if self.signs is not None else 0),
                ]
            )
        )
        budget = max(
            25 * len(cage.sizes),
            4000,
            min(len(self.target.points), 50_000) if settings.tolerance else 0,
        )
        yield None
        goal = Attraction(
            self.target.scatter(budget),
            lines,
            solver,
            fair_network,
            network.splines,
            settings.tolerance,
        )
        steps = attract(
            network.skin(),
            network.unknowns(subdivide @ points),
            goal,
            NETWORK_SLIDING,
            "Fitting the patches",
        )
        rows = yield from between(0.5, 0.9, steps)
        rows = yield from self._close_kinks(network, rows, solver)
        splines = network.splines(rows)
        yield Progress("Measuring", 0.92, None, splines)
        feet = yield from Finder(splines).find(self.target.points)
        return Outcome(
            splines, feet.distances, solver.iterations, cage=replace(cage, points=points)
        ).warned(warning)

    def _close_kinks(self, network: PatchNetwork, rows: Floats, solver: Solver) -> Steps[Floats]:
        """The least change that brings the seams' remaining kinks under half a degree."""
        weights = np.full(network.seam_along.shape[0], 1.0)
        stay = network.controls.T @ network.controls
        for _ in range(12):
            excess = network.kinks(rows) / FAIR_KINK
            if not len(excess) or excess.max() < 2:
                break
            weights = (weights * excess.clip(1, 4)).clip(0, 1e4)
            rows = yield from solver.advance(
                rows, network.seam_system(rows, weights).faired(stay, rows), 40
            )
        return rows

    def run(self, quads: int | None) -> Steps[Outcome]:
        """The network for about `quads` quads; without them, for the tolerance or the scan."""
        tolerance = self.settings.tolerance
        with closing(QuadriFlow()) as remesher:
            remesher.start()
            if quads or not tolerance:
                areas = np.bincount(self.target.mesh.parts, self.target.mesh.vertex_areas)
                fewest = FEWEST_DEFAULT_QUADS + DEFAULT_QUADS_A_PART * np.sum(
                    areas > 0.01 * areas.max()
                )
                usual = int(
                    min(max(len(self.target.points) // 2, fewest), DEFAULT_QUADS)
                    * self.settings.detail**2
                )
                return (yield from self._fit(quads or usual, remesher))
            growth = Growth(self.settings, MOST_TOLERANCE_QUADS, "quads", least_factor=1.3)
            count: int | None = FIRST_TOLERANCE_QUADS
            done, iterations = 0.0, 0
            while count:
                outcome = yield from between(done, (1 + done) / 2, self._fit(count, remesher))
                done, iterations = (1 + done) / 2, iterations + outcome.iterations
                count = growth.next_count(count, outcome.distances)
                if growth.improved:
                    best = outcome
            return replace(best, iterations=iterations).warned(growth.warning)
