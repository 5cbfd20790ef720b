"""A solid fitted again in the basis of Blender's lattices."""

from dataclasses import replace
from math import prod

import numpy as np

from ..arrays import Floats, Mask
from ..geometry.neighbours import tree_of
from ..limits import MAX_LATTICE_POINTS
from ..splines.lattice import Lattice
from ..steps import Steps, between
from .folds import folds_of
from .inversion import invert
from .lattice_fairing import point_moves
from .outcome import FittedLattice, Outcome
from .upright import MOST_PUSHED, untangled
from .volume_fit import LATTICE, RESUME, Schedule, VolumeFit

MOST_REACH = 0.08  # of the diagonal: no lattice point lies much farther outside the scan
ROUGHLY = 1.0  # a first search may find up to twice the distance, which is far faster deep inside
SPIKE_ROUNDS = 4  # drawing one spike in can raise another beside it


def _without_spikes(lattice: Lattice, scan: Floats, reach: float) -> Steps[tuple[Lattice, Mask]]:
    """The lattice with its spikes drawn in to `reach` from the scan, and which those were."""
    points = lattice.points.reshape(-1, 3).copy()
    tree = tree_of(scan)
    distances, found = tree.query(points, eps=ROUGHLY)
    spikes = distances > reach
    spikes[spikes] = (yield from invert(lattice.as_spline(), points[spikes]))[1] > 1e-6
    distances[spikes], found[spikes] = tree.query(points[spikes])
    spikes &= distances > reach
    anchors = scan[found[spikes]]
    points[spikes] = anchors + (points[spikes] - anchors) * (reach / distances[spikes, None])
    return replace(lattice, points=points.reshape(lattice.points.shape)), spikes


def _fitted(
    fit: VolumeFit, lattice: Lattice, schedule: Schedule, mends: bool
) -> Steps[FittedLattice]:
    held = np.zeros(prod(lattice.shape), bool)
    everything = point_moves(lattice.shape)
    lattice, spikes = yield from _without_spikes(lattice, fit.target.mesh.points, MOST_REACH)
    for attempt in range(SPIKE_ROUNDS):
        held |= spikes
        start, end = 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1)
        refitted = yield from between(
            start, end, fit.optimised(lattice.as_spline(), schedule, everything[:, ~held])
        )
        left = None
        if mends:
            mending = untangled(fit, refitted, everything[:, ~held])
            refitted, left = yield from between(end, end, mending)
        lattice, spikes = yield from _without_spikes(
            lattice.nearest_to(refitted), fit.target.mesh.points, 1.1 * MOST_REACH
        )
        if not spikes.any():
            break
    if left is None or spikes.any():
        left = (yield from folds_of(lattice.as_spline())).count
    return FittedLattice(lattice, fit.places, left)


def with_fitted_lattice(
    fit: VolumeFit, outcome: Outcome, earlier: FittedLattice | None = None
) -> Steps[Outcome]:
    """With the solid fitted to the scan again in Blender's own basis, if a lattice can hold it.

    An `earlier` lattice with the same net is a better start than the solid.
    """
    solid = outcome.solid.spline
    if outcome.tspline or max(solid.shape) > MAX_LATTICE_POINTS:
        return outcome
    if earlier and earlier.lattice.shape == solid.shape:
        fit.go_back_to(earlier.places)
        start, schedule = earlier.lattice, replace(LATTICE, rounds=RESUME.rounds)
    else:
        start, schedule = Lattice.like(solid), LATTICE
    mends = outcome.solid.inverted <= MOST_PUSHED  # or else it would take long, and fail
    return replace(outcome, lattice=(yield from _fitted(fit, start, schedule, mends)))
