import numpy as np
from scipy.interpolate import griddata

from lspia_addon import fit_image
from lspia_addon.images.fit import image_of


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
