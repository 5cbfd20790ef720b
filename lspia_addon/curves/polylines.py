"""Measures of polylines: their turns, their crossings, and the feet of points on them."""

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, dot, norm, runs, spread, unit
from ..geometry.neighbours import tree_of

SAME_PLACE = 1e-9  # of the diagonal
SEEDS = 4  # for a segment of the mean length, from which the nearest segment is sought
LONG = 8.0  # times the median: a few such segments must not widen the search round all the others
CONVEX = 2.01  # half turns: a loop that turns no more in all is convex
IN_PLANE = 0.1  # of a segment's length: another that passes nearer than this meets it
SAMPLE = 5000  # points: enough for the main axes of them all
STRAY_SHARE = 0.05  # at each end of an axis, this share of the points does not count to its extent


def angles(first: Floats, second: Floats) -> Floats:
    """The angle between each two vectors."""
    return np.arctan2(norm(np.cross(first, second)), dot(first, second))


def is_fresh(polyline: Floats) -> Mask:
    """Whether each point differs from the one before it."""
    return np.append(True, norm(np.diff(polyline, axis=0)) > SAME_PLACE)


def coarsened(polyline: Floats, most: int) -> Floats:
    """At most this many of its points, at even steps from the first to the last."""
    return polyline[np.linspace(0, len(polyline) - 1, min(len(polyline), most)).astype(int)]


def length_of(polyline: Floats) -> float:
    return float(norm(np.diff(polyline, axis=0)).sum())


def arc_shares(polyline: Floats) -> Floats:
    arc = np.append(0, np.cumsum(norm(np.diff(polyline, axis=0))))
    shares: Floats = arc / (arc[-1] + TINY)
    return shares


def roughness(polyline: Floats) -> float:
    """The sum of the turns, each times the mean length of its two steps."""
    steps = np.diff(polyline[is_fresh(polyline)], axis=0)
    lengths = norm(steps)
    return float(angles(steps[:-1], steps[1:]) @ (lengths[:-1] + lengths[1:])) / 2


def main_axes(points: Floats) -> tuple[Floats, Floats]:
    """The points' axes as rows, the longest first, and the extent of most of them along each."""
    some = points[spread(len(points), SAMPLE)]
    offsets = some - np.median(some, axis=0)
    reach = norm(offsets)
    near = offsets[reach <= 3 * np.quantile(reach, 1 - 2 * STRAY_SHARE)]
    axes = np.linalg.eigh(np.cov(near.T, bias=True))[1].T
    low, high = np.quantile(offsets @ axes.T, [STRAY_SHARE, 1 - STRAY_SHARE], axis=0)
    order = np.argsort(low - high, kind="stable")
    return axes[order], (high - low)[order]


def shares_along(starts: Floats, ends: Floats, points: Floats) -> Floats:
    """Where each point's foot lies on the line of its segment: 0 at the start, 1 at the end."""
    steps = ends - starts
    shares: Floats = dot(points - starts, steps) / (dot(steps, steps) + SAME_PLACE**4)
    return shares


def to_segments(starts: Floats, ends: Floats, points: Floats) -> Floats:
    """Each point's distance to its own segment."""
    shares = shares_along(starts, ends, points).clip(0, 1)
    return norm(starts + shares[..., None] * (ends - starts) - points)


def feet_on(polyline: Floats, points: Floats) -> tuple[Ints, Floats, Floats]:
    """For each point: the nearest segment, its `shares_along` that one, and its distance."""
    steps = np.diff(polyline, axis=0)
    lengths = norm(steps)
    counts = (SEEDS * lengths / (lengths.mean() + TINY)).astype(int) + 1
    owner, place = runs(counts)
    seeds = polyline[owner] + (place / counts[owner])[:, None] * steps[owner]
    seed = tree_of(np.vstack([seeds, polyline[-1:]])).query(points)[1].clip(max=len(owner) - 1)
    near = owner[seed] + np.array([[0], [-1], [1]])
    is_loop = norm(polyline[0] - polyline[-1]) <= SAME_PLACE
    near = near % len(steps) if is_loop else near.clip(0, len(steps) - 1)
    gaps = to_segments(polyline[near], polyline[near + 1], points)
    found = near[gaps.argmin(axis=0), np.arange(len(points))]
    return found, shares_along(polyline[found], polyline[found + 1], points), gaps.min(axis=0)


def _near_pairs(middles: Floats, reach: Floats) -> Ints:
    """The pairs of indices, the lower first, that are within the larger of their `reach`."""
    tree, usual = tree_of(middles), LONG * float(np.median(reach))
    pairs: Ints = tree.query_pairs(min(usual, reach.max()), output_type="ndarray")
    long = np.flatnonzero(reach > usual)
    if not len(long):
        return pairs
    near = tree.query_ball_point(middles[long], reach[long])
    more = np.sort([np.repeat(long, [*map(len, near)]), np.concatenate(near)], axis=0)
    keys = np.unique(np.vstack([pairs, more.T]) @ (len(middles), 1))
    return np.column_stack(np.divmod(keys, len(middles)))


def crossings(polyline: Floats, thickness: float = 0) -> Ints:
    """The (c, 2) pairs of segments at which a polyline of this thickness passes through itself."""
    steps, middles = np.diff(polyline, axis=0), (polyline[1:] + polyline[:-1]) / 2
    # No search is needed without a half turn, or in a convex loop.
    is_loop = norm(polyline[0] - polyline[-1]) <= SAME_PLACE
    ways = unit(steps)
    turning = 2 * np.arcsin((norm(np.diff(ways, axis=0)) / 2).clip(max=1)).sum()
    if turning < (CONVEX if is_loop else 1) * np.pi and ways.any(axis=1).all():
        return np.empty((0, 2), int)
    first, second = _near_pairs(middles, norm(steps) + thickness).T
    apart = (second - first > 1) & (second - first < len(steps) - 1)
    first, second = first[apart], second[apart]
    normals, offsets = np.cross(steps[first], steps[second]), middles[second] - middles[first]
    squares = dot(normals, normals)
    meet = np.abs(dot(offsets, unit(normals))) < IN_PLANE * norm(steps[first]) + thickness
    meet &= squares > (SAME_PLACE * norm(steps[first])) ** 2  # not in line, but for rounding
    for other in (first, second):
        meet &= np.abs(dot(np.cross(offsets, steps[other]), normals)) < squares / 2
    return np.column_stack([first, second])[meet]
