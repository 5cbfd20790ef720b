import judge
import numpy as np
import pytest
import shapes

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan


def terrain(count=6000):
    plan = np.random.default_rng(0).random((count, 2))
    return np.column_stack([plan, shapes.hills(*plan.T)])


def test_survey_coordinates_lose_no_precision():
    origin = np.array([4e6, 5e6, 300])
    fit = fit_surface(terrain() + origin, control=14)
    x, y, z = (judge.tessellate(fit.splines)[0] - origin).T
    assert np.abs(z - shapes.hills(x, y)).max() < 1e-3
    assert np.cross(*fit.spline.tangents(np.array([[0.5, 0.5]]))[1][0])[2] > 0


def test_the_fit_stops_at_a_concave_outline():
    points = terrain(12_000)
    points = points[np.linalg.norm(points[:, :2] - (1, 0.5), axis=1) > 0.3]
    fit = fit_surface(points)
    places = judge.tessellate(fit.splines)[0]
    assert np.linalg.norm(places[:, :2] - (1, 0.5), axis=1).min() > 0.26
    assert fit.report.max < 0.02


def test_stray_points_are_rejected_and_counted():
    rng, points = np.random.default_rng(1), terrain()
    points[:, 2] += rng.normal(0, 5e-4, len(points))
    strays = points[:150] + np.outer(
        rng.uniform(0.05, 0.6, 150) * rng.choice([-1, 1], 150), (0, 0, 1)
    )
    fit = fit_surface(np.vstack([points, strays, [[1e4, 0, 0]]]))
    x, y, z = judge.tessellate(fit.splines)[0].T
    assert np.abs(z - shapes.hills(x, y)).max() < 0.004
    assert 151 <= fit.report.rejected <= 170


def test_a_range_scan_that_curves_round():
    angle, z = np.random.default_rng(0).uniform([-2.2, 0], [2.2, 2], (12_000, 2)).T
    fit = fit_surface(np.column_stack([np.cos(angle), np.sin(angle), z]))
    x, y, z = judge.tessellate(fit.splines)[0].T
    assert fit.report.layout == "patch"
    assert np.abs(np.hypot(x, y) - 1).max() < 0.01
    assert np.abs(np.arctan2(y, x)).max() < 2.27
    assert fit.report.rms < 0.005


@pytest.mark.parametrize("noise", [0, 0.004])
def test_an_all_round_cloud_closes(noise):
    points, faces = shapes.torus(160, 70)
    fit = fit_surface(points + np.random.default_rng(0).normal(0, noise, points.shape), quads=300)
    figures = judge.compare(points, faces, fit.splines)
    assert judge.open_share(fit.splines) == 0
    assert figures["max"] < 0.2
    assert figures["flipped"] == 0


def test_a_handful_of_points():
    assert fit_surface(terrain(12)).report.max < 0.02


@pytest.mark.parametrize(
    ("name", "rms"),
    [("bun000.ply", 0.05), ("lidar_samp53_ground.xyz", 0.05), ("milk_carton.xyz", 0.25)],
)
def test_real_clouds(data, name, rms):
    points = read_scan(data / "clouds" / name).points
    detail = 0.95 if "bun" in name else 1  # below 1, a network gets no second try, which is slow
    figures = judge.compare(points, None, fit_surface(points, detail=detail).splines)
    assert figures["rms"] < rms
    assert figures["stray"] < 1.5


def test_more_detail_on_cliffs_is_no_farther_off_than_the_automatic(data):
    points = read_scan(data / "clouds" / "lidar_samp53_ground.xyz").points
    fit = fit_surface(points, detail=1.4)
    assert judge.compare(points, None, fit.splines)["rms"] < 0.05 and not fit.report.crossings


def test_a_few_scattered_points_get_no_network():
    fit = fit_surface(np.random.default_rng(13).random((35, 3)))
    assert (fit.report.layout, fit.report.pieces) == ("patch", 1)


def test_one_ring_is_said_to_be_a_line():
    turn = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    report = fit_surface(np.column_stack([np.cos(turn), np.sin(turn), np.sin(2 * turn) / 5])).report
    assert any("along a line" in warning for warning in report.warnings)
