"""The layouts that need a mesh: one patch, a tube or a network."""

from dataclasses import replace

import numpy as np

from ..fitting import support
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.support import Support
from ..fitting.target import Target
from ..memory import remembered
from ..steps import Progress, Steps, between
from .choices import SurfaceChoices
from .layout import choose_layout, holes_to_fill, is_deep
from .outcome import PLEATS, Fitted
from .patch.chart import disc_chart, tube_chart
from .patch.examiner import Examiner
from .patch.fit import PatchFit
from .patch.pleats import scan_normals
from .patch.sound_net import SoundNet
from .patch.t_spline import t_spline_steps
from .patch.trimming import with_trims
from .sound_network import sound_network

TRIAL_NET = (28, 28)  # a deep shape gets one patch only if a trial on this net is close enough
TRIAL_RMS = 7e-4  # of the diagonal: a farther trial has pleats, or misses the depths
ISLANDS = 0.005  # small parts with this share of the area do not rule out one patch
ASKED_ISLANDS = 0.05  # nor this share, if one patch was asked for


def _patch_fit(target: Target, layout: str, choices: SurfaceChoices) -> Steps[PatchFit]:
    yield Progress("Flattening", 0.0)
    if layout == "tube":
        chart = yield from tube_chart(target)
    else:
        chart = yield from disc_chart(target, choices.corners, choices.signs)
    normals = yield from scan_normals(target)
    return PatchFit(target, chart, normals, choices.options, choices.signs, choices.pins)


def _one_patch(
    target: Target, layout: str, own: Support, choices: SurfaceChoices
) -> Steps[LocalFit]:
    fit = yield from _patch_fit(target, layout, choices)
    examiner, is_adaptive = Examiner(fit, layout, own), choices.adaptive and layout == "patch"
    if is_adaptive or choices.control:
        steps = t_spline_steps(fit) if is_adaptive else fit.fixed(choices.control or ())
        local_fit = yield from between(0.15, 1, steps)
        local_fit = (yield from examiner.examined(local_fit)).local_fit
    else:
        yield None
        local_fit = yield from between(0.15, 1, SoundNet(examiner, choices.competes).run())
    return local_fit.warned(
        f"The scan has {target.mesh.genus} handles, which one patch cannot follow."
        if target.mesh.genus
        else None,
        "One patch has no creases; use the network layout for them."
        if choices.crease_angle
        else None,
    )


def _bridged(target: Target, layout: str, choices: SurfaceChoices) -> Steps[tuple[Target, Support]]:
    """The target without the holes that this layout has no use for, and where its data is."""
    filled = yield from target.filled(holes_to_fill(target.mesh, layout, choices.keep_holes))
    return filled.subdivided(), (yield from support.of_target(filled, len(target.mesh.points)))


def patch_steps(target: Target, layout: str, choices: SurfaceChoices) -> Steps[Fitted]:
    """One patch or one tube."""
    filled, own = yield from _bridged(target, layout, choices)
    local_fit = yield from _one_patch(filled, layout, own, choices)
    is_trimmed = choices.keep_holes and layout == "patch" and not choices.adaptive
    if is_trimmed:
        rims = [target.mesh.points[loop] for loop in holes_to_fill(target.mesh, layout, False)]
        steps = with_trims(local_fit, rims, choices.options.tolerance)
        local_fit = yield from between(0.99, 1, steps)
    return Fitted(local_fit.warned(*choices.unused(layout, is_trimmed)), layout)


def _sound_network(target: Target, choices: SurfaceChoices) -> Steps[Fitted]:
    filled, own = yield from _bridged(target, "network", choices)
    return (yield from sound_network(filled, own, choices))


@remembered
def _suits_one_patch(target: Target, plain: SurfaceChoices) -> Steps[bool]:
    filled = yield from target.filled(holes_to_fill(target.mesh, "patch", False))
    fit = yield from _patch_fit(filled.subdivided(), "patch", plain)
    return Fitted((yield from between(0.15, 1, fit.fixed(TRIAL_NET))), "patch").rms < TRIAL_RMS


def _net_or_network(
    target: Target, part: Target, layout: str, choices: SurfaceChoices
) -> Steps[Fitted]:
    """The patch or tube on the main `part`, unless the shape makes it go wrong.

    The faults may instead come from the settings, such as a loose tolerance. Then the net stays.
    """
    plain = FitOptions(method=choices.options.method)
    net = trial = yield from between(0, 0.7, patch_steps(part, layout, choices))
    if not net.suits_layout and choices.options != plain:
        trial = yield from between(
            0.7, 0.9, patch_steps(part, layout, replace(choices, options=plain))
        )
    if trial.is_sound:
        return net
    network = yield from between(0.9, 1, _sound_network(target, choices))
    is_pleated = PLEATS in trial.local_fit.warnings
    return network if is_pleated or network.is_sound or network.wrong < net.wrong else net


def mesh_steps(target: Target, choices: SurfaceChoices) -> Steps[Fitted]:
    """The layout that is asked for, or else the one that suits the mesh."""
    layout, one_net = choices.layout, choices.is_one_net
    part = target.without_islands(ISLANDS if choices.is_free else ASKED_ISLANDS)
    if choices.needs_network:
        layout = "network"
    elif layout == "auto":
        layout = choose_layout(part.mesh, one_net, choices.keep_holes)
        if layout == "patch" and not one_net and is_deep(part.mesh):
            plain = replace(choices, options=FitOptions(), signs=None)
            suits = yield from between(0, 0.1, _suits_one_patch(part, plain))
            layout = "patch" if suits else "network"
    if choices.is_free and layout != "network":
        steps = _net_or_network(target, part, layout, choices)
    elif layout == "network":
        steps = _sound_network(target, choices)
    else:
        steps = patch_steps(part, layout, choices)
    fitted = yield from between(0.1, 1, steps)
    if fitted.layout == "network" or part is target:
        return fitted
    parts = target.mesh.parts
    islands = target.points[
        parts[target.owner] != np.bincount(parts, target.mesh.vertex_areas).argmax()
    ]
    warning = f"{parts.max()} small separate parts were left out of the one patch."
    return Fitted(fitted.local_fit.warned(warning), fitted.layout, islands)
