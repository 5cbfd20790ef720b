import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from lspia_addon import FitError, Spline
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.splines.fairing import fairing_matrix
from lspia_addon.splines.gram import gram_matrices
from lspia_addon.splines.spline import grid_params
from lspia_addon.steps import drain

one_basis = st.builds(
    lambda degree, extra, ends: Basis(degree + 1 + extra, degree, ends),
    st.integers(1, 5),
    st.integers(0, 7),
    st.sampled_from(["clamped", "periodic"]),
)
some_bases = st.lists(one_basis, min_size=1, max_size=3).map(tuple)


def random_spline(bases):
    return Spline(bases, np.random.default_rng(0).normal(size=(*(b.count for b in bases), 3)))


def random_params(bases, count=60):
    params = np.random.default_rng(1).random((count, len(bases)))
    params[:2] = [[0], [1]]
    return params


@given(one_basis)
def test_a_curve_and_its_derivatives_match_scipy(basis):
    spline, params = random_spline((basis,)), random_params([basis])[2:]
    points = spline.control_points[np.arange(basis.spans + basis.degree) % basis.count]
    reference = BSpline(basis.knots, points, basis.degree)
    for (order,), values in spline.derivatives(params, 2).items():
        np.testing.assert_allclose(values, reference(params[:, 0], order), atol=1e-9)


@given(some_bases)
def test_the_design_matrix_is_a_partition_of_unity_that_evaluates_the_spline(bases):
    spline, params = random_spline(bases), random_params(bases)
    design = design_matrix(bases, params)
    assert design.data.min() >= 0
    np.testing.assert_allclose(design.sum(axis=1), 1)
    for key, values in spline.derivatives(params, 2).items():
        np.testing.assert_allclose(
            design_matrix(bases, params, key) @ spline.rows, values, atol=1e-8
        )


@given(some_bases)
def test_grids_and_refinement_are_exact(bases):
    spline, axes = random_spline(bases), [np.linspace(0, 1, 5)] * len(bases)
    finer = spline.in_bases([basis.with_spans(2 * basis.spans) for basis in bases])
    np.testing.assert_allclose(
        finer.grid(axes).reshape(-1, 3), spline(grid_params(axes)), atol=1e-9
    )


@given(st.lists(one_basis, min_size=1, max_size=2).map(tuple), st.sampled_from([3, 200, 20_000]))
def test_gram_matrices_equal_the_explicit_product(bases, count):
    rng, params = np.random.default_rng(2), random_params(bases, count)
    weights, values = rng.random((count, 2)), rng.normal(size=(count, 3))
    design = design_matrix(bases, params).toarray()
    grams, gathered = drain(gram_matrices(bases, params, weights, values))
    np.testing.assert_allclose(gathered, design.T @ values, atol=1e-10)
    for gram, weight in zip(grams, weights.T, strict=True):
        np.testing.assert_allclose(gram.toarray(), design.T * weight @ design, rtol=1e-9)


def test_gram_matrix_of_a_solid():
    bases = (Basis(5), Basis(4, 2), Basis(6, 3, "repeated"))
    params = random_params(bases, 500)
    design = design_matrix(bases, params).toarray()
    (gram,), _ = drain(gram_matrices(bases, params, None, params))
    np.testing.assert_allclose(gram.toarray(), design.T @ design, rtol=1e-9)


@pytest.mark.parametrize("degree", range(1, 6))
def test_a_plane_has_no_bending_and_a_bump_has(degree):
    bases = (Basis(8, degree), Basis(7, degree))
    plane = grid_params([basis.greville for basis in bases]) @ [2.0, -1.0]
    fairing = fairing_matrix(bases)
    np.testing.assert_allclose(fairing @ plane, 0, atol=1e-9)
    assert fairing.diagonal().min() > 0


def test_bad_parameters_are_refused():
    with pytest.raises(FitError, match=r"\(m, 2\)"):
        random_spline((Basis(4), Basis(4)))(np.zeros((5, 3)))
