"""The solid that Blender's Lattice modifier makes of a box.

The modifier moves a point x of the box to x + sum(w(x) (D - R)), for points D whose rest grid is
R. The weights w are uniform cubic B-splines with their indices stopped at the ends.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ..arrays import Floats, Sparse, dot, unit
from .basis import Basis, transfer
from .spline import Spline, along, grid_params


def _clamped(count: int) -> Basis:
    return Basis(count + 2)


def displacement_matrix(count: int) -> Sparse:
    """Along one axis, from the points' displacements to those of the equal clamped spline."""
    return transfer(Basis(count, 3, "repeated"), _clamped(count))


@dataclass(frozen=True, eq=False)
class Lattice:
    """(nu, nv, nw, 3) `points`, whose rest grid runs from `origin` along the rows of `edges`."""

    points: Floats
    origin: Floats
    edges: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape[:3]

    def at_rest(self, params: Floats) -> Floats:
        """The places in the box that have these (m, 3) parameters."""
        places: Floats = self.origin + params @ self.edges
        return places

    def _rest_net(self, axes: list[Floats]) -> Floats:
        return self.at_rest(grid_params(axes)).reshape(*map(len, axes), 3)

    @property
    def rest(self) -> Floats:
        return self._rest_net([np.linspace(0, 1, count) for count in self.shape])

    def as_spline(self) -> Spline:
        """The same solid, exactly, on clamped knots."""
        moves, bases = self.points - self.rest, tuple(map(_clamped, self.shape))
        for axis, count in enumerate(self.shape):
            moves = along(displacement_matrix(count), moves, axis)
        return Spline(bases, moves + self._rest_net([basis.greville for basis in bases]))

    def nearest_to(self, solid: Spline) -> "Lattice":
        """The lattice on this rest grid that comes closest to a solid, its sides above all."""
        moves = solid.control_points - self._rest_net([basis.greville for basis in solid.bases])
        for axis, (basis, count) in enumerate(zip(solid.bases, self.shape, strict=True)):
            params = np.linspace(0, 1, 4 * max(count, basis.count))
            weights = np.where(params % 1 == 0, 30, 1)[:, None]
            own = weights * Basis(count, 3, "repeated").matrix(params).toarray()
            moves = along(
                np.linalg.pinv(own) @ (weights * basis.matrix(params).toarray()), moves, axis
            )
        return Lattice(self.rest + moves, self.origin, self.edges)

    def resting_in(self, origin: Floats, edges: Floats) -> "Lattice":
        """Nearly the same solid on another rest box, with its axes turned to that box's."""
        turns = (
            (order, np.array(signs))
            for order in permutations(range(3))
            for signs in product((1, -1), repeat=3)
        )
        order, signs = max(
            (
                turn
                for turn in turns
                if np.linalg.det(np.eye(3)[list(turn[0])]) * turn[1].prod() > 0
            ),
            key=lambda turn: turn[1] @ dot(unit(self.edges[list(turn[0])]), unit(edges)),
        )
        net = self.as_spline().control_points.transpose(*order, 3)
        net = np.flip(net, tuple(np.flatnonzero(signs < 0)))
        solid = Spline(tuple(map(Basis, net.shape[:3])), net)
        return Lattice(self.points.transpose(*order, 3), origin, edges).nearest_to(solid)

    @classmethod
    def like(cls, solid: Spline) -> "Lattice":
        """A lattice with the solid's net, resting in the box that is most like it."""
        params = grid_params([np.linspace(0, 1, 9)] * 3) - 0.5
        places = solid(params + 0.5)
        edges = np.linalg.lstsq(params, places - places.mean(axis=0), rcond=None)[0]
        left, _, right = np.linalg.svd(edges)
        left[:, 2] *= np.linalg.det(left @ right)
        lengths = np.linalg.norm(edges, axis=1)
        edges = left @ right * np.maximum(lengths, 0.01 * lengths.max())[:, None]
        return cls(
            solid.control_points, places.mean(axis=0) - edges.sum(axis=0) / 2, edges
        ).nearest_to(solid)
