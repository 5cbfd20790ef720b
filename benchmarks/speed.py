"""Us and the peers on the same data. A row fails if the two do not reach the same answer."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy.interpolate import make_lsq_spline

from lspia_addon import Spline, fit_solid, fit_surface, solve
from lspia_addon.arrays import Floats, Ints, diagonal
from lspia_addon.fitting.given_parameters import least_squares_spline
from lspia_addon.fitting.options import FitOptions
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.steps import drain

from . import paper, peers
from .common import row, scan_named, timed

MILLION = 1_000_000


def _show(
    job: str, ours: tuple[float, float, Any], peer: str, theirs: tuple[float, float, Any]
) -> None:
    row(
        job,
        f"{ours[0]:.3g} s, {ours[1]:.0f} MB",
        f"{peer}: {theirs[0]:.3g} s, {theirs[1]:.0f} MB",
        f"{theirs[0] / ours[0]:.1f}",
        f"{ours[0] / theirs[0]:.2f} of its time",
    )


def scattered(count: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    params = rng.random((count, 2))
    heights = 0.1 * np.sin(9 * params[:, 0]) * np.cos(7 * params[:, 1]) + rng.normal(0, 1e-3, count)
    return params, np.column_stack([params, heights])


def _residual(spline: Spline, params: Floats, points: Floats) -> float:
    return float(np.linalg.norm(spline(params) - points))


def _solved(bases: tuple[Basis, ...], params: Floats, points: Floats) -> Spline:
    return drain(least_squares_spline(bases, params, points, None, FitOptions(smoothing=0)))[0]


def patch() -> None:
    (params, points), bases = scattered(MILLION), (Basis(64), Basis(64))
    whole = timed(lambda: fit_surface(points, params=params, control=64, smoothing=0).spline, 3)
    solved = timed(partial(_solved, bases, params, points), 3)
    contenders: dict[str, Callable[..., Floats]] = {
        "G+Smo": peers.gismo,
        "scipy": peers.scipy_banded,
        "splinepy": peers.splinepy_banded,
    }
    for name, peer in contenders.items():
        theirs = timed(partial(peer, bases, params, points), 3)
        for job, ours in (("patch with its report", whole), ("patch, set up and solved", solved)):
            np.testing.assert_allclose(
                _residual(ours[2], params, points),
                _residual(Spline(bases, theirs[2]), params, points),
                1e-6,
            )
            _show(job, ours, name, theirs)


def _plain_steps(params: Floats, points: Floats) -> tuple[float, float, Any]:
    """The paper's iteration on its net, in scipy.sparse."""
    start = paper.start(points)
    return timed(
        lambda: peers.weighted_iteration(
            peers.scipy_design(paper.BASES, params), points, start, 1000
        )
    )


def solid() -> None:
    params, points = paper.samples()
    start, design = paper.start(points), design_matrix(paper.BASES, params)
    theirs = _plain_steps(params, points)
    goal = np.linalg.norm(design @ theirs[2] - points)

    def run(steps: int) -> Floats:
        return solve(
            design_matrix(paper.BASES, params), points, start, max_iterations=steps
        ).control_points

    low, high = 0, 256
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle)
            if np.linalg.norm(design @ run(middle) - points) <= goal
            else (middle, high)
        )
    ours = timed(partial(run, high), 3)
    assert np.linalg.norm(design @ ours[2] - points) <= goal
    _show(f"the paper's solid, {high} steps", ours, "1,000 weighted steps", theirs)


def ball_joint() -> None:
    scan, net = scan_named("balljoint_derived"), tuple(basis.count for basis in paper.BASES)
    ours = timed(lambda: fit_solid(scan.points, scan.tets, control=net).report)
    assert not ours[2].inverted
    job = f"the whole ball joint, rms {100 * ours[2].rms / ours[2].diagonal:.3f} %"
    _show(job, ours, "1,000 weighted steps", _plain_steps(*paper.samples()))


def curve() -> None:
    params, points = scattered(MILLION)
    order, bases = np.argsort(params[:, 0]), (Basis(200),)
    params, points = params[order, :1], points[order]
    ours = timed(partial(_solved, bases, params, points), 5)
    for method in ("norm-eq", "qr"):
        theirs = timed(
            partial(make_lsq_spline, params[:, 0], points, bases[0].knots, method=method), 5
        )
        np.testing.assert_allclose(ours[2].rows, theirs[2].c, atol=1e-6)
        _show("curve, set up and solved", ours, f"make_lsq_spline, {method}", theirs)


def _our_patch(points: Floats, faces: Ints, control: int) -> Spline:
    return fit_surface(points, faces, control=control).spline


def _their_patch(points: Floats, faces: Ints) -> Spline:
    bases = (Basis(32), Basis(32))
    return Spline(bases, peers.gismo(bases, peers.harmonic_map(points, faces), points, 1e-9, 5))


def scans() -> None:
    judge = import_module("judge")
    for name in ("open_mountain", "open_face_bff"):
        scan = scan_named(name)
        assert scan.faces is not None
        points, faces = scan.points, scan.faces
        ours = timed(partial(_our_patch, points, faces, control=32), 3)
        theirs = timed(
            partial(_their_patch, points, faces),
            3,
        )
        errors = [
            timed(partial(judge.compare, points, faces, [result[2]]))[2]["rms"]
            for result in (ours, theirs)
        ]
        assert errors[0] < errors[1]
        _show(
            f"{name}, rms {errors[0]:.3f} %",
            ours,
            f"libigl and G+Smo, rms {errors[1]:.3f} %",
            theirs,
        )


def t_spline() -> None:
    scan = scan_named("open_max_face")

    def count(adaptive: bool) -> int:
        tolerance = 1e-3 * diagonal(scan.points)
        report = fit_surface(scan.points, scan.faces, tolerance=tolerance, adaptive=adaptive).report
        assert report.tolerance_met
        return report.control_points

    ours, uniform = (timed(partial(count, adaptive), 3) for adaptive in (True, False))
    job = f"open_max_face as a T-spline of {ours[2]:,}"
    _show(job, ours, f"a uniform net of {uniform[2]:,}", uniform)


TABLES = (patch, solid, ball_joint, curve, scans, t_spline)
