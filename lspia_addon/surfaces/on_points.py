"""The layouts for loose points: a loft, a height field, or those of a mesh through them."""

from functools import partial

from ..steps import Steps, between
from .choices import SurfaceChoices
from .loft.fit import LoftFit
from .loft.skin import Skin
from .on_mesh import mesh_steps
from .one_side import from_one_side, rectangle_steps
from .outcome import Fitted, checked, first_sound
from .survey import Cloud


def _loft(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    skin, local = cloud.skin, cloud.local
    assert skin and local is not None
    fit = LoftFit(
        skin, local, cloud.weights, cloud.points, choices.options, choices.signs, choices.pins
    )
    local_fit = yield from fit.fixed(choices.control) if choices.control else fit.growing()
    local_fit = yield from checked(local_fit, "loft", skin.support())
    layout = "loft" if choices.layout == "auto" else choices.layout
    return Fitted(local_fit.warned(*choices.unused(layout)), layout)


def _on_mesh(cloud: Cloud, choices: SurfaceChoices) -> Steps[Fitted]:
    target = yield from between(0, 0.1, cloud.target())
    return (yield from between(0.1, 1, mesh_steps(target, choices)))


def _form_of(skin: Skin) -> str | None:
    """The other layout that this loft would be, if any."""
    along, across = skin.directions
    return None if across.closed else "tube" if along.periodic else "patch"


def cloud_steps(cloud: Cloud, choices: SurfaceChoices, fills: bool) -> Steps[Fitted]:
    if fills:
        return (yield from rectangle_steps(cloud, choices))
    on_mesh, layout = partial(_on_mesh, cloud, choices), choices.layout
    is_plain = not (choices.adaptive or choices.corners is not None or choices.keep_holes)
    is_plain &= not choices.needs_network
    if cloud.skin and (layout == "loft" or (is_plain and layout in ("auto", _form_of(cloud.skin)))):
        lofted = partial(_loft, cloud, choices)
        return (yield from first_sound([lofted, on_mesh] if choices.is_free else [lofted]))
    if not (cloud.view and is_plain and layout in ("auto", "patch")):
        return (yield from on_mesh())
    fitted = yield from between(0, 0.9, from_one_side(cloud, choices))
    return fitted or (yield from between(0.9, 1, on_mesh()))
