"""Sections put in a row, each running the same way and starting at the same side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import depth_first_order, dijkstra, minimum_spanning_tree
from scipy.spatial.distance import cdist

from ...arrays import Floats, Ints, dot, norm, unit
from .section import Section

SAMPLES = 128  # by which two sections are compared
IN_ORDER = 1.01  # of the shortest way; one swap at an end adds just one step
FOLD_GAIN = 2  # an end section is doubled only if it then matches this much better
SEAM_REACH = 0.12  # of a section's length: a corner this near its seam is the seam
TURN_BACK = -0.55  # the cosine of a sharper turn than three sections round an axis take
LEAST_STEP = 0.3  # of a section's radius: a shorter step may be its ragged ends alone
TIP_REACH = 3  # a tip lies within this many of the last gap, or of the last section's radius


def _place_and_size(chain: Floats) -> Floats:
    """Sections round one centre differ in their size alone."""
    return np.append(chain.mean(axis=0), norm(chain.std(axis=0)))


def row_order(chains: Sequence[Floats]) -> Ints:
    """The order in which the sections stand."""
    marks = np.array([_place_and_size(chain) for chain in chains])
    tree = minimum_spanning_tree(cdist(marks, marks) + 1e-6)  # a zero would be no link
    if norm(np.diff(marks, axis=0)).sum() <= IN_ORDER * tree.sum():
        return np.arange(len(chains))
    start = dijkstra(tree, False, 0).argmax()
    return depth_first_order(tree, start, False, False).astype(np.intp)


def turns_back(chains: Sequence[Floats]) -> bool:
    """Whether the row doubles back, as it does from one branch of a fork to the other."""
    marks = np.array([_place_and_size(chain) for chain in chains])
    steps = np.diff(marks, axis=0)
    is_clear = np.minimum(norm(steps[1:]), norm(steps[:-1])) > LEAST_STEP * marks[1:-1, 3]
    return bool((is_clear & (dot(unit(steps[1:]), unit(steps[:-1])) < TURN_BACK)).any())


def tip_beyond(last: Floats, before: Floats, singles: Floats) -> int | None:
    """Of single points, the one in which the sections end, after those two."""
    if not len(singles):
        return None
    end, inner = _place_and_size(last), _place_and_size(before)
    step, offsets = end[:3] - inner[:3], singles - end[:3]
    onward = offsets @ unit(step)
    reach = TIP_REACH * max(float(norm(end - inner)), end[3])
    aside = norm(offsets - onward[:, None] * unit(step))
    is_tip = (onward > -1e-3 * end[3]) & (onward < reach) & (aside < 2 * end[3])
    is_tip &= end[3] < 1.05 * inner[3]  # sections that widen do not end in a point
    return int(np.where(is_tip, norm(offsets), np.inf).argmin()) if is_tip.any() else None


def _centred(section: Section) -> Floats:
    samples = section.even(SAMPLES)
    return samples - samples.mean(axis=0)


def _matched(section: Section, model: Section) -> tuple[float, Section]:
    """The mismatch with the model, and the section turned to have the least."""
    if not section.closed:
        theirs, own = _centred(replace(model, closed=False)), _centred(section)
        forward, backward = (float(np.sum((way - theirs) ** 2)) for way in (own, own[::-1]))
        return (forward, section) if forward <= backward else (backward, section.reversed())
    theirs, choices = _centred(replace(model, closed=True)), []
    for way in (section, section.reversed()):
        own = _centred(way)
        spectrum = np.fft.rfft(own, axis=0) * np.fft.rfft(theirs, axis=0).conj()
        overlap = np.fft.irfft(spectrum.sum(axis=1), SAMPLES)
        best = int(overlap.argmax())
        before, peak, after = overlap.take([best - 1, best, best + 1], mode="wrap")
        share = (best + (after - before) / (2 * (2 * peak - before - after) + 1e-30)) / SAMPLES
        choices.append((float(np.sum(own**2 + theirs**2) - 2 * peak), share % 1, way))
    mismatch, share, way = min(choices, key=lambda choice: choice[0])
    gaps = np.abs((np.interp(way.corners, way.places, way.arc) - share + 0.5) % 1 - 0.5)
    if gaps.min(initial=1) < SEAM_REACH and not (model.closed and model.is_inner.all()):
        return mismatch, way.starting_at(way.corners[gaps.argmin()])
    return mismatch, way.starting_at(np.interp(share, way.arc, way.places))


def _seam(section: Section, mirror: int | None) -> float:
    """The sharpest corner, or else where the section crosses the mirror."""
    if len(section.corners):
        before, at, after = (section.at((section.corners + s) % 1) for s in (-1e-3, 0, 1e-3))
        return float(section.corners[dot(unit(at - before), unit(after - at)).argmin()])
    side = section.line[:, mirror or 0]
    crossings = np.flatnonzero((side[1:] > 0) != (side[:-1] > 0))
    if mirror is None or not len(crossings):
        return 0.0
    low, high = crossings[0], crossings[0] + 1
    return float(
        np.interp(side[low] / (side[low] - side[high]), (0, 1), section.places[[low, high]])
    )


def model_of(sections: Sequence[Section], closed: bool) -> int:
    """The longest section of the usual kind, with the usual number of corners."""
    usual = [i for i, own in enumerate(sections) if own.closed == closed and not own.is_point]
    corners = np.quantile([len(sections[i].corners) for i in usual], 0.6, method="higher")
    return max(
        usual, key=lambda i: (len(sections[i].corners) == corners, sections[i].lengths.sum())
    )


def outward_from(first: int, count: int) -> list[tuple[int, int]]:
    """Each other index with its neighbour on the side of `first`, the nearer ones first."""
    onward = [(index, index - 1) for index in range(first + 1, count)]
    return onward + [(index, index + 1) for index in range(first - 1, -1, -1)]


def aligned(
    sections: Sequence[Section], first: int, closed: bool, mirror: int | None
) -> list[Section]:
    """Each matched to its neighbour, starting from `first`, and all `closed` or all open."""
    result = list(sections)
    if closed:
        result[first] = result[first].starting_at(_seam(result[first], mirror))
    for index, neighbour in outward_from(first, len(result)):
        own, model = result[index], result[neighbour]
        if not own.is_point and not model.is_point:
            mismatch, result[index] = _matched(own, model)
            if index in (0, len(result) - 1) and not own.closed:
                ways = [replace(w.out_and_back(), closed=closed) for w in (own, own.reversed())]
                least, doubled = min((_matched(w, model) for w in ways), key=lambda m: m[0])
                if closed or FOLD_GAIN * least < mismatch:
                    result[index] = doubled
        result[index] = replace(result[index], closed=closed)
    return result
