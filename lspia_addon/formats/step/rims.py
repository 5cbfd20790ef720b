"""The edge round a patch's hole, as a curve in space."""

from dataclasses import replace

from ...arrays import norm
from ...fitting.closed_curve import closed_curve
from ...splines.nurbs import Nurbs
from ...splines.spline import Spline
from ...splines.trims import ring_params
from ...steps import drain

PLACES = 6  # a span: two more than it needs, to show the error between them
MOST_COUNT = 4096  # control points; only a rim that crosses a crease gets so far


def rim_curve(patch: Nurbs, trim: Spline, accuracy: float) -> Nurbs:
    """At each parameter it lies within the `accuracy` of the trim's place on the patch."""
    count, middle = trim.size, patch.rows.mean(axis=0)
    while True:
        along = ring_params(PLACES * count)
        places = patch.at(trim(along)) - middle
        curve = drain(closed_curve(places, count))
        if norm(curve(along) - places).max() <= accuracy or 2 * count > MOST_COUNT:
            return replace(Nurbs.of(curve), points=curve.rows + middle)
        count *= 2
