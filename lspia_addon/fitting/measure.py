"""Measuring a result against its input."""

from collections.abc import Sequence

from ..arrays import Floats, Ints, spread
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..splines.spline import Spline
from ..steps import drain

MEASURE_ALL = 150_000  # up to this many points, the report measures every one
SAMPLE = 30_000  # beyond, this many: they give the rms to about a percent


def measured_indices(count: int) -> Ints:
    return spread(count, count if count <= MEASURE_ALL else SAMPLE)


def feet_of(splines: Sequence[Spline], frame: Frame, points: Floats) -> tuple[Ints, Floats]:
    """The nearest of the frame's splines to each world point, and the parameters there."""
    feet = drain(Finder(splines).find(frame.local(points)))
    return feet.pieces, feet.params
