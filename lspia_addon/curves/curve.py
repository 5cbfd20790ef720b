"""One curve: how its path is prepared, and whether it passes through its points or near them."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, diagonal, dot, norm, unit
from ..fitting.local_fit import LocalFit
from ..fitting.measure import measured_indices
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.stopping import GOOD_RMS
from ..geometry.closest import Finder
from ..memory import Slot
from ..splines.spline import Spline
from ..steps import Steps, relay
from .fair_guide import FairLine, fair_line, faired
from .growth import Growth
from .noise import is_white, noise_of, steady_end
from .path_fit import PathFit
from .paths import HANDFUL, Path
from .polylines import angles, main_axes
from .regrowth import regrown
from .shape import Shape, ShapeCheck
from .signals import abscissa, stretching
from .through import ThroughFit, check_count

SPARSE = 40  # up to this many points that turn steadily are followed like a handful
COARSE_TURN = np.radians(12)  # if their median turn is this large; a polygon's is zero
CUSP = np.radians(
    120
)  # a loop's sharpest turn is a corner from here: a wing's tail turns 150 to 180
BESIDE_CUSP = np.radians(25)  # if the turns beside it are below this
SLENDER = 0.15  # a curve that is less broad for its length is judged by its breadth
FINEST = 1e-3  # but not more finely than by this share of its length
RAISED = "The control count was raised, to close a loop or to keep the corners."
RAISED_THROUGH = "The control count was raised, to pass through every point."


@dataclass(frozen=True, eq=False)
class CurveOptions:
    """What all the curves of a fit share. `angle` is that of corners, in radians."""

    shared: FitOptions
    count: int | None
    angle: float | None
    through: bool
    signs: Floats | None
    pins: Pins | None = None


@dataclass(frozen=True, eq=False)
class CurveFit:
    """`measured` indexes the points that the distances are of."""

    local_fit: LocalFit
    shape: Shape
    measured: Ints
    is_sampled: bool


def _mapped(spline: Spline, matrix: Floats) -> Spline:
    return Spline(spline.bases, spline.control_points @ matrix)


def _in_frame(local_fit: LocalFit, points: Floats, back: Floats | None) -> Steps[LocalFit]:
    """The fit mapped `back` to the frame, and measured against the frame's points."""
    spline, guess = local_fit.splines[0], None
    if back is not None:  # a signal's flanks lie close together there, and mislead the search
        guess = (yield from Finder([spline]).find(points @ np.linalg.inv(back))).params
        spline = _mapped(spline, back)
    distances = (yield from Finder([spline]).find(points, guess)).distances
    if guess is not None:
        distances = np.minimum(distances, norm(spline(guess) - points))
    return replace(local_fit, splines=(spline,), distances=distances)


def _is_sparse(path: Path) -> bool:
    """Whether there are too few points for any of them to be noise."""
    if path.has_edges or not path.is_ordered or len(path.guide) > SPARSE + path.closed:
        return False
    if len(path.guide) <= HANDFUL + path.closed:
        return True
    ways = unit(np.diff(path.guide, axis=0))
    bends = np.cross(ways[:-1], ways[1:])  # those of noise alternate
    is_coarse = np.median(angles(ways[:-1], ways[1:])) > COARSE_TURN
    return bool(is_coarse and dot(bends[:-1], bends[1:]).sum() > 0)


def _cusp(path: Path) -> Floats:
    """The position of a loop's trailing edge, if it has one."""
    steps = np.diff(path.guide, axis=0)
    turns = angles(np.roll(steps, 1, axis=0), steps)
    tip = int(turns.argmax())
    is_cusp = turns[tip] > CUSP and turns[[tip - 1, (tip + 1) % len(turns)]].max() < BESIDE_CUSP
    return path.arc[tip : tip + int(is_cusp)]


@dataclass(frozen=True, eq=False)
class Curve:
    """The curve along a `path`, whose members index `points` and `weights`."""

    path: Path
    points: Floats
    weights: Floats | None
    options: CurveOptions

    def _corners(self, path: Path) -> Floats:
        if self.options.angle:
            return path.corners(self.options.angle)
        is_free = self.options.signs is None and not self.options.pins
        return _cusp(path) if is_free and path.closed and not path.has_edges else np.empty(0)

    def _stretching(self, path: Path) -> Floats | None:
        """The map of a signal to where it is fitted, with a diagonal of one."""
        is_plain = not path.closed and path.is_ordered and not self.options.angle
        direction = abscissa(path.guide) if is_plain else None
        matrix = None if direction is None else stretching(path.guide, direction)
        signs = self.options.signs
        if matrix is None or (
            signs is not None and not np.allclose(matrix * signs, (matrix * signs).T)
        ):
            return None
        return matrix / diagonal(path.guide @ matrix)

    def _fair_line(self, path: Path, corners: Floats) -> FairLine:
        sharp = np.isin(path.arc, corners) | (self.options.shared.degree == 1)
        sharp[-1] = sharp[0]
        return fair_line(path.guide, path.closed, sharp)

    def _through(self, path: Path, shared: FitOptions) -> Steps[LocalFit]:
        fit = ThroughFit(self._fair_line(path, self._corners(path)), path.closed, shared)
        count = self.options.count
        local_fit = yield from (fit.fit(max(count, fit.fewest)) if count else fit.growing())
        return local_fit.warned(RAISED_THROUGH if count and count < fit.fewest else None)

    def _near(
        self, path: Path, points: Floats, shared: FitOptions, back: Floats | None, check: ShapeCheck
    ) -> Steps[LocalFit]:
        """`points` are the members'. `back` maps them, and the path, to the frame."""
        corners = self._corners(path)
        if len(path.paused):  # a pause counts as one point, at its middle
            is_paused = np.isin(path.members, path.paused)
            kept = ~is_paused | np.append(True, np.diff(path.positions) != 0)
            points = np.where(is_paused[:, None], path.at(path.positions), points)[kept]
            path = replace(path, members=path.members[kept], positions=path.positions[kept])
        trust = np.ones(len(points)) if self.weights is None else self.weights[path.members]
        is_sparse, pins = _is_sparse(path), self.options.pins
        noise = 0 if is_sparse else noise_of(points, path.positions)
        length, breadth, _ = main_axes(path.guide)[1]
        fineness = float(np.clip(breadth / (SLENDER * length + 1e-12), FINEST, 1))
        if noise > fineness * GOOD_RMS and path.is_ordered and not (path.closed or path.has_edges):
            first, last = (steady_end(path.guide[::way], noise) for way in (1, -1))
            steadied = replace(path, guide=np.vstack([first, path.guide[1:-1], last]))
            path, corners = steadied, np.interp(corners, path.arc, steadied.arc)
        if is_sparse:
            path, corners = faired(path, self._fair_line(path, corners))
        else:
            path, corners = path.rounded(corners)
        if pins and back is not None:
            pins = replace(pins, points=pins.points @ np.linalg.inv(back))
        is_exact = not noise and not path.has_edges
        fit = PathFit(path, points, trust, corners, shared, self.options.signs, pins, is_exact)
        if count := self.options.count:
            local_fit = yield from fit.fit(max(count, fit.fewest))
            return replace(local_fit, warnings=(RAISED,) if count < fit.fewest else ())

        def attempt(count: int) -> Steps[LocalFit]:
            local_fit = yield from fit.fit(count)
            if back is not None and shared.tolerance and (true := self.options.shared.tolerance):
                distances = (yield from _in_frame(local_fit, points @ back, back)).distances
                return replace(local_fit, distances=distances * shared.tolerance / true)
            return local_fit

        growth = Growth(
            attempt,
            lambda local_fit: check.shape(local_fit).flaws,
            lambda local_fit: is_white(local_fit.splines[0], points),
            shared,
            fit.fewest,
            len(points),
            noise,
            fineness,
            follows_peaks=not path.has_edges,
        )
        plain = FitOptions(shared.degree, method=shared.method)
        slot = Slot("curve", replace(fit, options=plain), back, bool(shared.tolerance))
        return (yield from regrown(growth, slot))

    def steps(self) -> Steps[CurveFit]:
        path, options, shared = self.path, self.options, self.options.shared
        if self.weights is not None and not self.weights[path.members].all():
            path = path.without(self.weights[path.members] == 0, self.points)  # a gap, not a guide
        if options.through:
            check_count(len(path.members))
        if path.closed and len(corners := self._corners(path)):
            path = path.starting_at(corners[0])
        check, some = ShapeCheck([path], shared.tolerance), measured_indices(len(path.members))
        is_sampled = len(some) < len(path.members)
        path = replace(path, members=path.members[some], positions=path.positions[some])
        points, back = self.points[path.members], None
        if (matrix := self._stretching(path)) is not None:
            path, back = path.mapped(matrix), np.linalg.inv(matrix)
            shared = shared.scaled(1 / float(np.linalg.eigvalsh(matrix)[0]))
        is_steered = options.count or shared.tolerance or options.signs is not None
        if options.through or (_is_sparse(path) and not is_steered and shared.smoothing_or(1) <= 1):
            steps = self._through(path, shared)
        elif matrix is None:
            steps = self._near(path, points, shared, None, check)
        else:
            drawn_out = ShapeCheck([path], shared.tolerance)
            steps = self._near(path, points @ matrix, shared, back, drawn_out)
        if back is not None:
            steps = relay(
                steps,
                lambda news: replace(news, splines=tuple(_mapped(s, back) for s in news.splines)),
            )
        local_fit = yield from steps
        if back is not None or len(path.paused) or len(local_fit.distances) != len(points):
            local_fit = yield from _in_frame(local_fit, points, back)
        return CurveFit(local_fit, check.shape(local_fit), path.members, is_sampled)
