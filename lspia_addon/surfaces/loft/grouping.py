"""Sections that are told by the order of the rows, or by the gaps between them."""

import numpy as np
from scipy import ndimage

from ...arrays import TINY, Floats, Ints, mean_by, norm, spread
from ...geometry.cluster import grid_cells
from ...geometry.mesh import components
from ...geometry.neighbours import tree_of
from ...steps import Steps
from .planes import FEWEST_A_LEVEL, MOST_LONELY

APART = 2.0  # sections this many of their own steps apart are more than a cloud can bridge
ROW_BREAK = 1.5  # the turn from one row of a table to the next, over the usual turn in a row
JUMP = 2.5  # a step this many times as long as those round it ends a run
WIDER = 1.35  # from one reach to the next
MOST_PLATEAUS = 3


def table_rows(points: Floats) -> Ints | None:
    """Each point's row, if the points come in rows of one length."""
    count, best = len(points), (ROW_BREAK, 0)
    turns = norm(np.diff(points, 2, axis=0))
    total, small = turns.sum(), np.arange(1, int(count**0.5) + 1)
    small = small[count % small == 0]
    for length in np.union1d(small, count // small).tolist():
        if FEWEST_A_LEVEL <= length < count:
            breaks = turns[length - 2 :: length], turns[length - 1 :: length]
            inner = (total - np.sum(breaks)) / (len(turns) - np.size(breaks))
            best = max(best, (np.quantile(np.maximum(*breaks), 0.3) / (inner + 1e-12), length))
    return np.arange(count) // best[1] if best[1] else None


def _without_singles(labels: Ints) -> Ints | None:
    """With -1 for groups too small to be sections; None if those are many, or the others few."""
    is_section = np.bincount(labels) >= FEWEST_A_LEVEL
    singles = ~is_section[labels]
    if is_section.sum() < 2 or singles.sum() > MOST_LONELY * len(labels) + 2:
        return None
    return np.where(singles, -1, np.cumsum(is_section)[labels] - 1)


def runs_of_rows(points: Floats) -> Ints | None:
    """Each point's run, where the rows jump from the end of one line to the next."""
    steps = norm(np.diff(points, axis=0))
    jumps = steps > JUMP * ndimage.median_filter(steps, 5, mode="mirror") + TINY
    return _without_singles(np.append(0, np.cumsum(jumps)))


def _linked(points: Floats, reach: float) -> Ints:
    cells = np.unique(grid_cells(points, reach / 3), return_inverse=True)[1]
    means = mean_by(cells, points, cells.max() + 1)
    pairs = tree_of(means).query_pairs(reach, output_type="ndarray")
    return components(len(means), *pairs.T)[cells]


def strands(points: Floats) -> Steps[list[Ints]]:
    """Labels of groups that stay apart over a range of distances, the finest first."""
    gaps = tree_of(points).query(points[spread(len(points), 1000)], 3)[0][:, 2]
    reach, found, counts = max(float(np.quantile(gaps, 0.75)), 1e-4), list[Ints](), [0, 0]
    while reach < 1 and len(found) < MOST_PLATEAUS:
        yield None
        whole = _linked(points, reach)
        if np.bincount(whole).max() > 0.9 * len(points):
            break
        labels = _without_singles(whole)
        counts.append(0 if labels is None else labels.max() + 1)
        if labels is not None and counts[-1] == counts[-2] != counts[-3]:
            found.append(labels)
        reach *= WIDER
    return found
