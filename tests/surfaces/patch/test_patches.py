import judge
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.splines.design import design_matrix

CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)


def height_error(spline, height=shapes.hills):
    x, y, z = judge.tessellate([spline], 10_000)[0].T
    return np.abs(z - height(x, y)).max()


def nearest_gaps(points, others):
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)


@pytest.mark.parametrize("count", [300, 20_000])
def test_given_parameters_give_the_plain_least_squares_patch(count):
    rng = np.random.default_rng(0)
    params = rng.random((count, 2))
    points = np.column_stack([params, shapes.hills(*params.T)]) + rng.normal(0, 0.01, (count, 3))
    fit = fit_surface(points, params=params, control=(8, 6), smoothing=0)
    design = design_matrix(fit.spline.bases, params).toarray()
    np.testing.assert_allclose(
        fit.spline.rows, np.linalg.lstsq(design, points, rcond=None)[0], atol=1e-6
    )
    residual = np.sqrt(np.mean(np.sum((fit.spline(params) - points) ** 2, axis=1)))
    assert fit.report.rms < 0.7 * residual  # the true distance has one of the noise's three parts


def test_the_report_and_the_parameters_are_true_distances():
    points, faces = shapes.sheet()
    points = points + np.random.default_rng(0).normal(0, 0.002, points.shape)
    before = points.copy()
    fit = fit_surface(points, faces, control=(10, 10), tolerance=0.003)
    distances = judge.nearest_on(judge.tessellate(fit.splines), points)[0]
    assert fit.report.rms == pytest.approx(np.sqrt(np.mean(distances**2)), rel=0.01)
    assert fit.report.max == pytest.approx(distances.max(), rel=0.01)
    assert fit.report.within_tolerance == pytest.approx(np.mean(distances <= 0.003), abs=0.01)
    assert fit.report.tolerance_met is False
    np.testing.assert_allclose(
        np.linalg.norm(fit.spline(fit.params) - points, axis=1), distances, atol=5e-5
    )
    np.testing.assert_array_equal(points, before)


@pytest.mark.parametrize("size", [(1, 1), (3, 1), (1, 20)])
def test_a_rectangle_keeps_its_corners_and_proportions(size):
    points, faces = shapes.sheet(30, 30, lambda x, y: 0.2 * np.sin(x + y / 4), size)
    spline = fit_surface(points, faces).spline
    assert nearest_gaps(points[[0, 29, -30, -1]], spline(CORNERS)).max() < 2e-3 * judge.diagonal(
        points
    )
    assert spline.spans[0] / spline.spans[1] == pytest.approx(max(size), rel=0.45)


@pytest.mark.parametrize("flip", [1, -1])
def test_holes_are_bridged_and_normals_follow_the_scan(flip):
    points, whole = shapes.sheet(70, 70)
    faces = shapes.cut_disc(
        points, shapes.cut_disc(points, whole, (0.3, 0.3, 0), 0.15), (0.7, 0.65, 0), 0.1
    )
    fit = fit_surface(points, faces[:, ::flip], control=(20, 20))
    assert fit.report.layout == "patch"
    assert height_error(fit.spline) < 0.005
    assert judge.compare(points, whole[:, ::flip], fit.splines)["flipped"] == 0


@pytest.mark.parametrize("degree", range(1, 6))
def test_every_degree(degree):
    fit = fit_surface(*shapes.sheet(), control=12, degree=degree)
    assert fit.spline.degrees == (degree, degree)
    assert height_error(fit.spline) < (0.006 if degree == 1 else 0.002)


@pytest.mark.parametrize("method", ["weighted", "uniform"])
def test_the_plain_iterations_fit_too(method):
    assert height_error(fit_surface(*shapes.sheet(), control=10, method=method).spline) < 0.002


def test_an_island_in_a_hole_does_not_rule_out_one_patch():
    points, faces = shapes.sheet(60, 60)
    reach = np.linalg.norm(points[faces].mean(axis=1)[:, :2] - 0.5, axis=1)
    report = fit_surface(points, faces[(reach < 0.03) | (reach > 0.1)]).report
    assert report.layout == "patch"
    assert "left out" in report.warnings[0]


def test_quads_and_ngons():
    points = np.array(
        [[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [0, 1, 0], [0, 2, 0], [2, 2, 0]],
        float,
    )
    fit = fit_surface(points, [[0, 1, 4, 5], [1, 2, 3, 4], [5, 4, 3, 7, 6]])
    assert nearest_gaps(points[[0, 2, 6, 7]], fit.spline(CORNERS)).max() < 1e-3


@pytest.mark.parametrize("bumps", [0, 1e-9, 1e-4])
def test_dense_flat_points_stay_flat(bumps):
    points, faces = shapes.sheet(
        80, 80, lambda x, y: bumps * np.random.default_rng(0).normal(size=x.shape)
    )
    for given_faces in (faces, None):
        assert (
            height_error(fit_surface(points, given_faces).spline, lambda x, y: 0)
            <= 3 * bumps + 1e-5
        )


def test_degree_one_with_two_control_points():
    points, faces = shapes.sheet(10, 10, lambda x, y: x * y / 2)
    assert fit_surface(points, faces, control=(2, 2), degree=1).report.max < 0.01


def test_more_control_points_than_data():
    points, faces = shapes.sheet(5, 5)
    figures = judge.compare(points, faces, fit_surface(points, faces, control=(30, 30)).splines)
    assert figures["stray"] < 0.3
    assert figures["flipped"] == 0


def test_one_triangle():
    assert fit_surface(np.eye(3), [[0, 1, 2]]).report.max < 0.01


def test_a_row_collapsed_to_a_pole():
    a, b = np.meshgrid(np.linspace(0, 2 * np.pi, 33), np.linspace(0, 1.2, 14), indexing="ij")
    points = np.stack([np.cos(a) * np.sin(b), np.sin(a) * np.sin(b), np.cos(b)], axis=-1).reshape(
        -1, 3
    )
    fit = fit_surface(points, shapes.grid_faces(33, 14))
    assert fit.report.layout == "patch"
    assert np.abs(np.linalg.norm(judge.tessellate(fit.splines)[0], axis=1) - 1).max() < 0.008
    params = np.column_stack([a.ravel() / a.max(), b.ravel() / b.max()])
    assert fit_surface(points, params=params, control=(14, 6)).report.max < 0.005


def test_a_tube_is_one_periodic_patch():
    points, faces = shapes.tube()
    fit = fit_surface(points, shapes.cut_disc(points, faces, points[15], 0.25))
    assert (fit.report.layout, fit.spline.periodic) == ("tube", (True, False))
    figures = judge.compare(points, faces, fit.splines)
    assert figures["max"] < 0.3
    assert figures["stray"] < 0.2
    assert figures["flipped"] == 0


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([1e-6, 1, 1e5]))
def test_place_size_and_order_do_not_matter(seed, scale):
    points, faces = shapes.sheet(30, 30, lambda x, y: 0.1 * np.sin(9 * x * y))
    plain = fit_surface(points, faces, control=9).report
    report = fit_surface(*shapes.disguised(points, faces, seed, scale), control=9).report
    assert report.rms / scale == pytest.approx(plain.rms, rel=0.2)


def test_noise_is_not_fitted():
    points, faces = shapes.sheet(80, 80)
    points[:, 2] += np.random.default_rng(0).normal(0, 0.004, len(points))
    for control in (None, 30):
        assert height_error(fit_surface(points, faces, control=control).spline) < 0.008


def test_a_tolerance_is_met_with_few_points_or_the_miss_is_reported():
    points, faces = shapes.sheet(50, 50, lambda x, y: 0.1 * np.sin(12 * x * y))
    loose, tight = (fit_surface(points, faces, tolerance=t).report for t in (3e-3, 3e-4))
    assert loose.tolerance_met
    assert tight.tolerance_met
    assert loose.control_points < min(tight.control_points / 2, 150)
    missed = fit_surface(*shapes.sheet(8, 8), tolerance=1e-13).report
    assert missed.tolerance_met is False
    assert "tolerance was not met" in missed.warnings[0]


def test_detail_scales_the_automatic_net():
    points, faces = shapes.sheet(60, 60, lambda x, y: 0.05 * np.sin(25 * x * y))
    draft, fine = (fit_surface(points, faces, detail=detail).report for detail in (0.5, 2))
    assert fine.control_points > 2 * draft.control_points
    assert fine.rms < draft.rms / 2


def test_weights_let_the_fit_ignore_a_blemish():
    points, faces = shapes.sheet(60, 60)
    blemish = np.linalg.norm(points[:, :2] - 0.5, axis=1)
    points[blemish < 0.08, 2] += 0.03
    assert height_error(fit_surface(points, faces, control=16).spline) > 0.02
    assert (
        height_error(fit_surface(points, faces, control=16, weights=blemish > 0.1).spline) < 0.004
    )


def test_chosen_corners_and_pins():
    points, faces = shapes.sheet(41, 41)
    corners = [20, 20 * 41, 20 * 41 + 40, 40 * 41 + 20]
    spline = fit_surface(points, faces, control=14, corners=corners).spline
    assert nearest_gaps(points[corners], spline(CORNERS)).max() < 0.02
    place = spline.control_points[6, 7] + (0, 0, 0.02)
    pinned = fit_surface(points, faces, control=14, corners=corners, pins={(6, 7): place}).spline
    np.testing.assert_allclose(pinned.control_points[6, 7], place, atol=1e-12)


@pytest.mark.parametrize("shape", ["sheet", "tube"])
def test_symmetry_is_exact(shape):
    points, faces = (
        shapes.tube()
        if shape == "tube"
        else shapes.sheet(height=lambda x, y: np.cos(5 * (x - 0.5)) * y / 5)
    )
    points = (
        points
        - (0.5 * (shape == "sheet"), 0, 0)
        + np.random.default_rng(0).normal(0, 1e-3, points.shape)
    )
    fit = fit_surface(points, faces, control=12, symmetry="X")
    assert nearest_gaps(fit.spline.rows, fit.spline.rows * (-1, 1, 1)).max() == 0
    assert fit.report.rms < 0.002


def test_a_large_mesh_is_fitted_through_a_stand_in():
    points, faces = shapes.sheet(420, 420)
    fit = fit_surface(points, shapes.cut_disc(points, faces, (0.5, 0.5, 0), 0.12), control=14)
    assert (fit.report.layout, fit.report.sampled, fit.report.points) == (
        "patch",
        True,
        len(points),
    )
    assert height_error(fit.spline) < 0.002
    assert nearest_gaps(points[[0, 419, -420, -1]], fit.spline(CORNERS)).max() < 0.01


TARGETS = {
    "open_max_face.obj": (0.045, 0.15, 0.1),
    "open_mountain.obj": (0.052, 0.16, 0.1),
    "open_tooth_crown.obj": (0.030, 0.20, 0.1),
    "open_beetle.ply": (0.027, np.inf, 0.1),
    "open_face_bff.obj": (0.090, 0.60, 0.7),
    "open_lion_head.ply": (0.150, 0.80, 1.0),
}


@pytest.mark.parametrize("disguise", [False, True])
@pytest.mark.parametrize("name", TARGETS)
def test_real_scans(data, name, disguise):
    scan = read_scan(data / "scans" / name)
    points, faces = (
        shapes.disguised(scan.points, scan.faces, 1) if disguise else (scan.points, scan.faces)
    )
    figures = judge.compare(
        points, faces, fit_surface(points, faces, control=(32, 32)).splines, 30_000
    )
    # A turned box has another diagonal.
    turned = judge.diagonal(points) / judge.diagonal(scan.points)
    rms, stray, flipped = TARGETS[name]
    assert figures["rms"] * turned <= rms
    assert figures["stray"] * turned <= stray
    assert figures["flipped"] <= flipped


@pytest.mark.parametrize("name", TARGETS)
def test_discs_cut_from_real_scans_are_bridged_closely(data, name):
    scan = read_scan(data / "scans" / name)
    faces, removed = shapes.with_smooth_discs_cut(scan.points, scan.faces)
    fit = fit_surface(scan.points, faces, control=(32, 32))
    distances = judge.nearest_on(judge.tessellate(fit.splines), scan.points[removed])[0]
    assert len(removed) > 10
    assert distances.max() < 0.01 * judge.diagonal(scan.points)  # a tenth of the disc's width
    assert np.sqrt(np.mean(distances**2)) < 0.003 * judge.diagonal(scan.points)
