"""The paper's example, as far as public data allows."""

import time
from functools import partial
from itertools import product
from math import prod

import numpy as np
from scipy.sparse.csgraph import structural_rank

from lspia_addon import Spline, fit_solid, solve
from lspia_addon.arrays import Floats, diagonal, norm
from lspia_addon.follow.subject import locate
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.frame import Frame
from lspia_addon.solids.jacobians import scaled_jacobians
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.steps import drain

from .common import IMAGES, data_path, row, timed

POINTS = 43_994
BASES = (Basis(30), Basis(21), Basis(33))
PLAIN_STEPS = 300  # of the paper's iteration alone, from the unbent net
METHODS = {"weighted": "#2a78d6", "uniform": "#8a8985", "accelerated": "#eb6834"}


def samples() -> tuple[Floats, Floats]:
    """Parameters and points of the published solid, dense at the boundary like a mesh's."""
    lines = [
        line
        for line in data_path("balljoint_bspline").read_text().splitlines()
        if not line.startswith("#")
    ]
    bases = tuple(Basis(int(count)) for count in lines[0].split())
    solid = Spline.from_rows(bases, np.loadtxt(lines[1:-3]))
    rng = np.random.default_rng(0)
    params = rng.beta(0.35, 0.35, (8 * POINTS, 3))
    params = params[np.abs(params - 0.5).max(axis=1) > 0.33][:POINTS]
    return params, solid(params)


def start(points: Floats) -> Floats:
    return np.tile(points.mean(axis=0), (prod(basis.count for basis in BASES), 1))


def convergence() -> None:
    from matplotlib.figure import Figure

    params, points = samples()
    design = design_matrix(BASES, params)
    design.eliminate_zeros()
    empty = int((design.getnnz(axis=0) == 0).sum())
    print(
        f"order {design.shape[1]:,}, {empty:,} empty columns, rank at most "
        f"{structural_rank(design):,}, diagonal {diagonal(points):.4f}\n"
    )
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    row("method", "steps", "seconds", "rms residual", "percent of the diagonal")
    for method, colour in METHODS.items():
        counts, errors = [1, 3, 10, 30, 100, 300, 1000], []
        for steps in counts:
            seconds, _, found = timed(
                partial(solve, design, points, start(points), method, 0, steps)
            )
            errors.append(
                float(
                    np.sqrt(np.mean(np.sum((design @ found.control_points - points) ** 2, axis=1)))
                )
            )
            if steps in (100, 1000):
                row(
                    method,
                    steps,
                    f"{seconds:.1f}",
                    f"{errors[-1]:.2e}",
                    f"{100 * errors[-1] / diagonal(points):.4f}",
                )
        axes.loglog(counts, errors, "o-", color=colour, label=method)
    axes.set(xlabel="steps", ylabel="rms residual", title="LSPIA on a singular 30x21x33 solid")
    axes.legend(frameon=False)
    axes.grid(alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGES / "convergence.png", dpi=100)


def bent(points: Floats, scan: Floats) -> Floats:
    """p + 0.15 sin(3 (y, z, x)), in units of the scan's diagonal and about its centre."""
    frame = Frame.around(scan)
    local = frame.local(points)
    return frame.world(local + 0.15 * np.sin(3 * local[:, [1, 2, 0]]))


def bent_ball_joint() -> None:
    """The error is measured at the tetrahedra's centres, where there is no data."""
    scan = read_scan(data_path("balljoint_derived.mesh"))
    assert scan.tets is not None
    centres, size = scan.points[scan.tets].mean(axis=1), diagonal(scan.points)
    moved, wanted = bent(scan.points, scan.points), bent(centres, scan.points)
    row("net", "empty", "by", "method", "steps", "seconds", "rms %", "largest %", "inverted %")
    for control in ((12, 12, 12), tuple(basis.count for basis in BASES)):
        fit = fit_solid(scan.points, scan.tets, control=control)
        between = drain(locate(fit.splines, centres))[1]
        design = design_matrix(fit.spline.bases, fit.params)
        for by, method in product(("follow", "solve"), METHODS):
            start = time.perf_counter()
            if by == "follow":
                followed = fit.follow(moved, method=method)
                solid, steps = followed.spline, followed.report.iterations
            else:
                found = solve(design, moved, fit.spline.rows, method, 0, PLAIN_STEPS)
                solid, steps = Spline.from_rows(fit.spline.bases, found.control_points), PLAIN_STEPS
            seconds, errors = time.perf_counter() - start, norm(solid(between) - wanted) / size
            row(
                "x".join(map(str, control)),
                fit.report.empty_control_points,
                by,
                method,
                steps,
                f"{seconds:.1f}",
                f"{100 * np.sqrt(np.mean(errors**2)):.4f}",
                f"{100 * errors.max():.2f}",
                f"{100 * np.mean(scaled_jacobians(solid) <= 0):.2f}",
            )


TABLES = (convergence, bent_ball_joint)
