"""The six sides of a solid."""

import numpy as np

from ..arrays import Floats, Ints
from ..splines.spline import Spline

SIDES = [(axis, end) for axis in range(3) for end in (0, 1)]


def boundary(solid: Spline) -> list[Spline]:
    """The six sides, in the order of SIDES, with the solid's other two parameters in order."""
    return [solid.face(axis, end) for axis, end in SIDES]


def side_indices(shape: tuple[int, ...]) -> list[Ints]:
    """The flat indices of each side's control points."""
    index = np.arange(np.prod(shape)).reshape(shape)
    return [index.take(-end, axis).ravel() for axis, end in SIDES]


def outward(side: int) -> int:
    """1 if Su x Sv of that side of a right-handed solid points outward, else -1."""
    axis, end = SIDES[side]
    return (2 * end - 1) * (1 - 2 * (axis % 2))


def outward_boundary(solid: Spline) -> tuple[Spline, ...]:
    return tuple(
        face if outward(side) > 0 else Spline(face.bases[::-1], face.control_points.swapaxes(0, 1))
        for side, face in enumerate(boundary(solid))
    )


def on_cube(sides: Floats, params: Floats) -> Floats:
    """(m, 3) parameters of places that are given by side and by (m, 2) parameters there."""
    cube = np.empty((len(sides), 3))
    for side, (axis, end) in enumerate(SIDES):
        cube[sides == side] = np.insert(params[sides == side], axis, end, axis=1)
    return cube
