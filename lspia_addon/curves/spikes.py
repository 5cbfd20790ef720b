"""Points that leap out of an ordered run and back.

A corner, a step or a peak is told from a spike by its flanks, which lead up to it.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask, chunks, dot, norm, spread, unit
from ..steps import Steps
from .polylines import SAMPLE, is_fresh, length_of, main_axes, shares_along, to_segments

FEWEST = 16  # among fewer points, nothing says what is usual
WINDOW = 10  # points on each side that say how rough the curve is at a place
USUAL = 0.6  # the quantile of their offsets that counts: a few more spikes may be among them
LEAP = 8.0  # times that offset: about seven standard deviations of normal noise
VISIBLE = 0.02  # of the curve's breadth: a smaller leap does no harm
ROUNDING = 1e-5  # of its length: a smaller leap may be the rounding of the coordinates
LONGEST = 2  # points of a spike; more make a peak
LONGEST_BURST = 5  # points that a track's receiver puts elsewhere together
BURST = 8.0  # such points lie this many usual steps away
FLANK = 3.0  # steps for which a flank is taken to run on
MISS = 0.5  # of its leap: a point that a flank passes nearer is where the curve was heading
IN_LINE = 0.9  # the cosine within which an end point continues the curve
JITTER = 6.0  # median steps: the same, where noise makes the steps
LOPSIDED = 0.1  # a point whose steps differ by more is beside a gap, and no spike
ASIDE = 2.5  # usual steps: an end point that turns off by more is no bend of the curve
PASSES = 5  # a spike can hide its neighbour until it is gone
CHUNK = 100_000  # points a step


def _offsets(points: Floats) -> Steps[Floats]:
    """Each point's distance to the chord of its neighbours."""
    offsets = np.zeros(len(points))
    for part in chunks(len(points) - 2, CHUNK):
        yield None
        offsets[1:-1][part] = to_segments(points[:-2][part], points[2:][part], points[1:-1][part])
    return offsets


def _around(values: Floats, first: Ints, size: int) -> Floats:
    """The usual value before and after runs of `size` points, on whichever side it is larger."""
    reach, inner = np.arange(2, WINDOW + 2), len(values) - 2
    sides = first[:, None] - reach, first[:, None] + size - 1 + reach
    usual: Floats = np.quantile(values[1 + (np.stack(sides) - 1) % inner], USUAL, axis=2)
    larger: Floats = usual.max(axis=0)
    return larger


def _leaping(points: Floats, first: Ints, size: int, taken: Ints, least: Floats) -> Mask:
    """For runs of `size` points: whether those `taken` of each lie off the curve by the `least`."""
    run, before, after = points[first[:, None] + taken], points[first - 1], points[first + size]
    leaps = to_segments(before[:, None], after[:, None], run).min(axis=1)
    is_spike, chord = leaps > least, norm(after - before)
    headings, reach = [], []
    for foot, behind in ((before, first - 2), (after, first + size + 1)):
        flank = foot - points[behind.clip(0, len(points) - 1)]
        headings.append(unit(flank))
        reach.append(norm(flank))
        ahead = foot + np.maximum(FLANK * reach[-1], chord)[:, None] * headings[-1]
        is_spike &= to_segments(foot[:, None], ahead[:, None], run).min(axis=1) > MISS * leaps
    # Flanks that run the same way make a nose or a peak, unless they are too short to reach it.
    is_spike &= (dot(*headings) < 0) | (leaps > FLANK * np.max(reach, axis=0))
    # Between points that are far apart, the curve takes the arc that the flanks make.
    shares = shares_along(before[:, None], after[:, None], run).clip(0, 1)[..., None]
    bow = (chord[:, None] * (headings[0] + headings[1]) / 2)[:, None]
    unbent = run - shares * (1 - shares) * bow
    is_spike &= to_segments(before[:, None], after[:, None], unbent).min(axis=1) > MISS * leaps
    found: Mask = is_spike
    return found


def _inner(points: Floats, offsets: Floats, least: float, bursts: bool) -> Mask:
    count, found = len(points), np.zeros(len(points), bool)
    steps = np.append(norm(np.diff(points, axis=0)), 0)
    marked = (
        np.flatnonzero(steps[:-1] > least) + 1
    )  # a spike starts with a step as long as its leap
    for size in range(1, LONGEST_BURST + 1):
        first = marked[marked + size < count]
        before, after = points[first - 1], points[first + size]
        first = first[to_segments(before, after, points[first]) > least]
        leap, burst = LEAP * _around(offsets, first, size), BURST * _around(steps, first, size)
        out, back = np.sort([steps[first - 1], steps[first + size - 1]], axis=0)
        is_spike, whole = (out > LOPSIDED * back) | (out > burst), np.arange(size)
        leap = np.maximum(leap, least)
        if size <= LONGEST:
            is_spike &= _leaping(points, first, size, whole, leap)
        else:  # a burst, or two spikes with sound points between them
            between = points[first[:, None] + whole[1:-1]]
            chord = points[first - 1, None], points[first + size, None]
            is_pair = to_segments(*chord, between).max(axis=1) < leap
            is_pair &= _leaping(points, first, size, whole[[0, -1]], leap)
            is_burst = bursts & _leaping(points, first, size, whole, np.maximum(leap, burst))
            is_spike &= is_pair | is_burst
        taken = first[is_spike, None] + whole
        found[taken[~found[taken].any(axis=1)]] = True
    return found


def _leading(points: Floats, offsets: Floats, least: float) -> int:
    """How many of the first points are a spike. They have a flank on one side only."""
    for size in range(1, LONGEST + 1):
        rest = points[size : size + WINDOW + 1]
        step = float(np.quantile(norm(np.diff(rest, axis=0)), USUAL))
        back, heading = points[:size] - rest[0], unit(rest[0] - rest[2])
        leap = float(norm(back).min())
        if leap < max(least, LEAP * np.quantile(offsets[size + 1 : size + WINDOW], USUAL)):
            continue
        if norm(rest[1] - rest[0]) > ASIDE * step:  # the spike is the next one
            continue
        if (dot(unit(back), heading) > IN_LINE).any():
            if leap > BURST * step and leap > length_of(points[size:]):
                return size
        elif leap > ASIDE * step:
            return size
    return 0


def _noise_reach(points: Floats) -> float:
    """The leap that the points' usual scatter does not make."""
    middles = spread(len(points) - 2, SAMPLE) + 1
    into, onward = points[middles] - points[middles - 1], points[middles + 1] - points[middles]
    reach = LEAP * float(np.median(to_segments(-into, onward, 0 * into)))
    if np.median(dot(into, onward)) < 0:  # they scatter by more than they advance
        return max(reach, JITTER * float(np.median(norm(into))))
    return reach


def spikes(points: Floats, is_closed: bool = False, bursts: bool = True) -> Steps[Mask]:
    """Which of the points, in order, are spikes. `bursts` of several may be, as in a track."""
    fresh = is_fresh(points)
    distinct = points[fresh]
    found = np.zeros(len(distinct), bool)
    length, breadth, _ = main_axes(distinct)[1]
    for _ in range(PASSES):
        kept = np.flatnonzero(~found)
        if len(kept) < FEWEST:
            break
        if is_closed:
            kept = np.pad(kept, WINDOW, "wrap")
        own = distinct if len(kept) == len(distinct) else distinct[kept]
        least = max(VISIBLE * breadth, ROUNDING * length, _noise_reach(own))
        if norm(np.diff(own, axis=0)).max() <= least:
            break
        offsets = yield from _offsets(own)
        new = np.zeros(len(own), bool)
        if not is_closed:
            new[: _leading(own, offsets, least)] = True
            new[len(own) - _leading(own[::-1], offsets[::-1], least) :] = True
        if not new.any():
            new = _inner(own, offsets, least, bursts)
        if is_closed:
            new[:WINDOW] = new[-WINDOW:] = False
        if not new.any():
            break
        found[kept[new]] = True
    if found.any():  # a point between two spikes leaps from them, but not from the others
        kept, out = np.flatnonzero(~found), np.flatnonzero(found)
        following = np.searchsorted(kept, out)
        before, after = (
            distinct[kept[own.clip(0, len(kept) - 1)]] for own in (following - 1, following)
        )
        found[out] = to_segments(before, after, distinct[out]) > least
    return found[np.cumsum(fresh) - 1]
