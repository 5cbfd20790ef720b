"""`fit_image`: a spline through the colours or heights of an image with holes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask
from ..errors import FitError
from ..fitting import inputs
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.options import FitOptions
from ..fitting.report import Report, meets
from ..fitting.result import Fit, on_one_piece
from ..fitting.stopping import StoppingRule
from ..fitting.tspline_refinement import as_tspline, refine_worst
from ..limits import MAX_POINTS
from ..settings.declarations import DEGREE, METHOD
from ..solver.system import System
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.spline import Spline, along, centres, grid_params
from ..splines.tmesh import TMesh
from ..splines.tspline import TSpline
from ..steps import Progress, Steps, blocking
from .inpaint import inpainted

PIXELS_A_SPAN = 2  # with no settings: a quarter of the data, and it looks the same
MOST_AUTOMATIC_SPANS = 768  # a direction: this bounds the time for a huge image
ADAPTIVE_TOLERANCE = 0.05  # of the range of the values
MOST_FINEST_CELLS = 600_000  # about that net's size, as the cap of a refinement
BENDING = 1e-5  # against one for a knot cell's pixels, times the user's smoothing
STEPS = 60  # a full grid is well conditioned, and the start is near


def _system(bases: Sequence[Basis], pixels: Floats, options: FitOptions) -> System:
    """The least-squares system on a full grid, which is one small matrix along each axis."""
    designs = [
        basis.matrix(centres(size)) for basis, size in zip(bases, pixels.shape, strict=False)
    ]
    grams, shape = [design.T @ design for design in designs], [basis.count for basis in bases]
    target = along(designs[1].T, along(designs[0].T, pixels, 0), 1)
    masses = np.outer(*(gram @ np.ones(gram.shape[0]) for gram in grams)).ravel()

    def apply(rows: Floats) -> Floats:
        return along(grams[1], along(grams[0], rows.reshape(*shape, -1), 0), 1).reshape(rows.shape)

    system = System(apply, target.reshape(len(masses), -1), masses)
    # Only a net that is finer than the pixels needs fairing to be determined.
    weight = options.smoothing * BENDING * masses.mean() if options.smoothing else 0
    return system.faired(weight * fairing_matrix(bases)) if weight else system


def _uniform(
    bases: Sequence[Basis], pixels: Floats, options: FitOptions, solver: ConstrainedSolver
) -> Steps[Spline]:
    nearest = [
        (basis.greville * size).astype(int).clip(0, size - 1)
        for basis, size in zip(bases, pixels.shape, strict=False)
    ]
    start = Spline(tuple(bases), pixels[np.ix_(*nearest)])
    return (yield from solver.improve(start, _system(bases, pixels, options), STEPS, 1e-4))


def _errors(spline: Spline, pixels: Floats) -> Floats:
    """Each pixel's difference, as the rms over its channels."""
    errors: Floats = np.sqrt(np.mean((image_of(spline, pixels.shape[:2]) - pixels) ** 2, axis=2))
    return errors


def _net(shape: tuple[int, ...], count: float, degree: int) -> list[Basis]:
    scale = np.sqrt(count / (shape[0] * shape[1]))
    return [Basis(max(round(size * scale), degree + 1), degree) for size in shape[:2]]


def _adaptive(
    pixels: Floats, known: Mask, options: FitOptions, tolerance: float, solver: ConstrainedSolver
) -> Steps[tuple[TSpline, str | None]]:
    mesh = TMesh.uniform(tuple(basis.spans for basis in _net(pixels.shape, 121, 3)))
    spline = yield from _uniform(mesh.bases, pixels, options, solver)
    params, done = grid_params([centres(size) for size in known.shape]), 0.1
    while not meets((errors := _errors(spline, pixels))[known], tolerance):
        yield Progress(
            "Refining", done := (15 * done + 1) / 16, float(np.sqrt(np.mean(errors[known] ** 2)))
        )
        finer = refine_worst(
            mesh, params, errors.ravel(), tolerance, min(known.size, MOST_FINEST_CELLS)
        )
        if finer is mesh:
            return (
                yield from as_tspline(mesh, spline)
            ), "The tolerance was not met at the finest detail that the image allows."
        mesh, solver.subspace = finer, finer.matrix
        yield None
        spline = yield from solver.improve(
            spline.in_bases(mesh.bases), _system(mesh.bases, pixels, options), STEPS // 2
        )
    return (yield from as_tspline(mesh, spline)), None


def _growing(
    pixels: Floats, known: Mask, options: FitOptions, solver: ConstrainedSolver
) -> Steps[tuple[Spline, str | None]]:
    stopping, done = (
        StoppingRule(options, min(known.size, MOST_FINEST_CELLS), least_factor=1.2),
        0.1,
    )
    count: int | None = min(64, known.size)
    while count:
        spline = yield from _uniform(
            _net(pixels.shape, count, options.degree), pixels, options, solver
        )
        errors = _errors(spline, pixels)[known]
        yield Progress("Refining", done := (11 * done + 1) / 12, float(np.sqrt(np.mean(errors**2))))
        count = stopping.next_count(count, errors)
    return spline, stopping.warning


def _checked(pixels: ArrayLike, known: ArrayLike | None) -> tuple[Floats, Mask]:
    if np.prod(getattr(pixels, "shape", (0,))[:2]) > MAX_POINTS:
        raise FitError(f"The image has more than {MAX_POINTS:,} pixels; scale it down.")
    values = inputs.as_floats("pixels", pixels)
    values = values[..., None] if values.ndim == 2 else values
    if values.ndim != 3 or min(values.shape[:2]) < 2 or not values.size:
        raise FitError(
            f"The pixels have shape {values.shape}; give (rows, columns) or (rows, columns, "
            "channels), at least 2 by 2."
        )
    mask = np.ones(values.shape[:2], bool) if known is None else np.asarray(known, bool)
    if mask.shape != values.shape[:2]:
        raise FitError(
            f"The mask has shape {mask.shape} and the image {values.shape[:2]}; make them "
            "the same size."
        )
    mask = mask & np.isfinite(values).all(axis=2)
    if not mask.any():
        raise FitError("Every pixel is transparent or masked, so there is nothing to fit.")
    return values, mask


def _pixel_params(shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    return on_one_piece(grid_params([centres(size) for size in shape]))


def image_steps(
    pixels: ArrayLike,
    known: ArrayLike | None = None,
    *,
    control: int | Sequence[int] | None = None,
    tolerance: float | None = None,
    degree: int = DEGREE.keyword_default,
    smoothing: float | None = None,
    method: str = METHOD.keyword_default,
    adaptive: bool = False,
) -> Steps[Fit]:
    """Fit a spline from (row, column) in [0, 1] to an image's channels.

    known           (rows, columns): False marks a hole, as does NaN
    control         the net, as (rows, columns)
    tolerance       in the pixels' own values, as the rms over the channels
    adaptive        a T-spline, refined only where the tolerance needs it
    """
    options, net = (
        FitOptions(degree, smoothing, method, tolerance),
        inputs.as_control(control, 2, degree),
    )
    inputs.check_adaptive(adaptive, control, degree)
    values, mask = _checked(pixels, known)
    extent, solver = float(np.ptp(values[mask])) or 1.0, ConstrainedSolver(method)
    yield Progress("Filling holes", 0.0)
    filled = yield from inpainted(values, mask, solver)
    tspline = warning = None
    if adaptive:
        tolerance = tolerance or ADAPTIVE_TOLERANCE * extent
        tspline, warning = yield from _adaptive(filled, mask, options, tolerance, solver)
        spline = tspline.tensor
    elif tolerance and not net:
        spline, warning = yield from _growing(filled, mask, options, solver)
    else:
        yield Progress("Fitting", 0.5)
        automatic = _net(
            mask.shape, min(mask.size / PIXELS_A_SPAN**2, MOST_AUTOMATIC_SPANS**2), degree
        )
        spline = yield from _uniform(
            [Basis(n, degree) for n in net] if net else automatic, filled, options, solver
        )
    counts = {"control_points": tspline.mesh.count, "control": None} if tspline else {}
    report = Report.of(
        (spline,),
        _errors(spline, filled)[mask],
        tolerance,
        kind="image",
        layout="patch",
        points=mask.size,
        diagonal=extent,
        iterations=solver.iterations,
        warnings=(warning,) if warning else (),
        **counts,
    )
    return Fit((spline,), report, partial(_pixel_params, mask.shape), tspline=tspline)


fit_image = blocking(image_steps)


def image_of(spline: Spline, shape: Sequence[int]) -> Floats:
    """The (rows, columns, channels) pixels of a fitted image, at any size."""
    return spline.grid([centres(size) for size in shape])


def height_surface(fit: Fit, size: Sequence[float]) -> tuple[Spline, ...]:
    """The patches of a fitted height map, for a (width, depth, height of white) `size`."""
    spline = fit.spline
    places = grid_params([basis.greville for basis in spline.bases])[:, ::-1] - 0.5
    rows = np.column_stack([places, spline.rows.mean(axis=1)]) * size
    surface = Spline.from_rows(spline.bases, rows)
    patches = map(surface.part, fit.tspline.rectangles()) if fit.tspline else [surface]
    # Facing up.
    return tuple(Spline(p.bases[::-1], p.control_points.swapaxes(0, 1)) for p in patches)
