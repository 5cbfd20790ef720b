"""Clouds that are seen from one side, and where a cloud's fit ends."""

import judge
import numpy as np
import pytest
import sections
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from lspia_addon import FitError, fit_surface
from lspia_addon.surfaces import one_side


def one_patch(points, **options):
    """The fit's report, places and area."""
    fit = fit_surface(points, **options)
    report, grid = fit.report, fit.spline.grid([sections.even(150)] * 2)
    assert report.warnings == ()
    assert report.control_points <= len(points)
    vectors = np.cross(grid[1:, 1:] - grid[:-1, :-1], grid[:-1, 1:] - grid[1:, :-1])
    return report, grid.reshape(-1, 3), np.linalg.norm(vectors, axis=-1).sum() / 2


def plan(count, seed=0):
    return np.random.default_rng(seed).random((2, count))


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(400, 3000), st.floats(0.2, 1), st.integers(0, 1000))
def test_a_plate_in_any_orientation_is_a_small_net_that_ends_at_its_edges(count, width, seed):
    x, y = plan(count, seed)
    points, back = sections.disguised(sections.xyz(x, width * y, 0), seed)
    report, places, area = one_patch(points, tolerance=1e-4)
    assert (report.control_points, report.tolerance_met) == (16, True)
    assert area == pytest.approx(width, rel=20 / count)
    assert np.abs(back(places) - (0.5, width / 2, 0)).max(axis=0) == pytest.approx(
        [0.5, width / 2, 0], abs=0.02
    )


def test_a_round_lens_on_a_grid_meets_a_fine_tolerance():
    x, y = np.mgrid[-12:13, -12:13].reshape(2, -1)
    points = sections.xyz(x, y, 40 - np.sqrt(1600 - x**2 - y**2))[np.hypot(x, y) <= 12]
    report, places, _ = one_patch(points, tolerance=1e-3)
    assert report.tolerance_met
    assert np.abs(np.linalg.norm(places - (0, 0, 40), axis=1) - 40).max() < 0.003
    assert np.hypot(*places.T[:2]).max() < 12.3


def test_a_missing_corner_is_left_out_or_filled_on_request():
    u, v = plan(1500)
    points = sections.wave(u, v)[(u < 0.6) | (v < 0.65)]
    x, y, _ = one_patch(points)[1].T
    # A chord of 1.7 neighbourhood radii is no gap. At a rim they are 6.4, so it cuts off 3.85.
    assert np.minimum(x - 65, y - 36).max() < 1.7 * 6.4 / np.sqrt(8)
    report, places, area = one_patch(points, outline="rectangle")
    assert area == pytest.approx(6073, rel=0.02)
    assert np.abs(places - sections.wave(places[:, 1] / 60, places[:, 0] / 100)).max() < 2.5
    assert report.max < 0.05


def ring(inner, count=1500):
    x, y = 2 * plan(count) - 1
    return sections.xyz(x, y, 0.1 * np.sin(2 * x) * y)[
        np.abs(np.hypot(x, y) - (1 + inner) / 2) < (1 - inner) / 2
    ]


def test_a_hole_is_bridged_and_the_inside_of_a_ring_only_on_request():
    for points, options in [(ring(0.3), {}), (ring(0.65), {"layout": "patch"})]:
        report, _, area = one_patch(points, **options)
        assert (report.unsupported, area) == (0, pytest.approx(np.pi, rel=0.06))
    fit = fit_surface(ring(0.65))
    assert (fit.report.layout, fit.report.warnings) == ("tube", ())
    assert np.hypot(*judge.tessellate(fit.splines)[0].T[:2]).min() > 0.6


def test_a_height_field_over_a_bay_is_measured_and_replaced(monkeypatch):
    x, y = plan(1200)
    points = sections.xyz(x, y, 0.1 * np.sin(3 * x) * y)[(x < 0.4) | (y < 0.4)]
    monkeypatch.setattr(one_side, "has_bays", lambda *_: False)  # so the first plan is the hull
    x, y, _ = one_patch(points)[1].T
    assert np.minimum(x, y).max() < 0.46
    monkeypatch.setattr(one_side, "_free", lambda *_: iter(()))
    report = fit_surface(points).report
    # The hull's side passes 0.3 from the arms, and the points' own spacing is about 0.07.
    assert report.overshoot == pytest.approx(0.3 - 0.07, abs=0.04)
    assert 0.08 < report.unsupported < 0.18 / 0.82
    assert "where there are no points" in report.warnings[0]


def test_tall_heights_do_not_hide_a_gap_in_the_plan():
    points = sections.tall(*plan(1500))
    points = points[np.abs(points[:, 0] - 0.5) > 0.15]
    (warning,) = fit_surface(points).report.warnings
    assert "where there are no points" in warning
    assert "set the outline to rectangle" in warning
    assert one_patch(points, outline="rectangle")[0].unsupported == 0


def test_a_rectangle_needs_a_height_field():
    with pytest.raises(FitError, match="hide each other"):
        fit_surface(sections.ball(*plan(2000)), outline="rectangle")
    with pytest.raises(FitError, match="one plain patch"):
        fit_surface(sections.wave(*plan(200)), outline="rectangle", quads=100)


@pytest.mark.parametrize("is_table", [False, True])
def test_steps_are_bridged_without_flaps(is_table):
    x, y = np.mgrid[:24, :24].reshape(2, -1) / 23 if is_table else plan(700)
    report, places, area = one_patch(sections.xyz(x, y, 0.25 * (x + 0.4 * y > 0.7)))
    assert area < 1.35  # an upright riser gives 1.27
    assert np.abs(places[:, :2] - 0.5).max() < 0.53
    assert np.abs(places[:, 2] - 0.125).max() < 0.16
    assert report.rms < 0.003


def test_a_rough_cloud_gets_a_calm_patch():
    x, y = plan(800)
    noise = np.random.default_rng(1).normal(0, 0.04, 800)
    _, places, _ = one_patch(sections.xyz(x, y, 0.2 * np.sin(3 * x) + noise))
    assert np.abs(places[:, 2] - 0.2 * np.sin(3 * places[:, 0])).max() < 0.04


def test_a_noisy_dome_has_no_flaps_at_its_rim():
    random = np.random.default_rng(2)
    points = random.normal(size=(2500, 3))
    points[:, 2] = abs(points[:, 2])
    points *= 60 / np.linalg.norm(points, axis=1, keepdims=True)
    _, places, _ = one_patch(points + random.normal(0, 2, points.shape))
    assert places[:, 2].min() > -7
    assert np.abs(np.linalg.norm(places, axis=1) - 60).max() < 5


def test_heights_in_another_unit():
    x, y, z = one_patch(sections.tall(*plan(500)))[1].T
    assert np.abs(z - sections.tall(y, x)[:, 2]).max() < 0.2


def test_one_long_track_gives_the_sheet_that_it_covers():
    t = np.sqrt(np.linspace(0.002, 1, 3000))
    x, y = t * np.cos(60 * t), t * np.sin(60 * t)
    x, y, z = one_patch(sections.xyz(x, y, 0.3 * np.sin(2 * x) * y))[1].T
    assert np.abs(z - 0.3 * np.sin(2 * x) * y).max() < 0.002


@pytest.mark.parametrize("is_helix", [False, True])
def test_a_tube_ends_where_its_points_end(is_helix):
    u, v = (12 * sections.even(2500), sections.even(2500)) if is_helix else plan(2500)
    fit = fit_surface(sections.cylinder(u, 0.6 * v))
    x, y, z = judge.tessellate(fit.splines)[0].T
    assert fit.report.layout == "tube"
    assert np.abs(np.hypot(x, y) - 10).max() < 0.15
    assert (z.min(), z.max()) == pytest.approx((0, 42), abs=0.4)
