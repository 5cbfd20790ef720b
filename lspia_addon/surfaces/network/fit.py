"""A network of patches for a mesh of any topology: first its cage is fitted, then the patches."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.least_squares import noise_weight
from ...fitting.local_fit import LocalFit
from ...fitting.options import FitOptions
from ...fitting.stopping import StoppingRule
from ...fitting.symmetry import Mirror
from ...fitting.target import Target
from ...geometry.closest import Finder
from ...geometry.cloud import noise_variance
from ...solver.system import System
from ...splines.spline import Spline
from ...steps import Progress, Steps, between
from ..closest_point_fit import ClosestPointProblem, iterate_closest_points
from ..sampled_surface import sampled_limit_surface
from .cage_layout import CageLayout, lay_out_cage
from .patches import PatchNetwork
from .quadriflow import QuadriFlow

DEFAULT_QUADS = 2000  # with no settings, for a scan with the points to fill them
FEWEST_DEFAULT_QUADS = 500  # with fewer, QuadriFlow loses limbs
DEFAULT_QUADS_A_PART = 50  # added for each sizeable part, which needs a cage of its own
FIRST_TOLERANCE_QUADS = 500  # the first try for a tolerance
MOST_TOLERANCE_QUADS = 16_000  # about 100,000 control points, which Blender can still show
CAGE_SAMPLES = 10  # a quad, which is one unknown of the cage
PATCH_SAMPLES = 25  # a quad, which is four unknowns of the patches
FEWEST_SAMPLES = 2000  # so that a small cage still sees the whole scan
TOLERANCE_SAMPLES = 50_000  # a tolerance is about the worst points, which a thin sample would miss
# The weight of distance along the scan, by round: firm while the cage is still far off.
CAGE_SLIDING = np.geomspace(0.3, 0.01, 8)
PATCH_SLIDING = np.geomspace(0.03, 0.005, 6)  # the same for the patches, which start near
# Weights are against one for each unknown's share of the scan; this one evens out the quads.
FIRST_CAGE_FAIRING = 0.1
LAST_CAGE_FAIRING = 0.003  # small enough for the cage to reach the scan
BENDING = 1.5e-3  # of the patches: it stops ripples between the samples
SEAM_WEIGHT = 0.3  # of the penalty on a kink, at first
MOST_SEAM_WEIGHT = 30  # while fitting: a stiffer penalty slows LSPIA for the data
MOST_CLOSING_WEIGHT = 1e4  # afterwards, when only the kinks are left to mend
FEWEST_FOR_NOISE = 500  # among fewer points, noise cannot be told from shape
MOST_NOISE_BENDING = 0.3  # more would smooth the shape away
FAIR_KINK = np.radians(0.4)  # a seam is pressed towards this, so that it ends under a degree
CLOSING_ROUNDS = 12  # the weight grows up to four times in each, so it can reach its cap
CLOSING_STEPS = 40  # of LSPIA in each


def _raised(weights: Floats, kinks: Floats, most: float) -> Floats:
    """More weight where a seam still kinks."""
    return (weights * (kinks / FAIR_KINK).clip(1, 4)).clip(0, most)


def _close_kinks(network: PatchNetwork, rows: Floats, solver: ConstrainedSolver) -> Steps[Floats]:
    """The least change that brings the seams' remaining kinks under a degree."""
    weights, stay = np.ones(network.seam_along.shape[0]), network.controls.T @ network.controls
    for _ in range(CLOSING_ROUNDS):
        kinks = network.kinks(rows)
        if kinks.max(initial=0) < 2 * FAIR_KINK:
            break
        weights = _raised(weights, kinks, MOST_CLOSING_WEIGHT)
        system = network.seam_system(rows, weights).faired(stay, rows)
        rows = yield from solver.advance(rows, system, CLOSING_STEPS)
    return rows


@dataclass(frozen=True, eq=False)
class NetworkFit:
    """`crease_angle` is in radians; `signs` are a mirror's."""

    target: Target
    options: FitOptions
    crease_angle: float | None
    signs: Floats | None

    def _bending(self, unknowns: int) -> Steps[tuple[float, float]]:
        """The automatic weights of the cage's and the patches' fairing.

        Unless a tolerance asks for it, a net must follow neither the scan's noise nor its facets.
        """
        points, area = self.target.points, self.target.mesh.areas.sum()
        if self.options.tolerance:
            return LAST_CAGE_FAIRING, BENDING
        per_unknown, noise = len(points) / unknowns, 0.0
        if len(points) >= FEWEST_FOR_NOISE:
            variance = yield from noise_variance(points)
            noise = noise_weight(variance, per_unknown, np.sqrt(area / unknowns))
            # A mesh with few points for its shape looks noisy too, and must not be smoothed away.
            noise = min(noise, MOST_NOISE_BENDING * min(per_unknown, 1))
        facets = BENDING * np.clip(1 / per_unknown, 1, 8) ** 2
        return max(LAST_CAGE_FAIRING, noise), max(facets, noise)

    def _fit_cage(
        self,
        layout: CageLayout,
        bending: float,
        solver: ConstrainedSolver,
        preview: Callable[[Floats], tuple[Spline, ...]],
    ) -> Steps[Floats]:
        cage, last = layout.cage, self.options.smoothing_or(bending)
        umbrella = cage.umbrella()
        fairing = (umbrella.T @ umbrella).tocsr()

        def fair(rows: Floats, done: float) -> System:
            weight = FIRST_CAGE_FAIRING ** (1 - done) * last**done
            return System.from_matrix(weight * fairing, np.zeros_like(rows))

        if self.signs is not None:
            solver.constrain = Mirror.of_places([cage.points], self.signs)
        scatter = self.target.scatter(max(CAGE_SAMPLES * len(cage.sizes), FEWEST_SAMPLES))
        problem = ClosestPointProblem(scatter, layout.lines, solver, fair, preview)
        return iterate_closest_points(
            sampled_limit_surface(cage), cage.points, problem, CAGE_SLIDING, "Fitting the cage"
        )

    def _fit_patches(
        self,
        layout: CageLayout,
        network: PatchNetwork,
        start: Floats,
        bending: float,
        solver: ConstrainedSolver,
    ) -> Steps[Floats]:
        fairing = self.options.smoothing_or(bending) * network.bending()
        weights = np.full(network.seam_along.shape[0], SEAM_WEIGHT)

        def fair(rows: Floats, done: float) -> System:
            if done:
                weights[:] = _raised(weights, network.kinks(rows), MOST_SEAM_WEIGHT)
            return network.seam_system(rows, weights).faired(fairing)

        if self.signs is not None:
            points = network.cage.points
            solver.constrain = Mirror.of_places(
                [points, network.offset_places @ points], self.signs
            )
        budget, tolerance = (
            max(PATCH_SAMPLES * len(layout.cage.sizes), 2 * FEWEST_SAMPLES),
            self.options.tolerance,
        )
        if tolerance:
            budget = max(budget, min(len(self.target.points), TOLERANCE_SAMPLES))
        yield None
        problem = ClosestPointProblem(
            self.target.scatter(budget), layout.lines, solver, fair, network.splines, tolerance
        )
        rows = yield from iterate_closest_points(
            network.sampled(), start, problem, PATCH_SLIDING, "Fitting the patches"
        )
        return (yield from _close_kinks(network, rows, solver))

    def _fit(self, quads: int, remesher: QuadriFlow) -> Steps[LocalFit]:
        steps = lay_out_cage(self.target.mesh, quads, self.crease_angle, self.signs, remesher)
        layout = yield from between(0, 0.3, steps)
        finer, subdivide = layout.cage.subdivided()
        yield None
        network, solver = PatchNetwork(finer), ConstrainedSolver(self.options.method)
        yield None
        of_cage, of_patches = yield from self._bending(len(finer.points))

        def preview(points: Floats) -> tuple[Spline, ...]:
            return network.splines(network.unknowns(subdivide @ points))

        points = yield from between(0.3, 0.5, self._fit_cage(layout, of_cage, solver, preview))
        start = network.unknowns(subdivide @ points)
        rows = yield from between(
            0.5, 0.9, self._fit_patches(layout, network, start, of_patches, solver)
        )
        splines, cage = network.splines(rows), replace(layout.cage, points=points)
        yield Progress("Measuring", 0.92, None, splines)
        feet = yield from Finder(splines).find(self.target.points)
        return LocalFit(splines, feet.distances, solver.iterations, cage=cage).warned(
            layout.warning
        )

    def _automatic_quads(self) -> int:
        areas = np.bincount(self.target.mesh.parts, self.target.mesh.vertex_areas)
        fewest = FEWEST_DEFAULT_QUADS + DEFAULT_QUADS_A_PART * np.sum(areas > 0.01 * areas.max())
        usual = min(max(len(self.target.points) // 2, fewest), DEFAULT_QUADS)
        return int(usual * self.options.detail**2)

    def run(self, quads: int | None) -> Steps[LocalFit]:
        """The network for about `quads` quads; without them, for the tolerance or the scan."""
        with closing(QuadriFlow()) as remesher:
            remesher.start()
            if quads or not self.options.tolerance:
                return (yield from self._fit(quads or self._automatic_quads(), remesher))
            stopping = StoppingRule(self.options, MOST_TOLERANCE_QUADS, "quads", least_factor=1.3)
            count: int | None = FIRST_TOLERANCE_QUADS
            done, iterations = 0.0, 0
            while count:
                local_fit = yield from between(done, (1 + done) / 2, self._fit(count, remesher))
                done, iterations = (1 + done) / 2, iterations + local_fit.iterations
                count = stopping.next_count(count, local_fit.distances)
                if stopping.improved:
                    best = local_fit
            return replace(best, iterations=iterations).warned(stopping.warning)
