"""A closed cubic through places that are evenly spread over its parameter."""

import numpy as np

from ..arrays import Floats
from ..solver.iterations import iterate
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..splines.trims import ring_params
from ..steps import Steps
from .least_squares import point_system

STEPS = 200  # even places make the system so well conditioned that a few dozen suffice


def closed_curve(places: Floats, count: int) -> Steps[Spline]:
    """The least-squares curve of `count` control points, for several places to each."""
    basis, params = Basis(count, 3, "periodic"), ring_params(len(places))
    system = yield from point_system([basis], params, places)
    start = places[np.rint(basis.greville * len(places)).astype(int) % len(places)]
    found = yield from iterate(system, start, tolerance=1e-6, max_iterations=STEPS)
    return Spline((basis,), found.control_points)
