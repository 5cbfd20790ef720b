"""The five analytic kinds: their distances, their slopes and their fits."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from lspia_addon.parts.analytic import FREEDOM, Analytic, jacobian, measure, stepped
from lspia_addon.parts.charts import Outline
from lspia_addon.parts.regression import Samples, best_surface, shallow_torus

SEEDS = st.integers(0, 2**32 - 1)


def patch(kind, seed):
    """A surface in a random place, with points and normals on about a quarter turn of it."""
    random = np.random.default_rng(seed)
    turn, centre = Rotation.from_quat(random.normal(size=4)), random.uniform(-0.3, 0.3, 3)
    radius, angle, tube = random.uniform([0.15, 0.2, 0.03], [0.4, 1.0, 0.1])
    u, v = random.uniform(0, 1.5, (2, 80))
    slope = {"plane": np.pi / 2, "cylinder": 0, "cone": -angle}.get(kind, v) + 0 * v
    spans, heights = {
        "plane": (v / 5, 0 * v),
        "cylinder": (radius + 0 * v, v / 5),
        "cone": (radius + v / 5 * np.tan(angle), v / 5),
        "sphere": (radius * np.cos(v), radius * np.sin(v)),
        "torus": (radius + tube * np.cos(v), tube * np.sin(v)),
    }[kind]
    points, normals = (
        turn.apply(np.column_stack([out * np.cos(u), out * np.sin(u), up]))
        for out, up in ((spans, heights), (np.cos(slope), np.sin(slope)))
    )
    second = {"cone": angle, "torus": tube}.get(kind, 0)
    shape = np.array([*centre, *turn.apply([0, 0, 1]), radius, second])
    return Analytic(kind, shape), centre + points, normals


@pytest.mark.parametrize("kind", FREEDOM)
@settings(max_examples=8)
@given(SEEDS)
def test_a_step_along_the_normal_is_the_distance(kind, seed):
    surface, points, normals = patch(kind, seed)
    steps = np.linspace(-0.02, 0.1, len(points))
    beside = points + steps[:, None] * normals
    distances, gradients = surface.measure(beside)
    assert np.allclose(distances, steps, 0, 1e-12) and np.allclose(gradients, normals, 0, 1e-12)
    assert np.allclose(surface.feet(beside), points, 0, 1e-12)


@pytest.mark.parametrize("kind", FREEDOM)
@settings(max_examples=8)
@given(SEEDS)
def test_the_jacobian_matches_finite_differences(kind, seed):
    surface, points, normals = patch(kind, seed)
    points = points + 0.02 * normals
    shapes, steps = np.tile(surface.shape, (8, 1)), 1e-6 * np.eye(8)
    copies = np.tile(points, (8, 1, 1))
    ahead, behind = (measure(kind, stepped(shapes, way * steps), copies)[0] for way in (1, -1))
    slopes = jacobian(kind, surface.shape, points)[1]
    assert np.allclose(slopes, (ahead - behind).T / 2e-6, 0, 1e-8)
    assert np.linalg.matrix_rank(slopes, 1e-9) == FREEDOM[kind]


@pytest.mark.parametrize("kind", FREEDOM)
@settings(max_examples=8, phases=[Phase.generate])
@given(SEEDS, st.sampled_from([1, -1]))
def test_a_quarter_turn_with_rough_normals_gives_the_surface(kind, seed, sense):
    true, points, normals = patch(kind, seed)
    rough = sense * normals + np.random.default_rng(seed).normal(0, 0.03, normals.shape)
    found, error = best_surface(kind, Samples(points[None], points[None], rough[None]))
    assert error < 1e-9 and np.allclose(found.measure(points)[1], sense * normals, 0, 1e-7)
    assert found.second == approx(true.second, abs=1e-7)
    if kind not in ("plane", "cone"):
        assert found.radius == approx(true.radius, abs=1e-7)


@settings(max_examples=10, phases=[Phase.generate])
@given(SEEDS)
def test_a_shallow_patch_gives_its_torus(seed):
    random = np.random.default_rng(seed)
    radius, tube, start = random.uniform([0.5, 0.1, 0], [0.8, 0.3, 1])
    u, v = random.uniform(0, 0.15, (2, 60)) + np.array([[0], [start]])
    normals = np.column_stack([np.cos(u) * np.cos(v), np.sin(u) * np.cos(v), np.sin(v)])
    points = radius * np.column_stack([np.cos(u), np.sin(u), 0 * u]) + tube * normals
    found, _ = shallow_torus(Samples(points[None], points[None], normals[None]))
    assert [found.radius, found.second, found.sense] == approx([radius, tube, 1], abs=1e-5)


@pytest.mark.parametrize("sweep", [1.0, 4.0, 5.5])
@pytest.mark.parametrize("is_hole", [False, True])
def test_an_outline_on_a_ring_holds_its_own_side_however_far_it_reaches(sweep, is_hole):
    def on_ring(u, v):
        return np.column_stack(
            [(3 + np.cos(v)) * np.cos(u), (3 + np.cos(v)) * np.sin(u), np.sin(v)]
        )

    ring = Analytic("torus", np.array([0, 0, 0, 0, 0, 1.0, 3, 1]))
    u = np.linspace(0, sweep, 30)
    loop = np.vstack([on_ring(u, 0 * u + 0.5), on_ring(u[::-1], 0 * u + 1.5)])
    outline = Outline.of(ring, [loop[:: -1 if is_hole else 1]])
    places = on_ring(np.array([0.5, 0.5, 6, 6]), np.array([1, 3, 1, 3]))
    inside = outline.contains(outline.chart.flat(places))
    assert (inside ^ is_hole).tolist() == [True, False, False, False]


@pytest.mark.parametrize("start", range(6))
def test_an_outline_knows_places_in_line_with_its_corners_and_edges(start):
    flat = Analytic("plane", np.array([0, 0, 0, 0, 0, 1.0, 0, 0]))
    arrow = np.array([[0, 0, 0], [2, -2, 0], [4, -2, 0], [2, 0, 0], [4, 2, 0], [2, 2, 0.0]])
    x, y = np.mgrid[-3:8, -5:6].reshape(2, -1).astype(float)
    for order in ([0, 1, 2], [1, 0, 2]):
        loop = np.roll(arrow, start, axis=0)[:: 1 if order[0] == 0 else -1, order]
        outline = Outline.of(flat, [loop])
        beyond = np.max([np.abs(y) - x, x - 2 - np.abs(y), np.abs(y) - 2], axis=0)
        inside = outline.contains(outline.chart.flat(np.column_stack([x, y, 0 * x])[:, order]))
        assert np.array_equal(inside[beyond != 0], beyond[beyond != 0] < 0)
