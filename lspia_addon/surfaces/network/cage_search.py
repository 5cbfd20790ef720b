"""The best of a few cages for one connected part of a scan, each of them fitted and measured."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, norm
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.target import Target
from ...geometry.cage import Cage
from ...geometry.mesh import NO_EDGES
from ...steps import Progress, Steps, between, relay
from .cage_fit import CageFit, inflated, measured
from .motorcycle_graph import rectangles
from .plain_cage import decimated_cage
from .polyhedron import polyhedron_cage
from .quads.proxy import proxy_for
from .quads.remesh import MOST_QUADS, QuadRemesher
from .steering import Steering

# Of the cross field, by try. Every other try keeps the irregular vertices, and respaces the quads.
REACHES = (2.0, None, 2.0, None, 3.0, None, 1.2)
SPARE_TRIES = 3  # while no cage is sound, or all are poor
ROUNDS = 6  # of fitting, after which cages can be told apart
# A cage costs its patches times a power of its error: a low one up to this share of a quad's side,
# and a high one beyond, where it misses part of the shape.
CLOSE = 0.03
CLOSE_POWER, FAR_POWER = 0.25, 4
CREASES_WORTH = 2  # times the cost of a cage that rounds them, if there are many
MANY_CREASES = 4  # their length over the root of the area; a cube has 4.9
HANDLE_COST = 1.3  # a factor for each that is lost; a large one shows in the error too
LOST_BEYOND = 0.42  # quad sides from a new cage: this part of the scan is not in the layout
MOST_LOST = 0.02  # counts in the cost; a larger loss shows in the error, unless the fit mends it
ASTRAY_COST = 10  # a tenth of the surface lost, folded or in the air doubles the cost
MOST_ASTRAY = 0.005  # a cage with more is poor
EXACT = 5e-5  # of the diagonal: below this error, the simpler cage wins
CLOSE_ENOUGH = 0.85  # a smaller miss teaches nothing more, since each lesson adds patches
SPARE = 0.6  # a first try with a smaller miss can spare some accuracy for fewer patches
AMPLE = 0.25  # a miss this small needs no further try
FEWEST_QUADS_A_PART = 6  # a cube's, the smallest closed cage
SMALL_POLYHEDRON = 60  # quads: an exact cage of up to this size is taken, however few are asked for


def tries_for(quads: int, share: float) -> int:
    """A large cage has room for everything at the first try, and a crumb matters little."""
    return 1 if share < 0.1 or quads > 4000 else 2 if quads > 1500 else 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted cage, and the `distances` to it from places on the scan."""

    cage: Cage
    distances: Floats
    rms: float
    cost: float
    miss: float  # above one, it lacks part of the shape or folds
    is_astray: bool = False
    is_plain: bool = False


@dataclass(frozen=True, eq=False)
class CageSearch:
    """`creases` are (e, 2) edges of the target's mesh. Unless `asked`, they may be left."""

    target: Target
    creases: Ints
    asked: bool
    steering: Steering
    solver: ConstrainedSolver

    def lines(self, quads: int) -> Floats:
        mesh = self.target.mesh
        own = np.flatnonzero(
            (mesh.twins < 0) | mesh.lies_on(self.creases) & (mesh.tails < mesh.heads)
        )
        spacing = min(np.sqrt(mesh.areas.sum() / quads) / 8, 0.005)
        ends = mesh.points[np.union1d(mesh.tails[own], mesh.heads[own])]
        return np.vstack(
            [mesh.along_edges(own, spacing)[0], ends, self.steering.guides.mean(axis=1)]
        )

    def _tried(self, cage: Cage, quads: int, remesher: QuadRemesher | None) -> Steps[Candidate]:
        fit, area = (
            CageFit(self.target, self.lines(quads), self.solver),
            self.target.mesh.areas.sum(),
        )
        cage, scatter, side = inflated(cage), fit.scatter(cage), np.sqrt(area / quads)
        # A limb that the layout lacks shows before the fit, which would drape a neighbour over it.
        before = (yield from measured(cage, scatter, area)).distances
        before *= before > LOST_BEYOND * side
        cage = yield from relay(fit.run(cage, ROUNDS), lambda _: None)
        misses = yield from measured(cage, scatter, area)
        errors, lost = scatter.weights * misses.distances**2, float(scatter.weights @ (before > 0))
        rms, excess = float(np.sqrt(errors.sum())), len(cage.sizes) / (MOST_QUADS * quads)
        miss, astray = (rms + EXACT) / (CLOSE * side), misses.astray + lost
        errors += scatter.weights * before**2
        if remesher and remesher.tries == 1 and miss < SPARE and astray < 2 * MOST_ASTRAY:
            remesher.simplify()
        elif remesher and (miss > CLOSE_ENOUGH or astray > MOST_ASTRAY or remesher.tries == 1):
            remesher.learn(scatter.points, errors)
        cost = len(rectangles(cage)) * miss ** (FAR_POWER if miss > 1 else CLOSE_POWER)
        cost *= 1 + ASTRAY_COST * (misses.astray + min(lost, MOST_LOST))
        cost *= 2 * excess if excess > 1 else 1
        cost *= HANDLE_COST ** abs(cage.genus - self.target.mesh.genus)
        return Candidate(
            cage, misses.distances, rms, cost, max(miss, astray / MOST_ASTRAY), astray > MOST_ASTRAY
        )

    def _remesher(self, quads: int) -> Steps[QuadRemesher]:
        proxy = yield from proxy_for(self.target.mesh, quads, self.creases, self.steering.guides)
        return QuadRemesher(proxy, quads, self.steering.density_at(proxy.mesh.points))

    def _more(self, remesher: QuadRemesher, found: list[Candidate], tries: int) -> Steps[None]:
        """Add to what has been `found`, up to this try."""
        quads = remesher.quads
        while remesher.tries < tries + SPARE_TRIES:
            fitting = [own for own in found if len(own.cage.sizes) <= MOST_QUADS * quads]
            is_enough = tries == 1 or any(own.miss < 1 for own in fitting)
            if any(own.miss < AMPLE or (remesher.tries >= tries and is_enough) for own in fitting):
                break
            yield Progress("Laying out quads", min(remesher.tries / tries, 1))
            smoothing = REACHES[remesher.tries % len(REACHES)]
            if not (smoothing or remesher.has_learnt):  # it would only repeat the last
                remesher.tries += 1
            elif cage := (yield from remesher.cage(smoothing, compares=tries > 1)):
                found.append((yield from self._tried(cage, quads, remesher)))

    def _with_or_without_creases(
        self, quads: int
    ) -> Steps[tuple["CageSearch", QuadRemesher, list[Candidate]]]:
        """Creases that were not asked for stay only if they do little harm at this size."""
        remesher, found = (yield from self._remesher(quads)), list[Candidate]()
        yield from self._more(remesher, found, 1)
        if not len(self.creases) or any(self.asked or own.rms < EXACT for own in found):
            return self, remesher, found
        smooth = replace(self, creases=NO_EDGES)
        other = yield from smooth._with_or_without_creases(quads)
        mesh = self.target.mesh
        length = norm(np.diff(mesh.points[self.creases], axis=1)).sum() / np.sqrt(mesh.areas.sum())
        costs = [min((own.cost for own in some), default=np.inf) for some in (found, other[2])]
        stay = costs[0] < costs[1] * CREASES_WORTH ** min(length / MANY_CREASES, 1)
        return (self, remesher, found) if stay else other

    def _exact(self, quads: int) -> Candidate | None:
        cage = None if self.steering.is_set else polyhedron_cage(self.target.mesh, self.creases)
        if cage is None or len(cage.sizes) > max(MOST_QUADS * quads, SMALL_POLYHEDRON):
            return None
        while 4 * len(cage.sizes) <= MOST_QUADS * quads:
            cage = cage.subdivided(smooth=False)[0]
        return Candidate(cage, np.zeros(1), 0, 0, 0)

    def best(self, quads: int, tries: int) -> Steps[Candidate]:
        if exact := self._exact(quads):
            return exact
        first = between(0, 1 / tries, self._with_or_without_creases(quads))
        search, remesher, found = yield from first
        yield from search._more(remesher, found, tries)
        if found:
            return min(found, key=lambda own: own.cost)
        cage = yield from decimated_cage(self.target.mesh, quads)
        return replace((yield from self._tried(cage, quads, None)), is_plain=True)
