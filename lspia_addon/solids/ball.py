"""The solid and the lattice of a shape that is a ball, from its map to the cube onward."""

from collections.abc import Callable
from dataclasses import replace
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
from ..limits import MAX_LATTICE_POINTS
from ..memory import remembered
from ..steps import Progress, Steps, between
from . import refinement
from .box import Box, smallest_box
from .cube_map import automatic_chart, marked_chart
from .jacobians import inversion_warning
from .lattice_fairing import fair_lattice, forced_lattice
from .lattice_fit import fitted_lattice
from .net_size import AUTOMATIC_COUNT, net_for
from .refinement import Searched
from .upright import FIRMNESS, MOST_PUSHED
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
    net = control or net_for(
        box.sides,
        round(AUTOMATIC_COUNT * (8 if options.tolerance else options.detail**3)),
        options.degree,
    )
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
    return VolumeFit(target, chart, options, signs, roaming=marks is None), box, net


def _faults(own: Searched) -> tuple[int, int]:
    return own.in_solid, own.in_lattice


def _with_fair_lattice(
    charted: Callable[[int], Steps[Charted]], proxies: tuple[int, ...]
) -> Steps[tuple[VolumeFit, Searched]]:
    """From the first proxy whose solid and lattice are upright; or else from the best, by force."""
    tries: list[tuple[VolumeFit, Searched]] = []
    for vertices in proxies:
        start, middle, end = (0.9, 0.9, 0.9) if tries else (0.1, 0.6, 0.9)
        fit, _, net = yield from between(start, start, charted(vertices))
        own = yield from between(start, middle, refinement.on_net(fit, net, FIRMNESS[:1]))
        if not own.in_solid:
            lattice = yield from between(middle, end, fair_lattice(fit, own.solid))
            own = own.with_lattice(*lattice)
        tries.append((fit, own))
        if not any(_faults(own)):
            break
    fit, best = min(tries, key=lambda pair: _faults(pair[1]))
    fit.solver.iterations = sum(other.solver.iterations for other, _ in tries)
    if best.in_solid:
        best = yield from between(0.9, 0.9, refinement.finished(fit, best.solid, FIRMNESS[1:]))
        best = best.with_lattice(*(yield from between(0.9, 0.9, fair_lattice(fit, best.solid))))
    if best.in_lattice:
        forced = best.with_lattice(*(yield from between(0.9, 1, forced_lattice(fit, best.solid))))
        best = min(best, forced, key=_faults)
    return fit, best


def ball_steps(
    target: Target,
    control: tuple[int, ...] | None,
    options: FitOptions,
    signs: Floats | None,
    marks: tuple[Floats, Ints] | None,
    adaptive: bool,
) -> Steps[LocalFit]:
    """`marks` are places on the faces, and the side that the user has given each."""
    charted = partial(_charted, target, control, options, signs, marks)
    if not control and not options.tolerance:  # either asks for accuracy above all
        fit, own = yield from _with_fair_lattice(charted, PROXY_VERTICES[: 1 if marks else None])
    else:
        fit, box, net = yield from charted(PROXY_VERTICES[0])
        if adaptive and options.tolerance:
            steps = refinement.adaptive(fit, box.sides, options.tolerance)
        else:
            steps = (
                refinement.on_net(fit, net) if control else refinement.to_tolerance(fit, box.sides)
            )
        own = yield from between(0.1, 0.75, steps)
        if not adaptive and max(own.solid.shape) <= MAX_LATTICE_POINTS:
            lattice = yield from between(
                0.75, 1, fitted_lattice(fit, own.solid, own.in_solid <= MOST_PUSHED)
            )
            own = own.with_lattice(*lattice)
    local_fit = replace(own.local_fit, iterations=fit.solver.iterations)
    if own.in_solid:
        return local_fit.warned(inversion_warning(own.solid))
    if own.in_lattice and local_fit.lattice:
        return local_fit.warned(inversion_warning(local_fit.lattice.as_spline(), "lattice's solid"))
    return local_fit
