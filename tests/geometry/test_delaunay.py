import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_checks import half_edges

from lspia_addon.geometry.delaunay import Crossing, constrained_triangles


def ring(count):
    return np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])


def areas(points, triangles):
    return np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) / 2


def is_inside(polygon, places):
    arms = (polygon - places[:, None]) @ [1, 1j]
    return np.angle(np.roll(arms, -1, axis=1) / arms).sum(axis=1) > np.pi


def spiky_polygon(seed, count):
    """Its corners, and then loose points in and round it."""
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.9, count)) / count
    corners = random.uniform(0.05, 1, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    return np.vstack([corners, random.uniform(-1, 1, (3 * count, 2))])


@given(st.integers(0, 2**32 - 1), st.integers(4, 40), st.sampled_from([1e-6, 1, 1e6]))
def test_a_polygon_keeps_its_sides_and_its_area(seed, count, scale):
    points = scale * (spiky_polygon(seed, count) + 50)
    triangles = constrained_triangles(points, ring(count))
    sides = set(map(tuple, half_edges(triangles).tolist()))
    assert len(sides) == triangles.size and sides >= set(map(tuple, ring(count).tolist()))
    assert areas(points, triangles).min() > 0
    inner = triangles[is_inside(points[:count], points[triangles].mean(axis=1))]
    area = np.linalg.det(points[ring(count)] - 50 * scale).sum() / 2
    assert areas(points, inner).sum() == pytest.approx(area, rel=1e-9, abs=0)
    assert len(inner) == count - 2 + 2 * is_inside(points[:count], points[count:]).sum()


@given(st.integers(0, 2**32 - 1), st.integers(4, 40))
def test_every_other_edge_is_delaunay(seed, count):
    points = spiky_polygon(seed, count)
    triangles, places = constrained_triangles(points, ring(count)), points @ [1, 1j]
    (tails, heads), apexes = half_edges(triangles).T, np.roll(triangles, 1, axis=1).ravel()
    angles = np.angle((places[heads] - places[apexes]) / (places[tails] - places[apexes]))
    opposite = np.zeros((len(points), len(points)))
    opposite[tails, heads] = angles
    opposite[tuple(ring(count).T)] = -np.inf
    assert (opposite + opposite.T).max() < np.pi + 1e-9


def test_crossing_segments_are_named():
    points = np.array([[0, 0], [1, 0.1], [1.1, 1], [0, 0.9], [3, 3]])
    with pytest.raises(Crossing) as crossing:
        constrained_triangles(points, np.array([[0, 2], [1, 3]]))
    assert set(crossing.value.nodes) == {0, 1, 2, 3}


def test_a_segment_to_a_doubled_point_is_refused():
    points = np.array([[0, 0], [1, 0.1], [1, 0.1], [0, 0.9]])
    with pytest.raises(Crossing):
        constrained_triangles(points, ring(4))
