"""How close the fits come on the real data. Distances are in percent of the diagonal."""

import time
from importlib import import_module

import numpy as np
from scipy.interpolate import splev, splprep

from lspia_addon import fit_curve, fit_solid, fit_surface
from lspia_addon.arrays import Floats, diagonal

from .common import data_path, row, scan_named

grids, judge, limit, ripples, sections, shapes = map(
    import_module, ("grids", "judge", "limit", "ripples", "sections", "shapes")
)
OPEN = (
    "open_max_face",
    "open_mountain",
    "open_tooth_crown",
    "open_beetle",
    "open_face_bff",
    "open_lion_head",
)
CLOSED = (
    "closed_igea",
    "closed_moai",
    "closed_bone_femur",
    "closed_fandisk",
    "genus_rocker_arm",
    "genus_fertility",
    "closed_stanford_bunny",
)
COPIES = 7
LOFTS = ("rings", "scan lines", "hull", "chine hull", "wing", "blade", "vessel", "elbow", "duct")
CAGES = {
    "spot.obj": 200,
    "closed_moai": 500,
    "genus_fertility": 500,
    "human.obj": 1000,
    "sword.obj": 1000,
}
POSED = ("human.obj", "hand.obj", "genus_fertility", "closed_stanford_bunny")
UNSET = ("closed_moai", "hand.obj", "closed_stanford_bunny", "armadillo_4k.node", "human.obj")
SOLIDS = {
    "balljoint_derived": (30, 21, 33),
    "closed_moai": (20, 20, 20),
    "closed_bone_femur": (20, 20, 20),
    "liver2": (20, 20, 20),
    "bunny_ipc": (27, 27, 27),
    "hand.mesh": (27, 27, 27),
}


def _splprep_count(points: Floats, closed: bool, tolerance: float) -> int:
    """splprep's fewest control points that meet the tolerance, over a sweep of its smoothing."""
    counts = []
    for share in np.geomspace(0.01, 1, 40):
        (knots, coefficients, degree), _ = splprep(
            points.T, s=share * len(points) * tolerance**2, per=closed, quiet=2
        )
        line = np.transpose(splev(np.linspace(0, 1, 6000), (knots, coefficients, degree)))
        if np.mean(judge.to_polyline(line, points) <= tolerance) >= 0.995:
            counts.append(len(knots) - degree - 1 - degree * closed)
    return min(counts)


def curves() -> None:
    row("curve", "points", "ours", "splprep", "farthest from the polyline")
    for name in ("airfoil_clarky", "airfoil_s1223", "coast_iceland"):
        points = scan_named(name).points
        spline = fit_curve(points, tolerance=(tolerance := 1e-3 * diagonal(points))).spline
        farthest = 100 * judge.to_polyline(points, judge.polyline(spline)).max() / diagonal(points)
        row(
            name,
            len(points),
            spline.size,
            _splprep_count(points, spline.periodic[0], tolerance),
            f"{farthest:.2f}",
        )


def patches() -> None:
    row("scan", "rms", "stray", "flipped", "rippled", "in cut discs: rms", "max")
    for name in OPEN:
        scan = scan_named(name)
        splines = fit_surface(scan.points, scan.faces, control=32).splines
        found = judge.compare(scan.points, scan.faces, splines, 30_000)
        faces, removed = shapes.with_smooth_discs_cut(scan.points, scan.faces)
        bridged = judge.tessellate(fit_surface(scan.points, faces, control=32).splines)
        gaps = 100 * judge.nearest_on(bridged, scan.points[removed])[0] / diagonal(scan.points)
        row(
            name,
            f"{found['rms']:.3f}",
            f"{found['stray']:.2f}",
            f"{found['flipped']:.2f}",
            f"{ripples.rippled(scan.points, scan.faces, splines):.2f}",
            f"{np.sqrt(np.mean(gaps**2)):.2f}",
            f"{gaps.max():.2f}",
        )


def lofts() -> None:
    row("shape", "points", "net", "farthest from the true shape", "with noise")
    for name in LOFTS:
        shape, worst = sections.SHAPES[name], [0.0, 0.0]
        for seed, is_noisy in np.ndindex(COPIES, 2):
            points = shape.points()
            points += np.random.default_rng(seed).normal(
                0, is_noisy * 5e-4 * shape.size, points.shape
            )
            points, back = sections.disguised(points, seed)
            fit = fit_surface(points.round(5))
            missed = sections.miss(shape, fit.spline, back) if fit.report.pieces == 1 else np.inf
            worst[is_noisy] = max(worst[is_noisy], 100 * missed)
        net = "x".join(map(str, fit_surface(shape.points()).spline.shape))
        row(name, len(points), net, *(f"{own:.2f}" for own in worst))


def networks() -> None:
    row("scan", "rms", "stray", "flipped", "patches", "control points", "seams over 0.1 degrees, %")
    for name in CLOSED:
        scan = scan_named(name)
        fit = fit_surface(scan.points, scan.faces, quads=2000)
        found, kinked = (
            judge.compare(scan.points, scan.faces, fit.splines, 30_000),
            limit.kinked_share(fit.splines, fit.cage),
        )
        row(
            name,
            f"{found['rms']:.3f}",
            f"{found['stray']:.2f}",
            f"{found['flipped']:.2f}",
            fit.report.pieces,
            f"{fit.report.control_points:,}",
            f"{100 * kinked:.2f}",
        )


def cages() -> None:
    row(
        "scan",
        "quads asked",
        "quads",
        "cage rms",
        "patches",
        "seams over 0.1 degrees, %",
        "with no settings: quads",
        "cage rms",
    )
    for name, quads in CAGES.items():
        scan = scan_named(name)
        asked, free = (fit_surface(scan.points, scan.faces, quads=own) for own in (quads, None))
        errors = [
            f"{limit.cage_rms(scan.points, scan.faces, fit.cage):.3f}" for fit in (asked, free)
        ]
        kinked = f"{100 * limit.kinked_share(asked.splines, asked.cage):.2f}"
        row(
            name,
            quads,
            asked.report.quads,
            errors[0],
            asked.report.pieces,
            kinked,
            free.report.quads,
            errors[1],
        )


def disguised_cages() -> None:
    """Each scan turned, scaled and reordered; every other copy has noise of 0.01 % too."""
    row("scan", "cage rms: least, median, most", "patches: least, median, most", "most quads")
    for name, quads in CAGES.items():
        scan, found = scan_named(name), []
        for seed in range(COPIES):
            noise = np.random.default_rng(seed).normal(0, 1e-4 * (seed % 2), scan.points.shape)
            points, faces = shapes.disguised(
                scan.points + noise * diagonal(scan.points), scan.faces, seed, 3.0**seed
            )
            fit = fit_surface(points, faces, quads=quads)
            # A turned scan has a larger box, which must not flatter the error.
            growth = diagonal(points) / (3.0**seed * diagonal(scan.points))
            rms = limit.cage_rms(points, faces, fit.cage) * growth
            found.append((rms, fit.report.pieces, fit.report.quads))
        errors, patches, counts = np.percentile(np.array(found, float), (0, 50, 100), axis=0).T
        row(
            name,
            ", ".join(f"{own:.3f}" for own in errors),
            ", ".join(f"{own:.0f}" for own in patches),
            f"{counts[-1]:.0f}",
        )


def solids() -> None:
    row("input", "net", "boundary rms", "lattice rms", "inverted, %", "least scaled Jacobian")
    for name, control in SOLIDS.items():
        scan = scan_named(name)
        report = fit_solid(scan.points, scan.tets, faces=scan.faces, control=control).report
        errors = (
            f"{100 * (error or 0) / report.diagonal:.3f}"
            for error in (report.rms, report.lattice_rms)
        )
        row(
            name,
            "x".join(map(str, control)),
            *errors,
            f"{100 * (report.inverted or 0):.3f}",
            f"{report.min_scaled_jacobian:.2f}",
        )


def default_solids() -> None:
    row("input", "net", "boundary rms", "lattice rms", "folded cells, %", "warnings")
    for name in UNSET:
        points, faces = grids.closed_scan(data_path(name))
        fit = fit_solid(points, faces=faces)
        assert fit.lattice and fit.report.lattice_rms
        errors = np.array([fit.report.rms, fit.report.lattice_rms]) / fit.report.diagonal
        row(
            name,
            "x".join(map(str, fit.lattice.shape)),
            *(f"{100 * error:.2f}" for error in errors),
            f"{grids.folded(fit.lattice.points):.0f}",
            " ".join(fit.report.warnings),
        )


def posing() -> None:
    row("scan", "points", "folded cells, %", "buried points, %", "gap, of a box's")
    for name in POSED:
        points, faces = grids.closed_scan(data_path(name))
        lattice = fit_solid(points, faces=faces, pose=True).lattice
        assert lattice
        row(
            name,
            "x".join(map(str, lattice.shape)),
            f"{grids.folded(lattice.points):.0f}",
            f"{grids.buried(lattice.points, points, faces):.0f}",
            f"{grids.gap_ratio(lattice.points, points, faces):.2f}",
        )


def tolerances() -> None:
    row("scan", "layout", "control points", "within 0.2 %", "seconds")
    for path in sorted(data_path("open_max_face").parent.iterdir()):
        scan, start = scan_named(path.name), time.perf_counter()
        report = fit_surface(scan.points, scan.faces, tolerance=2e-3 * diagonal(scan.points)).report
        row(
            path.stem,
            report.layout,
            f"{report.control_points:,}",
            f"{report.within_tolerance:.2%}",
            f"{time.perf_counter() - start:.0f}",
        )


TABLES = (
    curves,
    patches,
    lofts,
    networks,
    cages,
    disguised_cages,
    solids,
    default_solids,
    posing,
    tolerances,
)
