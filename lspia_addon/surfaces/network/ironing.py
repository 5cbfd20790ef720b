"""Flattening a network just where it passes through itself, as at a thin ear or between fingers.

It costs some accuracy there, so it is the last resort.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...fitting.shape import Inspector, fine_crossings
from ...geometry.linear import minimise
from ...geometry.neighbours import tree_of
from ...steps import Steps
from .kinks import Kinks
from .patches import PatchNetwork

ROUNDS = 8
# The least weight that an unknown must have at a crossing to be moved, early and late.
LEAST_WEIGHTS = (0.1, 0.01)
STAYING = 0.3  # of an unknown's own stiffness: it goes only part of the way in a round
MOST_IRONED = 0.1  # of the unknowns: a cage that needs more does not suit the shape
VISIBLE_KINK = np.radians(1)


def ironed(
    network: PatchNetwork,
    rows: Floats,
    inspector: Inspector,
    shear_weight: float,
    mirror: Callable[[Floats], Floats] | None,
) -> Steps[Floats | None]:
    """The unknowns with no crossing and no new kink, or None if that cannot be had."""
    kinks, places = Kinks.of(network), network.sampled(1).places
    yield None
    energy = (network.bending() + shear_weight * kinks.mismatch).tocsr()
    held = (energy + STAYING * sparse.diags(energy.diagonal())).tocsr()
    allowed, touched = np.maximum(kinks.angles(rows), VISIBLE_KINK), np.zeros(len(rows), bool)
    watched = np.empty((0, 3))
    for index in range(ROUNDS + 1):
        faults = yield from inspector.faults(splines := network.splines(rows))
        crossing = faults.cells.middles[faults.crossing]
        # A crossing that has only shrunk below the inspector's cells must not pass for mended.
        if len(watched := np.vstack([watched, crossing])):
            fine = yield from fine_crossings(splines, watched, faults.cells.size)
            crossing = np.vstack([crossing, fine])
        chosen = kinks.acts.T @ (kinks.angles(rows) > allowed) > 0
        if len(crossing):
            near = tree_of(places @ rows).query(crossing, 2)[1]
            weights = abs(places[near.ravel()]).max(axis=0).toarray().ravel()
            chosen |= weights > LEAST_WEIGHTS[2 * index >= ROUNDS]
        if not chosen.any():
            return rows
        touched |= chosen
        if index == ROUNDS or touched.mean() > MOST_IRONED:
            break
        moves = minimise(held, np.zeros_like(rows), ~chosen, -(energy @ rows))
        rows = yield from kinks.closed(mirror(rows + moves) if mirror else rows + moves)
        rows = mirror(rows) if mirror else rows
    return None
