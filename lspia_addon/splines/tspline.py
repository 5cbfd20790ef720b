"""A T-spline, and the tensor-product splines that equal it."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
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

        @cache
        def cheapest(*box: tuple[int, int]) -> tuple[int, Rectangles]:
            step = steps[tuple(slice(*ends) for ends in box)].min(axis=(0, 1))
            whole = tuple(
                range(a * n, b * n, s) for (a, b), n, s in zip(box, unit, step, strict=True)
            )
            best: tuple[int, Rectangles] = (prod(len(r) + 3 for r in whole) + PATCH_COST, (whole,))
            for axis, (low, high) in enumerate(box):
                for cut in range(low + 1, high):
                    first, second = (
                        cheapest(*box[:axis], ends, *box[axis + 1 :])
                        for ends in ((low, cut), (cut, high))
                    )
                    if first[0] + second[0] < best[0]:
                        best = (first[0] + second[0], first[1] + second[1])
            return best

        return cheapest(*((0, n) for n in steps.shape[:-1]))[1]
