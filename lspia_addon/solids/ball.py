"""The solid and the lattice of a shape that is a ball, from its map to the cube onward."""

from functools import partial

from ..arrays import Floats, Ints
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.target import Target
from ..memory import Slot
from ..steps import Steps, between
from . import refinement
from .jacobians import inversion_warning
from .lattice_fairing import fair_lattice, forced_lattice
from .lattice_fit import with_fitted_lattice
from .outcome import Outcome
from .refit import FreshFit, refitted
from .starts import Start, Starts, charted, proxy_sizes
from .upright import FIRMNESS
from .volume_fit import VolumeFit

MOST_TRIES = 2  # of a default solid with its lattice; each takes as long as a whole fit


def _with_fair_lattice(starts: Starts) -> Steps[tuple[Start, Outcome]]:
    """From the first start whose solid and lattice are upright; or else from the best, by force."""
    tries: list[tuple[Start, Outcome]] = []
    for _ in range(min(len(starts), MOST_TRIES)):
        first, second, third, last = [0.9] * 4 if tries else [0, 0.3, 0.5, 0.9]
        start = yield from between(first, second, starts.best())
        solid = yield from between(second, third, refinement.on_net(start, FIRMNESS[:1]))
        lattice = None
        if not solid.inverted:
            lattice = yield from between(third, last, fair_lattice(start.fit, solid.spline))
        tries.append((start, best := Outcome(solid, lattice)))
        if not any(best.faults):
            break
    start, best = min(tries, key=lambda own: own[1].faults)
    fit, solid = start.fit, best.solid
    if solid.inverted:
        solid = yield from between(0.9, 0.9, refinement.finished(fit, solid.spline, FIRMNESS[1:]))
        best = Outcome(solid, (yield from between(0.9, 0.9, fair_lattice(fit, solid.spline))))
    if best.lattice and best.lattice.inverted:
        forced = Outcome(solid, (yield from between(0.9, 1, forced_lattice(fit, solid.spline))))
        best = min(best, forced, key=lambda own: own.faults)
    return start, best


def _accurate(starts: Starts, is_counted: bool, adaptive: bool) -> Steps[tuple[Start, Outcome]]:
    """On the user's net, or to a tolerance: either asks for accuracy above all."""
    start = yield from between(0, 0.25, starts.best())
    if is_counted:
        outcome = Outcome((yield from between(0.25, 0.75, refinement.on_net(start))))
    elif adaptive:
        outcome = yield from between(0.25, 0.75, refinement.adaptive(start.fit, start.solid))
    else:
        solid = yield from between(0.25, 0.35, refinement.on_net(start))
        steps = refinement.to_tolerance(start.fit, start.sides, solid)
        outcome = yield from between(0.35, 0.75, steps)
    return start, (yield from between(0.75, 1, with_fitted_lattice(start.fit, outcome)))


def _local_fit(outcome: Outcome, iterations: int) -> LocalFit:
    solid, lattice = outcome.solid, outcome.lattice.lattice if outcome.lattice else None
    local_fit = LocalFit(
        (solid.spline,), solid.distances, iterations, tspline=outcome.tspline, lattice=lattice
    ).warned(outcome.warning)
    if solid.inverted:
        return local_fit.warned(inversion_warning(solid.spline))
    if lattice and any(outcome.faults):
        return local_fit.warned(inversion_warning(lattice.as_spline(), "lattice's solid"))
    return local_fit


def ball_steps(
    target: Target,
    control: tuple[int, ...] | None,
    options: FitOptions,
    signs: Floats | None,
    marks: tuple[Floats, Ints] | None,
    adaptive: bool,
) -> Steps[LocalFit]:
    """`marks` are places on the faces, and the side that the user has given each."""
    shared = (options.degree, options.method, bool(options.tolerance), adaptive)
    slot = Slot("solid", target, control, signs, marks, shared)
    fresh: FreshFit | None = slot.read()
    if fresh and fresh.options == options:
        return _local_fit(fresh.outcome, fresh.iterations)
    if fresh:
        fit = VolumeFit(target, fresh.outcome.solid.places, options, signs, roaming=marks is None)
        if outcome := (yield from refitted(fit, fresh, control)):
            return _local_fit(outcome, fit.solver.iterations)
    starts = Starts(
        partial(charted, target, control, options, signs, marks, adaptive),
        proxy_sizes(target.mesh)[: 1 if marks else None],
    )
    if control or options.tolerance:
        start, outcome = yield from _accurate(starts, bool(control), adaptive)
    else:
        start, outcome = yield from _with_fair_lattice(starts)
    slot.write(FreshFit(options, start.sides, outcome, starts.iterations))
    return _local_fit(outcome, starts.iterations)
