"""The layouts for loose points: a loft, a height field, or those of a mesh through them."""

from dataclasses import replace

from ..errors import FitError
from ..fitting.stopping import GOOD_RMS
from ..geometry.reconstruct import FEW_POINTS
from ..steps import Steps, between
from .choices import SurfaceChoices
from .heights.view import best_view
from .loft.fit import LoftFit
from .loft.skin import Skin
from .on_mesh import mesh_steps
from .one_side import from_one_side, rectangle_steps
from .outcome import Fitted, checked
from .survey import Cloud

ONE_LINE = (
    "The points lie along a line or two, so the surface between is a guess; fit a curve, or add "
    "more sections."
)
DENSE_POINTS = 1000  # from here on, the points can steer a network


def _loft(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    skin, local = cloud.skin, cloud.local
    assert skin and local is not None
    fit = LoftFit(
        cloud.points, choices.options, choices.signs, skin, local, cloud.weights, choices.pins
    )
    local_fit = yield from fit.run(choices.control)
    local_fit = yield from checked(local_fit, "loft", skin.support())
    layout = choices.layout
    if layout == "auto":  # an even grid is named as any other cloud of its shape is
        layout = skin.form if skin.is_dense and skin.form != "network" else "loft"
    return Fitted(local_fit.warned(*choices.unused(layout)), layout)


def _on_mesh(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    target = yield from between(0, 0.1, cloud.target())
    is_few = len(cloud.points) < FEW_POINTS and not cloud.skin and not target.mesh.parts.any()
    if is_few and choices.is_free and not (choices.needs_network or choices.keep_holes):
        choices = replace(choices, layout="patch")  # a network would be far larger than the cloud
    return (yield from between(0.1, 1, mesh_steps(target, choices)))


def _suits_loft(skin: Skin, choices: SurfaceChoices) -> bool:
    """A patch or a tube may be a loft of that form. A dense, closed shape is better a network."""
    if choices.layout != "auto":
        return choices.layout == skin.form
    return not (skin.form == "network" and skin.is_dense and len(skin.members) >= DENSE_POINTS)


def _without_sections(cloud: Cloud, choices: SurfaceChoices, is_plain: bool) -> Steps[Fitted]:
    if not (cloud.view and is_plain and choices.layout in ("auto", "patch")):
        return (yield from _on_mesh(cloud, choices))
    fitted = yield from between(0, 0.9, from_one_side(cloud, choices))
    return fitted or (yield from between(0.9, 1, _on_mesh(cloud, choices)))


def _loft_or_better(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    """A loft gives way if its shape is wrong, or if it rings beside the steps of an exact table."""
    loft = yield from between(0, 0.6, _loft(cloud, choices))
    assert cloud.skin
    is_close = cloud.skin.noise or choices.options.tolerance or choices.options.smoothing_or(1) > 1
    is_close = is_close or loft.rms < GOOD_RMS / choices.options.detail**2
    if not choices.is_free or (loft.is_sound and is_close):
        return loft
    view = yield from best_view(cloud.points)
    plain = yield from Cloud.seen(cloud.kept, cloud.points, cloud.weights, view)
    if loft.is_sound and not plain.view:
        return loft
    try:
        other = yield from between(0.6, 1, _without_sections(plain, choices, True))
    except FitError:  # too few points for a cloud
        return loft
    if loft.is_sound:
        return (
            other if other.is_sound and other.layout == "patch" and other.rms < loft.rms else loft
        )
    return other if other.is_sound or other.wrong < loft.wrong else loft


def cloud_steps(cloud: Cloud, choices: SurfaceChoices, fills: bool) -> Steps[Fitted]:
    if fills:
        return (yield from rectangle_steps(cloud, choices))
    is_plain = not (choices.adaptive or choices.corners is not None or choices.keep_holes)
    is_plain, layout = is_plain and not choices.needs_network, choices.layout
    if cloud.skin and (layout == "loft" or (is_plain and _suits_loft(cloud.skin, choices))):
        return (yield from _loft_or_better(cloud, choices))
    fitted = yield from _without_sections(cloud, choices, is_plain)
    if not (yield from cloud.is_line()):
        return fitted
    return replace(fitted, local_fit=fitted.local_fit.warned(ONE_LINE))
