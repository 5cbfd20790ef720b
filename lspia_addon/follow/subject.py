"""A result without its Fit, as a scene holds it: its points' parameters have to be found again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, diagonal
from ..geometry.cage import Cage
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..geometry.neighbours import nearest, tree_of
from ..solids.inversion import invert
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..splines.tspline import TSpline
from ..steps import Progress, Steps, between
from ..surfaces.network.detail import Detail, Follower
from .fields import field_steps
from .moved_shape import MovedShape
from .nets import Net, NetworkNet, SplineNet, TSplineNet, lattice_net, network_net
from .problem import problem_at, without_strays
from .shape_report import shape_warnings
from .tracker import Tracked, Tracker, cage_tracker

BESIDE = 6  # points round each place on a section: about those of the triangles that it cuts
PLACES_A_SPAN = 8  # of a section, at which those are looked for
CHECKED_POSES = 4  # those that are missed most; a shape's check takes longer than following it
REMEDY = "check the scan there, or use More Detail and follow again"


def locate(
    splines: Sequence[Spline], points: Floats, guess: Floats | None = None
) -> Steps[tuple[Ints, Floats, Floats]]:
    """Each point's piece, parameters and distance, which is zero inside a solid."""
    frame = Frame.around(np.vstack([spline.rows for spline in splines]))
    local = [Spline(own.bases, frame.local(own.control_points)) for own in splines]
    if len(local[0].bases) == 3:
        params, distances = yield from invert(local[0], frame.local(points), guess)
        return np.zeros(len(points), np.intp), params, distances * frame.size
    feet = yield from Finder(local).find(frame.local(points))
    return feet.pieces, feet.params, feet.distances * frame.size


@dataclass(frozen=True, eq=False)
class Network:
    """The arguments of a `Follower`."""

    cage: Cage
    detail: Detail
    rest: Cage | None


@dataclass(frozen=True, eq=False)
class Placed:
    """Points in single precision, of which there may be many sets, and their 4x4 matrix."""

    points: Floats
    matrix: Floats

    @property
    def places(self) -> Floats:
        places: Floats = self.points @ self.matrix[:3, :3].T + self.matrix[:3, 3]
        return places


@dataclass(frozen=True, eq=False)
class Move:
    """The change of each spline's control points, and of a network's cage.

    `miss` is the rms of how much farther than as fitted the points lie from their places.
    `faults` are warnings of what the pose does to the shape, if it was checked.
    """

    splines: tuple[Spline, ...]
    cage: Floats | None
    miss: float
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Subject:
    """A `shape`, and the `points` that it was fitted to, none farther away than `largest`.

    Curves that `run_between` the points, like sections, go by those beside them.
    """

    shape: tuple[Spline, ...] | TSpline | Lattice | Network
    points: Floats
    weights: Floats
    largest: float
    run_between: bool = False

    def _net(self) -> Steps[Net]:
        shape = self.shape
        if isinstance(shape, Network):
            follower = Follower(shape.cage, shape.detail, shape.rest)
            return (yield from network_net(follower, (shape.rest or shape.cage).points))
        if isinstance(shape, Lattice):
            return lattice_net(shape)
        if isinstance(shape, TSpline):
            return TSplineNet(shape)
        return SplineNet(shape, is_welded=len(shape) > 1 or len(shape[0].bases) == 1)

    def _beside(self, curves: Sequence[Spline]) -> Steps[Floats]:
        grids = [own.grid([np.linspace(0, 1, PLACES_A_SPAN * own.size)]) for own in curves]
        counts = np.flatnonzero(self.weights)
        tree, weights = tree_of(self.points[counts]), np.zeros(len(self.points))
        found = counts[(yield from nearest(tree, np.vstack(grids), min(BESIDE, len(counts))))]
        weights[found] = self.weights[found]
        return weights

    def _located(self, net: Net) -> Steps[tuple[Ints, Floats, Floats]]:
        """The points' pieces, parameters and weights."""
        shape = self.shape
        splines = (shape.as_spline(),) if isinstance(shape, Lattice) else net.splines(net.rows)
        weights = (yield from self._beside(splines)) if self.run_between else self.weights
        own, count = np.flatnonzero(weights), len(weights)
        pieces, distances = np.zeros(count, np.intp), np.zeros(count)
        params = np.zeros((count, len(splines[0].bases)))
        pieces[own], params[own], distances[own] = yield from locate(splines, self.points[own])
        if not self.run_between:
            weights = without_strays(weights, self.points, distances, self.largest)
        return pieces, params, weights

    def moves(self, poses: Sequence[Placed], in_turn: bool) -> Steps[list[Move]]:
        """For each pose of the points. If they come `in_turn`, each starts from the one before."""
        yield Progress("Finding the parameters", 0.0)
        net, moves, last, rider = (yield from self._net()), [], None, None
        pieces, params, weights = yield from self._located(net)
        tracker = Tracker(net, (yield from problem_at(net, pieces, params, weights)), self.points)
        worst: dict[int, Tracked] = {}
        if isinstance(net, NetworkNet) and isinstance(self.shape, Network):
            rider = yield from cage_tracker(net, self.shape.rest or self.shape.cage)
        for index, pose in enumerate(poses):
            yield Progress("Following", (index + 1) / (len(poses) + 1))
            last = yield from tracker.follow(places := pose.places, last if in_turn else None)
            move = Move(net.splines(last.rows - net.rows), None, tracker.miss(last.rows, places))
            if rider:
                cage = yield from rider.follow(last.rows[: net.count])
                move = replace(move, cage=cage.rows - rider.graph.rows)
            moves.append(move)
            if last.correction.any():  # an affine move has none, and makes no fault
                worst[index] = last
            if len(worst) > CHECKED_POSES:
                del worst[min(worst, key=lambda own: moves[own].miss)]
        if len(net.bases[0]) < 3 and not self.run_between:
            shape = MovedShape(net, tracker, pieces, params)
            for index, tracked in worst.items():
                figures = yield from shape.figures(places := poses[index].places, tracked)
                size = diagonal(places[tracker.problem.used])
                faults = shape_warnings(figures, shape.is_curve, size, REMEDY)
                moves[index] = replace(moves[index], faults=tuple(faults))
        return moves

    def field(self, values: Floats) -> Steps[tuple[Spline, ...]]:
        """(n, channels) values at the points, over each of the shape's pieces."""
        yield Progress("Fitting the field", 0.0)
        net = yield from self._net()
        return (yield from field_steps(net, *(yield from self._located(net)), values))


def motion_steps(
    subjects: Sequence[Subject], poses: Sequence[Placed], in_turn: bool
) -> Steps[list[list[Move]]]:
    """The `moves` of each subject."""
    moves = []
    for index, subject in enumerate(subjects):
        share = (index / len(subjects), (index + 1) / len(subjects))
        moves.append((yield from between(*share, subject.moves(poses, in_turn))))
    return moves
