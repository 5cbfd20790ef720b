"""The curves among points in no order, and the strays that belong to none."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, norm, spread
from ..geometry.clean import distinct
from ..geometry.mesh import components
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .guides import Guide, placed
from .ordering import MOST_POINTS, is_linear, traced_guide
from .spikes import FEWEST
from .strands import chained
from .untangling import untangled

LINKS = 6  # each point's nearest: curves more than three steps apart share none
ALONE = 3.0  # times its neighbours' reach, or most points': a point with a longer one is alone
CHAIN = 5  # a point and its nearest: if these lie in line, it is on a sparse stretch
THIN = 0.15  # their breadth over their length
UNEVEN = 0.7  # of their length: with a longer step, it is a stray and the clump that is nearest
CRUMB = 0.03  # a cluster with a smaller share of the largest one's points, and of its size
MOST_CLUSTERS = 200  # more are the texture of noise, or of a surface
BELONGING = 0.2  # a cluster with a smaller share of its points off another's guide is part of that
MOST_HOSTS = 10  # the largest clusters, which are tried for that


@dataclass(frozen=True, eq=False)
class Strand:
    """The points of one curve, in order. `closed` is None where the order is to tell."""

    members: Ints
    closed: bool | None = None


def _suspects(points: Floats) -> Mask:
    """Points that stand alone, and not in a row."""
    if len(points) < FEWEST:
        return np.zeros(len(points), bool)
    distances, found = tree_of(points).query(points, LINKS + 1)
    reach = distances[:, 3]
    usual = np.minimum(np.median(reach[found[:, 1:]], axis=1), np.quantile(reach, 0.75))
    alone = np.flatnonzero(reach > ALONE * usual)
    around = points[found[alone, :CHAIN]]
    around -= around.mean(axis=1, keepdims=True)
    _, extents, axes = np.linalg.svd(around, full_matrices=False)
    along = np.sort(dot(around, axes[:, :1]), axis=1)
    in_row = extents[:, 1] < THIN * extents[:, 0]
    in_row &= np.diff(along, axis=1).max(axis=1) < UNEVEN * np.ptp(along, axis=1)
    return np.isin(np.arange(len(points)), alone[~in_row])


def _clusters(points: Floats) -> list[Ints]:
    """The groups of points that near neighbours link, without the crumbs."""
    everything = [np.arange(len(points))]
    if len(points) <= 2 * LINKS:
        return everything
    found = tree_of(points).query(points, LINKS + 1)[1]
    labels = components(len(points), np.repeat(everything[0], LINKS + 1), found.ravel())
    if labels.max() >= MOST_CLUSTERS:
        return everything
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    counts = np.bincount(labels)
    sizes = np.array([norm(np.ptp(points[group], axis=0)) for group in groups])
    is_crumb = (counts < CRUMB * counts.max()) & (sizes < CRUMB * sizes.max())
    return [
        group
        for group, crumb in zip(groups, is_crumb, strict=True)
        if not crumb or (len(group) >= FEWEST and is_linear(points[group]))  # as a small hole is
    ]


def _guide(points: Floats) -> Steps[Guide]:
    line, is_loop = yield from traced_guide(points)
    return Guide(line, is_loop, float(np.median(Guide(line, is_loop, 0).place(points)[1])))


def _guides(points: Floats) -> Steps[list[Guide]]:
    """One for each curve. Clusters that are in line are one curve with gaps."""
    groups: list[Ints] = []
    pieces: list[Guide] = []
    for group in sorted(_clusters(points), key=len, reverse=True):
        # A cluster may lie in the gap over which a larger one closes, or be a knot in its noise.
        shares = [piece.place(points[group])[2].mean() for piece in pieces[:MOST_HOSTS]]
        if min(shares, default=1) < BELONGING:
            host = int(np.argmin(shares))
            groups[host] = np.append(groups[host], group)
            pieces[host] = yield from _guide(points[groups[host]])
        else:
            groups.append(group)
            pieces.append((yield from _guide(points[group])))
    if len(pieces) == 1:
        return pieces
    guides = []
    for chain in chained([own.line for own in pieces], [own.is_loop for own in pieces], False):
        whole = np.concatenate([groups[index] for index, _ in chain])
        guides.append((yield from _guide(points[whole])) if chain[1:] else pieces[chain[0][0]])
    return guides


def found_strands(points: Floats, keep_all: bool) -> Steps[tuple[list[Strand], Ints]]:
    """The curves of points in no order, and the points at which their order is in doubt.

    Strays are in none of the curves, unless `keep_all`.
    """
    some = np.unique(points[spread(len(points), MOST_POINTS)], axis=0)
    if len(distinct(some)) < 3:
        return [Strand(np.argsort(norm(points - some[0]), kind="stable"), False)], np.empty(0, int)
    suspects = _suspects(some)
    guides = yield from _guides(some[~suspects])
    if suspects.any():  # those that lie on a curve after all have a say in its guide
        is_far = (yield from placed(guides, some))[2]
        if (suspects & ~is_far).any():
            guides = yield from _guides(some[~is_far])
        some = some[~(suspects & is_far)]
    guides, doubts = yield from untangled(guides, some)
    owners, places, is_far = yield from placed(guides, points)
    order = np.argsort(places, kind="stable")
    order = order if keep_all else order[~is_far[order]]
    strands = [Strand(order[owners[order] == k], own.is_loop) for k, own in enumerate(guides)]
    strands = [
        own for own in strands if len(own.members) and np.ptp(points[own.members], axis=0).any()
    ]
    return strands, tree_of(points).query(doubts)[1] if len(doubts) else np.empty(0, int)
