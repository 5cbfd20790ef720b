"""One curve along one path."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm, spread, unit
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.least_squares import (
    Pulls,
    noise_stiffness,
    point_system,
    tangent_system,
    tolerance_boost,
)
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.symmetry import Mirror
from ..geometry.closest import Finder, project
from ..geometry.neighbours import Tree, tree_of
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline, centres
from ..steps import Progress, Steps
from .paths import Path
from .polylines import crossings

SPREADING_ROUNDS = 4  # each is a whole solve, and moves the parameters only a little
# The weight of distance along the curve, by round: firm at first, so points keep their order.
SLIDING = np.geomspace(0.1, 0.01, 12)
GUIDE_PLACES = 6  # a span: more than the degree, so the guide alone determines the curve
GUIDE_WEIGHT = 0.4  # against the points
PROBE_WEIGHT = 0.05  # of the pull back to the guide; small, since it adds up from round to round
MOST_DENSITY = 2.0  # times the mean: a curve that slows down more at a sharp turn loops there
MOST_SWING = 2.5  # tolerances from the guide; a curve that goes farther, or loops, is not accepted
GAP_WEIGHT = 1e-8  # across a hole the curve bends freely
BENDING = 1e-5  # against one for a span's data: it only decides what the data leaves open
LOOP_PLACES = 16  # a span, at which loops are looked for: a loop can be far smaller than a span
LOOP_ROUNDS = 12  # further rounds while a loop is left; its tension triples in each
LOOP_TENSION = 0.005  # the first tension at a loop, weak enough to leave the fit beside it alone
MOST_POINTS = 20_000  # fitted at a time, unless the net needs more; all are measured


@dataclass(frozen=True, eq=False)
class PathSamples:
    """The measured points in order, then places on the guide, with their positions on the path."""

    points: Floats
    weights: Floats
    positions: Floats
    params: Floats


@dataclass(frozen=True, eq=False)
class PathFit:
    """`points` and `weights` are those of the path's members; `corners` are positions on it."""

    path: Path
    points: Floats
    weights: Floats
    corners: Floats
    options: FitOptions
    signs: Floats | None
    pins: Pins | None
    is_exact: bool = False  # what the curve misses of exact points is no noise, to be smoothed

    @property
    def breaks(self) -> Floats:
        """The positions between which the curve is smooth."""
        return np.unique(np.concatenate([[0], self.corners, [1]]))

    @property
    def fewest(self) -> int:
        """The fewest control points that can hold the corners."""
        degree = self.options.degree
        spans = degree * (len(self.breaks) - 1) if len(self.corners) else 1
        return max(spans, degree + 1, 3) if self.path.closed else spans + degree

    def _layout(self, basis: Basis, grid: Floats, density: Floats) -> tuple[Floats, Ints]:
        """Each grid position's parameter at this density, and the corners' knots."""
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

    def _solver(self, basis: Basis, start: Floats, knots: Ints) -> tuple[ConstrainedSolver, Floats]:
        """A solver that holds the ends, corners and pins, and a start with them in place."""
        held, start = np.zeros(basis.count, bool), start.copy()
        groups = (knots[:, None] + np.arange(basis.degree)) % basis.count
        start[groups], held[groups] = self.path.at(self.corners)[:, None], True
        if not self.path.closed:
            start[[0, -1]], held[[0, -1]] = self.path.guide[[0, -1]], True
        if self.pins:
            start[self.pins.indices], held[self.pins.indices] = self.pins.points, True
        return ConstrainedSolver(self.options.method, fixed=held), start

    def _spread(self, basis: Basis) -> Steps[tuple[Spline, PathSamples, ConstrainedSolver]]:
        """A first curve, what it was fitted to, and its solver.

        Uniform knots cannot gather where the curve needs them, so the parameters spread instead.
        """
        path = self.path
        grid = np.linspace(0, 1, 2 * GUIDE_PLACES * basis.spans + 33)
        middles, mode = (grid[1:] + grid[:-1]) / 2, "wrap" if path.closed else "nearest"
        turns, gaps = path.turns(middles, 0.5 / basis.spans), path.in_gap(middles)
        near_gap = ndimage.maximum_filter1d(gaps, 4 * GUIDE_PLACES, mode=mode)
        density = np.where(near_gap, 1, np.sqrt(0.3 + turns / (turns.mean() + 0.01)))
        some = spread(len(self.points), max(MOST_POINTS, 10 * basis.count))
        some = some[np.argsort(path.positions[some], kind="stable")]
        shares = np.append(0, np.cumsum(density)) / density.sum()
        places = np.interp(centres(GUIDE_PLACES * basis.spans), shares, grid)
        positions, points = (
            np.append(path.positions[some], places),
            np.vstack([self.points[some], path.at(places)]),
        )
        trust = self.weights[some] / self.weights[some].mean()
        guiding = np.interp(places, path.positions[some], trust) * np.where(
            path.in_gap(places), GAP_WEIGHT, GUIDE_WEIGHT
        )
        weights, iterations = np.append(trust / len(some), guiding / len(places)) * basis.spans, 0
        for _ in range(SPREADING_ROUNDS):
            at_grid, knots = self._layout(basis, grid, density)
            params = np.interp(positions, grid, at_grid)[:, None]
            solver, start = self._solver(
                basis, path.at(np.interp(basis.wrap(basis.greville), at_grid, grid)), knots
            )
            system = yield from point_system((basis,), params, points, weights)
            system = system.faired(self._bending(basis, 0))
            spline = yield from solver.improve(
                Spline((basis,), start), system, 60, 1e-6 if gaps.any() else 1e-3
            )
            iterations += solver.iterations
            errors = norm(spline(np.interp(middles, grid, at_grid)) - path.at(middles)) ** 2
            errors = ndimage.gaussian_filter1d(errors * ~near_gap, GUIDE_PLACES, mode=mode) + TINY
            density = density * np.where(near_gap, 1, errors / errors.mean() + 0.02) ** 0.12
            density = np.minimum(density, MOST_DENSITY * density.mean())
        solver.iterations = iterations
        solver.constrain = None if self.signs is None else Mirror.of_net(spline, self.signs)
        return spline, PathSamples(points, weights, positions, params), solver

    def _bending(self, basis: Basis, noise: float) -> Sparse:
        return (self.options.smoothing_or(max(BENDING, noise)) + 1e-9) * fairing_matrix((basis,))

    def _probes(self, spline: Spline, positions: Floats, tree: Tree, scale: float) -> Pulls:
        """Pulls back to the guide, wherever the curve swings out by more than `scale`."""
        params = centres(GUIDE_PLACES * spline.spans[0])[:, None]
        places = spline(params)
        gaps, found = tree.query(places)
        weights = (
            PROBE_WEIGHT
            * ((gaps / scale - 1).clip(0, 5)) ** 2
            * ~self.path.in_gap(positions[found])
        )
        return Pulls(params, tree.data[found], weights, unit(tree.data[found] - places), 0 * gaps)

    def fit(self, count: int) -> Steps[LocalFit]:
        """The curve with `count` control points."""
        path, tolerance = self.path, self.options.tolerance
        basis = Basis(count, self.options.degree, "periodic" if path.closed else "clamped")
        spline, samples, solver = yield from self._spread(basis)
        params, points, positions = samples.params, samples.points, samples.positions
        measured = len(positions) - GUIDE_PLACES * basis.spans
        dense = np.linspace(0, 1, 40 * basis.spans + 2000)
        guide, boost, order = (
            tree_of(path.at(dense)),
            np.ones(len(points)),
            np.argsort(positions, kind="stable"),
        )
        restraint = np.zeros(GUIDE_PLACES * basis.spans)
        checked = np.linspace(0, 1, LOOP_PLACES * basis.spans + 1)
        slopes, tension = basis.matrix(checked, 1) / basis.spans, np.zeros(len(checked))
        for index, sliding in enumerate(np.pad(SLIDING, (0, LOOP_ROUNDS), "edge")):
            # Tension grows wherever there is a loop, and the rounds go on until none is left.
            looped = self._looped(spline, checked)
            tension[looped] = np.maximum(3 * tension[looped], LOOP_TENSION / LOOP_PLACES)
            if index >= len(SLIDING) and not looped.any():
                break
            moved, distances = project(spline, points, params, 2)
            if path.closed:
                moved -= np.rint(moved - params)
            if path.is_ordered:
                moved[order] = np.sort(moved[order], axis=0)
            params, error = moved, float(np.sqrt(np.mean(distances[:measured] ** 2)))
            yield Progress("Fitting", min(index / len(SLIDING), 1), error, (spline,))
            if tolerance and index > 2:
                distances[measured:] /= 3  # the guide's chords cut inside a smooth curve
                boost = tolerance_boost(boost, distances, tolerance)
            feet, tangents = spline.tangents(params)
            tangents, offsets = unit(tangents[:, 0]), (points - feet)[:measured]
            noise = noise_stiffness(
                offsets, np.arange(measured) - 1, measured / basis.spans, path.length / basis.spans
            )
            slides = sliding + 0.5 * self._askew(tangents, positions, basis)
            probes = self._probes(
                spline, dense, guide, max(tolerance or 0, 3 * error, path.length / len(dense))
            )

            restraint += probes.weights  # it adds up, so that a swing does not spring back
            pulled = [
                Pulls.across(params, points, samples.weights * boost, tangents, slides),
                replace(probes, weights=restraint),
            ]
            system = yield from tangent_system((basis,), Pulls.joined(pulled))
            system = system.faired(self._bending(basis, 0 if tolerance or self.is_exact else noise))
            # Towards a curve with its control points on the guide, which has no loops.
            if tension.any():
                places = np.interp(basis.greville, np.sort(params[:, 0]), positions[order])
                system = system.faired(
                    slopes.T @ slopes.multiply(tension[:, None]), path.at(places)
                )
            spline = yield from solver.improve(spline, system, 20)
        nearest = yield from Finder([spline]).find(self.points)
        swings = self._probes(
            spline, dense, guide, MOST_SWING * (tolerance or np.inf)
        ).weights.any()
        flaw = (
            "The curve loops or swings out; try more control points."
            if swings or looped.any()
            else None
        )
        return LocalFit((spline,), nearest.distances, solver.iterations).warned(flaw)

    def _looped(self, spline: Spline, params: Floats) -> Mask:
        """The parameters near which the curve crosses itself.

        A path that does so too is left alone.
        """
        pairs = np.empty(0) if self.path.crosses_itself else crossings(spline(params))
        return ndimage.maximum_filter1d(
            np.isin(np.arange(len(params)), pairs), LOOP_PLACES // 2, mode="wrap"
        )

    def _askew(self, tangents: Floats, positions: Floats, basis: Basis) -> Floats:
        """From 0 where the curve runs the path's way to 1 where it runs across or back."""
        window = 0.25 / basis.spans
        onward = unit(self.path.at(positions + window) - self.path.at(positions - window))
        askew: Floats = (1 - dot(tangents, onward).clip(0, 1)) ** 2
        return askew
