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
from ..geometry.cloud import evened
from ..geometry.reconstruct import reconstruct
from ..splines.spline import Spline
from ..steps import Steps, between, relay
from .choices import SurfaceChoices
from .heights.fit import HeightFit
from .heights.plan import FittedPlan, Plan, has_bays, hull_of, outline_plan, rectangle_plan
from .heights.view import View, has_silhouettes
from .on_mesh import ASKED_ISLANDS, layout_steps, mesh_steps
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
    whole = yield from cloud_target(flat, None, (yield from reconstruct(flat, np.eye(3)[2])))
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


def _free(cloud: Cloud, view: View, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """A patch whose control points may move in every direction. None if there is no one sheet."""
    target = (yield from cloud.target()) if view.slope > STEEP else None
    if (
        target is None
        or target.mesh.genus
        or target.without_islands(ASKED_ISLANDS).mesh.parts.any()
    ):
        mesh = yield from reconstruct(cloud.points, view.axes[2])
        target = yield from cloud_target(cloud.points, cloud.trust, mesh)
    try:
        return (
            yield from mesh_steps(
                replace(target, steps=cloud.steps), replace(choices, layout="patch")
            )
        )
    except FitError:
        return None


def from_one_side(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted | None]:
    """None if the cloud turns out to be no single sheet."""
    view, points = cloud.view, cloud.points
    assert view
    if choices.pins:
        return (yield from _free(cloud, view, choices))
    places = points @ view.axes[:2].T
    hull, even = hull_of(places), (yield from evened(view.squashed(points) * (1, 1, 0)))
    plan: Plan | FittedPlan | None = outline_plan(hull, len(points))
    if has_bays(even[:, :2], hull):
        if choices.is_free and not view.is_tall and (yield from has_silhouettes(points, view)):
            return None
        plan = yield from _plan_with_bays(cloud, view, choices)
    if plan is None:
        return None
    heights = yield from between(0, 0.4, _heights(cloud, plan, choices))
    noise = yield from scan_noise(points)
    spacing = np.sqrt(np.prod(plan.lengths) / len(even))
    is_missed = heights.local_fit.distances > max(
        spacing, 4 * noise, choices.options.tolerance or 0
    )
    if is_missed.mean() > MOST_MISSED:
        return None
    is_steep = view.slope > STEEP  # its rim is then no height field, whatever the rms says
    is_close = heights.is_sound and _is_close(heights, 0 if is_steep else noise, choices.options)
    if view.is_tall or (is_close and (choices.control or heights.size <= LEAN)):
        return heights
    free = yield from between(0.4, 1, _free(cloud, view, choices))
    if free is None or not free.is_sound or (free.size > len(points) and not choices.control):
        return heights
    if is_close:
        is_better = free.size < heights.size and _is_close(free, noise, choices.options)
    else:
        is_better = free.rms < (AT_NOISE if is_steep else CLEARLY_CLOSER) * heights.rms
    return free if (is_better and not len(free.islands)) or not heights.is_sound else heights
