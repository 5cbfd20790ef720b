"""The simplest curve through points on an edge: a line, a circle, an ellipse or a spline."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Floats, dot, norm, unit
from ..fitting.least_squares import point_system
from ..memory import remembered
from ..solver.iterations import iterate
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..steps import Steps
from .brep import Conic, Curve, Line, Surface
from .meeting import gaps, onto
from .regression import LARGEST_RADIUS, ball

CHECKED = np.linspace(0, 1, 17)
MOST_SPANS = 256
EXACT_SPLINE = 4e-7  # of the diagonal: CAD programs tell surfaces apart by about a millionth


def _arc(
    centre: Floats, major: Floats, minor: Floats, points: Floats, closed: bool
) -> tuple[Conic, float]:
    """The arc that the points run along, and their largest distance from it."""
    axes = np.array([major / dot(major, major), minor / dot(minor, minor)])
    x, y = axes @ (points - centre).T
    angles = np.unwrap(np.arctan2(y, x))
    if angles[-1] < angles[0]:
        minor, angles = -minor, -angles
    whole = Conic(centre, major, minor, 0, 1)
    sweep = float(angles[-1] - angles[0])
    error = float(norm(whole(angles) - points).max()) if sweep > np.pi * closed else np.inf
    return Conic(centre, major, minor, float(angles[0]), 2 * np.pi if closed else sweep), error


def _laid_flat(points: Floats) -> tuple[Floats, Floats, Floats]:
    """The origin and (2, 3) axes of the points' plane, and their places in it."""
    middle = points.mean(axis=0)
    axes = np.linalg.svd(points - middle, full_matrices=False)[2][:2]
    return middle, axes, (points - middle) @ axes.T


def _circle(through: Floats, points: Floats, closed: bool) -> Iterator[tuple[Conic, float]]:
    """The points' arc on the circle nearest to `through`, unless that is as good as straight."""
    middle, axes, flat = _laid_flat(through)
    (centre,), (radius,) = ball(flat[None])
    if radius < LARGEST_RADIUS:
        yield _arc(middle + centre @ axes, radius * axes[0], radius * axes[1], points, closed)


def _simple_curves(
    points: Floats, closed: bool, may_be_ellipse: bool
) -> Iterator[tuple[Curve, float]]:
    if not closed:
        arms, direction = points - points[0], unit(points[-1] - points[0])
        yield (
            Line(points[0], points[-1]),
            float(norm(arms - np.outer(arms @ direction, direction)).max()),
        )
    if len(points) < 3 + closed:
        return
    for circle, error in _circle(points, points, closed):
        if not closed:
            # An arc that misses its vertex by a hair crosses a tangent neighbour far from there.
            pinned = np.vstack([points[0], circle(np.array([0.5])), points[-1]])
            yield from _circle(pinned, points, closed)
        yield circle, error
    if may_be_ellipse and len(points) >= 5:
        middle, axes, flat = _laid_flat(points)
        scale = np.abs(flat).max(axis=0) + 1e-12
        x, y = (flat / scale).T
        # The points' mean lies inside the ellipse, so its equation can have a constant of one.
        a, b, c, d, e = np.linalg.lstsq(
            np.column_stack([x * x, x * y, y * y, x, y]), x * 0 + 1, None
        )[0]
        form = np.array([[a, b / 2], [b / 2, c]]) / np.outer(scale, scale)
        strengths, directions = np.linalg.eigh(form)
        if strengths[0] > 1e-4 * strengths[1] > 0:
            centre = np.linalg.solve(form, -np.array([d, e]) / scale / 2)
            radii = np.sqrt((1 + centre @ form @ centre) / strengths)
            if radii[0] < LARGEST_RADIUS:
                major, minor = (directions * radii).T @ axes
                yield _arc(middle + centre @ axes, major, minor, points, closed)


def _spline(
    points: Floats, surfaces: Sequence[Surface], closed: bool, exactness: float, method: str
) -> Steps[Spline]:
    lengths = np.append(0, np.cumsum(norm(np.diff(points, axis=0)) + 1e-12))
    guide = CubicSpline(lengths / lengths[-1], points, bc_type="periodic" if closed else "natural")
    spans, before = max(len(points) // 8, 1), np.inf
    while True:
        params, basis = np.linspace(0, 1, 4 * spans + 5), Basis(spans + 3)
        along = onto(guide(params), surfaces)
        along[[0, -1]] = points[[0, -1]]
        system = yield from point_system([basis], params[:, None], along)
        start, ends = guide(basis.greville), np.arange(basis.count) % (basis.count - 1) == 0
        found = yield from iterate(system, start, method, 1e-6, 200, ends)
        spline = Spline((basis,), found.control_points)
        error = float(norm(spline(params) - along).max())
        if (
            error < exactness
            or spans >= min(MOST_SPANS, 4 * len(points))
            or (error > 0.6 * before and spans >= len(points))
        ):
            return spline
        spans, before = 2 * spans, error


@remembered
def curve_through(
    points: Floats, surfaces: Sequence[Surface], closed: bool, exactness: float, method: str
) -> Steps[Curve]:
    """For points that lie on the surfaces. If they are `closed`, the last is the first again."""
    allowed = exactness + 1.5 * float(gaps(points, surfaces).max())
    kinds = {surface.kind for surface in surfaces}
    may_be_ellipse = bool(kinds & {"cylinder", "cone"}) and kinds <= {"plane", "cylinder", "cone"}
    for _ in range(3):
        for curve, error in _simple_curves(points, closed, may_be_ellipse):
            if error <= allowed and gaps(curve(CHECKED), surfaces).max() <= allowed:
                return curve
        if len(points) >= 5:
            break
        middles = onto((points[1:] + points[:-1]) / 2, surfaces)
        points = np.insert(points, np.arange(1, len(points)), middles, axis=0)
    is_exact = len(surfaces) > 1 and "spline" not in kinds
    goal = EXACT_SPLINE if is_exact else 4 * exactness
    return (yield from _spline(points, surfaces, closed, goal, method))
