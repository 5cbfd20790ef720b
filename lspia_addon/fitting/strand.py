"""One curve along one path."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, dot, norm, spread, unit
from ..geometry.closest import Finder, project
from ..parameterize.paths import Path
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline, centres
from ..steps import Progress, Steps
from .growth import Growth
from .inputs import Settings
from .least_squares import Pulls, noise_stiffness, point_system, tangent_system, tolerance_boost
from .outcome import Outcome
from .result import meets
from .solving import Pins, Solver
from .symmetry import Mirror

SPREADING_ROUNDS = 4
SLIDING = np.geomspace(0.1, 0.003, 12)
GUIDE_PLACES = 6  # a span
GUIDE_WEIGHT = 0.1  # against the points: enough to stop swings, too little to flatten arcs
BENDING = 1e-5
MOST_POINTS = 20_000
FIRST_COUNT, MOST_AUTOMATIC, MOST_FOR_TOLERANCE = 8, 512, 8192


@dataclass(frozen=True, eq=False)
class Strand:
    """`points` and `weights` are those of the path's members; `corners` are positions on it."""

    path: Path
    points: Floats
    weights: Floats
    corners: Floats
    settings: Settings
    signs: Floats | None
    pins: Pins | None

    @property
    def breaks(self) -> Floats:
        """The positions between which the curve is smooth."""
        return np.unique(np.concatenate([[0], self.corners, [1]]))

    @property
    def fewest(self) -> int:
        """The fewest control points that can hold the corners."""
        degree = self.settings.degree
        spans = degree * (len(self.breaks) - 1) if len(self.corners) else 1
        return max(spans, degree + 1, 3) if self.path.closed else spans + degree

    def _layout(self, basis: Basis, grid: Floats, density: Floats) -> tuple[Floats, Ints]:
        """The parameter at each grid position, for a density of control points; the corners' knots."""
        share = np.append(0, np.cumsum(density)) / density.sum()
        if not len(self.corners):
            return share, np.empty(0, int)
        degree, at_breaks = basis.degree, np.interp(self.breaks, grid, share)
        knots = np.rint(at_breaks * (basis.spans - degree * (len(at_breaks) - 1))).astype(int)
        knots += degree * np.arange(len(knots))
        inner = knots[:-1] if self.path.closed else knots[1:-1]
        # The curve slows to a stop at a corner, as one with evenly spaced control values does.
        steps = np.ones(basis.spans + degree)
        steps[(knots[:, None] if self.path.closed else inner[:, None]) + np.arange(1, degree)] = 0
        even = Spline((Basis(len(steps), degree),), np.cumsum(steps)[:, None])
        dense = np.linspace(0, 1, 16 * basis.spans + 1)
        values = even(dense)[:, 0]
        return np.interp(np.interp(share, at_breaks, values[16 * knots]), values, dense), inner

    def _solver(self, basis: Basis, start: Floats, knots: Ints) -> tuple[Solver, Floats]:
        """A solver that holds the ends, the corners and the pins, and a start that has them in place."""
        held, start = np.zeros(basis.count, bool), start.copy()
        groups = (knots[:, None] + np.arange(basis.degree)) % basis.count
        start[groups], held[groups] = self.path.at(self.corners)[:, None], True
        if not self.path.closed:
            start[[0, -1]], held[[0, -1]] = self.path.guide[[0, -1]], True
        if self.pins:
            start[self.pins.indices], held[self.pins.indices] = self.pins.points, True
        return Solver(self.settings.method, fixed=held), start

    def fit(self, count: int) -> Steps[Outcome]:
        """The curve with `count` control points."""
        path, settings = self.path, self.settings
        basis = Basis(count, settings.degree, "periodic" if path.closed else "clamped")
        grid = np.linspace(0, 1, 2 * GUIDE_PLACES * basis.spans + 33)
        middles, mode = (grid[1:] + grid[:-1]) / 2, "wrap" if path.closed else "nearest"
        turns = path.turns(middles, 0.5 / basis.spans)
        density = np.sqrt(0.3 + turns / (turns.mean() + 0.01))
        some = spread(len(self.points), max(MOST_POINTS, 10 * count))
        places = np.interp(
            centres(GUIDE_PLACES * basis.spans),
            np.append(0, np.cumsum(density)) / density.sum(),
            grid,
        )
        positions, points = (
            np.append(path.positions[some], places),
            np.vstack([self.points[some], path.at(places)]),
        )
        trust = self.weights[some] / self.weights[some].mean()
        along = np.argsort(path.positions[some], kind="stable")
        between = np.interp(places, path.positions[some][along], trust[along])
        weights = np.append(trust / len(some), GUIDE_WEIGHT * between / len(places)) * basis.spans
        bending = (settings.smoothing_or(BENDING) + 1e-9) * fairing_matrix((basis,))
        iterations = 0

        # Uniform knots cannot gather where the curve needs them, so the parameters spread instead.
        for _ in range(SPREADING_ROUNDS):
            at_grid, knots = self._layout(basis, grid, density)
            params = np.interp(positions, grid, at_grid)[:, None]
            solver, start = self._solver(
                basis, path.at(np.interp(basis.wrap(basis.greville), at_grid, grid)), knots
            )
            system = yield from point_system((basis,), params, points, weights)
            spline = yield from solver.improve(Spline((basis,), start), system.faired(bending), 40)
            iterations += solver.iterations
            errors = norm(spline(np.interp(middles, grid, at_grid)) - path.at(middles)) ** 2
            errors = ndimage.gaussian_filter1d(errors, GUIDE_PLACES, mode=mode)
            density = density * ((errors + TINY) / (errors.mean() + TINY) + 0.02) ** 0.12
        if self.signs is not None:
            solver.constrain = Mirror.of_net(spline, self.signs)

        boost, order, solver.iterations = (
            np.ones(len(points)),
            np.argsort(positions, kind="stable"),
            0,
        )
        for index, sliding in enumerate(SLIDING):
            moved, distances = project(spline, points, params, 2)
            if path.closed:
                moved -= np.rint(moved - params)
            if len(self.points) <= len(path.guide):  # the points' order is certain: keep it
                moved[order] = np.sort(moved[order], axis=0)
            params = moved
            yield Progress(
                "Fitting", index / len(SLIDING), float(np.sqrt(np.mean(distances**2))), (spline,)
            )
            if settings.tolerance and index > 2:
                distances[len(some) :] /= 3  # the guide's chords cut inside a smooth curve
                boost = tolerance_boost(boost, distances, settings.tolerance)
            feet, tangents = spline.tangents(params)
            tangents, offsets = unit(tangents[:, 0]), (points - feet)[along]
            noise = noise_stiffness(
                offsets,
                np.arange(len(some)) - 1,
                len(some) / basis.spans,
                path.length / basis.spans,
            )
            fairing = (
                bending
                if settings.tolerance
                else bending + settings.smoothing_or(noise) * fairing_matrix((basis,))
            )
            pulls = Pulls.across(
                params,
                points,
                weights * boost,
                tangents,
                sliding + 0.5 * self._askew(tangents, positions, basis),
            )
            system = yield from tangent_system((basis,), pulls)
            spline = yield from solver.improve(spline, system.faired(fairing), 20)
        feet = yield from Finder([spline]).find(self.points)
        return Outcome((spline,), feet.distances, iterations + solver.iterations)

    def _askew(self, tangents: Floats, positions: Floats, basis: Basis) -> Floats:
        """From 0 where the curve runs the path's way to 1 where it runs across or back."""
        window = 0.25 / basis.spans
        onward = unit(self.path.at(positions + window) - self.path.at(positions - window))
        askew: Floats = (1 - dot(tangents, onward).clip(0, 1)) ** 2
        return askew

    def growing(self) -> Steps[Outcome]:
        """The curve with about the fewest control points that meet the tolerance, or look right."""
        tolerance, size = self.settings.tolerance, len(self.points)
        most = (
            min(4 * size + FIRST_COUNT, MOST_FOR_TOLERANCE)
            if tolerance
            else min(size // 2 + FIRST_COUNT, MOST_AUTOMATIC)
        )
        growth = Growth(self.settings, max(most, self.fewest), least_factor=1.3)
        count: int | None = max(self.fewest, 0 if tolerance else min(FIRST_COUNT, size))
        failing = self.fewest - 1
        while count:
            outcome, tried = (yield from self.fit(count)), count
            count = growth.next_count(count, outcome.distances)
            failing = tried if count else failing
            if growth.improved:
                best = outcome
        if tolerance and not growth.warning:
            while tried - failing > max(1, tried // 50):
                outcome = yield from self.fit(middle := (tried + failing) // 2)
                if meets(outcome.distances, tolerance):
                    best, tried = outcome, middle
                else:
                    failing = middle
        return best.warned(growth.warning)
