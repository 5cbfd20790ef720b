"""The shape check of a height field, in which heights of another unit cannot dwarf the plan."""

from dataclasses import replace

from ...arrays import Floats, diagonal
from ...fitting import support
from ...fitting.local_fit import LocalFit
from ...fitting.shape import surface_shape
from ...fitting.support import Support
from ...splines.spline import Spline
from ...steps import Steps
from ..outcome import REMEDIES
from .view import View

BEYOND = (
    "fit each part by itself, or try the network layout; to fill the gaps, set the outline to "
    "rectangle"
)


def checked_heights(
    local_fit: LocalFit, points: Floats, view: View, plan: Support | None, is_one_patch: bool
) -> Steps[LocalFit]:
    """`plan` is as for `support.of_heights`. A fit that `is_one_patch` bridges any hole."""
    (spline,), own = local_fit.splines, view.squashed(points) @ view.axes
    size = diagonal(own) if view.is_tall else 1.0
    patch = Spline.from_rows(spline.bases, view.squashed(spline.rows) @ view.axes)
    largest_hole = 1 if is_one_patch else support.LARGEST_HOLE
    found = support.of_heights(own, view.axes, patch, plan, largest_hole)
    shape = yield from surface_shape(
        [Spline.from_rows(patch.bases, patch.rows / size)],
        replace(found, points=found.points / size, spacings=found.spacings / size),
        local_fit.distances / size,
    )
    shape = replace(shape, overshoot=shape.overshoot * size)
    remedy = BEYOND if plan and shape.unsupported else REMEDIES["patch"]
    return replace(local_fit, shape=shape).warned(*shape.warnings(remedy))
