"""Tidying a fitted lattice's grid, for as long as its accuracy allows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Sparse, dot, norm, spread
from ..geometry.neighbours import tree_of
from ..splines.lattice import Lattice, displacement_matrix
from ..splines.spline import Spline, along
from ..steps import Steps, between
from .grid_shape import GridShape
from .outcome import FittedLattice
from .refinement import feet_on
from .upright import FIRMNESS, upright
from .volume_fit import LATTICE, Penalty, Schedule, VolumeFit
from .weak_spots import WeakSpots

# The weights of the grid's skew, against the shape energy, and the softness of each. They are
# tried in turn, each from the last one's result.
LADDER = ((0.01, 0.5), (0.03, 0.25), (0.08, 0.15), (0.2, 0.08), (0.5, 0.08))
SKEW_STIFFNESS = 3.0  # about the diagonal of the skew's Hessian, in cells
SHORTEST_EDGE = 0.15  # of a cell: an edge counts as no less, so that a backward one can turn over
BENDING = 0.02  # more costs accuracy and unfolds no cell
ACCURACY_SPARED = 1.08  # the rms may grow to the solid's, or by this factor from the best so far
RUNG_COST = 1.04  # about the factor on the rms from one rung to the next
# On the share of folded cells, which differs about as much between fresh fits of one scan.
FOLDED_FACTOR, FOLDED_SPARE = 1.5, 0.04
ONCE = replace(LATTICE, rounds=1, small_steps=LATTICE.steps)  # a refit's round on one rung
MEASURED = 3000  # points: they give the rms to a few percent
# Of the diagonal: a point that is farther outside the scan is drawn in, and ends within about 0.1.
LEASH, LEASH_WEIGHT = 0.065, 75.0
# At its sides, Blender adds half a rest cell to a lattice's slope, which can turn a blade or a
# finger inside out. A rest box of this share cures that, but costs some single precision.
SMALL_REST = 0.03

_grid_of = lru_cache(maxsize=2)(GridShape)  # each rung asks for it again


def point_moves(shape: tuple[int, ...]) -> Sparse:
    """From moves of a lattice's points to those of its solid's control points."""
    return reduce(lambda a, b: sparse.kron(a, b, "csr"), map(displacement_matrix, shape))


class _Untidiness:
    """A penalty on the control points of a lattice's solid, for the grid that they stand for."""

    def __init__(self, lattice: Lattice, fit: VolumeFit, weight: float, softness: float) -> None:
        self.lattice, self.start = lattice, lattice.as_spline().control_points
        self.weight, self.softness = weight, softness
        self.grid, mesh = _grid_of(lattice.shape), fit.target.mesh
        self.inverses = [np.linalg.pinv(displacement_matrix(n).toarray()) for n in lattice.shape]
        self.side = (abs(mesh.volume) / np.prod(np.subtract(lattice.shape, 1))) ** (1 / 3)
        self.stiffness: Floats | float = SKEW_STIFFNESS * weight
        points = lattice.points.reshape(-1, 3)
        found = tree_of(mesh.points).query(points)[1]
        heights = dot(points - mesh.points[found], mesh.vertex_normals[found])
        self.outside = heights > -LEASH / 4  # or soon to be
        self.anchors = mesh.points[found[self.outside]]

    def points(self, rows: Floats) -> Floats:
        moves = rows.reshape(self.start.shape) - self.start
        for axis, inverse in enumerate(self.inverses):
            moves = along(inverse, moves, axis)
        points: Floats = self.lattice.points + moves
        return points

    def __call__(self, rows: Floats) -> tuple[float, Floats]:
        points = self.points(rows).reshape(-1, 3) / self.side
        skew, by_skew = self.grid.skew(points, self.softness, SHORTEST_EDGE)
        bending, by_bending = self.grid.bending(points)
        offsets = points[self.outside] - self.anchors / self.side
        beyond = np.maximum(norm(offsets) - LEASH / self.side, 0)
        value = self.weight * skew + BENDING * bending + LEASH_WEIGHT * (beyond @ beyond) / 2
        gradient = self.weight * by_skew + BENDING * by_bending
        gradient[self.outside] += (
            LEASH_WEIGHT * offsets * (beyond / (norm(offsets) + TINY))[:, None]
        )
        gradient = gradient.reshape(self.lattice.points.shape) / self.side
        for axis, inverse in enumerate(self.inverses):
            gradient = along(inverse.T, gradient, axis)
        return float(value), gradient.reshape(-1, 3)


def _rms(solid: Spline, fit: VolumeFit) -> Steps[float]:
    points = fit.target.points
    distances = (yield from feet_on(solid, points[spread(len(points), MEASURED)])).distances
    return float(np.sqrt(np.mean(distances**2)))


def _folded(lattice: Lattice) -> float:
    return _grid_of(lattice.shape).folded(lattice.points.reshape(-1, 3))


def _on_rung(
    fit: VolumeFit, lattice: Lattice, rung: int, spots: WeakSpots, schedule: Schedule = LATTICE
) -> Steps[tuple[Lattice, _Untidiness]]:
    """The lattice after one rung's descent, and that rung's penalty."""
    untidiness, start = _Untidiness(lattice, fit, *LADDER[rung]), lattice.as_spline()
    yield from spots.search(start)
    penalties: list[Penalty] = [untidiness, spots.push_on(start)]
    tidier = yield from fit.optimised(start, schedule, point_moves(lattice.shape), None, penalties)
    return replace(lattice, points=untidiness.points(tidier.rows)), untidiness


def _upright(
    fit: VolumeFit,
    lattice: Lattice,
    untidiness: _Untidiness,
    spots: WeakSpots,
    firmnesses: Sequence[float] = FIRMNESS[:1],
) -> Steps[FittedLattice]:
    moves = point_moves(lattice.shape)
    pushed, left = yield from upright(
        fit, lattice.as_spline(), moves, [untidiness], spots, firmnesses
    )
    return FittedLattice(replace(lattice, points=untidiness.points(pushed.rows)), fit.places, left)


def _faired(
    fit: VolumeFit, solid: Spline, lattice: Lattice, firmnesses: Sequence[float]
) -> Steps[FittedLattice]:
    """The tidiest of the ladder's lattices that is accurate enough."""
    spots, share = WeakSpots(), 1 / (len(LADDER) + 1)
    solids_rms, least = (yield from _rms(solid, fit)), np.inf
    for rung in range(len(LADDER)):
        steps = _on_rung(fit, lattice, rung, spots)
        tidier, untidiness = yield from between(rung * share, (rung + 1) * share, steps)
        rms = yield from _rms(tidier.as_spline(), fit)
        if rms > max(solids_rms, ACCURACY_SPARED * least):
            break
        lattice, kept, least = tidier, (untidiness, rung, rms), min(least, rms)
    fitted = yield from between(1 - share, 1, _upright(fit, lattice, kept[0], spots, firmnesses))
    return replace(fitted, rung=kept[1], share=kept[2] / (solids_rms + TINY))


def fair_lattice(fit: VolumeFit, solid: Spline) -> Steps[FittedLattice]:
    """For the default net: as tidy as its accuracy allows."""
    return _faired(fit, solid, Lattice.like(solid), FIRMNESS[:1])


def refaired_lattice(fit: VolumeFit, solid: Spline, earlier: FittedLattice) -> Steps[FittedLattice]:
    """A fair lattice by single rounds, since an `earlier` fit has shown which rung is about right.

    On a new net it starts from the solid, as a fair grid that is resampled is no longer fair. If
    it is not about as accurate and tidy as the earlier one, the whole ladder is climbed.
    """
    lattice, rung, spots, places = earlier.lattice, earlier.rung, WeakSpots(), fit.places
    most_folded = FOLDED_FACTOR * _folded(lattice) + FOLDED_SPARE
    solids_rms = yield from _rms(solid, fit)
    wanted = max(earlier.share, 1) * solids_rms
    is_same_net = lattice.shape == solid.shape
    climb = LATTICE if is_same_net else ONCE  # with no run-up to pay for, a rung gets all rounds
    if is_same_net and rung:  # on the lowest, a start from the solid costs no more, and is tidier
        fit.go_back_to(earlier.places)
        run_up = [rung]
    else:  # on a finer net, the low rungs have more accuracy to win, and get one round more
        more = [min(rung, 1)] if solid.size > lattice.points[..., 0].size else []
        lattice, run_up = Lattice.like(solid), sorted([*range(rung + 1), *more])
    for index, own in enumerate(run_up):
        done = 0.7 * index / len(run_up)
        lattice, _ = yield from between(done, done, _on_rung(fit, lattice, own, spots, ONCE))
    rms = yield from _rms(lattice.as_spline(), fit)
    is_short = rms > ACCURACY_SPARED * wanted  # a lower rung helps; on the lowest, more rounds do
    rung, last = max(rung - is_short, 0), LATTICE if is_short and not rung else ONCE
    lattice, untidiness = yield from between(0.7, 0.7, _on_rung(fit, lattice, rung, spots, last))
    rms = yield from _rms(lattice.as_spline(), fit)
    while rung + 1 < len(LADDER) and RUNG_COST * rms < solids_rms:
        tidier = yield from between(0.7, 0.7, _on_rung(fit, lattice, rung + 1, spots, climb))
        if (higher := (yield from _rms(tidier[0].as_spline(), fit))) > solids_rms:
            break
        (lattice, untidiness), rung, rms = tidier, rung + 1, higher
    is_lowest = earlier.rung == 0  # no rung is more accurate
    is_accurate = is_lowest or rms <= ACCURACY_SPARED * RUNG_COST * wanted
    if is_accurate and _folded(lattice) <= most_folded:
        fitted = yield from between(0.8, 0.8, _upright(fit, lattice, untidiness, spots))
        if not fitted.inverted:
            return fitted
    fit.go_back_to(places)
    return (yield from between(0.8, 1, fair_lattice(fit, solid)))


def forced_lattice(fit: VolumeFit, solid: Spline) -> Steps[FittedLattice]:
    """A fair lattice on a small rest box, with accuracy giving way until no place is inverted."""
    like = Lattice.like(solid)
    edges = SMALL_REST * like.edges
    small = Lattice(like.points, like.origin + (like.edges - edges).sum(axis=0) / 2, edges)
    return _faired(fit, solid, small.nearest_to(solid), FIRMNESS)
