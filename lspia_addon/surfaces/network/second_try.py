"""The layout to try when a network folds, overhangs or passes through itself.

Thin walls cross until the error is well below their thickness, so it is a finer one.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of
from ...limits import MAX_QUADS
from .steering import FULL_DENSITY, Steering

FINER = 3  # times the quads, all over a small cage
MOST_ALL_OVER = 1200  # quads: a larger cage is hard to edit, so it is finer only at the faults
AT_FAULTS = 4  # times the quads there: sides half as long
NEAR, FAR = 2, 4  # quads' sides from a fault: a cage needs a few rows to change its size


def finer_layout(
    mesh: Mesh, quads: int, steering: Steering, faults: Floats
) -> tuple[int, Steering]:
    """The count and steering to follow a cage of `quads` that is wrong at the places `faults`."""
    if FINER * quads <= MOST_ALL_OVER:
        return FINER * quads, steering
    return finer_at_faults(mesh, quads, steering, faults)


def finer_at_faults(
    mesh: Mesh, quads: int, steering: Steering, faults: Floats
) -> tuple[int, Steering]:
    """The same, with a count that leaves the quads elsewhere as large as they are."""
    sides = tree_of(faults).query(mesh.points)[0] / np.sqrt(mesh.areas.sum() / quads)
    before = steering.density_at(mesh.points)
    after = (before * AT_FAULTS ** np.interp(sides, (NEAR, FAR), (1, 0))).clip(max=FULL_DENSITY)
    count = round(quads * (mesh.vertex_areas @ after) / (mesh.vertex_areas @ before))
    weights = np.log(after) / np.log(FULL_DENSITY)
    return min(count, MAX_QUADS), replace(steering, places=mesh.points, weights=weights)
