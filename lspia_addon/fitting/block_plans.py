"""The ways to reach a solid: on a given net, growing to a tolerance, as a T-spline, or as a box."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from ..arrays import Floats, Mask
from ..geometry.box import Box
from ..geometry.closest import Feet, Finder
from ..geometry.inside import boundary, invert, on_cube, scaled_jacobians
from ..geometry.neighbours import tree_of
from ..limits import MAX_LATTICE_POINTS
from ..splines.basis import Basis
from ..splines.lattice import Lattice, displacement_matrix
from ..splines.spline import Spline, grid_params
from ..splines.tmesh import TMesh
from ..steps import Steps, between
from .adaptive import as_tspline, coarseness, refine_worst
from .block import LATTICE, POLISH, REFINE, STEP, UNTANGLE, BlockFit
from .growth import Growth
from .outcome import Outcome
from .result import meets

HAND_COUNT = 500  # control points with no settings: few enough to edit by hand
MOST_FOR_TOLERANCE = 40_000
UNTANGLE_SPANS = 2000  # a net of more cells is untangled at half its spans first
MOST_POLISHES = 3
LEASH = 0.08  # of the diagonal: no lattice point lies much farther outside the scan
MOST_LEASHINGS = 4
T_MESH_CELLS, MOST_FINEST_CELLS = 300, 200_000
LEAST_THICKNESS = 0.05  # of an enclosing box's diagonal


def net_for(sides: Floats, count: int, degree: int) -> tuple[int, ...]:
    """About `count` control points, with more of them along the longer sides."""
    shares = (sides / sides.max()).clip(0.05) ** 0.8
    options = (np.outer(np.geomspace(1, 200, 400), shares).round().clip(1) + degree).clip(
        max=MAX_LATTICE_POINTS
    )
    return tuple(int(n) for n in options[np.abs(options.prod(axis=1) - count).argmin()])


def feet_on(solid: Spline, points: Floats) -> Steps[Feet]:
    return Finder(boundary(solid)).find(points)


def enclosing_solid(box: Box, control: tuple[int, ...] | None, degree: int) -> Spline:
    box = replace(box, sides=np.maximum(box.sides, LEAST_THICKNESS * np.linalg.norm(box.sides)))
    bases = [
        Basis(count, degree) for count in control or net_for(box.sides, HAND_COUNT // 2, degree)
    ]
    return Spline.from_rows(bases, box.at(grid_params([basis.greville for basis in bases])))


def _polished(
    fit: BlockFit, solid: Spline, subspace: sparse.csr_matrix | None = None
) -> Steps[Spline]:
    """More rounds on a denser grid, with more weight on cell shape, while any cell is inverted."""
    for attempt in range(MOST_POLISHES):
        yield None
        if scaled_jacobians(solid).min() > 0:
            break
        weight = POLISH.weights[0] * 2.5**attempt
        steps = fit.settled(solid, replace(POLISH, weights=(weight, weight)), subspace)
        solid = yield from between(attempt / MOST_POLISHES, (attempt + 1) / MOST_POLISHES, steps)
    return solid


def on_net(fit: BlockFit, control: tuple[int, ...]) -> Steps[Outcome]:
    bases = tuple(Basis(count, fit.settings.degree) for count in control)
    fine = np.prod([basis.spans for basis in bases]) > UNTANGLE_SPANS
    first = tuple(basis.with_spans(-(-basis.spans // 2)) for basis in bases) if fine else bases
    solid = yield from between(0, 0.35, fit.settled((yield from fit.start(first)), UNTANGLE))
    solid = yield from between(0.35, 0.8, fit.settled(solid.in_bases(bases), REFINE))
    solid = yield from between(0.8, 1, _polished(fit, solid))
    return Outcome((solid,), (yield from feet_on(solid, fit.target.points)).distances)


def to_tolerance(fit: BlockFit, sides: Floats) -> Steps[Outcome]:
    degree, growth = (
        fit.settings.degree,
        Growth(fit.settings, MOST_FOR_TOLERANCE, least_factor=1.5),
    )
    best = outcome = yield from between(0, 0.25, on_net(fit, net_for(sides, HAND_COUNT, degree)))
    count, done = growth.next_count(HAND_COUNT, outcome.distances), 0.25
    while count:
        solid = outcome.splines[0].in_bases(
            [Basis(n, degree) for n in net_for(sides, count, degree)]
        )
        solid = yield from between(done, done := (3 * done + 0.9) / 4, fit.settled(solid, REFINE))
        solid = yield from between(done, done, _polished(fit, solid))
        outcome = Outcome((solid,), (yield from feet_on(solid, fit.target.points)).distances)
        count = growth.next_count(count, outcome.distances)
        best = outcome if growth.improved else best
    return best.warned(growth.warning)


def adaptive(fit: BlockFit, sides: Floats, tolerance: float) -> Steps[Outcome]:
    mesh = TMesh.uniform(tuple(count - 3 for count in net_for(sides, 3 * T_MESH_CELLS, 3)))
    solid = yield from between(0, 0.1, fit.settled((yield from fit.start(mesh.bases)), UNTANGLE))
    done, warning = 0.1, None
    while True:
        solid = yield from between(
            done,
            done := (7 * done + 0.9) / 8,
            fit.settled(solid, STEP, mesh.matrix, coarseness(mesh)),
        )
        feet = yield from feet_on(solid, fit.target.points)
        if meets(feet.distances, tolerance):
            solid = yield from between(done, done, _polished(fit, solid, mesh.matrix))
            feet = yield from feet_on(solid, fit.target.points)
        if meets(feet.distances, tolerance):
            break
        finer = refine_worst(
            mesh,
            on_cube(feet.pieces, feet.params),
            feet.distances,
            tolerance,
            MOST_FINEST_CELLS,
            fit.mirror_axis(solid),
        )
        if finer is mesh or finer.count > MOST_FOR_TOLERANCE:
            warning = (
                "The tolerance was not met within the T-spline's caps of "
                f"{MOST_FOR_TOLERANCE:,} control "
                f"points and {MOST_FINEST_CELLS:,} finest cells; the best fit was kept."
            )
            break
        mesh, solid = finer, solid.in_bases(finer.bases)
    return Outcome((solid,), feet.distances, tspline=(yield from as_tspline(mesh, solid))).warned(
        warning
    )


def _leashed(lattice: Lattice, scan: Floats, leash: float) -> Steps[tuple[Lattice, Mask]]:
    """The lattice with its spikes drawn in to `leash` from the scan, and which those were."""
    points = lattice.points.reshape(-1, 3).copy()
    distances, found = tree_of(scan).query(points)
    spikes = distances > leash
    spikes[spikes] = (yield from invert(lattice.as_spline(), points[spikes]))[1] > 1e-6
    anchors = scan[found[spikes]]
    points[spikes] = anchors + (points[spikes] - anchors) * (leash / distances[spikes, None])
    return replace(lattice, points=points.reshape(lattice.points.shape)), spikes


def fitted_lattice(fit: BlockFit, solid: Spline) -> Steps[Lattice]:
    """The lattice for a solid, fitted to the scan again in Blender's own basis."""
    lattice, held = Lattice.like(solid), np.zeros(solid.size, bool)
    everything = reduce(
        lambda a, b: sparse.kron(a, b, "csr"), map(displacement_matrix, lattice.shape)
    )
    lattice, spikes = yield from _leashed(lattice, fit.target.mesh.points, LEASH)
    for attempt in range(MOST_LEASHINGS):
        held |= spikes
        start, end = 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1)
        settled = yield from between(
            start, end, fit.settled(lattice.as_spline(), LATTICE, everything[:, ~held])
        )
        if scaled_jacobians(solid).min() > 0:
            settled = yield from between(end, end, _polished(fit, settled, everything[:, ~held]))
        lattice, spikes = yield from _leashed(
            lattice.nearest_to(settled), fit.target.mesh.points, 1.1 * LEASH
        )
        if not spikes.any():
            break
    return lattice
