"""The solid that a fit starts from: its sides at the chart's parameters, and a filled inside."""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.multilevel import START_SMOOTHING
from ..geometry.cage import picker
from ..solver.system import System
from ..splines.basis import Basis
from ..splines.fairing import fairing_matrix
from ..splines.gram import gram_matrices
from ..splines.spline import Spline
from ..steps import Steps
from .sides import SIDES, side_indices

SIDE_STEPS, SIDE_TOLERANCE = 200, 1e-4
INSIDE_STEPS = 100


def first_solid(
    bases: tuple[Basis, ...], params: Floats, sides: Ints, places: Floats, solver: ConstrainedSolver
) -> Steps[Spline]:
    """LSPIA on `places`, which have these parameters on their `sides` of the cube.

    The inside has no data, so the system is singular there. It is then stretched between the sides.
    """
    shape = tuple(basis.count for basis in bases)
    size, cells = int(np.prod(shape)), np.prod([basis.spans for basis in bases])
    smoothing = START_SMOOTHING * len(places) / cells
    matrix, target = sparse.csr_matrix((size, size)), np.zeros((size, 3))
    for side, index in enumerate(side_indices(shape)):
        axis, own, pick = SIDES[side][0], sides == side, picker(index, size)
        across, at = bases[:axis] + bases[axis + 1 :], np.delete(params[own], axis, 1)
        (gram,), gathered = yield from gram_matrices(across, at, None, places[own])
        matrix += pick.T @ (gram + smoothing * fairing_matrix(across)) @ pick
        target[index] += gathered
    solid = Spline.from_rows(bases, np.tile(places.mean(axis=0), (size, 1)))
    system = System.from_matrix(matrix, target)
    solid = yield from solver.improve(solid, system, SIDE_STEPS, SIDE_TOLERANCE)
    solver.fixed = system.masses > 0
    membrane = System.from_matrix(fairing_matrix(bases, 1), np.zeros_like(target))
    solid = yield from solver.improve(solid, membrane, INSIDE_STEPS)
    solver.fixed = None
    return solid
