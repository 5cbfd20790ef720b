"""The solid and the lattice of a shape that is a ball, from its map to the cube onward."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.target import Target
from ..geometry.decimate import decimate
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..geometry.remesh import flip_to_delaunay
from ..memory import Slot, remembered
from ..steps import Progress, Steps, between
from . import refinement
from .box import Box, smallest_box
from .cube_map import automatic_chart, marked_chart
from .jacobians import inversion_warning
from .lattice_fairing import fair_lattice, forced_lattice
from .lattice_fit import with_fitted_lattice
from .net_size import automatic_net
from .outcome import Outcome
from .refit import FreshFit, refitted
from .side_places import SidePlaces
from .upright import FIRMNESS
from .volume_fit import VolumeFit

# Of the mesh that is mapped to the cube; the fit then corrects the parameters. A cube edge that
# winds round a finger leaves a twist which no descent undoes. The coarser mesh has another map
# and fewer fingers, and is tried if a default lattice stays inverted.
PROXY_VERTICES = (4000, 1200)

Charted = tuple[VolumeFit, Box, tuple[int, ...]]  # with the net that suits the box


@remembered
def _proxy(mesh: Mesh, vertices: int) -> Steps[Mesh]:
    return flip_to_delaunay((yield from decimate(mesh, vertices)).mesh, 0.9)


def _charted(
    target: Target,
    control: tuple[int, ...] | None,
    options: FitOptions,
    signs: Floats | None,
    marks: tuple[Floats, Ints] | None,
    vertices: int,
) -> Steps[Charted]:
    yield Progress("Mapping to a cube", 0.0)
    proxy = yield from _proxy(target.mesh, vertices)
    box = smallest_box(proxy.points, None if signs is None else (signs < 0) * 1.0)
    if control:  # the net's longest direction goes along the shape's
        axes = box.axes[np.argsort(box.sides)[np.argsort(np.argsort(control, kind="stable"))]]
        box = Box.along(axes * np.array([[np.linalg.det(axes)], [1], [1]]), proxy.points)
    net = control or automatic_net(box.sides, options)
    spans = np.array(net, float) - min(options.degree, 2) + 1
    if marks:
        chart = yield from marked_chart(
            proxy,
            marks[1][tree_of(marks[0]).query(proxy.points[proxy.faces].mean(axis=1))[1]],
            spans,
        )
    else:
        turning = np.eye(3) if signs is None else np.rint(box.axes @ (signs < 0))[None]
        chart = yield from automatic_chart(proxy, box, spans, turning)
    return VolumeFit(target, SidePlaces.of(chart), options, signs, roaming=marks is None), box, net


def _with_fair_lattice(
    charted: Callable[[int], Steps[Charted]], proxies: tuple[int, ...]
) -> Steps[FreshFit]:
    """From the first proxy whose solid and lattice are upright; or else from the best, by force."""
    tries: list[tuple[VolumeFit, Box, Outcome]] = []
    for vertices in proxies:
        start, middle, end = (0.9, 0.9, 0.9) if tries else (0.1, 0.6, 0.9)
        fit, box, net = yield from between(start, start, charted(vertices))
        solid = yield from between(start, middle, refinement.on_net(fit, net, FIRMNESS[:1]))
        lattice = None
        if not solid.inverted:
            lattice = yield from between(middle, end, fair_lattice(fit, solid.spline))
        tries.append((fit, box, best := Outcome(solid, lattice)))
        if not any(best.faults):
            break
    fit, box, best = min(tries, key=lambda own: own[2].faults)
    if (solid := best.solid).inverted:
        solid = yield from between(0.9, 0.9, refinement.finished(fit, solid.spline, FIRMNESS[1:]))
        best = Outcome(solid, (yield from between(0.9, 0.9, fair_lattice(fit, solid.spline))))
    if best.lattice and best.lattice.inverted:
        forced = Outcome(solid, (yield from between(0.9, 1, forced_lattice(fit, solid.spline))))
        best = min(best, forced, key=lambda own: own.faults)
    return FreshFit(fit.options, box.sides, best, sum(own[0].solver.iterations for own in tries))


def _accurate(charted: Steps[Charted], is_counted: bool, adaptive: bool) -> Steps[FreshFit]:
    """On the user's net, or to a tolerance: either asks for accuracy above all."""
    fit, box, net = yield from charted
    if is_counted:
        outcome = Outcome((yield from between(0.1, 0.75, refinement.on_net(fit, net))))
    elif adaptive and (tolerance := fit.options.tolerance):
        outcome = yield from between(0.1, 0.75, refinement.adaptive(fit, box.sides, tolerance))
    else:
        outcome = yield from between(0.1, 0.75, refinement.to_tolerance(fit, box.sides))
    outcome = yield from between(0.75, 1, with_fitted_lattice(fit, outcome))
    return FreshFit(fit.options, box.sides, outcome, fit.solver.iterations)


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
    charted = partial(_charted, target, control, options, signs, marks)
    if control or options.tolerance:
        fresh = yield from _accurate(charted(PROXY_VERTICES[0]), bool(control), adaptive)
    else:
        fresh = yield from _with_fair_lattice(charted, PROXY_VERTICES[: 1 if marks else None])
    slot.write(fresh)
    return _local_fit(fresh.outcome, fresh.iterations)
