from itertools import pairwise

import judge
import numpy as np
import shapes
from ripples import rippled

from lspia_addon import fit_surface
from lspia_addon.fitting.tspline_refinement import Refinement
from lspia_addon.formats.scan import read_scan
from lspia_addon.splines.tmesh import TMesh
from lspia_addon.steps import drain
from lspia_addon.surfaces.fit import surface_steps


def assert_meets(points, fit, tolerance):
    distances = judge.nearest_on(judge.tessellate(fit.splines, 600_000), points)[0]
    assert np.mean(distances <= 1.05 * tolerance) >= 0.995
    assert fit.report.control_points == len(fit.tspline.control_points)


def test_a_t_spline_is_fine_only_where_the_detail_is():
    points, faces = shapes.sheet(70, 70, lambda x, y: 0.01 * np.sin(25 * (x * y) ** 3))
    fit = fit_surface(points, faces, tolerance=1e-4, adaptive=True)
    assert_meets(points, fit, 1e-4)
    assert fit.report.control_points < 0.7 * fit.tspline.tensor.size
    assert judge.compare(points, faces, fit.splines)["flipped"] < 0.1


def test_each_step_goes_on_from_the_last():
    points, faces = shapes.sheet(50, 50, lambda x, y: 0.02 * np.sin(25 * (x * y) ** 2))
    news = []
    fit = drain(surface_steps(points, faces, tolerance=3e-4, adaptive=True), news.append)
    shown = [own.splines[0] for own in news if own.stage == "Fitting"]
    steps = [pair for pair in pairwise(shown) if pair[0].shape != pair[1].shape]
    assert fit.report.tolerance_met
    assert steps
    params = np.random.default_rng(0).random((500, 2))
    for before, after in steps:  # one round apart; a new start would undo all the gliding
        assert np.linalg.norm(after(params) - before(params), axis=1).mean() < 2e-3


def test_a_tolerance_finer_than_the_scan_ends_the_refinement_and_says_why():
    points, faces = shapes.sheet(40, 40)
    points[:, 2] += np.random.default_rng(0).normal(0, 0.002, len(points))
    report = fit_surface(points, faces, tolerance=1e-7, adaptive=True).report
    assert report.tolerance_met is False
    assert any("finer than the scan resolves" in warning for warning in report.warnings)
    assert report.control_points < 4000
    assert report.rms < 0.002


def test_refining_stops_when_it_no_longer_helps():
    refinement, mesh = Refinement(1e-3, 10**6, 10**6), TMesh.uniform((8, 8))
    rng, kept = np.random.default_rng(0), []
    params, distances = rng.random((5000, 2)), rng.uniform(0, 4e-3, 5000)
    while mesh:
        count, mesh = mesh.count, refinement.finer(mesh, params, distances)
        kept.append(refinement.improved)
    assert "stopped helping" in refinement.warning
    assert count < 1000
    assert kept == [True] + [False] * (len(kept) - 1)


def test_a_face_needs_few_control_points_and_is_fair(data):
    scan = read_scan(data / "scans" / "open_max_face.obj")
    tolerance = 1e-3 * judge.diagonal(scan.points)
    fit = fit_surface(scan.points, scan.faces, tolerance=tolerance, adaptive=True)
    uniform = fit_surface(scan.points, scan.faces, tolerance=tolerance).report
    assert_meets(scan.points, fit, tolerance)
    assert fit.report.control_points < 0.55 * uniform.control_points
    assert judge.compare(scan.points, scan.faces, fit.splines)["stray"] < 0.13
    assert rippled(scan.points, scan.faces, [fit.tspline.tensor]) < 0.1
