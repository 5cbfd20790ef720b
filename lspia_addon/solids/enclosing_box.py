"""The solid for a shape that is not a ball: a box round it."""

from dataclasses import replace

import numpy as np

from ..splines.basis import Basis
from ..splines.spline import Spline, grid_params
from .box import Box
from .net_size import AUTOMATIC_COUNT, net_for

LEAST_THICKNESS = 0.05  # of an enclosing box's diagonal


def enclosing_solid(box: Box, control: tuple[int, ...] | None, degree: int) -> Spline:
    box = replace(box, sides=np.maximum(box.sides, LEAST_THICKNESS * np.linalg.norm(box.sides)))
    bases = [
        Basis(count, degree)
        for count in control or net_for(box.sides, AUTOMATIC_COUNT // 2, degree)
    ]
    return Spline.from_rows(bases, box.at(grid_params([basis.greville for basis in bases])))
