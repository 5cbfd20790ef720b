import judge
import numpy as np
import shapes

from lspia_addon import fit_surface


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
