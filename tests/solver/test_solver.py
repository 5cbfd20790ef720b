"""The limits that the paper proves, against a dense pseudo-inverse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lspia_addon import FitError, solve
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.design import design_matrix
from lspia_addon.splines.fairing import fairing_matrix
from lspia_addon.splines.spline import grid_params

METHODS = ["weighted", "uniform", "accelerated"]


def singular_design(name):
    """Rank-deficient, with a gap in the spectrum that the plain iterations can cross."""
    if name == "curve with a hole":
        sites = np.concatenate([np.linspace(0, 4 / 16, 30), [0.53], np.linspace(13 / 16, 1, 30)])
        return design_matrix([Basis(18, 2)], sites[:, None])
    if name == "periodic curve with few points":
        return design_matrix([Basis(14, 3, "periodic")], np.repeat(np.arange(9) / 9, 2)[:, None])
    if name == "patch with a hole":
        params = grid_params([np.linspace(0, 1, 25)] * 2)
        hole = np.abs(params - 0.5).max(axis=1) < 0.24
        return design_matrix([Basis(9, 1), Basis(10, 2)], params[~hole])
    if name == "patch with few points":
        return design_matrix([Basis(9)] * 2, grid_params([np.linspace(0, 1, 6)] * 2))
    params = grid_params([np.linspace(0, 1, 4), np.linspace(0, 1, 4), np.linspace(0, 0.3, 2)])
    return design_matrix([Basis(6), Basis(5), Basis(7)], params)


SINGULAR = [
    "curve with a hole",
    "periodic curve with few points",
    "patch with a hole",
    "patch with few points",
    "solid with empty columns",
]


def problem(design, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(design.shape[0], 3)), rng.normal(size=(design.shape[1], 3))


def root_of_lambda(dense):
    sums = dense.sum(axis=0)
    return np.divide(1, np.sqrt(sums), out=np.zeros_like(sums), where=sums > 0)


def limit(dense, data, start, method):
    root = np.ones(dense.shape[1]) if method == "uniform" else root_of_lambda(dense)
    return start + root[:, None] * (np.linalg.pinv(dense * root, 1e-11) @ (data - dense @ start))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SINGULAR)
def test_limit_of_a_singular_system(name, method):
    design = singular_design(name)
    dense, (data, start) = design.toarray(), problem(design)
    assert np.linalg.matrix_rank(dense) < dense.shape[1]
    solution = solve(design, data, start, method, max_iterations=200_000)
    assert solution.converged
    np.testing.assert_allclose(
        solution.control_points, limit(dense, data, start, method), atol=1e-6
    )
    empty = dense.sum(axis=0) == 0
    np.testing.assert_array_equal(solution.control_points[empty], start[empty])


@pytest.mark.parametrize("name", SINGULAR)
def test_uniform_steps_from_zero_reach_the_minimum_norm(name):
    design = singular_design(name)
    data, _ = problem(design)
    found = solve(design, data, method="uniform", max_iterations=200_000).control_points
    np.testing.assert_allclose(found, np.linalg.pinv(design.toarray(), 1e-11) @ data, atol=1e-6)


@given(
    st.integers(1, 5),
    st.sampled_from(["clamped", "periodic"]),
    st.integers(1, 2),
    st.integers(1, 80),
)
def test_eigenvalues_lie_between_zero_and_one(degree, ends, dimension, count):
    params = np.random.default_rng(count).random((count, dimension))
    dense = design_matrix([Basis(8, degree, ends)] * dimension, params).toarray()
    eigenvalues = np.linalg.eigvals(root_of_lambda(dense)[:, None] ** 2 * (dense.T @ dense))
    assert np.abs(eigenvalues.imag).max() < 1e-9
    assert eigenvalues.real.min() > -1e-9
    assert eigenvalues.real.max() == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ends", ["clamped", "periodic"])
@pytest.mark.parametrize("degree", range(1, 6))
def test_weights_fixed_points_and_fairing(degree, ends, method):
    basis, rng = Basis(10, degree, ends), np.random.default_rng(degree)
    design = design_matrix([basis], rng.random((80, 1)))
    (data, start), weights = problem(design), rng.random(80)
    fairing, dense = 0.1 * fairing_matrix([basis]).toarray(), design.toarray()
    found = solve(
        design, data, start, method, 1e-10, 200_000, weights=weights, fixed=[0, 4], fairing=fairing
    )
    matrix, target = dense.T * weights @ dense + fairing, dense.T * weights @ data
    matrix[[0, 4]], target[[0, 4]] = np.eye(10)[[0, 4]], start[[0, 4]]
    np.testing.assert_allclose(found.control_points, np.linalg.solve(matrix, target), atol=1e-5)


def test_one_weighted_step_is_the_papers():
    design = singular_design("patch with a hole")
    dense, (data, start) = design.toarray(), problem(design)
    solution = solve(design, data, start, "weighted", max_iterations=1)
    expected = start + root_of_lambda(dense)[:, None] ** 2 * (dense.T @ (data - dense @ start))
    np.testing.assert_allclose(solution.control_points, expected)
    assert (solution.iterations, solution.converged) == (1, False)


@pytest.mark.parametrize("method", METHODS)
def test_rows_need_not_sum_to_one(method):
    rng = np.random.default_rng(3)
    dense = 40 * rng.random((12, 30)) * (rng.random((12, 30)) < 0.2)
    data, start = problem(dense)
    found = solve(sparse.coo_array(dense), data, start, method, max_iterations=200_000)
    np.testing.assert_allclose(found.control_points, limit(dense, data, start, method), atol=1e-6)


@pytest.mark.parametrize("name", SINGULAR)
def test_a_zero_tolerance_does_not_drift_along_the_null_space(name):
    design = singular_design(name)
    data, start = problem(design)
    found = solve(design, data, start, tolerance=0, max_iterations=5000).control_points
    np.testing.assert_allclose(found, limit(design.toarray(), data, start, "weighted"), atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": -np.eye(3)}, "negative"),
        ({"Q": np.full((3, 2), np.nan)}, "NaN"),
        ({"Q": np.ones((4, 2))}, "3 rows"),
        ({"initial": np.ones((3, 5))}, "columns"),
        ({"method": "fast"}, "no method 'fast'"),
        ({"weights": [1, -1, 1]}, "zero or more"),
        ({"fixed": [7]}, "indices"),
        ({"fairing": np.eye(2)}, "square"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(FitError, match=message):
        solve(**({"A": np.eye(3), "Q": np.ones((3, 2))} | change))
