"""Which loose sides of a torn network belong together, when its shape before is not known.

In a network both sides of a seam have the same knots, and a side is a seam or a border along its
whole length. So a tear is zipped from its tip, where two loose spans leave one knot side by side.
"""

import numpy as np

from ..arrays import Floats, Ints, dot, runs, unit
from .mesh import components

SIDE_BY_SIDE = 0.7  # a cosine: 45 degrees, half way to the turn at a patch's corner
NO_NOTCH = 0.95  # 18 degrees: no fitted border has a notch so narrow


def zipped(labels: Ints, places: Floats, counts: Ints) -> Ints:
    """New labels for the samples of `seams`, of which the sides have `counts`; four a patch."""
    side, index = runs(counts)
    middles = np.flatnonzero(index % 2)
    if np.isin(labels[middles], labels[index % 2 == 0]).any():  # a T-spline, whose knots differ
        return labels
    for _ in middles:  # each round zips one span or more
        is_loose = np.bincount(labels[middles])[labels[middles]] == 1
        is_held = np.bincount(side[middles[~is_loose]], minlength=len(counts)) > 0
        # Each loose span from either end: its first sample, and the way to the next.
        steps = np.repeat([1, -1], is_loose.sum())
        starts = np.tile(middles[is_loose], 2) - steps
        paired = np.flatnonzero(np.bincount(labels[starts])[labels[starts]] == 2)
        pairs = paired[np.argsort(labels[starts[paired]])].reshape(-1, 2).T
        starts, steps = starts[pairs], steps[pairs]
        left = np.where(steps > 0, counts[side[starts]] - 1 - index[starts], index[starts])
        ends, sides = labels[starts + steps * left], side[starts]
        is_slit = (ends[0] == ends[1]) & (left[0] == left[1])
        cosines = dot(*unit(places[starts + steps] - places[starts]))
        cosines *= is_held[sides].any(axis=0) | is_slit | (cosines > NO_NOTCH)
        cosines *= sides[0] // 4 != sides[1] // 4
        if cosines.max(initial=0) < SIDE_BY_SIDE:
            break
        tip = cosines.argmax()
        run = starts[:, tip, None] + steps[:, tip, None] * np.arange(left[:, tip].min() + 1)
        labels = components(len(labels), *labels[run])[labels]
    return labels
