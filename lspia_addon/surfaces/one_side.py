"""One patch for a cloud that is seen from one side: its heights, or else a freer patch."""

from dataclasses import replace

import numpy as np

from ..arrays import spread
from ..errors import FitError
from ..fitting import support
from ..fitting.noise import scan_noise
from ..fitting.options import FitOptions
from ..fitting.prepare import cloud_target
from ..fitting.report import meets
from ..fitting.stopping import GOOD_RMS
from ..fitting.target import Target
from ..geometry.cloud import evened
from ..geometry.reconstruct import reconstruct
from ..splines.spline import Spline
from ..steps import Steps, between, relay
from .choices import SurfaceChoices
from .heights.fit import HeightFit
from .heights.plan import FittedPlan, Plan, has_bays, hull_of, outline_plan, rectangle_plan
from .heights.view import View, has_silhouettes
from .layout import choose_layout
from .on_mesh import ASKED_ISLANDS, ISLANDS, layout_steps, mesh_steps
from .outcome import Fitted, checked
from .survey import Cloud

STEEP = 1.3  # with a usual slope above this, triangles as seen from above are slivers at the rim
AT_NOISE = 1.15  # times the noise: no fit comes much closer
CLEARLY_CLOSER = 0.85  # a freer patch replaces a sound height field if it has less of its rms
LEAN = 1000  # control points: a height field with more may have a freer patch with far fewer
PLAN_NET = (18, 18)  # follows a few bays
PLAN_POINTS = 8000
MOST_MISSED = 0.3  # a height field that is farther than their spacing from more points is none


def _heights(cloud: Cloud, plan: Plan | FittedPlan, choices: SurfaceChoices) -> Steps[Fitted]:
    view, points = cloud.view, cloud.points
    assert view
    steps = cloud.steps @ view.axes[:2].T
    fit = HeightFit(view, plan, points, cloud.trust, steps, choices.options, choices.signs)
    local_fit = yield from fit.fixed(choices.control) if choices.control else fit.growing()
    own = support.of_heights(points, view.axes, local_fit.splines[0])
    local_fit = yield from checked(local_fit, "patch", own)
    return Fitted(local_fit.warned(*choices.unused("patch")), "patch")


def rectangle_steps(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    assert cloud.view
    plan = rectangle_plan(hull_of(cloud.points @ cloud.view.axes[:2].T))
    return (yield from _heights(cloud, plan, choices))


def _plan_with_bays(cloud: Cloud, view: View, choices: SurfaceChoices) -> Steps[FittedPlan | None]:
    """None if the points, seen from above, are not in one piece."""
    flat = cloud.points[spread(len(cloud.points), PLAN_POINTS)] @ view.axes.T * (1, 1, 0)
    whole = yield from cloud_target(flat, None, (yield from reconstruct(flat, np.eye(3)[2]))[0])
    target = whole.without_islands(ASKED_ISLANDS)
    if target.mesh.parts.any():
        return None
    plain = replace(choices, options=FitOptions(), control=PLAN_NET, signs=None, pins=None)
    fitted = yield from relay(layout_steps(target, "patch", plain), lambda _: None)
    (spline,) = fitted.local_fit.splines
    return FittedPlan(Spline(spline.bases, spline.control_points[..., :2]))


def _is_close(fitted: Fitted, noise: float, options: FitOptions) -> bool:
    """Whether no other fit could be much closer."""
    if options.tolerance:
        return meets(fitted.local_fit.distances, options.tolerance)
    return fitted.rms <= max(GOOD_RMS / options.detail**2, AT_NOISE * noise)


def _free(cloud: Cloud, target: Target, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """A patch whose control points may move in every direction. None if there is no one sheet."""
    try:
        steps = mesh_steps(replace(target, steps=cloud.steps), replace(choices, layout="patch"))
        return (yield from steps)
    except FitError:
        return None


def _will_do(free: Fitted, cloud: Cloud, choices: SurfaceChoices) -> bool:
    is_lean = bool(choices.control) or free.size <= len(cloud.points)
    return free.is_sound and is_lean and len(free.islands) <= ISLANDS * len(cloud.points)


def _over_plan(
    cloud: Cloud, view: View, plan: Plan | FittedPlan, spacing: float, choices: SurfaceChoices
) -> Steps[Fitted | None]:
    """The height field, unless a free patch on the mesh as seen from above is better."""
    points, options = cloud.points, choices.options
    heights = yield from between(0, 0.4, _heights(cloud, plan, choices))
    noise = yield from scan_noise(points)
    reach = max(spacing, 4 * noise, options.tolerance or 0)
    if np.mean(heights.local_fit.distances > reach) > MOST_MISSED:
        return None
    is_close = heights.is_sound and _is_close(heights, noise, options)
    if view.is_tall or (is_close and (choices.control or heights.size <= LEAN)):
        return heights
    mesh, _ = yield from reconstruct(points, view.axes[2])
    target = yield from cloud_target(points, cloud.trust, mesh)
    free = yield from between(0.4, 1, _free(cloud, target, choices))
    if free is None or not _will_do(free, cloud, choices):
        return heights
    if is_close:
        is_better = free.size < heights.size and _is_close(free, noise, options)
    else:
        is_better = free.rms < CLEARLY_CLOSER * heights.rms or not heights.is_sound
    return free if is_better else heights


def from_one_side(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """None if the cloud turns out to be no single sheet."""
    view, points = cloud.view, cloud.points
    assert view
    if choices.pins:
        return None
    hull = hull_of(points @ view.axes[:2].T)
    even = yield from evened(view.squashed(points) * (1, 1, 0))
    is_ragged = has_bays(even[:, :2], hull)
    # An object has a steep rim, or gaps across which a view from above would hang curtains.
    if not view.is_tall and (is_ragged or view.slope > STEEP):
        if is_ragged and choices.is_free and (yield from has_silhouettes(points, view)):
            return None
        target = yield from cloud.target()
        if choose_layout(target.without_islands(ISLANDS).mesh, False, False) == "patch":
            free = yield from between(0, 0.6, _free(cloud, target, choices))
            is_met = not choices.options.tolerance or (free and _is_close(free, 0, choices.options))
            if free and _will_do(free, cloud, choices) and is_met:
                return free
    plan: Plan | FittedPlan | None = outline_plan(hull, len(points))
    if is_ragged:
        plan = yield from _plan_with_bays(cloud, view, choices)
    if plan is None:
        return None
    spacing = float(np.sqrt(np.prod(plan.lengths) / len(even)))
    return (yield from between(0.6, 1, _over_plan(cloud, view, plan, spacing, choices)))
