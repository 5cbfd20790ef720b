"""A solid for a closed mesh of genus zero: fit the boundary, fill the inside, and untangle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats, Sparse, times
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.least_squares import tolerance_boost
from ..fitting.options import FitOptions
from ..fitting.symmetry import Mirror
from ..fitting.target import Target
from ..solver.iterations import by_direction, inner
from ..solver.lbfgs import descend
from ..solver.system import System, absolute_row_sums
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .boundary_samples import BoundarySamples
from .first_solid import first_solid
from .side_places import SidePlaces
from .sides import side_indices
from .untangle import ShapeEnergy

SAMPLES = 10  # for each control point of the boundary
FEWEST_SAMPLES = 6000  # so that a small net still sees thin limbs
# The weight of distance along the boundary: nearly free, for the cells' shape to decide.
SLIDING = 0.005
DIAGONAL_SHARE = 0.2  # about the diagonal of A^T A over its row sums
MOST_SAMPLES = 80_000  # bounds the time of a round
DESCENT_STEPS = 25  # a round; the parameters then change, so none need converge
LARGE_NET, BRIEF = 2000, 14  # control points; such a net's cells are mild, and need fewer steps


class Penalty(Protocol):
    """A value and its gradient by the control points, in the shape energy's units of one a cell."""

    stiffness: Floats | float  # about its Hessian's diagonal

    def __call__(self, rows: Floats) -> tuple[float, Floats]: ...


@dataclass(frozen=True)
class Schedule:
    """Rounds over which the shape energy's weight and softness fall, from the first to the last."""

    rounds: int
    weights: tuple[float, float]
    softness: tuple[float, float]
    density: float = 2.0
    steps: int = DESCENT_STEPS  # on a large net
    small_steps: int = DESCENT_STEPS  # on a small one
    momentum: float = 0.0  # of a round's move, made again before the next: cells glide sooner


# From a tangled start: a high weight and a soft barrier let inverted cells turn over.
UNTANGLE = Schedule(10, (2e-2, 4e-3), (0.3, 1e-2), steps=BRIEF)
# From an untangled solid, on the same net or a finer one.
REFINE = Schedule(5, (4e-3, 2e-3), (1e-2, 1e-3), steps=20)
# From a solid that was fitted with other settings, on its own net and on another.
RESUME = Schedule(2, (2e-3, 2e-3), (1e-3, 1e-3), steps=20)
RESIZE = Schedule(5, (3e-3, 1.5e-3), (1e-2, 1e-3), steps=20, small_steps=18, momentum=0.8)
# One of a T-spline's many small refinements, so it is short.
STEP = Schedule(4, (2e-3, 2e-3), (3e-3, 1e-3), 1.5)
# In Blender's basis, which differs from the solid's near the sides only.
LATTICE = Schedule(3, (2e-3, 2e-3), (3e-3, 1e-3), steps=20)
# For the last inverted places: a hard barrier on a dense grid.
POLISH = Schedule(2, (2e-3, 2e-3), (3e-4, 1e-4), 3.5)
# With a penalty on the weak spots, which are sought again after each round.
SPOTS = Schedule(1, (2e-3, 2e-3), (1e-3, 1e-3))


def _scales(
    diagonal: Floats, system: System, subspace: Sparse | None
) -> Callable[[Floats], Floats]:
    """About the inverse Hessian, from the shape's `diagonal` and the sides' system.

    A control point is light along its side, so it glides there in a few steps.
    """
    masses, spare = system.masses, np.asarray(system.spare)
    if subspace is not None:
        gather, rows = abs(subspace.T), spare.reshape(9, -1) * absolute_row_sums(subspace)
        diagonal, masses = gather @ diagonal, system.restricted(subspace).masses
        spare = (gather @ rows.T).T.reshape(3, 3, -1)
    masses = diagonal + DIAGONAL_SHARE * masses
    return by_direction(masses, DIAGONAL_SHARE * spare, masses > 0, np.float32)


class VolumeFit:
    """The state of one solid on its way from net to net."""

    def __init__(
        self,
        target: Target,
        places: SidePlaces,
        options: FitOptions,
        signs: Floats | None,
        roaming: bool,
    ) -> None:
        self.target, self.options, self.signs, self.roaming = target, options, signs, roaming
        self.solver = ConstrainedSolver(options.method)
        self._places = places
        self.samples: BoundarySamples | None = None

    @property
    def places(self) -> SidePlaces:
        """Where the scan lies on the cube by now."""
        if not (own := self.samples):
            return self._places
        points, normals = own.scatter.points, own.scatter.normals
        return SidePlaces(points, normals, own.params.copy(), own.sides.copy(), own.boost)

    def go_back_to(self, places: SidePlaces) -> None:
        self._places, self.samples = places, None

    def start(self, bases: tuple[Basis, ...]) -> Steps[Spline]:
        own = self.places
        return first_solid(bases, own.params, own.sides, own.points, self.solver)

    def _samples_for(self, solid: Spline, is_local: bool) -> Steps[BoundarySamples]:
        """Samples enough for this net, with their parameters from the last ones.

        A T-spline, whose refinement `is_local`, still needs their boosts too.
        """
        budget = max(SAMPLES * sum(map(len, side_indices(solid.shape))), FEWEST_SAMPLES)
        budget = min(budget, MOST_SAMPLES)
        if self.samples and len(self.samples.sides) > 0.8 * budget:
            return self.samples
        scatter = self.target.scatter(budget)
        params, sides, boost = yield from self.places.nearest_to(scatter)
        self.samples = BoundarySamples(scatter, params, sides, self.roaming)
        if is_local:
            self.samples.boost = boost
        return self.samples

    def optimised(
        self,
        solid: Spline,
        schedule: Schedule,
        subspace: Sparse | None = None,
        coarseness: Floats | None = None,
        penalties: Sequence[Penalty] = (),
    ) -> Steps[Spline]:
        """Rounds of parameter correction, each followed by a descent on distance and cell shape."""
        samples = yield from self._samples_for(solid, subspace is not None)
        side = (abs(self.target.mesh.volume) / np.prod(solid.spans)) ** (1 / 3)
        shape = ShapeEnergy(solid.bases, schedule.density, side)
        mirror = None if self.signs is None else Mirror.of_net(solid, self.signs)
        weights, softness = (
            np.geomspace(*ends, schedule.rounds) for ends in (schedule.weights, schedule.softness)
        )
        steps = schedule.steps if solid.size > LARGE_NET else schedule.small_steps
        before = solid.rows
        for index in range(schedule.rounds):
            if schedule.momentum:
                ahead, before = solid.rows + schedule.momentum * (solid.rows - before), solid.rows
                solid = Spline.from_rows(solid.bases, ahead)
            error = yield from samples.correct(solid)
            yield Progress("Fitting and untangling", index / schedule.rounds, error, (solid,))
            if self.options.tolerance:
                samples.boost = tolerance_boost(
                    samples.boost, samples.distances, self.options.tolerance
                )
            system = yield from samples.system(solid, self.options, SLIDING, coarseness)
            shape.softness = float(softness[index])
            rows = yield from self._descended(
                solid.rows, system, shape, weights[index] * side**2, subspace, penalties, steps
            )
            solid = Spline.from_rows(solid.bases, mirror(rows) if mirror else rows)
        return solid

    def mirror_axis(self, solid: Spline) -> int | None:
        return None if self.signs is None else Mirror.of_net(solid, self.signs).axis(solid)

    def _descended(
        self,
        rows: Floats,
        system: System,
        shape: ShapeEnergy,
        weight: float,
        subspace: Sparse | None,
        penalties: Sequence[Penalty],
        steps: int,
    ) -> Steps[Floats]:
        rows, pull = np.asfortranarray(rows), system.target
        gather = None if subspace is None else subspace.T.tocsr()

        def energy(change: Floats) -> Steps[tuple[float, Floats]]:
            move = change if subspace is None else times(subspace, change)
            value, gradient = yield from shape(moved := rows + move)
            for own, slope in (penalty(moved) for penalty in penalties):
                value, gradient = value + own, gradient + slope
            resisting = system.apply(move) - pull
            value = weight * value + inner(move, resisting - pull) / 2
            gradient = weight * gradient + resisting
            gradient = gradient if gather is None else times(gather, gradient)
            return value, gradient.astype(np.float32)

        diagonal = (yield from shape(rows, stiffness=True))[1][:, :1]
        diagonal = weight * (diagonal + sum(penalty.stiffness for penalty in penalties))
        scales = _scales(diagonal[:, 0], system, subspace)
        start = np.zeros((len(rows) if subspace is None else subspace.shape[1], 3), np.float32, "F")
        change = yield from descend(energy, start, scales, steps)
        self.solver.iterations += steps
        return np.ascontiguousarray(rows + (change if subspace is None else subspace @ change))
