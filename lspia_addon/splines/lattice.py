"""The solid that Blender's Lattice modifier makes of a box.

The modifier moves a point x of the box to x + sum(w(x) (D - R)), for points D whose rest grid is
R. The weights w are uniform cubic B-splines with their indices stopped at the ends.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ..arrays import Floats, Ints, Sparse, dot, unit
from .basis import Basis, transfer
from .spline import Spline, along, grid_params


def _clamped(count: int) -> Basis:
    return Basis(count + 2)


def displacement_matrix(count: int) -> Sparse:
    """Along one axis, from the points' displacements to those of the equal clamped spline."""
    return transfer(Basis(count, 3, "repeated"), _clamped(count))


def nearest_turn(edges: Floats, wanted: Floats) -> tuple[Ints, Ints]:
    """Of a box's 24 turns, the order and signs that bring its `edges` nearest to `wanted`."""
    turns = [
        (np.array(order), np.array(signs))
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
        if np.linalg.det(np.diag(signs)[list(order)]) > 0
    ]
    return max(turns, key=lambda turn: turn[1] @ dot(unit(edges[turn[0]]), unit(wanted)))


def _turned(net: Floats, order: Ints, signs: Ints) -> Floats:
    return np.flip(net.transpose(*order, 3), tuple(np.flatnonzero(signs < 0)))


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

    @property
    def blend(self) -> Spline:
        """sum(w D) alone, which follows any affine move of the points.

        The solid is this plus a fixed offset, which grows to a sixth of a rest cell at the sides.
        """
        return Spline(tuple(Basis(count, 3, "repeated") for count in self.shape), self.points)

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

    def with_rest_box(self, origin: Floats, edges: Floats) -> "Lattice":
        """The same points on another rest box, with their axes turned to that box's."""
        order, signs = nearest_turn(self.edges, edges)
        return Lattice(_turned(self.points, order, signs), origin, edges)

    def resting_in(self, origin: Floats, edges: Floats) -> "Lattice":
        """Nearly the same solid on another rest box, with its axes turned to that box's."""
        net = _turned(self.as_spline().control_points, *nearest_turn(self.edges, edges))
        solid = Spline(tuple(map(Basis, net.shape[:3])), net)
        return self.with_rest_box(origin, edges).nearest_to(solid)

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
