import numpy as np
import shapes

from lspia_addon import fit_solid


def test_a_t_spline_solid():
    points, faces = shapes.sphere(6000)
    points *= 1 + 0.1 * np.exp(
        -60 * np.sum((points - points[900]) ** 2, axis=1, keepdims=True)
    ) * np.cos(25 * points[:, :1])
    fit = fit_solid(points, faces=faces, tolerance=0.0008, adaptive=True)
    assert (fit.report.tolerance_met, fit.report.inverted, fit.lattice) == (True, 0, None)
    assert fit.report.control_points == len(fit.tspline.control_points) < fit.spline.size
    np.testing.assert_allclose(fit.tspline(fit.params[:99]), fit.spline(fit.params[:99]), atol=1e-8)
