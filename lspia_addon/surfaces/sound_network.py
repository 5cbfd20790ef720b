"""A network that passes the shape checks: if need be a stiffer, a finer or an ironed one."""

from dataclasses import replace
from math import prod

import numpy as np

from ..errors import FitError
from ..fitting.local_fit import LocalFit
from ..fitting.shape import Inspector, faulty_places
from ..fitting.support import Support
from ..fitting.target import Target
from ..limits import MAX_QUADS
from ..steps import Steps, between
from .choices import SurfaceChoices
from .network.cage_layout import CONTROL_POINTS_A_QUAD
from .network.cage_search import FEWEST_QUADS_A_PART
from .network.fit import NetworkFit
from .network.second_try import finer_at_faults, finer_layout
from .outcome import Fitted, checked, stays_close

STIFFER = (2, 4)  # times a network's bending: it draws lids and lips apart
FEW_CROSSINGS = 2  # with more, the count is too low for the shape, however it is spread
IRONED = (
    "The surface was flattened where it passed through itself; look at its thin parts, or try "
    "more quads."
)


def _network(target: Target, choices: SurfaceChoices) -> Steps[tuple[NetworkFit, LocalFit]]:
    if choices.pins:
        raise FitError("Pins apply to one patch, and this scan needs a network; remove the pins.")
    quads, warning = choices.quads, None
    if choices.control and not (quads or choices.cage):
        quads = int(
            np.clip(prod(choices.control) // CONTROL_POINTS_A_QUAD, FEWEST_QUADS_A_PART, MAX_QUADS)
        )
        warning = f"This scan needs a network, so the control count was taken as {quads:,} quads."
    options = choices.options
    fit = NetworkFit(
        target, options, choices.crease_angle, choices.signs, choices.steering, choices.cage
    )
    local_fit = yield from fit.run(quads)
    notes = warning, "A network is always cubic." if options.degree != 3 else None
    return fit, local_fit.warned(*notes, *choices.unused("network"))


def _stiffened(fit: NetworkFit, plain: LocalFit, own: Support) -> Steps[Fitted]:
    """One that passes through itself gives way to a stiffer one, if that is sound and as close."""
    first = Fitted((yield from checked(plain, "network", own)), "network")
    for stiffness in STIFFER if first.crossings else ():
        other = yield from fit.patches(stiffness)
        if not stays_close(plain.distances, other.distances, fit.options.tolerance):
            break
        other = yield from checked(replace(other, warnings=plain.warnings), "network", own)
        if (stiffer := Fitted(other, "network")).is_sound:
            return stiffer
    return first


def _finer(
    target: Target, own: Support, choices: SurfaceChoices, fitted: Fitted
) -> Steps[Fitted | None]:
    """A faulty network of our own size gives way to a finer one, if that is sound.

    With a given count, a crossing or two get more of its quads: mostly a limb's root is pinched.
    """
    first = fitted.local_fit
    is_ours = not (choices.quads or choices.control or choices.options.tolerance)
    may_grow = is_ours and choices.options.detail >= 1 and not fitted.is_sound
    may_shift = choices.quads and 0 < fitted.crossings <= FEW_CROSSINGS
    if choices.cage or first.cage is None or not (may_grow or may_shift):
        return None
    faults = yield from faulty_places(first.splines, own, first.distances)
    wrong = target.mesh, len(first.cage.sizes), choices.steering, faults
    quads, steering = finer_layout(*wrong) if may_grow else finer_at_faults(*wrong)
    choices = replace(choices, quads=choices.quads or quads, steering=steering)
    fit, plain = yield from between(0, 0.99, _network(target, choices))
    finer = yield from between(0.99, 1, _stiffened(fit, plain, own))
    is_no_worse = may_grow or set(finer.local_fit.warnings) <= set(first.warnings)
    return finer if finer.is_sound and is_no_worse else None


def _ironed(fit: NetworkFit, plain: LocalFit, own: Support) -> Steps[Fitted | None]:
    inspector = Inspector(own)
    flat = yield from fit.ironed_patches(inspector)
    if flat is None or not stays_close(plain.distances, flat.distances, fit.options.tolerance):
        return None
    flat = replace(flat, warnings=plain.warnings).warned(IRONED)
    flat = yield from checked(flat, "network", inspector)
    return fitted if (fitted := Fitted(flat, "network")).is_sound else None


def sound_network(target: Target, own: Support, choices: SurfaceChoices) -> Steps[Fitted]:
    """If no remedy makes it sound, the first network stays, with its warnings."""
    fit, plain = yield from between(0, 0.89, _network(target, choices))
    first = yield from between(0.89, 0.9, _stiffened(fit, plain, own))
    other = yield from between(0.9, 0.99, _finer(target, own, choices, first))
    if other is None and first.crossings:
        other = yield from between(0.99, 1, _ironed(fit, plain, own))
    return other or first
