"""The posing lattice's grid. `blender/test_posing.py` has what it does to the bound copy."""

import grids
import judge
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from lspia_addon import FitError, fit_solid


def two_parts():
    (ball, first), (ring, second) = shapes.sphere(300), shapes.torus(20, 8)
    return np.vstack([ball, np.add(ring, (3, 1, 1))]), np.vstack([first, second + len(ball)])


def check_wraps(fit, points, faces):
    grid, report = fit.lattice.points, fit.report
    assert (report.layout, report.inverted, report.warnings) == ("pose", 0, ())
    assert report.control_points == grid.size // 3 <= 400
    assert grids.folded(grid) == 0
    assert grids.buried(grid, points, faces) == 0
    assert grids.gap_ratio(grid, points, faces) <= 0.6


@pytest.mark.parametrize(
    "name",
    [
        "things/human.obj",
        "things/hand.obj",
        "scans/genus_fertility.ply",
    ],
)
def test_real_scans(data, name):
    points, faces = grids.closed_scan(data / name)
    check_wraps(fit_solid(points, faces=faces, pose=True), points, faces)


@settings(max_examples=3)
@given(seed=st.integers(0, 999), scale=st.sampled_from([1e-3, 1, 1e4]))
def test_parts_and_handles_in_any_place_are_enclosed(seed, scale):
    points, faces = shapes.disguised(*two_parts(), seed, scale)
    fit = fit_solid(points, faces=faces, pose=True)
    check_wraps(fit, points, faces)
    assert np.abs(fit.spline(fit.params) - points).max() < 1e-6 * judge.diagonal(points)


@pytest.mark.parametrize("kind", ["flat sheet", "cloud", "long faces"])
def test_what_has_no_inside_or_few_vertices(kind):
    points, faces = {
        "flat sheet": shapes.sheet(9, 9, lambda x, y: 0 * x),
        "cloud": (shapes.blob(500)[0], None),
        "long faces": shapes.box(1, (1, 2, 3))[:2],
    }[kind]
    fit = fit_solid(points, faces=faces, pose=True, detail=0.6)
    assert grids.folded(fit.lattice.points) == 0
    assert np.abs(fit.spline(fit.params) - points).max() < 1e-6
    if kind == "long faces":
        assert grids.buried(fit.lattice.points, points, faces) == 0


def test_a_count_and_a_mirror():
    points, faces = shapes.torus(20, 8)
    grid = fit_solid(points, faces=faces, pose=True, control=(6, 5, 2), symmetry="X").lattice.points
    assert grid.shape == (6, 5, 2, 3)
    rows = grid.reshape(-1, 3)
    assert cKDTree(rows).query(rows * (-1, 1, 1))[0].max() < 1e-9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tolerance": 0.1}, "takes no tolerance"),
        ({"adaptive": True}, "takes no adaptive"),
        ({"weights": np.ones(160)}, "takes no weights"),
        ({"degree": 2}, "is cubic"),
        ({"control": (5, 1, 5)}, "2 to 64"),
        ({"control": 65}, "2 to 64"),
    ],
)
def test_what_only_an_accurate_solid_takes_is_refused(options, words):
    points, faces = shapes.torus(20, 8)
    with pytest.raises(FitError, match=words):
        fit_solid(points, faces=faces, pose=True, **options)
