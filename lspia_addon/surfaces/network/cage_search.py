"""The best of a few cages for one connected part of a scan, each of them fitted and measured."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, norm
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.target import Target
from ...geometry.cage import Cage
from ...geometry.mesh import NO_EDGES
from ...memory import Slot, remembered
from ...steps import Progress, Steps, between, relay
from .cage_fit import CageFit, inflated, measured, scatter_for
from .motorcycle_graph import rectangles
from .plain_cage import decimated_cage
from .polyhedron import polyhedron_cage
from .quads.lost_limbs import missed_limbs
from .quads.proxy import proxy_for
from .quads.remesh import LARGE, MOST_QUADS, QuadRemesher
from .recipes import Recipe, keep_recipe, recipe_for
from .steering import Steering

# Of the cross field, by try. Without one, the irregular vertices stay and the quads are respaced.
REACHES = ((2.0,), (3.5,), (), (2.6,), (), (1.2,), ())
# A large cage has room for any field, so the simpler of two is taken, and one cage is fitted.
LARGE_REACHES = ((3.5, 2.0), (2.6,), (), (1.2,), ())
SPARE_TRIES = 3  # while no cage is sound, or all are poor
ROUNDS = 6  # of fitting, after which cages can be told apart
# A cage costs its patches, and twice as much with an rms of this share of a quad's side. The
# patches' detail makes up for a smaller error; with a larger one it misses part of the shape.
CLOSE, MISS_POWER = 0.042, 4
CREASES_WORTH = 2  # times the cost of a cage that rounds them, if there are many
MANY_CREASES = 4  # their length over the root of the area; a cube has 4.9
LOSS_COST = 1.3  # a factor for each handle or limb that is lost; a large one shows in the error too
ASTRAY_COST = 10  # a tenth of the surface folded or in the air doubles the cost
MOST_ASTRAY = 0.005  # a cage with more is poor
EXACT = 5e-5  # of the diagonal: below this error, the simpler cage wins
CLOSE_ENOUGH = 0.85  # a smaller miss teaches nothing more, since each lesson adds patches
FIRST_LESSON = 2  # the try after which one is taken in any case
AMPLE = 0.25  # a miss this small needs no further try
RESIZING_COST = 1.15  # times its recipe's: a resized cage that costs more gives way to a search
COARSER_REACH = 2.6  # a smaller cage may do with fewer irregular vertices, so a new field is tried
FEWEST_QUADS_A_PART = 6  # a cube's, the smallest closed cage
SMALL_POLYHEDRON = 60  # quads: an exact cage of up to this size is taken, however few are asked for


def tries_for(quads: int, share: float) -> int:
    """A large cage has room for everything at the first try, and a crumb matters little."""
    return 1 if share < 0.1 or quads > 4000 else 2 if quads > LARGE else 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted cage, and the `distances` to it from places on the scan."""

    cage: Cage
    distances: Floats
    rms: float
    cost: float
    miss: float  # above one, it lacks part of the shape or folds
    is_astray: bool = False
    lost_limbs: int = 0
    is_plain: bool = False
    recipe: Recipe | None = None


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

    def _tried(self, start: Cage, quads: int, remesher: QuadRemesher | None) -> Steps[Candidate]:
        area, scatter = self.target.mesh.areas.sum(), scatter_for(self.target, start)
        fit = CageFit(scatter, self.lines(quads), self.solver)
        cage = yield from relay(fit.run(inflated(start), ROUNDS), lambda _: None)
        misses = yield from measured(cage, scatter, area)
        lost = (
            missed_limbs(start, remesher.proxy, scatter.points, misses.distances) if remesher else 0
        )
        errors = scatter.weights * misses.distances**2
        rms, excess = float(np.sqrt(errors.sum())), len(cage.sizes) / (MOST_QUADS * quads)
        miss = (rms + EXACT) / (CLOSE * np.sqrt(area / quads))
        patches = len(rectangles(cage))
        cost = patches * (1 + miss**MISS_POWER) * (1 + ASTRAY_COST * misses.astray)
        cost *= 2 * excess if excess > 1 else 1
        cost *= LOSS_COST ** (lost + abs(cage.genus - self.target.mesh.genus))
        miss = max(miss, misses.astray / MOST_ASTRAY)
        recipe = None
        if remesher and miss < CLOSE_ENOUGH:
            made_from = remesher.proxy, remesher.field, remesher.factors, self.creases
            recipe = Recipe(*made_from, quads, cost, patches)
        if remesher and (miss > CLOSE_ENOUGH or remesher.tries == FIRST_LESSON):
            remesher.learn(scatter.points, errors)
        is_astray = misses.astray > MOST_ASTRAY
        return Candidate(cage, misses.distances, rms, cost, miss, is_astray, lost, recipe=recipe)

    def _remesher(self, quads: int) -> Steps[QuadRemesher]:
        proxy = yield from proxy_for(self.target.mesh, quads, self.creases, self.steering.guides)
        return QuadRemesher(proxy, quads, self.steering.density_at(proxy.mesh.points))

    def _more(self, remesher: QuadRemesher, found: list[Candidate], tries: int) -> Steps[None]:
        """Add to what has been `found`, up to this try."""
        quads = remesher.quads
        # Once a large cage is close, another try differs from it by chance alone.
        reaches, ample = (LARGE_REACHES, CLOSE_ENOUGH) if quads > LARGE else (REACHES, AMPLE)
        while remesher.tries < tries + SPARE_TRIES:
            fitting = [own for own in found if len(own.cage.sizes) <= MOST_QUADS * quads]
            is_enough = tries == 1 or any(own.miss < 1 for own in fitting)
            if any(own.miss < ample or (remesher.tries >= tries and is_enough) for own in fitting):
                break
            yield Progress("Laying out quads", min(remesher.tries / tries, 1))
            smoothing = reaches[remesher.tries % len(reaches)]
            if not (smoothing or remesher.has_learnt):  # it would only repeat the last
                remesher.tries += 1
                continue
            # No cage costs less than its patches, and the last try has no other to teach.
            is_last = remesher.tries + 1 >= tries and any(own.miss < 1 for own in fitting)
            rival = min(own.cost for own in found) if is_last else np.inf
            cage = yield from remesher.cage(smoothing, tries > 1, rival)
            if cage and (not is_last or len(rectangles(cage)) < rival):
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

    def best(self, quads: int, tries: int, resizes: bool = False) -> Steps[Candidate]:
        """If it `resizes`, an earlier fit's layout for another count may serve."""
        own = replace(self, solver=replace(self.solver, iterations=0))
        key = replace(own, solver=replace(own.solver))  # its count of steps stays at zero
        slot = Slot("cage", key, quads, tries)
        counted: tuple[Candidate, int] | None = slot.read()
        if not counted and resizes and (recipe := recipe_for(key, quads)):
            counted = yield from own._resized(recipe, quads)
        if not counted:
            found = yield from own._best(quads, tries)
            if found.recipe and tries > 1:
                keep_recipe(key, found.recipe)
            slot.write(counted := (replace(found, recipe=None), own.solver.iterations))
        self.solver.iterations += counted[1]
        return counted[0]

    @remembered
    def _resized(self, recipe: Recipe, quads: int) -> Steps[tuple[Candidate, int] | None]:
        """A cage from the `recipe` and LSPIA's steps for it, if it is about as good as before."""
        search, rival = replace(self, creases=recipe.creases), RESIZING_COST * recipe.cost
        remesher = QuadRemesher(recipe.proxy, quads, recipe.factors, recipe.patches)
        coarser = (yield from remesher.fields(COARSER_REACH)) if quads < recipe.quads else []
        for field in sorted([recipe.field, *coarser], key=lambda own: own.irregular_count):
            yield Progress("Laying out quads", remesher.tries / 2)
            remesher.follow(field)
            cage = yield from remesher.cage((), rival=rival)
            if cage and len(rectangles(cage)) < rival:
                own = yield from search._tried(cage, quads, remesher)
                if own.recipe and own.cost < rival:
                    return replace(own, recipe=None), self.solver.iterations
        return None

    def _best(self, quads: int, tries: int) -> Steps[Candidate]:
        if exact := self._exact(quads):
            return exact
        first = between(0, 1 / tries, self._with_or_without_creases(quads))
        search, remesher, found = yield from first
        yield from search._more(remesher, found, tries)
        if found:
            return min(found, key=lambda own: own.cost)
        cage = yield from decimated_cage(self.target.mesh, quads)
        return replace((yield from self._tried(cage, quads, None)), is_plain=True)
