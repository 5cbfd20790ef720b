"""What the T-spline fits share: where to refine, and the T-spline that a fit has reached."""

import numpy as np
from scipy import ndimage, sparse

from ..arrays import Floats, Ints, Sparse
from ..solver.iterations import iterate
from ..solver.system import System
from ..splines.design import design_matrix
from ..splines.spline import Spline, centres, grid_params, locate
from ..splines.tmesh import TMesh
from ..splines.tspline import TSpline
from ..steps import Steps

# Of the error, by step (Doerfler marking): less makes more steps, more refines needlessly.
REFINED_SHARE = 0.5


def refine_worst(
    mesh: TMesh,
    params: Floats,
    distances: Floats,
    tolerance: float,
    most_cells: int,
    mirror_axis: int | None = None,
) -> TMesh:
    """Halve the fewest elements that hold half of what lies beyond the tolerance.

    The finest grid stays within `most_cells`; the mesh comes back as it is if nothing can be
    halved.
    """
    errors = (distances / tolerance).clip(0, 4) * (distances > tolerance)
    cells: Ints = locate(mesh.bases, params)[0]
    errors = np.bincount(cells, errors, mesh.levels.size).reshape(mesh.levels.shape)
    if (
        2 * mesh.levels.size > most_cells
    ):  # the finest elements pass their errors to coarser neighbours
        finest = mesh.levels == mesh.levels.max()
        errors = (errors + ndimage.maximum_filter(errors * finest, 7) / 7**errors.ndim) * ~finest
    sums = np.bincount(mesh.owners.ravel(), errors.ravel(), mesh.levels.size)
    if not sums.any():
        return mesh
    order = np.argsort(-sums, kind="stable")
    marked = np.zeros(len(sums), bool)
    marked[order[: np.searchsorted(np.cumsum(sums[order]), REFINED_SHARE * sums.sum()) + 1]] = True
    if mirror_axis is not None:
        marked = marked[mesh.owners] | np.flip(marked[mesh.owners], mirror_axis)
    return mesh.refined(marked)


def coarseness(mesh: TMesh) -> Floats:
    """For each control point of the finest net, the finest cells in the element that it lies in."""
    cells = locate(mesh.bases, grid_params([basis.greville for basis in mesh.bases]))[0]
    sizes: Floats = 2.0 ** (mesh.levels.max() - mesh.levels.ravel()[cells])
    return sizes


def as_tspline(mesh: TMesh, spline: Spline) -> Steps[TSpline]:
    """The T-spline on `mesh` that equals a spline of its space, given on the finest net."""
    system = System.from_design(mesh.matrix, spline.rows)
    solution = yield from iterate(system, system.target / system.masses[:, None])
    return TSpline(mesh, solution.control_points)


def at_params(spline: Spline, values: Floats | float, params: Floats) -> Floats:
    """The value of the nearest control point at each of the parameters."""
    nearest = np.rint(params * np.subtract(spline.shape, 1)).astype(int)
    return (values * np.ones(spline.size)).reshape(spline.shape)[tuple(nearest.T)]


def graded_bending(spline: Spline, coarseness: Floats) -> Sparse:
    """Bending on a patch's finest net, as stiff in each element as on a net of that size."""
    params = grid_params([centres(spans) for spans in spline.spans])
    weights, terms = sparse.diags(at_params(spline, coarseness, params)), []
    for key in ((2, 0), (1, 1), (0, 2)):
        rows = (
            weights
            @ design_matrix(spline.bases, params, key)
            / np.prod(np.power(spline.spans, key))
        )
        terms.append((1 + (key == (1, 1))) * (rows.T @ rows))
    return sum(terms[1:], terms[0]).tocsr()
