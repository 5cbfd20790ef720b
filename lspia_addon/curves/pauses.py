"""A calm path through ordered points that jitter by more than they advance, as in a pause."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Ints, diagonal, dot, mean_by, norm, unit
from .paths import MOST_GUIDE_POINTS, Path, ordered_path
from .polylines import arc_shares, is_fresh, shares_along

WINDOW = 7  # turns whose cosines are averaged: white jitter gives -0.5, drift 0, a path about 1
AIMLESS = 0.15  # a mean below this is jitter
FEWEST = 10  # points of a jittering run, unless it is slow; a shorter one may be a rugged outline
SLOW = 0.5  # of the steps on either side: a run with shorter steps stands still
RADIUS = 3.3  # median steps, or about five standard deviations: the reach of one place's jitter
SAME = 0.8  # of that reach: groups whose means are nearer are at one place
WIDEST = 0.15  # of the diagonal: jitter that reaches farther is a zigzag that is meant
PASSES = 4  # drift leaves a tangle of means, each time with far fewer of them
LINGERING = 4  # a place with this many times the usual number of points is a pause
MOST_PLACES = 80  # the percentile of the places round it that gives that number
REGULAR = 0.02  # turns whose cosines vary less than this are a drawn zigzag


def _group_size(nodes: Floats, radius: float, guess: int) -> int:
    """How many of the first nodes each lie near the mean of those before."""
    while True:
        ahead = nodes[:guess]
        means = np.cumsum(ahead, axis=0) / np.arange(1, len(ahead) + 1)[:, None]
        leaving = np.flatnonzero(norm(ahead[1:] - means[:-1]) > radius)
        if len(leaving) or guess >= len(nodes):
            return int(leaving[0]) + 1 if len(leaving) else len(nodes)
        guess *= 4


def _gather(nodes: Floats, radius: float) -> Ints:
    """Where the groups start that the nodes make, one after another."""
    sums = np.vstack([np.zeros(3), np.cumsum(nodes, axis=0)])
    starts, size = [0], 0

    def mean(group: int) -> Floats:
        low, high = starts[group - 1], starts[group]
        own: Floats = (sums[high] - sums[low]) / (high - low)
        return own

    while starts[-1] < len(nodes):
        size = _group_size(nodes[starts[-1] :], radius, 2 * size + FEWEST)
        starts.append(starts[-1] + size)
        # A far jitter ends a group, but the next one is still at the same place.
        while back := next(
            (
                k
                for k in (1, 2)
                if k + 1 < len(starts) and norm(mean(-1) - mean(-1 - k)) < SAME * radius
            ),
            0,
        ):
            del starts[-1 - back : -1]
    return np.array(starts[:-1])


def _groups(nodes: Floats, widest: float) -> Ints:
    """A label for each node, which counts up and is shared by those that jitter round one place."""
    steps = np.diff(nodes, axis=0)
    lengths, cosines = norm(steps), dot(unit(steps[:-1]), unit(steps[1:]))
    aimless = ndimage.uniform_filter1d(cosines, WINDOW, mode="mirror") < AIMLESS
    aimless = ndimage.minimum_filter1d(ndimage.maximum_filter1d(aimless, WINDOW), WINDOW)
    is_first = np.ones(len(nodes), bool)
    for (run,) in ndimage.find_objects(ndimage.label(aimless)[0]):
        jitter = float(np.median(lengths[run.start : run.stop + 1]))
        low, high = max(run.start - WINDOW, 0), run.stop + 1 + WINDOW
        beside = np.append(lengths[low : run.start], lengths[run.stop + 1 : high])
        pace = float(np.quantile(beside, 0.75)) if len(beside) else 0
        is_slow = jitter < SLOW * pace
        is_drawn = run.stop - run.start < FEWEST or cosines[run].std() < REGULAR
        if RADIUS * jitter < widest and (is_slow or not is_drawn):
            low, high = max(run.start - WINDOW // 2, 0), run.stop + 2 + WINDOW // 2
            radius = max(RADIUS * jitter, min(SLOW * pace, widest))
            is_first[low + 1 : high] = False
            is_first[low + _gather(nodes[low:high], radius)[1:]] = True
    return np.cumsum(is_first) - 1


def _places(chain: Floats) -> Ints | None:
    """The label of the place that each point is at, or None if none of them jitters."""
    labels = np.cumsum(is_fresh(chain)) - 1
    if labels[-1] >= MOST_GUIDE_POINTS:
        labels = labels * MOST_GUIDE_POINTS // (labels[-1] + 1)
    count, widest = labels[-1] + 1, WIDEST * diagonal(chain)
    for _ in range(PASSES):
        if labels[-1] < FEWEST:
            break
        groups = _groups(mean_by(labels, chain, labels[-1] + 1), widest)
        if not 2 <= groups[-1] < labels[-1]:
            break
        labels = groups[labels]
    return labels if labels[-1] + 1 < count else None


def calm_path(points: Floats, members: Ints, closed: bool) -> Path:
    """The path through points in order. Where they jitter, it runs through their local means."""
    chain = points[members]
    labels = _places(chain)
    if labels is None:
        return ordered_path(points, members, closed)
    sizes = np.bincount(labels)
    guide = mean_by(labels, chain, len(sizes))
    usual = ndimage.percentile_filter(sizes, MOST_PLACES, 4 * WINDOW + 1, mode="mirror")
    is_pause = sizes > LINGERING * usual
    if closed:
        guide = np.vstack([guide, guide[:1]])
    else:  # a mean stops short of the end, unless the track stood still there
        for end, inner in ((0, 1), (-1, -2)):
            if not is_pause[end]:
                beyond = shares_along(guide[inner], guide[end], chain[labels == labels[end]])
                guide[end] += (np.quantile(beyond, 0.9).clip(1, 2) - 1) * (
                    guide[end] - guide[inner]
                )
    last = len(guide) - 1
    before = (labels - 1) % last if closed else (labels - 1).clip(0)
    ahead, behind = (
        shares_along(guide[labels], guide[other], chain).clip(0, 1)
        for other in ((labels + 1).clip(max=last), before)
    )
    places = labels + np.where(ahead > behind, ahead, -behind) * ~is_pause[labels]
    positions = np.interp(places % last if closed else places, range(last + 1), arc_shares(guide))
    path = Path(guide, closed, members, positions, is_ordered=False)
    return replace(path, paused=members[is_pause[labels]])
