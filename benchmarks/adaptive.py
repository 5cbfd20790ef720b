"""T-splines beside uniform nets, G+Smo's hierarchical splines and linear interpolation."""

from importlib import import_module

import numpy as np
import pygismo
from PIL import Image, ImageDraw
from scipy.interpolate import griddata

from lspia_addon import Fit, fit_image, fit_solid, fit_surface
from lspia_addon.arrays import Floats, Mask, diagonal, norm
from lspia_addon.fitting.report import meets
from lspia_addon.formats.scan import Scan
from lspia_addon.images.fit import image_of
from lspia_addon.splines.basis import Basis

from .common import IMAGES, data_path, row, scan_named
from .peers import gismo_basis

judge = import_module("judge")


def _smallest_square(scan: Scan, tolerance: float) -> Fit:
    """The first square net that meets the tolerance, counting up in twos."""
    fits = (
        fit_surface(scan.points, scan.faces, control=count, tolerance=tolerance)
        for count in range(30, 100, 2)
    )
    return next(fit for fit in fits if fit.report.tolerance_met)


def surfaces() -> None:
    row("scan", "uniform", "T-spline", "ratio", "flipped, uniform", "flipped, T-spline")
    for name in ("open_max_face", "open_face_bff"):
        scan = scan_named(name)
        tolerance = 1e-3 * diagonal(scan.points)
        options = (
            _smallest_square(scan, tolerance),
            fit_surface(scan.points, scan.faces, tolerance=tolerance),
        )
        uniform = min(options, key=lambda fit: fit.report.control_points)
        ours = fit_surface(scan.points, scan.faces, tolerance=tolerance, adaptive=True)
        assert ours.report.tolerance_met
        counts = uniform.report.control_points, ours.report.control_points
        flipped = (
            f"{judge.compare(scan.points, scan.faces, fit.splines, 30_000)['flipped']:.2f}"
            for fit in (uniform, ours)
        )
        row(name, *(f"{count:,}" for count in counts), f"{counts[1] / counts[0]:.2f}", *flipped)


def solid() -> None:
    scan = scan_named("balljoint_derived")
    uniform = fit_solid(scan.points, scan.tets, control=(30, 21, 33)).report
    ours = fit_solid(scan.points, scan.tets, adaptive=True, tolerance=2.4 * uniform.rms).report
    row("solid", "control points", "boundary rms", "inverted, %")
    for name, report in (("30x21x33", uniform), ("T-spline", ours)):
        row(
            name,
            f"{report.control_points:,}",
            f"{100 * report.rms / report.diagonal:.4f}",
            f"{100 * (report.inverted or 0):.3f}",
        )


def _holes(size: int) -> Mask:
    """Discs and scratches over a tenth of the pixels."""
    rng, canvas = np.random.default_rng(0), Image.new("1", (size, size))
    draw = ImageDraw.Draw(canvas)
    while np.mean(np.array(canvas)) < 0.1:
        (x, y), radius, (across, down) = (
            rng.uniform(0, size, 2),
            rng.uniform(4, 14),
            rng.normal(0, 60, 2),
        )
        draw.ellipse((x - radius, y - radius, x + radius, y + radius), fill=1)
        x, y = rng.uniform(0, size, 2)
        draw.line((x, y, x + across, y + down), fill=1, width=3)
    return np.array(canvas)


def image() -> None:
    truth = np.array(Image.open(data_path("astronaut")).convert("RGB")) / 255
    holes = _holes(len(truth))
    damaged = np.where(holes[..., None], 0, truth)
    ours = fit_image(damaged, ~holes, adaptive=True)
    uniform = fit_image(damaged, ~holes, control=round(ours.report.control_points**0.5))
    linear = damaged.copy()
    linear[holes] = griddata(
        np.argwhere(~holes), truth[~holes], np.argwhere(holes), fill_value=truth.mean()
    )
    row("method", "control points", "PSNR inside, dB", "outside")
    results = {
        name: image_of(fit.spline, holes.shape).clip(0, 1)
        for name, fit in (("T-spline", ours), ("uniform", uniform))
    }
    counts = (f"{ours.report.control_points:,}", f"{uniform.report.control_points:,}", "-")
    for (name, pixels), count in zip(
        (results | {"griddata, linear": linear}).items(), counts, strict=True
    ):
        errors = (np.mean((pixels - truth)[where] ** 2) for where in (holes, ~holes))
        row(
            name, count, *(f"{-10 * np.log10(error):.1f}" if error else "exact" for error in errors)
        )
    Image.fromarray(np.uint8(255 * np.hstack([damaged, results["T-spline"]]))).save(
        IMAGES / "image.jpg", quality=88
    )


def _hierarchical_count(params: Floats, points: Floats, tolerance: float) -> int | str:
    """pygismo has no adaptive fitter, so this refines its basis where the fit misses."""
    tensor = gismo_basis((Basis(11), Basis(11)))
    basis = pygismo.hsplines.gsTHBSplineBasis2(tensor)
    for level in range(1, 7):
        fitting = pygismo.modelling.gsFitting(params.T, points.T, basis)
        fitting.compute(1e-9)
        misses = norm(fitting.result().eval(params.T).T - points)
        if meets(misses, tolerance):
            return int(basis.size())
        cells = 8 * 2 ** (level - 1)
        lows = np.unique(
            (params[misses > tolerance] * cells).astype(int).clip(max=cells - 1), axis=0
        )
        boxes = np.column_stack(
            [np.full(len(lows), level), (2 * lows - 1).clip(0), (2 * lows + 3).clip(max=2 * cells)]
        )
        basis.refineElements(boxes.ravel().tolist())
    return "not met"


def hierarchical() -> None:
    row("cloud", "G+Smo, at the file's parameters", "our T-spline")
    for name in ("gismo_deepdrawingC", "gismo_face_v9000"):
        points, params = np.split(np.loadtxt(data_path(name)), [3], axis=1)
        params, tolerance = (
            (params - params.min(axis=0)) / np.ptp(params, axis=0),
            1e-3 * diagonal(points),
        )
        ours = fit_surface(points, tolerance=tolerance, adaptive=True).report
        row(
            name,
            _hierarchical_count(params, points, tolerance),
            ours.control_points if ours.tolerance_met else "not met",
        )


TABLES = (surfaces, solid, image, hierarchical)
