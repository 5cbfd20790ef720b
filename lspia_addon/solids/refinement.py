"""The ways to reach a solid: on a given net, refined to a tolerance, or as a T-spline."""

import numpy as np

from ..arrays import Floats
from ..fitting.local_fit import LocalFit
from ..fitting.report import meets
from ..fitting.stopping import StoppingRule
from ..fitting.tspline_refinement import Refinement, as_tspline, coarseness
from ..geometry.closest import Feet, Finder
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..splines.tmesh import TMesh
from ..steps import Steps, between
from .jacobians import scaled_jacobians
from .net_size import AUTOMATIC_COUNT, net_for
from .sides import boundary, on_cube
from .upright import FIRMNESS, untangled, upright
from .volume_fit import REFINE, STEP, UNTANGLE, VolumeFit

MOST_FOR_TOLERANCE = 40_000  # control points: twice the paper's example, and minutes of work
UNTANGLE_SPANS = 2000  # a net of more cells is untangled at half its spans first
T_MESH_CELLS = 300  # of the first T-mesh: coarse enough to untangle quickly
MOST_FINEST_CELLS = 200_000  # the work is done on the finest grid, so this bounds time and memory


def feet_on(solid: Spline, points: Floats) -> Steps[Feet]:
    return Finder(boundary(solid)).find(points)


def on_net(
    fit: VolumeFit, control: tuple[int, ...], firmnesses: tuple[float, ...] = FIRMNESS
) -> Steps[LocalFit]:
    bases = tuple(Basis(count, fit.options.degree) for count in control)
    fine = np.prod([basis.spans for basis in bases]) > UNTANGLE_SPANS
    first = tuple(basis.with_spans(-(-basis.spans // 2)) for basis in bases) if fine else bases
    solid = yield from between(0, 0.35, fit.optimised((yield from fit.start(first)), UNTANGLE))
    if fine and scaled_jacobians(solid).min() <= 0:  # a finer net would only lock the tangle in
        solid, _ = yield from between(0.35, 0.35, upright(fit, solid, firmnesses=(1,)))
    solid = yield from between(0.35, 0.8, fit.optimised(solid.in_bases(bases), REFINE))
    solid = yield from between(0.8, 1, untangled(fit, solid, firmnesses=firmnesses))
    return LocalFit((solid,), (yield from feet_on(solid, fit.target.points)).distances)


def to_tolerance(fit: VolumeFit, sides: Floats) -> Steps[LocalFit]:
    degree, stopping = (
        fit.options.degree,
        StoppingRule(fit.options, MOST_FOR_TOLERANCE, least_factor=1.5),
    )
    best = local_fit = yield from between(
        0, 0.25, on_net(fit, net_for(sides, AUTOMATIC_COUNT, degree))
    )
    count, done = stopping.next_count(AUTOMATIC_COUNT, local_fit.distances), 0.25
    while count:
        solid = local_fit.splines[0].in_bases(
            [Basis(n, degree) for n in net_for(sides, count, degree)]
        )
        solid = yield from between(done, done := (3 * done + 0.9) / 4, fit.optimised(solid, REFINE))
        solid = yield from between(done, done, untangled(fit, solid))
        local_fit = LocalFit((solid,), (yield from feet_on(solid, fit.target.points)).distances)
        count = stopping.next_count(count, local_fit.distances)
        best = local_fit if stopping.improved else best
    return best.warned(stopping.warning)


def adaptive(fit: VolumeFit, sides: Floats, tolerance: float) -> Steps[LocalFit]:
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
        if meets(feet.distances, tolerance):
            solid = yield from between(done, done, untangled(fit, solid, mesh.matrix))
            feet = yield from feet_on(solid, fit.target.points)
        params = on_cube(feet.pieces, feet.params)
        finer = refinement.finer(mesh, params, feet.distances, fit.mirror_axis(solid))
        if refinement.improved:
            best = mesh, solid, feet.distances
        if finer is None:
            break
        mesh, solid = finer, solid.in_bases(finer.bases)
    tspline = yield from as_tspline(*best[:2])
    return LocalFit((best[1],), best[2], tspline=tspline).warned(refinement.warning)
