"""A network of patches for a mesh of any topology: first its cage is fitted, then the patches."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.least_squares import noise_weight
from ...fitting.local_fit import LocalFit
from ...fitting.options import FitOptions
from ...fitting.shape import Inspector
from ...fitting.stopping import StoppingRule
from ...fitting.symmetry import Mirror
from ...fitting.target import Target
from ...geometry.cage import Cage
from ...geometry.closest import Finder
from ...geometry.cloud import noise_variance
from ...settings.declarations import CREASE_ANGLE
from ...solver.system import System
from ...splines.spline import Spline
from ...steps import Progress, Steps, between
from ..closest_point_fit import ClosestPointProblem, iterate_closest_points
from .cage_fit import FEWEST_PLACES, CageFit, covered_part, fairing_for, near_lines, scatter_for
from .cage_layout import CageLayout, CagePlanner
from .cage_search import CLOSE
from .detail import Detail
from .ironing import ironed
from .kinks import Kinks
from .ladder import Ladder, Rung
from .patches import PatchNetwork, network_over
from .quads.remesh import LARGE
from .steering import Steering

FIRST_TOLERANCE_QUADS = 300  # the first try for a tolerance
FIRST_QUADS_A_PART = 40  # or this many, if there are many parts
MOST_TOLERANCE_QUADS = 16_000  # about 100,000 control points, which Blender can still show
PATCH_SAMPLES = 25  # a quad, which is four unknowns of the patches
FEWEST_SAMPLES = 4000  # so that a small network still sees the whole scan
TOLERANCE_SAMPLES = 50_000  # a tolerance is about the worst points, which a thin sample would miss
CAGE_ROUNDS = 10  # after those of the search; the user's own cage gets twice as many
# The weight of distance along the scan, by round.
PATCH_SLIDING = np.geomspace(0.03, 0.005, 6)
# A large cage that the search has brought close leaves less to do; a tolerance needs every round.
SETTLED_CAGE_ROUNDS, SETTLED_SLIDING = 6, np.geomspace(0.015, 0.003, 4)
BENDING = 1.5e-3  # against one for each unknown's share of the scan: it stops ripples
SHEAR_WEIGHT = 0.02  # likewise: it keeps the seams' nets in a state that can be closed
OFFSET_WEIGHT = 0.08  # likewise: offsets that slide freely would fold the net at their vertex
SEAM_WEIGHT = 0.3  # of the penalty on a kink, at first
MOST_SEAM_WEIGHT = 30  # a stiffer penalty slows LSPIA for the data
NEARLY_SMOOTH = np.radians(0.3)  # the penalty presses a seam towards this; it is closed afterwards
FEWEST_FOR_NOISE = 500  # among fewer points, noise cannot be told from shape
MOST_NOISE_BENDING = 0.3  # more would smooth the shape away


@dataclass(frozen=True, eq=False)
class FittedCage:
    """A `layout` whose cage lies on the scan, and that cage's `points` in the `network` over it."""

    layout: CageLayout
    network: PatchNetwork
    points: Floats


@dataclass(eq=False)
class NetworkFit:
    """`crease_angle` is in radians; `signs` are a mirror's. The user's `own_cage` is kept."""

    target: Target
    options: FitOptions
    crease_angle: float | None
    signs: Floats | None
    steering: Steering = field(default_factory=Steering)
    own_cage: Cage | None = None

    def __post_init__(self) -> None:
        self.points = self.target.points  # all of them, though a cage may cover fewer
        self.solver, self.variance = ConstrainedSolver(self.options.method), 0.0

    def _fairing(self, unknowns: int, least: float) -> float:
        """Unless a tolerance asks for it, a net must not follow the scan's noise."""
        per_unknown, area = len(self.target.points) / unknowns, self.target.mesh.areas.sum()
        noise = noise_weight(self.variance, per_unknown, np.sqrt(area / unknowns))
        # A mesh with few points for its shape looks noisy too, and must not be smoothed away.
        noise = min(noise, MOST_NOISE_BENDING * min(per_unknown, 1))
        return self.options.smoothing_or(max(least, noise))

    def _bending(self, unknowns: int) -> float:
        """Nor its facets."""
        a_point = 1 if self.options.tolerance else np.clip(unknowns / len(self.target.points), 1, 8)
        return self._fairing(unknowns, BENDING * a_point**2)

    def _miss(self, layout: CageLayout) -> float:
        """The search's rms, in sides of a quad."""
        side = np.sqrt(self.target.mesh.areas.sum() / len(layout.cage.sizes))
        return float((layout.rms or 0) / side)

    def _is_settled(self, layout: CageLayout) -> bool:
        is_large = self.own_cage is None and len(layout.cage.sizes) > LARGE
        return is_large and not self.options.tolerance and self._miss(layout) < CLOSE

    def _constrained(self, *places: Floats) -> ConstrainedSolver:
        mirror = None if self.signs is None else Mirror.of_places(places, self.signs)
        return ConstrainedSolver(self.options.method, constrain=mirror)

    def _patches_solver(self) -> ConstrainedSolver:
        network, points = self.fitted.network, self.fitted.points
        return self._constrained(*np.split(network.places @ points, [len(points)]))

    def _fit_patches(self, stiffness: float) -> Steps[Floats]:
        layout, network, points = self.fitted.layout, self.fitted.network, self.fitted.points
        lines = near_lines(layout.lines, replace(layout.cage, guided=None))
        slidings = SETTLED_SLIDING if self._is_settled(layout) else PATCH_SLIDING
        every = Kinks.of(network)
        kinks = every.only(every.is_steered)
        bending = stiffness * self._bending(len(points))
        fairing = bending * network.bending() + SHEAR_WEIGHT * every.mismatch
        weights, start = np.full(kinks.count, SEAM_WEIGHT), every.start(points)
        stay = sparse.diags(OFFSET_WEIGHT * (np.arange(len(start)) >= len(points)), format="csr")

        def fair(rows: Floats, done: float) -> System:
            if done:
                factors = (kinks.angles(rows) / NEARLY_SMOOTH).clip(1, 4)
                weights[:] = (weights * factors).clip(0, MOST_SEAM_WEIGHT)
            return kinks.penalty(rows, weights).faired(fairing).faired(stay, start)

        solver = self._patches_solver()
        budget = max(PATCH_SAMPLES * len(network.cage.sizes) // 4, FEWEST_SAMPLES)
        if tolerance := self.options.tolerance:
            budget = max(budget, min(len(self.target.points), TOLERANCE_SAMPLES))
        yield None
        scatter, is_fine = self.target.scatter(budget), len(layout.cage.sizes) > LARGE
        problem = ClosestPointProblem(
            scatter, lines, solver, fair, network.splines, tolerance, is_fine
        )
        rows = yield from iterate_closest_points(
            network.sampled(FEWEST_PLACES), start, problem, slidings, "Fitting the patches"
        )
        self.solver.iterations += solver.iterations
        rows = yield from every.closed(rows)
        return solver.constrain(rows) if solver.constrain else rows

    def _fit_cage(self, layout: CageLayout) -> Steps[FittedCage]:
        network, subdivide = network_over(layout.cage, signs=self.signs)
        yield None
        cage, is_new = layout.cage, self.own_cage is None
        if layout.rms == 0:
            return FittedCage(layout, network, network.cage.points)
        fairing = self._fairing(len(cage.points), fairing_for(self._miss(layout)))
        rounds = SETTLED_CAGE_ROUNDS if self._is_settled(layout) else CAGE_ROUNDS * (2 - is_new)

        def preview(points: Floats) -> tuple[Spline, ...]:
            return network.splines(network.unknowns(subdivide @ points))

        scatter, solver = scatter_for(self.target, cage), self._constrained(cage.points)
        fit = CageFit(scatter, layout.lines, solver, fairing, preview)
        cage = yield from fit.run(cage, rounds, is_new)
        self.solver.iterations += solver.iterations
        return FittedCage(replace(layout, cage=cage), network, subdivide @ cage.points)

    def patches(self, stiffness: float = 1) -> Steps[LocalFit]:
        """On the cage of the last `run`, with so many times their usual bending."""
        return (yield from self._measured((yield from between(0, 0.75, self._unknowns(stiffness)))))

    def ironed_patches(self, inspector: Inspector) -> Steps[LocalFit | None]:
        """Those of the last `run` without their crossings, if these can be ironed out."""
        rows, mirror = (yield from self._unknowns(1)), self._patches_solver().constrain
        flat = yield from ironed(self.fitted.network, rows, inspector, SHEAR_WEIGHT, mirror)
        return None if flat is None else (yield from self._measured(flat))

    def _unknowns(self, stiffness: float) -> Steps[Floats]:
        if self.fitted.layout.rms == 0:
            return self.fitted.network.unknowns(self.fitted.points)
        return (yield from self._fit_patches(stiffness))

    def _measured(self, rows: Floats) -> Steps[LocalFit]:
        layout, network, points = self.fitted.layout, self.fitted.network, self.fitted.points
        splines, detail = network.splines(rows), Detail.of(network, points, rows)
        yield Progress("Measuring", 0.8, None, splines)
        feet = yield from Finder(splines).find(self.points)
        fitted = LocalFit(
            splines, feet.distances, self.solver.iterations, cage=layout.cage, detail=detail
        )
        return fitted.warned(layout.warning)

    def _fit(self, planned: Steps[CageLayout]) -> Steps[LocalFit]:
        layout = yield from between(0, 0.5, planned)
        self.fitted = yield from between(0.5, 0.6, self._fit_cage(layout))
        return (yield from between(0.6, 1, self.patches()))

    def _to_tolerance(self, planner: CagePlanner) -> Steps[LocalFit]:
        assert self.options.tolerance
        stopping = StoppingRule(self.options, MOST_TOLERANCE_QUADS, "quads")
        count = max(FIRST_TOLERANCE_QUADS, FIRST_QUADS_A_PART * len(planner.searches))
        ladder = Ladder(
            self.target, self.crease_angle, self.signs, self.steering, self.solver.method
        )
        planned, done, smoothing = planner.of_size(count), 0.0, self.options.smoothing_or(1)
        if rung := ladder.start(self.options.tolerance, smoothing):
            planner.found = dict(rung.cages)
            excess = rung.distances / self.options.tolerance
            count, planned = planner.refined(excess, MOST_TOLERANCE_QUADS)
        while True:
            local_fit = yield from between(done, (1 + done) / 2, self._fit(planned))
            done, goes_on = (1 + done) / 2, stopping.next_count(count, local_fit.distances)
            ladder.rungs.append(Rung(dict(planner.found), local_fit.distances, smoothing))
            if stopping.improved:
                best, its_cage = local_fit, self.fitted
            excess = local_fit.distances / self.options.tolerance
            count, planned = planner.refined(excess, MOST_TOLERANCE_QUADS)
            if not goes_on:
                self.fitted = its_cage
                if not stopping.warning:
                    ladder.keep()
                return replace(best, iterations=self.solver.iterations).warned(stopping.warning)

    def run(self, quads: int | None) -> Steps[LocalFit]:
        """The network for about `quads` quads; without them, for the tolerance or the scan."""
        yield Progress("Laying out quads", 0.0)
        if not self.options.tolerance and len(self.target.points) >= FEWEST_FOR_NOISE:
            self.variance = yield from noise_variance(self.target.points)
        if self.own_cage:
            self.signs, self.target = None, covered_part(self.target, self.own_cage)
        self.target = replace(self.target, crease_angle=self.crease_angle or CREASE_ANGLE.default)
        planner = CagePlanner(
            self.target, self.crease_angle is not None, self.signs, self.steering, self.solver
        )
        if self.own_cage:
            return (yield from self._fit(planner.given(self.own_cage)))
        if quads:
            return (yield from self._fit(planner.of_size(quads)))
        if self.options.tolerance:
            return (yield from self._to_tolerance(planner))
        return (yield from self._fit(planner.smallest(self.options.detail)))
