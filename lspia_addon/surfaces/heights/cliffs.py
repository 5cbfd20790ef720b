"""Steps in a height field. A least-squares spline rings beside them, unless it is held."""

import numpy as np

from ...arrays import Floats, Mask, chunks
from ...geometry.neighbours import nearest, tree_of
from ...steps import Steps

NEIGHBOURS = 12  # twice the terms of a quadric
STEP_MISS = 0.15  # of the range of the heights round a point: a smooth shape is missed by far less
OVER_NOISE = 12  # times the usual miss: a smaller range may be noise
OVER_SPACING = 0.5  # of the neighbourhood's radius: a lower step makes no ripple that shows
REACH = 4  # cells: a cubic's ringing has then died down to a hundredth


def quadrics(own: Floats, some: Floats) -> Steps[tuple[Floats, Floats, Floats]]:
    """For `some` of the (x, y, height) points: their neighbours' quadric, heights and radius.

    Heights count from the point's own, so a quadric's first term is its miss. The next two are
    its rise over the radius.
    """
    count = min(NEIGHBOURS + 1, len(own))
    found = (yield from nearest(tree_of(own[:, :2]), some[:, :2], count))[:, 1:]
    x, y, heights = np.moveaxis(own[found] - some[:, None], -1, 0)
    radii, result = np.hypot(x, y).max(axis=1) + 1e-12, np.empty((len(some), 6))
    for part in chunks(len(some), 4096):
        yield None
        u, v = x[part] / radii[part, None], y[part] / radii[part, None]
        terms = np.stack([u**0, u, v, u * u, u * v, v * v], axis=1)
        gram = terms @ terms.swapaxes(1, 2) + np.diag([1e-9, 1e-6, 1e-6, 1e-3, 1e-3, 1e-3])
        result[part] = np.linalg.solve(gram, terms @ heights[part, :, None])[..., 0]
    return result, heights, radii


def at_steps(own: Floats, some: Floats) -> Steps[Mask]:
    """Which of `some` of the (x, y, height) points lie beside a step."""
    if len(own) <= 2 * NEIGHBOURS:
        return np.zeros(len(some), bool)
    terms, heights, radii = yield from quadrics(own, some)
    misses, ranges = np.abs(terms[:, 0]), np.ptp(heights, axis=1)
    is_high = ranges > np.maximum(OVER_NOISE * np.median(misses), OVER_SPACING * radii)
    return is_high & (misses > STEP_MISS * ranges)


def bounds_near_steps(
    own: Floats, steps: Floats, net: Floats, cell: float
) -> tuple[Floats, Floats]:
    """The least and greatest height for the control points at `net`, near the places `steps`."""
    count = int(np.clip(2 * len(own) / len(net), 4, 64))
    around = own[tree_of(own[:, :2]).query(net, min(count, len(own)))[1], 2]
    is_near = tree_of(steps).query(net)[0] < REACH * cell
    return np.where(is_near, around.min(axis=1), -np.inf), np.where(
        is_near, around.max(axis=1), np.inf
    )
