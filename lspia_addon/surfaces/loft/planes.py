"""Families of parallel planes in which points lie, in any orientation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import TINY, Floats, Ints, mean_by, norm, spread, unit
from ...geometry.neighbours import tree_of

FEWEST_A_LEVEL = 3  # points: fewer draw no section
GAP_CONTRAST = 3  # the least gap between levels, over the widest one inside a level
THICKEST = 0.4  # a level, over the least gap between levels
LONELY = 10  # a point this many times as far from its level's others as is usual is on no level
MOST_LONELY = 0.05  # of the points
ROUNDING = 1e-5  # of the diagonal: what a file with five or six digits leaves of a plane
MOST_FOR_GUESSES = 20_000  # more points are tried along their own axes only
GUESSES = 1500  # planes through three near points; about one in a hundred is a table's
GUESS_POINTS = 200  # that judge each guess: a few for each level
GUESS_NEIGHBOURS = 24  # in a steep table, a row's next points are not the nearest
KEPT_GUESSES = 6
TIE = 0.03  # of the mean gap: heights this near count as equal in a guess
FEWEST_TIES = 0.3  # of the gaps; random heights have a tenth of that
SAME_WAY = np.cos(np.radians(2))
SAME_FAMILY = np.cos(np.radians(30))  # planes that stand far apart are told from a slant too
SAMPLE = 5000  # of a large cloud, to see whether it is worth sorting


@dataclass(frozen=True, eq=False)
class Planes:
    """Each point's level, counted along `normal`; -1 for one that is on none."""

    normal: Floats
    levels: Ints
    heights: Floats

    @cached_property
    def groups(self) -> list[Ints]:
        return groups_of(self.levels)

    @property
    def spacing(self) -> Floats:
        return (self.heights - self.heights[0]) / np.ptp(self.heights)


def groups_of(labels: Ints) -> list[Ints]:
    """The indices that have each label from 0 up, in their own order."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _cuts(heights: Floats) -> Ints | None:
    """Where sorted heights step from one thin level to the next."""
    gaps = np.diff(heights)
    order = np.argsort(-gaps)[: len(heights) // FEWEST_A_LEVEL + 1]
    widest, found = gaps[order], None
    is_clear = (widest[:-1] > GAP_CONTRAST * widest[1:]) & (widest[:-1] > 10 * ROUNDING)
    for count in np.flatnonzero(is_clear) + 1:
        # A few more levels are sections that stand close, and many more are rounded noise.
        if found is not None and count > 2 * len(found) + 2:
            break
        cuts = np.sort(order[:count]) + 1
        thickness = heights[np.append(cuts - 1, -1)] - heights[np.append(0, cuts)]
        if thickness.max() < THICKEST * widest[count - 1]:
            found = cuts
    return found


def planes_along(points: Floats, normal: Floats) -> Planes | None:
    heights = points @ normal
    order = np.argsort(heights)
    spans = np.pad(heights[order[2:]] - heights[order[:-2]], 2, constant_values=np.inf)
    tightest = np.minimum(np.minimum(spans[:-2], spans[1:-1]), spans[2:])
    company = tightest <= max(LONELY * np.quantile(tightest, 0.9), ROUNDING)
    if np.count_nonzero(~company) > MOST_LONELY * len(points) + 2:
        return None
    order = order[company]
    if len(order) < 2 * FEWEST_A_LEVEL or (cuts := _cuts(heights[order])) is None:
        return None
    own = np.searchsorted(cuts, np.arange(len(order)), "right")
    middles = np.bincount(own, heights[order]) / np.bincount(own)
    levels = np.searchsorted((middles[1:] + middles[:-1]) / 2, heights)
    # The outermost of a noisy level are lonely too, and yet belong to it.
    reach = 2 * np.abs(heights[order] - middles[own]).max() + ROUNDING
    levels[np.abs(heights - middles[levels]) > reach] = -1
    return Planes(normal, levels, middles)


def common_normal(points: Floats, labels: Ints) -> Floats:
    """The direction in which the labelled groups are thinnest."""
    own, labels = points[labels >= 0], labels[labels >= 0]
    offsets = own - mean_by(labels, own, labels.max() + 1)[labels]
    return np.linalg.eigh(offsets.T @ offsets)[1][:, 0]


def _guesses(points: Floats) -> list[Floats]:
    """Normals of planes through three points, along which many heights are equal."""
    random, count = np.random.default_rng(0), min(GUESS_NEIGHBOURS, len(points) - 1)
    first = points[random.integers(len(points), size=GUESSES // 10)]
    near = points[tree_of(points).query(first, count + 1)[1][:, 1:]] - first[:, None]
    rows = np.arange(GUESSES) % len(first)
    normals = np.cross(*(near[rows, random.integers(count, size=GUESSES)] for _ in range(2)))
    normals = unit(normals[norm(normals) > 0.01 * np.median(norm(normals)) + TINY])
    gaps = np.diff(np.sort(normals @ points[spread(len(points), GUESS_POINTS)].T), axis=1)
    means = gaps.mean(axis=1, keepdims=True)
    ties = (gaps < TIE * means).mean(axis=1) * (means[:, 0] > ROUNDING / 10)
    found: list[Floats] = []
    while len(found) < KEPT_GUESSES and ties.max(initial=0) > FEWEST_TIES:
        found.append(normals[ties.argmax()])
        ties[np.abs(normals @ found[-1]) > SAME_WAY] = 0
    return found


def families(points: Floats, hints: Sequence[Floats] = ()) -> list[Planes]:
    """The families across the world's axes, the points' own, the `hints` and some guesses."""
    centred = points - points.mean(axis=0)
    normals = [*np.eye(3), *hints, *np.linalg.eigh(centred.T @ centred)[1].T]
    if len(points) <= MOST_FOR_GUESSES:
        normals += _guesses(points)
    else:
        gaps = np.diff(np.sort(normals @ points[spread(len(points), SAMPLE)].T), axis=1)
        ties = (gaps < TIE * gaps.mean(axis=1, keepdims=True)).mean(axis=1)
        normals = [normal for normal, own in zip(normals, ties, strict=True) if own > FEWEST_TIES]
    found: list[Planes] = []
    for normal in normals:
        is_new = all(abs(normal @ other.normal) < SAME_WAY for other in found)
        if is_new and (planes := planes_along(points, normal)):
            better = common_normal(points, planes.levels)
            if SAME_FAMILY < abs(better @ normal) < 1 - 1e-12:
                planes = planes_along(points, better) or planes
            if all(abs(planes.normal @ other.normal) < SAME_WAY for other in found):
                found.append(planes)
    return found


def crossed(found: Sequence[Planes]) -> tuple[Planes, Planes, float] | None:
    """Two families whose planes meet in at most one point each, and the share that have one."""
    best = None
    for index, first in enumerate(found):
        for second in found[:index]:
            on_both = (first.levels >= 0) & (second.levels >= 0)
            cells = (first.levels * len(second.heights) + second.levels)[on_both]
            share = len(cells) / (len(first.heights) * len(second.heights))
            if (best is None or share > best[2]) and len(np.unique(cells)) == len(cells):
                best = first, second, share
    return best
