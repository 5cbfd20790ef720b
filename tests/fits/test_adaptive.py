import judge
import numpy as np
import shapes
from scipy.interpolate import griddata

from lspia_addon import fit_image, fit_solid, fit_surface
from lspia_addon.fitting.image import image_of


def bumps(x, y):
    return sum(
        0.04 * np.exp(-900 * ((x - a) ** 2 + (y - b) ** 2)) * np.cos(90 * x)
        for a, b in ((0.2, 0.3), (0.7, 0.8))
    )


def test_a_t_spline_meets_the_tolerance_where_a_uniform_net_of_its_size_does_not():
    points, faces = shapes.sheet(150, 150, bumps)
    fit = fit_surface(points, faces, tolerance=3e-4, adaptive=True)
    assert fit.report.control_points == len(fit.tspline.control_points)
    assert (
        np.mean(judge.nearest_on(judge.tessellate(fit.splines, 600_000), points)[0] <= 3.2e-4)
        >= 0.995
    )
    assert judge.compare(points, faces, fit.splines)["flipped"] < 0.1
    uniform = fit_surface(
        points, faces, tolerance=3e-4, control=round(fit.report.control_points**0.5)
    )
    assert not uniform.report.tolerance_met


def test_a_t_spline_solid():
    points, faces = shapes.sphere(6000)
    points *= 1 + 0.1 * np.exp(
        -60 * np.sum((points - points[900]) ** 2, axis=1, keepdims=True)
    ) * np.cos(25 * points[:, :1])
    fit = fit_solid(points, faces=faces, tolerance=0.003, adaptive=True)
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
