import judge
import numpy as np
import shapes
from scipy.interpolate import griddata

from lspia_addon import fit_image, fit_solid, fit_surface
from lspia_addon.fitting.image import image_of
from lspia_addon.formats.scan import read_scan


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


def test_a_real_face_needs_far_fewer_control_points(data):
    scan = read_scan(data / "scans" / "open_max_face.obj")
    tolerance = 1e-3 * judge.diagonal(scan.points)
    fit, uniform = (
        fit_surface(scan.points, scan.faces, tolerance=tolerance, adaptive=a) for a in (True, False)
    )
    assert_meets(scan.points, fit, tolerance)
    assert fit.report.control_points < 0.6 * uniform.report.control_points
    assert judge.compare(scan.points, scan.faces, fit.splines)["flipped"] < 0.1


def test_a_t_spline_solid():
    points, faces = shapes.sphere(6000)
    points *= 1 + 0.1 * np.exp(
        -60 * np.sum((points - points[900]) ** 2, axis=1, keepdims=True)
    ) * np.cos(25 * points[:, :1])
    fit = fit_solid(points, faces=faces, tolerance=0.0008, adaptive=True)
    assert (fit.report.tolerance_met, fit.report.inverted, fit.lattice) == (True, 0, None)
    assert fit.report.control_points == len(fit.tspline.control_points) < fit.spline.size
    np.testing.assert_allclose(fit.tspline(fit.params[:99]), fit.spline(fit.params[:99]), atol=1e-8)


def test_an_image_beats_a_uniform_net_outside_its_holes_and_interpolation_inside():
    y, x = np.mgrid[:128, :128] / 128
    truth = 0.5 + 0.3 * np.sin(9 * x) * np.cos(7 * y) + 0.2 * (np.hypot(x - 0.25, y - 0.3) < 0.12)
    holes = (np.hypot(x - 0.7, y - 0.6) < 0.1) | (np.abs(x - y - 0.3) < 0.015)
    fit = fit_image(np.where(holes, np.nan, truth), adaptive=True, tolerance=0.02)
    uniform = fit_image(truth, ~holes, control=round(fit.report.control_points**0.5))
    errors = image_of(fit.spline, truth.shape)[..., 0] - truth
    linear = griddata(np.argwhere(~holes), truth[~holes], np.argwhere(holes)) - truth[holes]
    assert fit.report.tolerance_met
    assert fit.report.rms < 0.7 * uniform.report.rms
    np.testing.assert_allclose(np.sqrt(np.mean(errors[~holes] ** 2)), fit.report.rms)
    assert np.mean(errors[holes] ** 2) < np.nanmean(linear**2)
