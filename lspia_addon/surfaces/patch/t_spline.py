"""One patch as a T-spline, refined where it misses a tolerance. Each step goes on from the last."""

from dataclasses import replace

import numpy as np

from ...arrays import spread
from ...fitting.least_squares import point_system
from ...fitting.local_fit import LocalFit
from ...fitting.multilevel import START_SMOOTHING
from ...fitting.symmetry import Mirror
from ...fitting.tspline_refinement import Refinement, as_tspline, refine_worst
from ...fitting.tspline_trail import TSplineTrail
from ...geometry.closest import Finder
from ...geometry.neighbours import nearest, tree_of
from ...memory import Slot
from ...splines.fairing import fairing_matrix
from ...splines.spline import Spline
from ...splines.tmesh import TMesh
from ...steps import Progress, Steps, between
from .fit import AUTOMATIC_SHARE, FEWEST_SAMPLES, SAMPLES, PatchFit
from .parameter_correction import Schedule
from .samples import Samples

FIRST_CELLS = 144  # 12 by 12 on a square
MOST_FIRST_SPANS = 24  # each way: the search for the fewest patches grows fast with them
MOST_CONTROL_POINTS = 16_384
MOST_FINEST_CELLS = 40_000  # the surface is evaluated on the finest grid, so this bounds the time
FEWEST_RESOLVED = 2000  # control points: a model's few faces need many for each point
NEAR_ENOUGH = 0.3  # of the points may miss at the chart's parameters: gliding brings in most
MOST_ROUGH = 1200  # control points: the chart's own mesh has no more to show
ROUGH_STEPS = 30  # of LSPIA, on each rough mesh
# With no momentum: the weights change from round to round, and it would carry the net past them.
FIRST = Schedule(8, covers_teeth=True)
STEP = Schedule(6, covers_teeth=True)


def _first_mesh(lengths: tuple[float, float]) -> TMesh:
    across = max(round(np.sqrt(FIRST_CELLS * lengths[1] / lengths[0])), 2)
    along = max(FIRST_CELLS // across, 2)
    return TMesh.uniform((min(along, MOST_FIRST_SPANS), min(across, MOST_FIRST_SPANS)))


def _mirror_axis(fit: PatchFit, spline: Spline) -> int | None:
    return None if fit.signs is None else Mirror.of_net(spline, fit.signs).axis(spline)


def _roughed_out(fit: PatchFit, tolerance: float, most_cells: int) -> Steps[tuple[TMesh, Spline]]:
    """Refined at the chart's own parameters, until it is near enough to glide.

    A net that is far too coarse drags the parameters into pleats, which no later step undoes.
    """
    mesh, (params, points) = _first_mesh(fit.chart.lengths), fit.charted()
    spline = yield from fit.start(mesh.bases)
    judged = fit.target.points[spread(len(fit.target.points), FEWEST_SAMPLES)]
    while mesh.count < MOST_ROUGH:
        feet = yield from Finder([spline]).find(judged)
        yield Progress("Refining", 0.0, float(np.sqrt(np.mean(feet.distances**2))), (spline,))
        if np.mean(feet.distances > tolerance) <= NEAR_ENOUGH:
            break
        axis = _mirror_axis(fit, spline)
        finer = refine_worst(mesh, feet.params, feet.distances, tolerance, most_cells, axis)
        if finer is mesh:
            break
        mesh, fit.solver.subspace = finer, finer.matrix
        system = yield from point_system(mesh.bases, params, points)
        fairing = fairing_matrix(mesh.bases, 2, fit.chart.lengths)
        system = system.faired(START_SMOOTHING * len(points) / mesh.levels.size * fairing)
        spline = yield from fit.solver.improve(spline.in_bases(mesh.bases), system, ROUGH_STEPS)
    return mesh, spline


def _renewed(fit: PatchFit, old: Samples, spline: Spline, count: int) -> Steps[Samples]:
    """Samples for a finer mesh, with the parameters and the boosts of the old ones."""
    fit.follow(old)
    yield None
    samples = fit.samples(spline, count)
    found = yield from nearest(tree_of(old.points), samples.points)
    return replace(samples, boost=np.broadcast_to(old.boost, len(old.points))[found])


def _most_cells(fit: PatchFit) -> int:
    return int(np.clip(6 * len(fit.target.points), 4096, MOST_FINEST_CELLS))


def _refined(
    fit: PatchFit, mesh: TMesh, spline: Spline, samples: Samples, schedule: Schedule | None
) -> Steps[tuple[LocalFit, TSplineTrail[Samples]]]:
    """The `schedule` is for this first mesh; it has none if that is fitted already."""
    tolerance, points = fit.options.tolerance, fit.target.points
    assert tolerance
    resolved = max(AUTOMATIC_SHARE * len(points), FEWEST_RESOLVED)
    refinement = Refinement(tolerance, MOST_CONTROL_POINTS, _most_cells(fit), resolved)
    trail, done = TSplineTrail[Samples](fit.options), 0.0
    while True:
        if schedule:
            steps = fit.optimised(spline, samples, schedule, mesh)
            spline, samples = yield from between(done, done := done + (1 - done) / 5, steps)
        feet = yield from Finder([spline]).find(points)
        trail.add(mesh, spline, feet.distances, samples)
        finer = refinement.finer(mesh, feet.params, feet.distances, _mirror_axis(fit, spline))
        if refinement.improved:
            best = mesh, spline, feet.distances
        if finer is None:
            break
        is_same_net = finer.bases == mesh.bases
        mesh, spline, schedule = finer, spline.in_bases(finer.bases), STEP
        if not is_same_net or SAMPLES * mesh.count > len(samples.points):
            samples = yield from _renewed(fit, samples, spline, mesh.count)
        # A part of the boosts is forgiven, as the finer mesh may not need them.
        samples = replace(samples, boost=np.sqrt(samples.boost))
    tspline = yield from as_tspline(*best[:2])
    local_fit = LocalFit(tspline.patches(), best[2], fit.solver.iterations, tspline=tspline)
    return local_fit.warned(refinement.warning), trail


def t_spline_steps(fit: PatchFit) -> Steps[LocalFit]:
    """A refit goes on from the last fresh fit, and starts afresh if that misses the tolerance."""
    options = fit.options
    assert options.tolerance
    slot = Slot("t-spline", fit.target, fit.chart.anchor_params, options.method, fit.signs)
    earlier: TSplineTrail[Samples] | None = slot.read()
    if earlier and (stop := earlier.start_for(options)):
        schedule = None if earlier.serves(stop, options) else STEP
        local_fit, _ = yield from _refined(fit, stop.mesh, stop.spline, stop.places, schedule)
        if not local_fit.warnings:
            return local_fit
    mesh, spline = yield from _roughed_out(fit, options.tolerance, _most_cells(fit))
    local_fit, trail = yield from _refined(
        fit, mesh, spline, fit.samples(spline, mesh.count), FIRST
    )
    slot.write(trail)
    return local_fit
