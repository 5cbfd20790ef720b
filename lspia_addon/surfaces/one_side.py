"""One patch for a cloud that is seen from one side: its heights, or else a freer patch."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, spread
from ..errors import FitError
from ..fitting import support
from ..fitting.noise import scan_noise
from ..fitting.options import FitOptions
from ..fitting.prepare import cloud_target
from ..fitting.report import meets
from ..fitting.stopping import GOOD_RMS, reach
from ..fitting.support import Support
from ..fitting.target import Target
from ..geometry.cloud import evened
from ..geometry.mesh import Mesh
from ..geometry.reconstruct import reconstruct
from ..memory import remembered
from ..splines.spline import Spline
from ..steps import Steps, between, relay
from .choices import SurfaceChoices
from .heights.check import checked_heights
from .heights.fit import HeightFit
from .heights.plan import FittedPlan, Plan, has_bays, hull_of, outline_plan, rectangle_plan
from .heights.view import View, has_silhouettes
from .layout import choose_layout
from .on_mesh import ASKED_ISLANDS, ISLANDS, mesh_steps, patch_steps
from .outcome import TANGLED, Fitted
from .survey import Cloud

STEEP = 1.3  # with a usual slope above this, triangles as seen from above are slivers at the rim
AT_NOISE = 1.15  # times the noise: no fit comes much closer
CLEARLY_CLOSER = 0.85  # a freer patch replaces a sound height field if it has less of its rms
LEAN = 1000  # control points: a height field with more may have a freer patch with far fewer
PLAN_NET = (18, 18)  # follows a few bays
PLAN_POINTS = 8000
MOST_MISSED = 0.3  # a height field that is farther than their spacing from more points is none
LESS_DETAILED = "More detail would tangle the patch, so it has a Detail of 1."


@dataclass(frozen=True, eq=False)
class Rival:
    """The free patch that was tried before the heights: its `mesh`, and its `fit` if it will do."""

    mesh: Mesh | None = None
    fit: Fitted | None = None

    def was_on(self, mesh: Mesh) -> bool:
        if (own := self.mesh) is None:
            return False
        return np.array_equal(own.faces, mesh.faces) and np.array_equal(own.points, mesh.points)


def _heights(
    cloud: Cloud, plan: Plan | FittedPlan, footprint: Support | None, choices: SurfaceChoices
) -> Steps[Fitted]:
    """The plan is checked against the `footprint`: the points as seen from above."""
    view, points = cloud.view, cloud.points
    assert view
    steps = cloud.steps @ view.axes[:2].T
    fit = HeightFit(points, choices.options, choices.signs, view, plan, cloud.trust, steps)
    local_fit = yield from fit.run(choices.control)
    is_one_patch = choices.layout == "patch"
    local_fit = yield from checked_heights(local_fit, points, view, footprint, is_one_patch)
    return Fitted(local_fit.warned(*choices.unused("patch")), "patch")


def rectangle_steps(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    assert cloud.view
    plan = rectangle_plan(hull_of(cloud.points @ cloud.view.axes[:2].T))
    return (yield from _heights(cloud, plan, None, choices))


def _plan_with_bays(cloud: Cloud, view: View, choices: SurfaceChoices) -> Steps[FittedPlan | None]:
    """None if the points, seen from above, are not in one piece."""
    flat = cloud.points[spread(len(cloud.points), PLAN_POINTS)] @ view.axes.T * (1, 1, 0)
    whole = yield from cloud_target(flat, None, (yield from reconstruct(flat, np.eye(3)[2]))[0])
    target = whole.without_islands(ASKED_ISLANDS)
    if target.mesh.parts.any():
        return None
    plain = replace(choices, options=FitOptions(), control=PLAN_NET, signs=None, pins=None)
    fitted = yield from relay(patch_steps(target, "patch", plain), lambda _: None)
    (spline,) = fitted.local_fit.splines
    return FittedPlan(Spline(spline.bases, spline.control_points[..., :2]))


def _is_close(fitted: Fitted, noise: float, options: FitOptions) -> bool:
    """Whether no other fit could be much closer."""
    if options.tolerance:
        return meets(fitted.local_fit.distances, options.tolerance)
    return fitted.rms <= max(GOOD_RMS / options.detail**2, AT_NOISE * noise)


def _free(
    cloud: Cloud, target: Target, choices: SurfaceChoices, layout: str = "patch"
) -> Steps[Fitted | None]:
    """A fit whose control points may move in every direction. None if the layout cannot be had."""
    try:
        steps = mesh_steps(
            replace(target, steps=cloud.steps), replace(choices, layout=layout, competes=True)
        )
        return (yield from steps)
    except FitError:
        return None


def _will_do(free: Fitted, cloud: Cloud, choices: SurfaceChoices) -> bool:
    is_lean = bool(choices.control) or free.size <= len(cloud.points)
    return free.is_sound and is_lean and len(free.islands) <= ISLANDS * len(cloud.points)


def _closest(fits: list[Fitted | None], cloud: Cloud, choices: SurfaceChoices) -> Fitted | None:
    """Of the free fits that will do."""
    usable = [own for own in fits if own and _will_do(own, cloud, choices)]
    return min(usable, key=lambda own: reach(own.local_fit.distances), default=None)


def _automatic(cloud: Cloud, target: Target, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """The free patch with no tolerance or added detail, for when those have tangled it."""
    options = choices.options
    if choices.control or not (options.tolerance or options.detail > 1):
        return None
    plain = replace(choices, options=replace(options, tolerance=None, detail=1.0))
    free = yield from _free(cloud, target, plain)
    if free is None or (options.tolerance and _is_close(free, 0, options)):
        return free
    warning = TANGLED if options.tolerance else LESS_DETAILED
    return replace(free, local_fit=free.local_fit.warned(warning))


@remembered
def _from_above(points: Floats, trust: Floats | None, up: Floats) -> Steps[Target]:
    return (yield from cloud_target(points, trust, (yield from reconstruct(points, up))[0]))


def _or_free(
    heights: Fitted, cloud: Cloud, rival: Rival, noise: float, choices: SurfaceChoices
) -> Steps[Fitted]:
    """The height field, unless the `rival`, or a fit on the mesh as seen from above, is better.

    That is a patch. It may have any layout if the height field's shape is wrong.
    """
    options, view, free = choices.options, cloud.view, rival.fit
    assert view
    is_close = heights.is_sound and _is_close(heights, noise, options)
    if view.is_tall or (is_close and (choices.control or heights.size <= LEAN)):
        return heights
    if free is None or options.tolerance:  # a rival has missed it
        target = yield from _from_above(cloud.points, cloud.trust, view.axes[2])
        layout = "patch" if heights.is_sound else choices.layout
        if layout != "patch" or not rival.was_on(target.mesh):
            other = yield from _free(cloud, target, choices, layout)
            free = _closest([free, other], cloud, choices)
    if free is None:
        return heights
    if is_close:
        is_better = free.size < heights.size and _is_close(free, noise, options)
    elif options.tolerance and heights.is_sound:
        bonus = CLEARLY_CLOSER if free.size < heights.size else 1
        is_better = bonus * reach(free.local_fit.distances) < reach(heights.local_fit.distances)
    else:
        is_better = free.rms < CLEARLY_CLOSER * heights.rms or not heights.is_sound
    return free if is_better else heights


def _over_plan(
    cloud: Cloud,
    hull: Floats,
    even: Floats,
    is_ragged: bool,
    rival: Rival,
    choices: SurfaceChoices,
) -> Steps[Fitted | None]:
    """`even` are flat places that stand for the points. None if no height field is near them."""
    points, options, view = cloud.points, choices.options, cloud.view
    assert view
    bays = (yield from _plan_with_bays(cloud, view, choices)) if is_ragged else None
    if is_ragged and not (bays or view.is_tall):
        return None
    plan = bays or outline_plan(hull, len(points))
    footprint = None
    if not (yield from cloud.is_line()):  # a line has no footprint, and a warning of its own
        footprint = yield from support.of_points(view.squashed(points) * (1, 1, 0), even)
    heights = yield from between(0, 0.4, _heights(cloud, plan, footprint, choices))
    noise = yield from scan_noise(points)
    spacing = max(np.sqrt(np.prod(plan.lengths) / len(even)), 4 * noise, options.tolerance or 0)
    if np.mean(heights.local_fit.distances > spacing) > MOST_MISSED:
        return None
    return (yield from between(0.4, 1, _or_free(heights, cloud, rival, noise, choices)))


def from_one_side(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """None if the cloud turns out to be no single sheet."""
    view, points, options = cloud.view, cloud.points, choices.options
    assert view
    if choices.pins:
        return None
    hull = hull_of(points @ view.axes[:2].T)
    even = yield from evened(view.squashed(points) * (1, 1, 0))
    is_ragged, rival = has_bays(even[:, :2], hull), Rival()
    # An object has a steep rim, or gaps across which a view from above would hang curtains.
    if not view.is_tall and (is_ragged or view.slope > STEEP):
        if is_ragged and choices.is_free and (yield from has_silhouettes(points, view)):
            return None
        target = yield from cloud.target()
        if choose_layout(target.without_islands(ISLANDS).mesh, False, False) == "patch":
            free = yield from between(0, 0.6, _free(cloud, target, choices))
            fits = [free]
            if free and not free.suits_layout:
                fits.append((yield from between(0.6, 0.6, _automatic(cloud, target, choices))))
            best = _closest(fits, cloud, choices)
            if best and (_is_close(best, 0, options) if options.tolerance else best is free):
                return best
            rival = Rival(target.mesh, best)
    steps = _over_plan(cloud, hull, even, is_ragged, rival, choices)
    fitted = yield from between(0.6, 1, steps)
    # Another layout may yet meet a tolerance that the rival misses.
    return fitted or (None if options.tolerance else rival.fit)
