"""Smoothing a patch's net just where it folds or passes through itself.

Those places are mostly walls and corners with few points, so it costs little accuracy.
"""

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Mask, norm
from ...fitting.shape import Inspector
from ...fitting.symmetry import Mirror
from ...geometry.closest import Finder
from ...geometry.neighbours import tree_of
from ...splines.spline import Spline
from ...steps import Steps

ROUNDS = 8
GENTLE_ROUNDS = 4  # in which a control point's neighbours stay
STOPS = (0.15, 0.3, 0.6)  # of the whole smoothing, which often goes much farther than is needed
STEPS_A_SPAN = 3  # at which two patches are compared
MOST_IRONED = 0.2  # of the control points: a patch that needs more does not suit the shape


def _around(spline: Spline, params: Floats, width: int) -> Mask:
    """The control points that act most at these parameters, in blocks of this `width`."""
    chosen, ranks = np.zeros(spline.shape, bool), []
    for basis, own in zip(spline.bases, params.T, strict=True):
        indices, values = basis.values(own)
        ranks.append(indices[np.arange(len(own)), values.argmax(axis=1)])
    chosen[tuple(ranks)] = True
    modes = ["wrap" if periodic else "nearest" for periodic in spline.periodic]
    return ndimage.maximum_filter(chosen, width, mode=modes)


def _smoothed(spline: Spline, chosen: Mask, passes: int) -> Floats:
    """Each chosen point goes towards its neighbours' middle; on an edge, along the edge."""
    net = spline.control_points.copy()
    for _ in range(passes):
        for axis, periodic in enumerate(spline.periodic):
            drift = (np.roll(net, 1, axis) + np.roll(net, -1, axis)) / 2 - net
            if not periodic:
                np.moveaxis(drift, axis, 0)[[0, -1]] = 0
            net[chosen] += drift[chosen] / 2
    return net


def _least(tangled: Spline, smooth: Spline, inspector: Inspector) -> Steps[Spline]:
    """The first stop on the way from one to the other that has no tangles."""
    for share in STOPS:
        between = Spline.from_rows(
            smooth.bases, tangled.rows + share * (smooth.rows - tangled.rows)
        )
        if not len((yield from inspector.faults([between])).tangled_params()):
            return between
    return smooth


def ironed(spline: Spline, inspector: Inspector, signs: Floats | None) -> Steps[Spline | None]:
    """The patch without its tangles, or None if they stay."""
    mirror = None if signs is None else Mirror.of_net(spline, signs)
    start, touched = spline, np.zeros(spline.shape, bool)
    for index in range(ROUNDS + 1):
        params = (yield from inspector.faults([spline])).tangled_params()
        if not len(params):
            return (yield from _least(start, spline, inspector)) if index else spline
        chosen = _around(spline, params, 1 if index < GENTLE_ROUNDS else 3)
        touched |= chosen
        if index == ROUNDS or touched.mean() > MOST_IRONED:
            break
        rows = _smoothed(spline, chosen, 1 + index // 2).reshape(-1, 3)
        spline = Spline.from_rows(spline.bases, mirror(rows) if mirror else rows)
    return None


def distances_after(old: Spline, new: Spline, points: Floats, before: Floats) -> Steps[Floats]:
    """The points' distances to a patch that has changed in a few places, given those `before`."""
    axes = [np.linspace(0, 1, STEPS_A_SPAN * spans + 1) for spans in old.spans]
    grids = np.array([old.grid(axes), new.grid(axes)])
    moved = ndimage.maximum_filter((grids[0] != grids[1]).any(axis=-1), 3)
    step = norm(np.array(np.gradient(grids, axis=(1, 2)))[:, :, moved]).sum(axis=0).max(initial=0)
    # A point that is farther from all that has moved keeps its foot.
    tree, after = tree_of(grids[:, moved].reshape(-1, 3)), before.copy()
    yield None
    near = tree.query(points, distance_upper_bound=before.max() + step)[0] <= before + step
    if near.any():
        after[near] = (yield from Finder([new]).find(points[near])).distances
    return after
