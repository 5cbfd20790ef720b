"""The box lattice from which a posing lattice starts: its axes, its counts and its size."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..limits import MAX_LATTICE_POINTS
from ..splines.lattice import Lattice, nearest_turn
from .box import Box, smallest_box
from .enclosing_box import LEAST_THICKNESS

# The smallest box round spread limbs may lie askew to them, and a grid line would then run from
# an arm to a leg. So other axes are preferred while their box is at most this much larger.
OWN_AXES, PRINCIPAL_AXES = 1.15, 1.4


def _thick(box: Box) -> Box:
    return replace(box, sides=np.maximum(box.sides, LEAST_THICKNESS * np.linalg.norm(box.sides)))


def _principal_axes(places: Floats, up: Floats | None) -> Floats:
    """Right-handed, and each as near to one of the scan's own axes as may be."""
    spreads = np.cov(places.T)
    if up is not None:  # the mirror makes it one of them, unless two spreads are equal
        spreads = spreads + 10 * np.trace(spreads) * np.outer(up, up)
    axes: Floats = np.linalg.eigh(spreads)[1].T
    return axes * np.array([[np.linalg.det(axes)], [1], [1]])


def posing_box(places: Floats, points: Floats, up: Floats | None) -> Box:
    """A box round the `points`, one of whose axes is `up`. The `places` cover the scan evenly.

    Its U, V and W are as near to the scan's own X, Y and Z as may be.
    """
    own, principal = (
        _thick(Box.along(axes, points)) for axes in (np.eye(3), _principal_axes(places, up))
    )
    best = _thick(smallest_box(points, up))
    if principal.sides.prod() <= PRINCIPAL_AXES * best.sides.prod():
        best = principal
    if own.sides.prod() <= OWN_AXES * best.sides.prod():
        return own
    order, signs = nearest_turn(best.axes, np.eye(3))
    return Box(best.centre, best.axes[order] * signs[:, None], best.sides[order])


def posing_counts(sides: Floats, most: float) -> tuple[int, ...]:
    """The finest grid of near cubes with at most this many points, and two or more an axis."""
    spans = np.outer(np.geomspace(1, 4 * MAX_LATTICE_POINTS, 1000), sides / sides.max())
    counts = (spans.round() + 1).clip(2, MAX_LATTICE_POINTS)
    return tuple(int(count) for count in counts[counts.prod(axis=1) <= most][-1])


def box_lattice(box: Box, counts: tuple[int, ...], margin: float) -> Lattice:
    """An even lattice whose blend holds the box, with a `margin` all round.

    The blend ends a sixth of a cell inside the outer points.
    """
    spans = np.subtract(counts, 1)
    edges = box.axes * ((box.sides + 2 * margin) * spans / (spans - 1 / 3))[:, None]
    lattice = Lattice(np.empty((*counts, 3)), box.centre - edges.sum(axis=0) / 2, edges)
    return replace(lattice, points=lattice.rest)
