import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lspia_addon.geometry.decimate import decimate
from lspia_addon.geometry.linear import Pattern, Springs, minimise
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.steps import drain


def fan(count=600):
    """Its hub makes the band as wide as the matrix."""
    rim = np.arange(1, count)
    return Mesh(np.zeros((count + 1, 3)), np.column_stack([0 * rim, rim, rim + 1]))


@pytest.mark.parametrize("mesh", [Mesh(*shapes.sheet(12, 9)), fan(), fan(3)])
@pytest.mark.parametrize("held", [2, 3, 10**6])
def test_springs_rest_where_the_general_solver_says(mesh, held):
    rng, count = np.random.default_rng(0), len(mesh.points)
    weights, (values, force) = rng.uniform(0.1, 1, len(mesh.tails)), rng.random((2, count))
    fixed = np.arange(count) >= count - held
    found = Springs(mesh.edges, fixed).at_rest(np.bincount(mesh.edge_of, weights), values, force)
    np.testing.assert_allclose(found, minimise(mesh.laplacian(weights), values, fixed, force), 1e-7)


@pytest.mark.parametrize("count", [10, 200])
@pytest.mark.parametrize("shape", [shapes.sheet(40, 40), shapes.tube()])
def test_hasty_decimation_keeps_the_topology(shape, count):
    mesh = Mesh(*shape)
    coarse = drain(decimate(mesh, count, hasty_above=0)).mesh
    assert len(coarse.points) < max(1.1 * count, 40)
    assert np.bincount(coarse.edge_of).max() == 2
    assert (
        len(np.unique(np.column_stack([coarse.tails, coarse.heads]), axis=0)) == coarse.faces.size
    )
    assert (len(coarse.loops), coarse.genus) == (len(mesh.loops), 0)


@given(st.integers(0, 1000), st.booleans())
def test_matrices_that_share_an_order_are_each_solved(seed, is_complex):
    rng, pattern = np.random.default_rng(seed), Pattern()
    for _ in range(3):  # the order is only a help, so another pattern is solved too
        half = sparse.random(40, 40, 0.05, random_state=rng.integers(1000)) * (1 + 1j * is_complex)
        matrix = (half @ half.conj().T + sparse.identity(40)).tocsr()
        matrix, force = matrix if is_complex else matrix.real, rng.normal(size=(40, 2))
        np.testing.assert_allclose(matrix @ pattern.factorised(matrix)(force), force, atol=1e-9)
