"""A scan's slices, made one to a plane: they come in pieces, and with small loops beside them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints, norm
from ...curves.polylines import length_of
from .planes import common_normal, groups_of

SAME_LEVEL = 1e-3  # of the diagonal
MINOR = 0.5  # of the longest line in a plane: a longer second loop is a fork, and no bump
WIDEST_GAP = 0.25  # of its length: among loops, an end section with a wider gap only grazes
STRAIGHT = 0.975  # unless its ends are this far apart: a line is an edge in which a loft ends

Chain = tuple[Ints, bool]  # the points in order, and whether they close


def _length(points: Floats, chain: Chain) -> float:
    return length_of(points[chain[0]])


def _joined(points: Floats, pieces: Sequence[Ints]) -> Ints:
    """One line, grown from the first piece by whichever end of another is nearest."""
    line, rest = pieces[0], list(pieces[1:])
    while rest:
        ends = points[[[piece[0], piece[-1]] for piece in rest]]
        gaps = norm(ends[:, :, None] - points[line[[0, -1]]])
        index, theirs, ours = np.unravel_index(gaps.argmin(), gaps.shape)
        line = np.append(line if ours else line[::-1], rest.pop(index)[:: -1 if theirs else 1])
    return line


def _main(points: Floats, chains: Sequence[Chain]) -> Chain | None:
    """The one section for the chains in a plane, or None at a fork."""
    first, *others = sorted(chains, key=lambda chain: -_length(points, chain))
    loops = [chain for chain in others if chain[1] or first[1]]
    if any(_length(points, chain) > MINOR * _length(points, first) for chain in loops):
        return None
    if first[1]:
        return first
    return _joined(points, [first[0], *(own for own, closed in others if not closed)]), False


def _grazes(points: Floats, chain: Chain) -> bool:
    gap = float(norm(points[chain[0][0]] - points[chain[0][-1]]))
    return not chain[1] and WIDEST_GAP < gap / _length(points, chain) < STRAIGHT


def one_a_plane(points: Floats, chains: Sequence[Chain]) -> list[Chain] | None:
    """None if the slices fork. Chains that are no slices in parallel planes stay as they are."""
    labels = np.full(len(points), -1)
    for index, (members, _) in enumerate(chains):
        labels[members] = index
    heights = points @ common_normal(points, labels)
    levels = np.array([heights[members].mean() for members, _ in chains])
    thickness = np.median([np.ptp(heights[members]) for members, _ in chains])
    order = np.argsort(levels)
    planes = np.append(0, np.cumsum(np.diff(levels[order]) > SAME_LEVEL))
    if thickness > SAME_LEVEL or planes[-1] < 2:
        return list(chains)
    found = [_main(points, [chains[i] for i in order[group]]) for group in groups_of(planes)]
    kept = [chain for chain in found if chain]
    if len(kept) < len(found):
        return None
    for end in (0, -1):
        while 2 * sum(closed for _, closed in kept) > len(kept) > 2 and _grazes(points, kept[end]):
            kept.pop(end)
    return kept
