"""The ways to reach a solid: on a given net, refined to a tolerance, or as a T-spline."""

from collections.abc import Sequence

from ..arrays import Floats, Sparse
from ..fitting.report import meets
from ..fitting.stopping import StoppingRule, reach
from ..fitting.tspline_refinement import Refinement, as_tspline, coarseness
from ..fitting.tspline_trail import TSplineTrail
from ..geometry.closest import Feet, Finder
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..splines.tmesh import TMesh
from ..steps import Steps, between
from .net_size import AUTOMATIC_COUNT, net_for
from .outcome import FittedSolid, Outcome
from .side_places import SidePlaces
from .sides import boundary, on_cube
from .starts import Start
from .upright import FIRMNESS, untangled, upright
from .volume_fit import REFINE, RESUME, STEP, Schedule, VolumeFit

MOST_FOR_TOLERANCE = 40_000  # control points: twice the paper's example, and minutes of work
SAME_COUNT = 1.15  # an earlier net will do, if it is within this factor of the count that is asked
NEAR_MISS = 1.25  # times the tolerance: a few more rounds may meet it, and save a finer net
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


def on_net(start: Start, firmnesses: Sequence[float] = FIRMNESS) -> Steps[FittedSolid]:
    fit, solid = start.fit, start.solid
    if solid.shape != start.net:  # a finer net would only lock a tangle in
        steps = upright(fit, solid, spots=start.spots, firmnesses=FIRMNESS[:1])
        solid, _ = yield from between(0, 0, steps)
    bases = [Basis(count, fit.options.degree) for count in start.net]
    solid = yield from between(0, 0.7, fit.optimised(solid.in_bases(bases), REFINE))
    return (yield from between(0.7, 1, finished(fit, solid, firmnesses)))


def _stopping(fit: VolumeFit) -> StoppingRule:
    return StoppingRule(fit.options, MOST_FOR_TOLERANCE, least_factor=1.5)


def _bases(fit: VolumeFit, sides: Floats, count: int) -> list[Basis]:
    return [Basis(own, fit.options.degree) for own in net_for(sides, count, fit.options.degree)]


def to_tolerance(
    fit: VolumeFit,
    sides: Floats,
    first: FittedSolid,
    count: int = AUTOMATIC_COUNT,
    coarser: Sequence[tuple[int, float]] = (),
) -> Steps[Outcome]:
    """Ever finer nets, from the `first`, which was made for this `count` of control points.

    `coarser` are the counts and errors before it, which tell when refining has stopped helping.
    """
    stopping, trail, done = _stopping(fit), [(count, first)], 0.0
    stopping.history += coarser
    best = last = first
    while True:
        finer = stopping.next_count(count, last.distances)
        best = last if stopping.improved else best
        if not finer:
            return Outcome(best, warning=stopping.warning, trail=tuple(trail))
        count, solid = finer, last.spline.in_bases(_bases(fit, sides, finer))
        solid = yield from between(done, done := (3 * done + 0.9) / 4, fit.optimised(solid, REFINE))
        last = yield from between(done, done, finished(fit, solid, FIRMNESS))
        trail.append((count, last))


def replayed(
    fit: VolumeFit, sides: Floats, trail: Sequence[tuple[int, FittedSolid]]
) -> Steps[Outcome]:
    """The same, from the first net that an earlier fit's `trail` does not rule out."""
    count, stopping = AUTOMATIC_COUNT, _stopping(fit)
    for tried, start in trail:
        if not (finer := stopping.next_count(tried, start.distances)):
            count = tried if SAME_COUNT * count >= tried else count
            break
        count = finer
    steps = on_from(fit, start, _bases(fit, sides, count), RESUME if count == tried else REFINE)
    first = yield from between(0, 0.7, steps)
    if fit.options.tolerance and 1 < reach(first.distances) / fit.options.tolerance < NEAR_MISS:
        solid = yield from between(0.7, 0.7, fit.optimised(first.spline, RESUME))
        first = yield from between(0.7, 0.7, finished(fit, solid, FIRMNESS))
    coarser = [own for own in stopping.history if own[0] < count]
    return (yield from between(0.7, 1, to_tolerance(fit, sides, first, count, coarser)))


def adaptive(
    fit: VolumeFit, solid: Spline, earlier: TMesh | None = None, schedule: Schedule | None = STEP
) -> Steps[Outcome]:
    """From a uniform solid, or from one on an `earlier` fit's mesh.

    The `schedule` is for that first mesh; it has none if the solid is fitted already.
    """
    mesh, tolerance = earlier or TMesh.uniform(solid.spans), fit.options.tolerance
    assert tolerance
    refinement = Refinement(tolerance, MOST_FOR_TOLERANCE, MOST_FINEST_CELLS)
    trail, done = TSplineTrail[SidePlaces](fit.options), 0.0
    while True:
        if schedule:
            steps = fit.optimised(solid, schedule, mesh.matrix, coarseness(mesh))
            solid = yield from between(done, done := (7 * done + 0.9) / 8, steps)
        feet = yield from feet_on(solid, fit.target.points)
        inverted = None
        if meets(feet.distances, tolerance):
            solid, inverted = yield from between(done, done, untangled(fit, solid, mesh.matrix))
            feet = yield from feet_on(solid, fit.target.points)
        trail.add(mesh, solid, feet.distances, fit.places)
        params = on_cube(feet.pieces, feet.params)
        finer = refinement.finer(mesh, params, feet.distances, fit.mirror_axis(solid))
        if refinement.improved:
            best = mesh, solid, feet.distances, inverted
        if finer is None:
            break
        mesh, solid, schedule = finer, solid.in_bases(finer.bases), STEP
    mesh, solid, distances, inverted = best
    if inverted is None:  # it has missed the tolerance, and must be upright all the same
        fitted = yield from between(done, done, finished(fit, solid, FIRMNESS, mesh.matrix))
    else:
        fitted = FittedSolid(solid, fit.places, distances, inverted)
    tspline = yield from as_tspline(mesh, fitted.spline)
    return Outcome(fitted, tspline=tspline, warning=refinement.warning, meshes=trail)
