"""The ways to reach a solid: on a given net, refined to a tolerance, or as a T-spline."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Sparse
from ..fitting.report import meets
from ..fitting.stopping import StoppingRule
from ..fitting.tspline_refinement import Refinement, as_tspline, coarseness
from ..geometry.closest import Feet, Finder
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..splines.tmesh import TMesh
from ..steps import Steps, between
from .net_size import AUTOMATIC_COUNT, net_for
from .outcome import FittedSolid, Outcome
from .sides import boundary, on_cube
from .upright import FIRMNESS, untangled, upright
from .volume_fit import REFINE, RESUME, STEP, UNTANGLE, Schedule, VolumeFit

MOST_FOR_TOLERANCE = 40_000  # control points: twice the paper's example, and minutes of work
UNTANGLE_SPANS = 2000  # a net of more cells is untangled at half its spans first
SAME_COUNT = 1.15  # an earlier net will do, if it is within this factor of the count that is asked
T_MESH_CELLS = 300  # of the first T-mesh: coarse enough to untangle quickly
MOST_FINEST_CELLS = 200_000  # the work is done on the finest grid, so this bounds time and memory


def feet_on(solid: Spline, points: Floats) -> Steps[Feet]:
    return Finder(boundary(solid)).find(points)


def finished(
    fit: VolumeFit, solid: Spline, firmnesses: Sequence[float], subspace: Sparse | None = None
) -> Steps[FittedSolid]:
    """The solid, made upright and measured."""
    solid, inverted = yield from untangled(fit, solid, subspace, firmnesses)
    distances = (yield from feet_on(solid, fit.target.points)).distances
    return FittedSolid(solid, fit.places, distances, inverted)


def on_from(
    fit: VolumeFit,
    start: FittedSolid,
    bases: Sequence[Basis],
    schedule: Schedule,
    firmnesses: Sequence[float] = FIRMNESS,
) -> Steps[FittedSolid]:
    """A solid on these bases, from one that an earlier fit has left."""
    fit.go_back_to(start.places)
    solid = yield from between(0, 0.9, fit.optimised(start.spline.in_bases(bases), schedule))
    return (yield from between(0.9, 1, finished(fit, solid, firmnesses)))


def on_net(
    fit: VolumeFit, control: tuple[int, ...], firmnesses: Sequence[float] = FIRMNESS
) -> Steps[FittedSolid]:
    bases = tuple(Basis(count, fit.options.degree) for count in control)
    fine = np.prod([basis.spans for basis in bases]) > UNTANGLE_SPANS
    first = tuple(basis.with_spans(-(-basis.spans // 2)) for basis in bases) if fine else bases
    solid = yield from between(0, 0.35, fit.optimised((yield from fit.start(first)), UNTANGLE))
    if fine:  # a finer net would only lock the tangle in
        solid, _ = yield from between(0.35, 0.35, upright(fit, solid, firmnesses=(1,)))
    solid = yield from between(0.35, 0.8, fit.optimised(solid.in_bases(bases), REFINE))
    return (yield from between(0.8, 1, finished(fit, solid, firmnesses)))


def _bases(fit: VolumeFit, sides: Floats, count: int) -> list[Basis]:
    return [Basis(own, fit.options.degree) for own in net_for(sides, count, fit.options.degree)]


def _replayed(
    fit: VolumeFit, sides: Floats, trail: Sequence[tuple[int, FittedSolid]], stopping: StoppingRule
) -> Steps[tuple[int, FittedSolid]]:
    """The first net that an earlier fit's `trail` cannot rule out, fitted with today's settings."""
    count = AUTOMATIC_COUNT
    for tried, start in trail:
        if not (finer := stopping.next_count(tried, start.distances)):
            count = tried if SAME_COUNT * count >= tried else count
            stopping.history.pop()
            break
        count = finer
    stopping.kept, stopping.warning = np.inf, None  # no solid of the old settings is the result
    schedule = RESUME if count == tried else REFINE
    return count, (yield from on_from(fit, start, _bases(fit, sides, count), schedule))


def to_tolerance(
    fit: VolumeFit, sides: Floats, earlier: Sequence[tuple[int, FittedSolid]] = ()
) -> Steps[Outcome]:
    """Ever finer nets. The trail of an `earlier` fit saves the coarser ones."""
    stopping = StoppingRule(fit.options, MOST_FOR_TOLERANCE, least_factor=1.5)
    if earlier:
        count, best = yield from between(0, done := 0.7, _replayed(fit, sides, earlier, stopping))
    else:
        count, net = AUTOMATIC_COUNT, net_for(sides, AUTOMATIC_COUNT, fit.options.degree)
        best = yield from between(0, done := 0.25, on_net(fit, net))
    trail = [(count, last := best)]
    while True:
        finer = stopping.next_count(count, last.distances)
        best = last if stopping.improved else best
        if not finer:
            return Outcome(best, warning=stopping.warning, trail=tuple(trail))
        count, solid = finer, last.spline.in_bases(_bases(fit, sides, finer))
        solid = yield from between(done, done := (3 * done + 0.9) / 4, fit.optimised(solid, REFINE))
        last = yield from between(done, done, finished(fit, solid, FIRMNESS))
        trail.append((count, last))


def adaptive(fit: VolumeFit, sides: Floats, tolerance: float) -> Steps[Outcome]:
    mesh = TMesh.uniform(tuple(count - 3 for count in net_for(sides, 3 * T_MESH_CELLS, 3)))
    solid = yield from between(0, 0.1, fit.optimised((yield from fit.start(mesh.bases)), UNTANGLE))
    done, refinement = 0.1, Refinement(tolerance, MOST_FOR_TOLERANCE, MOST_FINEST_CELLS)
    while True:
        solid = yield from between(
            done,
            done := (7 * done + 0.9) / 8,
            fit.optimised(solid, STEP, mesh.matrix, coarseness(mesh)),
        )
        feet = yield from feet_on(solid, fit.target.points)
        inverted = None
        if meets(feet.distances, tolerance):
            solid, inverted = yield from between(done, done, untangled(fit, solid, mesh.matrix))
            feet = yield from feet_on(solid, fit.target.points)
        params = on_cube(feet.pieces, feet.params)
        finer = refinement.finer(mesh, params, feet.distances, fit.mirror_axis(solid))
        if refinement.improved:
            best = mesh, solid, feet.distances, inverted
        if finer is None:
            break
        mesh, solid = finer, solid.in_bases(finer.bases)
    mesh, solid, distances, inverted = best
    if inverted is None:  # it has missed the tolerance, and must be upright all the same
        fitted = yield from between(done, done, finished(fit, solid, FIRMNESS, mesh.matrix))
    else:
        fitted = FittedSolid(solid, fit.places, distances, inverted)
    tspline = yield from as_tspline(mesh, fitted.spline)
    return Outcome(fitted, tspline=tspline, warning=refinement.warning)
