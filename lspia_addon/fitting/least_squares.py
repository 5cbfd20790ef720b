"""The least-squares spline at given parameters: the step that every pipeline repeats."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..solver.system import System
from ..splines.basis import Basis
from ..splines.design import design_matrix
from ..splines.gram import gram_matrices
from ..steps import Steps

SYMMETRIC_ROWS, SYMMETRIC_COLUMNS = np.triu_indices(3)
SYMMETRIC_ENTRY = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def point_system(
    bases: Sequence[Basis], params: Floats, points: Floats, weights: Floats | None = None
) -> Steps[System]:
    """The system for sum(weights |spline(params) - points|^2), formed the cheaper way."""
    design_entries = len(params) * prod(basis.degree + 1 for basis in bases)
    gram_entries = prod(basis.count * (2 * basis.degree + 1) for basis in bases)
    if 2 * design_entries < gram_entries:  # few points for the net: apply A and A^T in turn
        return System.from_design(design_matrix(bases, params), points, weights)
    column = None if weights is None else weights[:, None]
    values = points if column is None else column * points
    (gram,), target = yield from gram_matrices(bases, params, column, values)
    return System.from_matrix(gram, target)


def tangent_system(
    bases: Sequence[Basis],
    params: Floats,
    points: Floats,
    weights: Floats,
    normals: Floats,
    sliding: float | Floats,
) -> Steps[System]:
    """The system for sum(weights ((n . d)^2 + sliding |d|^2)), d = spline(params) - points.

    With a small `sliding` the surface may glide along the data, which lets its control points
    gather where the shape needs them (Wang, Pottmann and Liu's tangent distance).
    """
    isotropic = (weights * sliding)[:, None]
    pulls = weights[:, None] * normals
    metric = pulls[:, SYMMETRIC_ROWS] * normals[:, SYMMETRIC_COLUMNS]
    metric[:, SYMMETRIC_ENTRY.diagonal()] += isotropic
    values = pulls * np.einsum("mk,mk->m", normals, points)[:, None] + isotropic * points
    grams, target = yield from gram_matrices(bases, params, metric, values)
    blocks = np.stack([gram.data for gram in grams], axis=1).take(SYMMETRIC_ENTRY, axis=1)
    matrix = sparse.bsr_matrix((blocks, grams[0].indices, grams[0].indptr), (target.size,) * 2)
    ones = np.ones(len(target))
    masses = sum(grams[entry] @ ones for entry in SYMMETRIC_ENTRY.diagonal())
    return System(lambda rows: (matrix @ rows.ravel()).reshape(-1, 3), target, masses)
