import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import FitError
from lspia_addon.geometry.clean import clean
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.geometry.polygons import triangulate


@pytest.mark.parametrize(
    ("shape", "loops", "genus"),
    [(shapes.sheet, 1, 0), (shapes.tube, 2, 0), (shapes.sphere, 0, 0), (shapes.torus, 0, 1)],
)
def test_a_clean_mesh_is_left_alone(shape, loops, genus):
    points, faces = shape()
    cleaned = clean(points, faces)
    assert cleaned.repairs == {}
    np.testing.assert_array_equal(cleaned.mesh.faces, faces)
    assert (len(cleaned.mesh.loops), cleaned.mesh.genus) == (loops, genus)


def test_each_kind_of_dirt_is_repaired_and_counted():
    points, faces = shapes.sphere(300)
    faces[:7] = faces[:7, ::-1]
    corners = np.vstack([points[faces].reshape(-1, 3), 3 + 1e-3 * np.eye(3), [[9, 9, 9]]])
    soup = np.arange(len(corners) - 1).reshape(-1, 3)
    cleaned = clean(corners, np.vstack([soup, soup[20:22], [[0, 0, 1]]]))
    assert cleaned.repairs == {
        "unused vertices": 1,
        "welded vertices": 3 * len(faces) - 300,
        "duplicate faces": 2,
        "zero-area faces": 1,
        "flipped faces": 7,
        "crumbs": 1,
    }
    assert cleaned.mesh.volume == pytest.approx(Mesh(*shapes.sphere(300)).volume)
    np.testing.assert_array_equal(cleaned.mesh.points[cleaned.index[:-4]], corners[:-4])
    assert (cleaned.index[-4:] == -1).all()


@given(st.integers(0, 10_000))
def test_any_soup_becomes_an_oriented_manifold(seed):
    rng = np.random.default_rng(seed)
    mesh = clean(rng.random((12, 3)), rng.integers(0, 12, (40, 3))).mesh
    directed = set(zip(mesh.tails, mesh.heads, strict=True))
    assert len(directed) == len(mesh.tails)
    border = [tail for tail, head in directed if (head, tail) not in directed]
    assert len(border) == len(set(border)) == sum(map(len, mesh.loops))


def test_faces_without_area_are_refused():
    with pytest.raises(FitError, match="area"):
        clean(np.outer(np.arange(4.0), [1, 2, 3]), np.array([[0, 1, 2], [1, 2, 3]]))


@pytest.mark.parametrize("start", range(6))
def test_a_concave_polygon_is_covered_once(start):
    points = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0]], float)
    mesh = Mesh(points, triangulate(points, np.roll(np.arange(6), start)[None]))
    assert mesh.areas.sum() == pytest.approx(3)
    assert (mesh.area_vectors[:, 2] > 0).all()
