"""A T-spline, and the tensor-product splines that equal it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from .spline import Spline
from .tmesh import TMesh

PATCH_COST = 100  # in control points: a cut that saves fewer is not worth another patch

Rectangles = tuple[tuple[range, ...], ...]


@dataclass(frozen=True, eq=False)
class TSpline:
    """A cubic T-spline with (n, 3) control points. Call it with (m, d) parameters in [0, 1]."""

    mesh: TMesh
    control_points: Floats

    @property
    def knots(self) -> Floats:
        """(n, d, 5): the local knot vectors of each control point's blending function."""
        knots: Floats = self.mesh.local_knots / np.array(self.mesh.levels.shape)[:, None]
        return knots

    @cached_property
    def tensor(self) -> Spline:
        """The same shape on the finest uniform net."""
        return Spline.from_rows(self.mesh.bases, self.mesh.matrix @ self.control_points)

    def __call__(self, params: ArrayLike) -> Floats:
        return self.tensor(params)

    def patches(self) -> tuple[Spline, ...]:
        """A few patches with uniform knots that together equal this surface."""
        return tuple(map(self.tensor.part, self.rectangles()))

    def rectangles(self) -> Rectangles:
        """The spans of each of those patches on the finest net, with its knots' spacing as step."""
        unit = self.mesh.sides(0)
        # Knot spacing by coarsest cell.
        steps = np.tile(unit, (*(self.mesh.levels.shape // unit), 1))
        for knots in self.mesh.local_knots:
            cells = [
                slice(k[0] // side, -(-k[4] // side)) for k, side in zip(knots, unit, strict=True)
            ]
            for axis, side in enumerate(unit):
                for knot in knots[axis][knots[axis] % side > 0]:
                    own = (*cells[:axis], knot // side, *cells[axis + 1 :], axis)
                    steps[own] = np.minimum(steps[own], knot & -knot)
        return _cheapest(steps, unit)


def _cheapest(steps: Ints, unit: Ints) -> Rectangles:
    """The straight cuts that need the fewest control points, for (u, v, 2) knot spacings.

    By size, smallest first: the best for a box at every place at once.
    """
    rows, columns = steps.shape[:2]
    finest: dict[tuple[int, int], Ints] = {(1, 1): steps}
    costs: dict[tuple[int, int], Ints] = {}
    choices: dict[tuple[int, int], Ints] = {}  # 0 for no cut, then those across u, then across v
    for high, wide in product(range(1, rows + 1), range(1, columns + 1)):
        if wide > 1:
            finest[high, wide] = np.minimum(
                finest[high, wide - 1][:, :-1], finest[high, wide - 1][:, 1:]
            )
        elif high > 1:
            finest[high, 1] = np.minimum(finest[high - 1, 1][:-1], finest[high - 1, 1][1:])
        down, along = finest[high, wide].shape[:2]
        options = [((high, wide) * unit // finest[high, wide] + 3).prod(axis=2) + PATCH_COST]
        options += [costs[k, wide][:down] + costs[high - k, wide][k:] for k in range(1, high)]
        options += [
            costs[high, k][:, :along] + costs[high, wide - k][:, k:] for k in range(1, wide)
        ]
        costs[high, wide], choices[high, wide] = np.min(options, 0), np.argmin(options, 0)

    def pieces(top: int, left: int, high: int, wide: int) -> Rectangles:
        cut = int(choices[high, wide][top, left])
        if not cut:
            ends = (top, top + high), (left, left + wide)
            own = zip(ends, unit, finest[high, wide][top, left], strict=True)
            return (tuple(range(a * n, b * n, step) for (a, b), n, step in own),)
        if cut < high:
            return pieces(top, left, cut, wide) + pieces(top + cut, left, high - cut, wide)
        cut -= high - 1
        return pieces(top, left, high, cut) + pieces(top, left + cut, high, wide - cut)

    return pieces(0, 0, rows, columns)
