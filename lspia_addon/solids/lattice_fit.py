"""A solid fitted again in the basis of Blender's lattices."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from ..arrays import Floats, Mask
from ..geometry.neighbours import tree_of
from ..splines.lattice import Lattice, displacement_matrix
from ..splines.spline import Spline
from ..steps import Steps, between
from .inversion import invert
from .jacobians import scaled_jacobians
from .refinement import untangled
from .volume_fit import LATTICE, BlockFit

LEASH = 0.08  # of the diagonal: no lattice point lies much farther outside the scan
MOST_LEASHINGS = 4


def _leashed(lattice: Lattice, scan: Floats, leash: float) -> Steps[tuple[Lattice, Mask]]:
    """The lattice with its spikes drawn in to `leash` from the scan, and which those were."""
    points = lattice.points.reshape(-1, 3).copy()
    distances, found = tree_of(scan).query(points)
    spikes = distances > leash
    spikes[spikes] = (yield from invert(lattice.as_spline(), points[spikes]))[1] > 1e-6
    anchors = scan[found[spikes]]
    points[spikes] = anchors + (points[spikes] - anchors) * (leash / distances[spikes, None])
    return replace(lattice, points=points.reshape(lattice.points.shape)), spikes


def fitted_lattice(fit: BlockFit, solid: Spline) -> Steps[Lattice]:
    """The lattice for a solid, fitted to the scan again in Blender's own basis."""
    lattice, held = Lattice.like(solid), np.zeros(solid.size, bool)
    everything = reduce(
        lambda a, b: sparse.kron(a, b, "csr"), map(displacement_matrix, lattice.shape)
    )
    lattice, spikes = yield from _leashed(lattice, fit.target.mesh.points, LEASH)
    for attempt in range(MOST_LEASHINGS):
        held |= spikes
        start, end = 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1)
        settled = yield from between(
            start, end, fit.settled(lattice.as_spline(), LATTICE, everything[:, ~held])
        )
        if scaled_jacobians(solid).min() > 0:
            settled = yield from between(end, end, untangled(fit, settled, everything[:, ~held]))
        lattice, spikes = yield from _leashed(
            lattice.nearest_to(settled), fit.target.mesh.points, 1.1 * LEASH
        )
        if not spikes.any():
            break
    return lattice
