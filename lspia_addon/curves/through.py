"""A curve through every point.

The knots are uniform, so each step between points gets a whole number of spans. LSPIA fits those
to a fair line, and then to the points alone. That system is singular, and the iteration ends at
its solution nearest to the start.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..arrays import Floats, Ints, norm
from ..errors import FitError
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.least_squares import Pulls, point_system, tangent_system
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..geometry.closest import project
from ..splines.basis import Basis, Ends
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline, centres
from ..steps import Progress, Steps
from .fair_guide import FairLine
from .path_fit import LOOP_PLACES
from .polylines import crossings

MOST_POINTS = 20_000  # each takes a control point, and Blender slows down with more
MOST_SPANS = 40_000  # no finer net is tried
FINENESS = (1, 2, 3, 5, 8, 12)  # spans for a step of the usual length, in the order tried
FAITHFUL = 0.02  # of its step: a curve that stays this near the fair line looks the same
NEGLIGIBLE = 1e-5  # of the diagonal: and so does one this near, however short the step
PLACES = 5  # a span, on the fair line: more than the degree needs
NODE_WEIGHT = 20.0  # against one of those, so that little is left for the last solve to move
SLIDING = 0.03  # the weight of distance along the line: the curve may choose its own pace
EASING = 1e-3  # the weight of changes in bending, which evens out the curvature at the points
STEPS = 300  # of a solve; they end far sooner
EXACT = 1e-12  # the last solve's tolerance: a few digits above rounding
MISSED = 1e-8  # of the diagonal: a curve that is farther from a point does not pass through it


@dataclass(frozen=True, eq=False)
class ThroughFit:
    """The curve through the nodes of a fair `line`."""

    line: FairLine
    closed: bool
    options: FitOptions

    @property
    def _least(self) -> Ints:
        """The spans that each step needs: a corner takes those in which the curve comes to rest."""
        resting = self.line.sharp * (self.options.degree - 1)
        resting[[0, -1]] *= self.closed
        least: Ints = 1 + resting[:-1] + resting[1:]
        return least

    @property
    def fewest(self) -> int:
        spans, degree = int(self._least.sum()), self.options.degree
        return max(spans, degree + 1, 3) if self.closed else spans + degree

    @property
    def _shares(self) -> Floats:
        """Each step's claim to spans. The square root lets the curve slow down at short ones."""
        return np.sqrt(norm(np.diff(self.line.nodes, axis=0)))

    @cached_property
    def _crossings(self) -> int:
        return len(crossings(self.line.polyline))

    def _spans(self, total: int) -> Ints:
        """`total` spans, shared out."""
        spare = total - int(self._least.sum())
        claims = (total * self._shares / self._shares.sum() - self._least).clip(1e-9)
        extra = np.diff(np.rint(np.append(0, np.cumsum(claims)) * spare / claims.sum()))
        spans: Ints = self._least + extra.astype(int)
        return spans

    def _solved(self, spans: Ints) -> Steps[tuple[LocalFit, float]]:
        """The curve, and how far it is from the fair line, where one is as far as it should be."""
        line, degree, total = self.line, self.options.degree, int(spans.sum())
        kind: Ends = "periodic" if self.closed else "clamped"
        basis = Basis(total + degree * (not self.closed), degree, kind)
        knots = np.append(0, np.cumsum(spans))
        lengths = norm(np.diff(line.nodes, axis=0))
        arc = np.append(0, np.cumsum(lengths))
        if self.closed:
            pace = PchipInterpolator(
                [knots[-2] - total, *knots, knots[1] + total],
                [arc[-2] - arc[-1], *arc, arc[1] + arc[-1]],
            )
        else:
            pace = PchipInterpolator(knots, arc)

        def on_line(params: Floats) -> tuple[Ints, Floats, Floats]:
            places = params * total
            segments = (np.searchsorted(knots, places, "right") - 1).clip(0, len(spans) - 1)
            shares = ((pace(places) - arc[segments]) / lengths[segments]).clip(0, 1)
            return segments, *line.at(segments, shares)

        start, held = on_line(basis.wrap(basis.greville))[1], np.zeros(basis.count, bool)
        corners = np.flatnonzero(line.sharp[:-1] & ((knots[:-1] > 0) | self.closed))
        groups = (knots[corners, None] + np.arange(degree)) % basis.count
        start[groups], held[groups] = line.nodes[corners, None], True
        if not self.closed:
            start[[0, -1]], held[[0, -1]] = line.nodes[[0, -1]], True
        solver = ConstrainedSolver(self.options.method, fixed=held)
        params, at_nodes = centres(PLACES * total)[:, None], knots[:, None] / total
        segments, places, tangents = on_line(params[:, 0])
        ones = np.ones(len(params))
        pulls = Pulls.across(params, places, ones, tangents, SLIDING * ones)
        weights = np.full(len(knots), NODE_WEIGHT)
        passing = yield from point_system((basis,), at_nodes, line.nodes, weights)
        system = passing + (yield from tangent_system((basis,), pulls))
        if degree > 1:
            system = system.faired(self.options.smoothing_or(EASING) * fairing_matrix((basis,), 3))
        spline = yield from solver.improve(Spline((basis,), start), system, STEPS, 1e-5)
        spline = yield from solver.improve(spline, passing, STEPS, EXACT)
        yield Progress("Fitting", 0.5, None, (spline,))
        room = FAITHFUL * lengths[segments] / self.options.detail**2 + NEGLIGIBLE
        distances = norm(spline(at_nodes) - line.nodes)
        astray = max((project(spline, places, params)[1] / room).max(), distances.max() / MISSED)
        loops = len(crossings(spline(np.linspace(0, 1, LOOP_PLACES * total + 1)))) > self._crossings
        return LocalFit((spline,), distances, solver.iterations), float(astray + loops)

    def fit(self, count: int) -> Steps[LocalFit]:
        """With `count` control points, which are at least the `fewest`."""
        spans = self._spans(count - self.options.degree * (not self.closed))
        return (yield from self._solved(spans))[0]

    def growing(self) -> Steps[LocalFit]:
        """With about the fewest control points that look like the fair line."""
        tries: list[tuple[LocalFit, float]] = []
        relative = self._shares / np.median(self._shares)
        for fineness in FINENESS:
            spans = self._least - 1 + np.rint(fineness * relative).clip(1, 4 * fineness).astype(int)
            if tries and spans.sum() > MOST_SPANS:
                break
            if self.closed and spans.sum() < self.fewest:
                continue
            tries.append((yield from self._solved(spans)))
            if tries[-1][1] <= 1:
                break
        return min(tries, key=lambda own: own[1])[0]


def check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise FitError(
            f"A curve passes through at most {MOST_POINTS:,} points, and this one has {count:,}; "
            "give a tolerance instead, or thin them."
        )
