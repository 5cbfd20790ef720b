"""Any subdivision model as smooth patches."""

from ...geometry.cage import Cage
from ...splines.spline import Spline
from ...steps import Progress, Steps
from .kinks import Kinks
from .patches import network_over


def conversion_steps(cage: Cage) -> Steps[tuple[Spline, ...]]:
    """They are the limit surface itself, but within a few spans of its irregular vertices."""
    yield Progress("Converting", 0.0)
    network, subdivide = network_over(cage)
    yield Progress("Converting", 0.4)
    kinks = Kinks.of(network)
    unknowns = yield from kinks.closed(kinks.start(subdivide @ cage.points))
    return network.splines(unknowns)
