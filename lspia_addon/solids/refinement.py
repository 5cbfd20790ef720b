"""The ways to reach a solid: on a given net, refined to a tolerance, or as a T-spline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..fitting.local_fit import LocalFit
from ..fitting.report import meets
from ..fitting.stopping import StoppingRule
from ..fitting.tspline_refinement import Refinement, as_tspline, coarseness
from ..geometry.closest import Feet, Finder
from ..splines.basis import Basis
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..splines.tmesh import TMesh
from ..steps import Steps, between
from .net_size import AUTOMATIC_COUNT, net_for
from .sides import boundary, on_cube
from .upright import FIRMNESS, untangled, upright
from .volume_fit import REFINE, STEP, UNTANGLE, VolumeFit

MOST_FOR_TOLERANCE = 40_000  # control points: twice the paper's example, and minutes of work
UNTANGLE_SPANS = 2000  # a net of more cells is untangled at half its spans first
T_MESH_CELLS = 300  # of the first T-mesh: coarse enough to untangle quickly
MOST_FINEST_CELLS = 200_000  # the work is done on the finest grid, so this bounds time and memory


@dataclass(frozen=True, eq=False)
class Searched:
    """A fit, and how many inverted places are left in its solid and in its lattice's."""

    local_fit: LocalFit
    in_solid: int
    in_lattice: int = 0

    @property
    def solid(self) -> Spline:
        return self.local_fit.splines[0]

    def with_lattice(self, lattice: Lattice, inverted: int) -> "Searched":
        return Searched(replace(self.local_fit, lattice=lattice), self.in_solid, inverted)

    def warned(self, warning: str | None) -> "Searched":
        return replace(self, local_fit=self.local_fit.warned(warning))


def feet_on(solid: Spline, points: Floats) -> Steps[Feet]:
    return Finder(boundary(solid)).find(points)


def finished(fit: VolumeFit, solid: Spline, firmnesses: Sequence[float]) -> Steps[Searched]:
    """The solid, made upright and measured."""
    solid, inverted = yield from untangled(fit, solid, firmnesses=firmnesses)
    distances = (yield from feet_on(solid, fit.target.points)).distances
    return Searched(LocalFit((solid,), distances), inverted)


def on_net(
    fit: VolumeFit, control: tuple[int, ...], firmnesses: Sequence[float] = FIRMNESS
) -> Steps[Searched]:
    bases = tuple(Basis(count, fit.options.degree) for count in control)
    fine = np.prod([basis.spans for basis in bases]) > UNTANGLE_SPANS
    first = tuple(basis.with_spans(-(-basis.spans // 2)) for basis in bases) if fine else bases
    solid = yield from between(0, 0.35, fit.optimised((yield from fit.start(first)), UNTANGLE))
    if fine:  # a finer net would only lock the tangle in
        solid, _ = yield from between(0.35, 0.35, upright(fit, solid, firmnesses=(1,)))
    solid = yield from between(0.35, 0.8, fit.optimised(solid.in_bases(bases), REFINE))
    return (yield from between(0.8, 1, finished(fit, solid, firmnesses)))


def to_tolerance(fit: VolumeFit, sides: Floats) -> Steps[Searched]:
    degree, stopping = (
        fit.options.degree,
        StoppingRule(fit.options, MOST_FOR_TOLERANCE, least_factor=1.5),
    )
    best = last = yield from between(0, 0.25, on_net(fit, net_for(sides, AUTOMATIC_COUNT, degree)))
    count, done = stopping.next_count(AUTOMATIC_COUNT, last.local_fit.distances), 0.25
    while count:
        solid = last.solid.in_bases([Basis(n, degree) for n in net_for(sides, count, degree)])
        solid = yield from between(done, done := (3 * done + 0.9) / 4, fit.optimised(solid, REFINE))
        last = yield from between(done, done, finished(fit, solid, FIRMNESS))
        count = stopping.next_count(count, last.local_fit.distances)
        best = last if stopping.improved else best
    return best.warned(stopping.warning)


def adaptive(fit: VolumeFit, sides: Floats, tolerance: float) -> Steps[Searched]:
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
        solid, inverted = yield from between(done, done, untangled(fit, solid, mesh.matrix))
        distances = (yield from feet_on(solid, fit.target.points)).distances
    local_fit = LocalFit((solid,), distances, tspline=(yield from as_tspline(mesh, solid)))
    return Searched(local_fit, inverted).warned(refinement.warning)
