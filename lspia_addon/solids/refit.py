"""A solid for a changed smoothness, detail or tolerance, from the one that was fitted afresh.

Every refit starts from that same fit, never from another refit, so that refits cannot drift.
"""

from dataclasses import dataclass, replace
from math import prod

from ..arrays import Floats
from ..fitting.options import FitOptions
from ..fitting.tspline_trail import TSplineTrail
from ..splines.basis import Basis
from ..steps import Steps, between
from .lattice_fairing import refaired_lattice
from .lattice_fit import with_fitted_lattice
from .net_size import automatic_net
from .outcome import Outcome
from .refinement import adaptive, on_from, replayed
from .side_places import SidePlaces
from .upright import FIRMNESS
from .volume_fit import RESIZE, RESUME, STEP, VolumeFit

# A factor on the control points. Beyond it, the cells would have to glide farther than a few rounds
# take them.
MOST_RESIZED = 3.5
# The rms may grow as the control points grow fewer or the smoothing greater, and by this factor
# besides. A refit that exceeds that has gone astray.
SPARE = 1.1


@dataclass(frozen=True, eq=False)
class FreshFit:
    """What a fit with these `options` has made of a shape whose box has these `sides`."""

    options: FitOptions
    sides: Floats
    outcome: Outcome
    iterations: int


def _t_spline(fit: VolumeFit, trail: TSplineTrail[SidePlaces]) -> Steps[Outcome | None]:
    if (stop := trail.start_for(fit.options)) is None:
        return None
    fit.go_back_to(stop.places)
    schedule = None if trail.serves(stop, fit.options) else STEP
    new = yield from adaptive(fit, stop.spline, stop.mesh, schedule)
    return None if new.warning or any(new.faults) else new


def refitted(
    fit: VolumeFit, fresh: FreshFit, control: tuple[int, ...] | None
) -> Steps[Outcome | None]:
    """None if the settings are too far off, or if the result is inverted or inaccurate."""
    options, old = fit.options, fresh.outcome
    smoothed = options.smoothed_since(fresh.options)
    if any(old.faults) or not options.is_about_as_smooth(fresh.options):
        return None
    if old.meshes:
        return (yield from _t_spline(fit, old.meshes))
    if old.trail:
        new = yield from between(0, 0.7, replayed(fit, fresh.sides, old.trail))
    else:
        net = control or automatic_net(fresh.sides, options)
        resized = prod(net) / old.solid.spline.size
        if not 1 / MOST_RESIZED <= resized <= MOST_RESIZED:
            return None
        schedule = RESUME if net == old.solid.spline.shape else RESIZE
        bases = [Basis(count, options.degree) for count in net]
        solid = yield from between(0, 0.5, on_from(fit, old.solid, bases, schedule, FIRMNESS[:1]))
        allowed = SPARE * max(smoothed, 1) / min(resized, 1) * old.solid.rms
        if solid.rms > allowed:
            return None
        new = Outcome(solid)
    if new.solid.inverted:
        return None
    if control or options.tolerance or not old.lattice:
        new = yield from between(0.7, 1, with_fitted_lattice(fit, new, old.lattice))
    else:
        steps = refaired_lattice(fit, new.solid.spline, old.lattice)
        new = replace(new, lattice=(yield from between(0.5, 1, steps)))
    return None if any(new.faults) else new
