import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from lspia_addon import solve
from lspia_addon.splines.design import design_matrix
from lspia_addon.splines.spline import grid_params
from lspia_addon.splines.tmesh import TMesh
from lspia_addon.splines.tspline import TSpline


def refinements(spans, seed, steps):
    """Meshes that are refined more and more round two random places."""
    rng, meshes = np.random.default_rng(seed), [TMesh.uniform(spans)]
    places = rng.random((2, len(spans))) ** 2
    for _ in range(steps):
        marked = np.zeros(meshes[-1].levels.shape, bool)
        marked[tuple((places[rng.integers(2)] * marked.shape).astype(int))] = True
        meshes.append(meshes[-1].refined(marked))
    return meshes


def blending(knots, params):
    """(m, n) values of the functions on their local knot vectors, by scipy."""
    return np.column_stack(
        [
            np.prod(
                [
                    np.nan_to_num(BSpline.basis_element(k, False)(t))
                    for k, t in zip(own, params.T, strict=True)
                ],
                axis=0,
            )
            for own in knots
        ]
    )


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([(5, 4), (1, 7), (5, 4, 5)]))
def test_refinement_keeps_a_nested_partition_of_unity(seed, spans):
    meshes = refinements(spans, seed, 9 if len(spans) == 2 else 7)
    rng = np.random.default_rng(seed)
    for coarse, fine in zip(meshes[-4:-1], meshes[-3:], strict=True):
        assert fine.matrix.data.min() > 0
        np.testing.assert_allclose(fine.matrix.sum(axis=1), 1)
        old = TSpline(coarse, rng.normal(size=(coarse.count, 1))).tensor.in_bases(fine.bases)
        np.testing.assert_allclose(
            fine.matrix @ solve(fine.matrix, old.rows).control_points, old.rows, atol=1e-7
        )


@pytest.mark.parametrize("spans", [(6, 5), (4, 4, 4)])
def test_it_is_a_local_basis_on_its_own_knot_vectors(spans):
    mesh, rng = refinements(spans, 1, 8 if len(spans) == 2 else 5)[-1], np.random.default_rng(0)
    tspline, params = TSpline(mesh, rng.normal(size=(mesh.count, 3))), rng.random((50, len(spans)))
    assert mesh.count < tspline.tensor.size / 1.5
    assert np.linalg.eigvalsh((mesh.matrix.T @ mesh.matrix).toarray()).min() > 1e-6
    np.testing.assert_allclose(
        blending(tspline.knots, params) @ tspline.control_points, tspline(params), atol=1e-10
    )


def test_the_patches_equal_the_surface():
    mesh = refinements((6, 6), 2, 10)[-1]
    tspline = TSpline(mesh, np.random.default_rng(0).normal(size=(mesh.count, 3)))
    params, covered = np.random.default_rng(1).random((200, 2)), 0
    for patch, spans in zip(tspline.patches(), tspline.rectangles(), strict=True):
        low, high = np.array([(r.start, r.stop) for r in spans]).T / mesh.levels.shape
        np.testing.assert_allclose(patch(params), tspline(low + params * (high - low)), atol=1e-9)
        covered += np.prod(high - low)
    assert covered == pytest.approx(1)
    assert 1 < len(tspline.patches()) < 20


@pytest.mark.parametrize("method", ["weighted", "accelerated"])
def test_the_papers_limit_holds_on_a_singular_system(method):
    mesh, rng = refinements((4, 4), 3, 5)[-1], np.random.default_rng(0)
    design = (
        design_matrix(mesh.bases, grid_params([np.linspace(0, 1, 5)] * 2)) @ mesh.matrix
    ).toarray()
    assert np.linalg.matrix_rank(design) < mesh.count
    data, start, sums = (
        rng.normal(size=(25, 3)),
        rng.normal(size=(mesh.count, 3)),
        design.sum(axis=0),
    )
    root = np.divide(1, np.sqrt(sums), out=0 * sums, where=sums > 0)
    limit = start + root[:, None] * (np.linalg.pinv(design * root) @ (data - design @ start))
    np.testing.assert_allclose(solve(design, data, start, method).control_points, limit, atol=1e-7)
