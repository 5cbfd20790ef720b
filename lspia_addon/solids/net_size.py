"""How many control points a solid gets along each side."""

import numpy as np

from ..arrays import Floats
from ..fitting.options import FitOptions
from ..limits import MAX_LATTICE_POINTS

AUTOMATIC_COUNT = 500  # control points with no settings: few enough to edit by hand


def net_for(sides: Floats, count: int, degree: int) -> tuple[int, ...]:
    """About `count` control points, with more of them along the longer sides."""
    shares = (sides / sides.max()).clip(0.05) ** 0.8
    nets = (np.outer(np.geomspace(1, 200, 400), shares).round().clip(1) + degree).clip(
        max=MAX_LATTICE_POINTS
    )
    return tuple(int(n) for n in nets[np.abs(nets.prod(axis=1) - count).argmin()])


def automatic_net(sides: Floats, options: FitOptions) -> tuple[int, ...]:
    """For the detail. With a tolerance, it is about the net that the refinement will reach."""
    share = 8 if options.tolerance else options.detail**3
    return net_for(sides, round(AUTOMATIC_COUNT * share), options.degree)
