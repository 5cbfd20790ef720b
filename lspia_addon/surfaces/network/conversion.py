"""Any subdivision model as smooth patches."""

import numpy as np

from ...arrays import Floats, diagonal, dot, unit
from ...geometry.cage import Cage
from ...splines.spline import Spline
from ...steps import Progress, Steps
from .kinks import Kinks
from .patches import MOST_SPANS, PatchNetwork, network_over

# Of the diagonal. While the patches are farther than this from the limit surface, as on a small
# model with a pole, they get four times the spans.
GOOD_RMS, GOOD_MAX = 8e-5, 1e-3


def _is_close(network: PatchNetwork, unknowns: Floats) -> bool:
    finer = network.cage.subdivided()[0]
    corners = (finer.limit() @ finer.points)[finer.quads[:, [0, 2]]]  # a vertex, a face's middle
    every, heights = np.arange(len(corners)), []
    for share, wanted in zip((0.0, 0.5), corners.swapaxes(0, 1), strict=True):
        at = np.full(len(every), share)
        place, along, inward = (
            network.rows(every, at, at, key) @ unknowns for key in ((0, 0), (1, 0), (0, 1))
        )
        heights.append(dot(place - wanted, unit(np.cross(along, inward))))
    errors = np.abs(heights) / diagonal(corners[:, 0])
    return bool(np.sqrt(np.mean(errors**2)) <= GOOD_RMS and errors.max() <= GOOD_MAX)


def conversion_steps(cage: Cage) -> Steps[tuple[Spline, ...]]:
    """They are the limit surface itself, but within a few spans of its irregular vertices."""
    yield Progress("Converting", 0.0)
    while True:
        network, subdivide = network_over(cage)
        yield None
        kinks = Kinks.of(network)
        unknowns = yield from kinks.closed(kinks.start(subdivide @ cage.points))
        if len(network.cage.tails) > MOST_SPANS or _is_close(network, unknowns):
            return network.splines(unknowns)
        while len(cage.sizes) < len(network.cage.sizes):
            cage = cage.subdivided()[0]
