"""Drawing a box lattice in round a scan.

Each round lowers the outer points' distance to the scan plus the grid's untidiness. Three things
hold it back: a barrier against folded cells, a barrier that keeps each outer point in a ball that
the scan does not reach, and a penalty on places of the scan that near the solid's sides.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Floats, Sparse, chunks, dot, norm, unit
from ..fitting.symmetry import Mirror
from ..geometry.neighbours import tree_of
from ..solver.lbfgs import descend
from ..splines.design import coupled_rows, design_matrix
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .grid_shape import GridShape, outer_points
from .inversion import invert

# Lengths are in cells of the first box, and weights are against the pull on an outer point.
MARGIN = 0.06  # between the scan and the solid's sides; it covers what lies between the guards
CLEARANCE = 0.12  # where an outer point would rest: far enough to be seen and picked
REACH = 0.3  # of a point in one round, over which the distances are taken as linear
SKEW, BENDING = 1.0, 0.6  # for square corners and smooth lines
STRETCH = 0.2  # keeps points on the limbs, which would else slide to the trunk
TURNING = 0.5  # keeps rows level, so that a box selects them
ENCLOSING = 300.0  # a fingertip bears the pull of about ten points, and must yield under MARGIN
DAMPING = 0.05  # of the barrier on a round's moves
DESCENT_STEPS = 15  # a round; the distances then change, so none need converge
SETTLED = 0.007  # of the outer points' mean distance in a round: as a fresh fit gains near its end


@dataclass(frozen=True, eq=False)
class _Walls:
    """How deep the guards lie inside the sides near them: `depths + rows @ moves.ravel()`."""

    depths: Floats
    rows: Sparse


def _depths(solid: Spline, points: Floats, params: Floats) -> Steps[tuple[Floats, Floats]]:
    """To first order, each point's depth inside the nearer side along each axis, and the normals.

    They are (m, 3) and (m, 3, 3), and the normals point outward.
    """
    depths, outward = np.empty((len(points), 3)), np.empty((len(points), 3, 3))
    for part in chunks(len(points), 4096):
        yield None
        at = params[part]
        places, tangents = solid.tangents(at)
        normals = unit(np.cross(tangents[:, [1, 2, 0]], tangents[:, [2, 0, 1]]))
        outward[part] = normals * np.where(at > 0.5, 1, -1)[..., None]
        depths[part] = np.minimum(at, 1 - at) * dot(normals, tangents)
        depths[part] += dot(outward[part], (places - points[part])[:, None])
    return depths, outward


def depths_in(solid: Spline, points: Floats) -> Steps[Floats]:
    """Roughly how far each point lies inside the nearest side; negative if it is outside."""
    params, _ = yield from invert(solid, points, rough=True)
    return (yield from _depths(solid, points, params))[0].min(axis=1)


class Wrap:
    """A lattice on its way from a box to the scan.

    The `places` cover the scan densely. The `guards` are fewer, and are kept inside.
    """

    def __init__(
        self, box: Lattice, places: Floats, guards: Floats, tidiness: float, signs: Floats | None
    ) -> None:
        self.lattice, self.tidiness = box, tidiness
        self.grid, self.outer = GridShape(box.shape), outer_points(box.shape)
        self.tree, self.guards = tree_of(np.vstack([places, guards])), guards
        self.params: Floats | None = None
        edges = self.grid.to_edges @ box.points.reshape(-1, 3)
        self.lengths, self.directions = norm(edges), unit(edges)
        self.cell = float(self.lengths.mean())
        self.enclosing, self.iterations = ENCLOSING, 0
        self.mirror = None if signs is None else Mirror.of_net(box.blend, signs)

    def guard(self, points: Floats) -> None:
        """Keep these inside too, and all of them more firmly."""
        self.enclosing *= 2
        self.guards, self.params = np.vstack([self.guards, points]), None

    def _walls(self) -> Steps[_Walls]:
        solid = self.lattice.blend
        self.params = params = (yield from invert(solid, self.guards, self.params, rough=True))[0]
        depths, outward = yield from _depths(solid, self.guards, params)
        guard, axis = np.nonzero(depths < (MARGIN + REACH) * self.cell)
        rows = coupled_rows(design_matrix(solid.bases, params[guard]), outward[guard, axis])
        return _Walls(depths[guard, axis] / self.cell, rows)

    def _round(self) -> Steps[None]:
        grid, outer, walls = self.grid, self.outer, (yield from self._walls())
        start = self.lattice.points.reshape(-1, 3) / self.cell
        gaps, found = self.tree.query(start[outer] * self.cell)
        away, gaps = unit(start[outer] * self.cell - self.tree.data[found]), gaps / self.cell + TINY
        radii = np.full(len(start), REACH)
        radii[outer] = np.minimum(REACH, 0.7 * gaps)
        back = walls.rows.T.tocsr()

        def energy(moves: Floats) -> Steps[tuple[float, Floats]]:
            yield None
            points, room = start + moves, 1 - dot(moves, moves) / radii**2
            if room.min() <= 0:
                return np.inf, moves
            value = -DAMPING * np.log(room).sum()
            gradient = moves * (2 * DAMPING / (room * radii**2))[:, None]
            for weight, (own, slope) in (
                (SKEW, grid.skew(points)),
                (BENDING, grid.bending(points)),
                (TURNING, grid.turning(points, self.directions)),
                (STRETCH, grid.stretch(points, self.lengths / self.cell)),
            ):
                value += self.tidiness * weight * own
                gradient += self.tidiness * weight * slope
            distances = gaps + dot(away, moves[outer])
            value += np.sum(distances + CLEARANCE**2 / distances)
            gradient[outer] += away * (1 - (CLEARANCE / distances) ** 2)[:, None]
            lacking = np.maximum(MARGIN - walls.depths - walls.rows @ moves.ravel(), 0)
            gradient -= self.enclosing * (back @ lacking).reshape(-1, 3)
            return float(value + self.enclosing * (lacking @ lacking) / 2), gradient

        by_edges = abs(grid.from_edges) @ norm(grid.to_edges @ start) ** -2
        stiffness = (SKEW + STRETCH + TURNING) * by_edges + BENDING * grid.bending_matrix.diagonal()
        stiffness = self.tidiness * stiffness + 2 * DAMPING / radii**2
        touching = (back.power(2) @ (walls.depths < 1.2 * MARGIN)).reshape(-1, 3).sum(axis=1)
        scales = 1 / (stiffness + self.enclosing * touching / 3)[:, None]
        points = start + (yield from descend(energy, np.zeros_like(start), scales, DESCENT_STEPS))
        self.iterations += DESCENT_STEPS
        points = self.cell * (self.mirror(points) if self.mirror else points)
        self.lattice = replace(self.lattice, points=points.reshape(self.lattice.points.shape))

    def _gap(self) -> float:
        return float(self.tree.query(self.lattice.points.reshape(-1, 3)[self.outer])[0].mean())

    def rounds(self, most: int, least: int | None = None) -> Steps[None]:
        """After the `least` rounds, they end with the first that hardly draws the points in."""
        for done in range(1, most + 1):
            gap = self._gap() if least and done >= least else np.inf
            yield from self._round()
            yield Progress("Wrapping the scan", done / most, None, (self.lattice.blend,))
            if gap < np.inf and self._gap() > (1 - SETTLED) * gap:
                return
