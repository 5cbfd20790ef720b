import judge
import numpy as np
import pytest
import shapes
from ripples import rippled

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.spline import Spline

FAIR = 0.08  # percent rippled


def is_warned(fit):
    return any("pleats" in warning and "network" in warning for warning in fit.report.warnings)


def posts():
    """A sheet with four tall posts, which take more of a net than they can get."""

    def height(x, y):
        return 0.45 * np.exp(-((np.hypot(x % 0.5 - 0.25, y % 0.5 - 0.25) / 0.05) ** 4))

    return shapes.sheet(41, 41, height)


def test_the_measure_finds_pleats_but_not_a_rough_scan():
    points, faces = shapes.sheet(150, 10, lambda x, y: 0 * x)
    flat = Spline(
        (Basis(24), Basis(24)), shapes.sheet(24, 24, lambda x, y: 0 * x)[0].reshape(24, 24, 3)
    )
    waves = 0.02 * (-1) ** np.arange(24)[:, None, None] * np.array([0, 0, 1])
    assert rippled(points, faces, [Spline(flat.bases, flat.control_points + waves)], 2000) > 50
    points[:, 2] = 0.002 * (-1) ** (np.arange(len(points)) // 10)
    assert rippled(points, faces, [flat], 2000) == 0


@pytest.mark.parametrize(("control", "most"), [(None, 0.06), (32, FAIR)])
def test_a_face_is_fair_as_one_patch(data, control, most):
    scan = read_scan(data / "scans" / "open_face_bff.obj")
    fit = fit_surface(scan.points, scan.faces, control=control)
    assert (fit.report.layout, fit.report.warnings) == ("patch", ())
    assert rippled(scan.points, scan.faces, fit.splines) <= most
    assert fit.report.rms <= 6e-4 * judge.diagonal(scan.points)


@pytest.mark.parametrize("change", [{"detail": 1.4}, {"smoothing": 3}], ids=str)
def test_a_mouth_does_not_crumple_as_the_net_grows(data, change):
    scan = read_scan(data / "scans" / "open_face_bff.obj")
    fit = fit_surface(scan.points, scan.faces, **change)
    assert (fit.report.layout, fit.report.warnings) == ("patch", ())
    assert fit.spline.size > 2000, "it has grown from a net that cuts the mouth short"
    measures = judge.compare(scan.points, scan.faces, fit.splines, 30_000)
    assert measures["flipped"] < 0.3
    assert measures["stray"] < 0.08


def test_a_patch_that_was_asked_for_warns_of_its_pleats():
    points, faces = posts()
    fit = fit_surface(points, faces, layout="patch")
    assert rippled(points, faces, fit.splines, 10_000) > 2 * FAIR
    assert is_warned(fit)


def test_a_shape_that_pleats_gets_a_network():
    fit = fit_surface(*posts())
    assert fit.report.layout == "network"
    assert not is_warned(fit)


def test_folds_that_come_from_a_loose_tolerance_are_no_reason_for_a_network(data):
    scan = read_scan(data / "scans" / "open_face_bff.obj")
    fit = fit_surface(scan.points, scan.faces, tolerance=0.01 * judge.diagonal(scan.points))
    assert fit.report.layout == "patch"
    assert is_warned(fit)


def test_a_net_that_is_only_coarse_has_no_pleats():
    points, faces = shapes.sheet(50, 50, lambda x, y: 0.03 * np.sin(25 * x))
    fit = fit_surface(points, faces, control=5)
    assert rippled(points, faces, fit.splines, 2000) > 5
    assert not is_warned(fit)


def test_a_fluted_tube_on_a_fine_regular_grid_has_no_pleats():
    along, around = np.mgrid[0 : 1.2 * np.pi : 200j, 0 : 2 * np.pi : 80j].reshape(2, -1)
    radius = 0.32 + 0.06 * np.cos(3 * around + 4 * along)
    reach = 1 + radius * np.cos(around)
    points = np.column_stack(
        [reach * np.cos(along), reach * np.sin(along), radius * np.sin(around)]
    )
    report = fit_surface(points, shapes.grid_faces(200, 80)).report
    assert (report.layout, report.warnings) == ("tube", ())


@pytest.mark.parametrize("is_cloud", [False, True])
def test_noise_is_not_taken_for_pleats(is_cloud):
    points, faces = shapes.sheet(50, 50)
    points += np.random.default_rng(0).normal(0, 0.004, points.shape)
    report = fit_surface(points, None if is_cloud else faces).report
    assert (report.layout, report.warnings) == ("patch", ())
