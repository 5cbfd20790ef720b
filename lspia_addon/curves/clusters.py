"""The curves among points in no order, and the strays that belong to none."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, chunks, dot, norm, spread, unit
from ..geometry.clean import distinct
from ..geometry.mesh import components
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .ordering import MOST_POINTS, traced_guide
from .polylines import SAME_PLACE, feet_on
from .spikes import FEWEST
from .strands import chained

LINKS = 6  # each point's nearest: curves more than three steps apart share none
ALONE = 3.0  # a point whose neighbours are this many times farther than theirs, or than most, are
CHAIN = 5  # a point and its nearest: if these lie in line, it is on a sparse stretch
THIN = 0.15  # their breadth over their length
UNEVEN = 0.7  # of their length: with a longer step, it is a stray and the clump that is nearest
CRUMB = 0.03  # a cluster with a smaller share of the largest one's points, and of its size
MOST_CLUSTERS = 200  # more are the texture of noise, or of a surface
SCATTER = 10.0  # median distances from a guide: about seven standard deviations of normal noise
CHORD = 0.5  # of a guide's step: the curve may lie this far from it
ONWARD = 4.0  # steps for which an open curve may run on beyond its guide
AHEAD = 0.8  # the cosine within which it does
BELONGING = 0.2  # a cluster with a smaller share of its points off another's guide is part of that
MOST_HOSTS = 10  # the largest clusters, which are tried for that
CHUNK = 8192  # points a step: about ten milliseconds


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
    return [group for group, crumb in zip(groups, is_crumb, strict=True) if not crumb]


@dataclass(frozen=True, eq=False)
class Guide:
    """An open `line` along some points, and their median distance from it."""

    line: Floats
    is_loop: bool
    scatter: float

    def place(self, points: Floats) -> tuple[Floats, Floats, Mask]:
        """Each point's place along it in steps, its distance, and whether that is too far."""
        line = np.vstack([self.line, self.line[:1]]) if self.is_loop else self.line
        lengths = norm(np.diff(line, axis=0))
        segments, shares, distances = feet_on(line, points)
        inside, room = shares.clip(0, 1), CHORD * lengths[segments]
        is_before, is_after = (segments == 0) & (shares < 0), segments + shares > len(lengths)
        for way, beyond in () if self.is_loop else ((1, is_before), (-1, is_after)):
            end, inner = line[::way][:2]
            inside[beyond] = shares[beyond]
            is_ahead = dot(unit(points[beyond] - end), unit(end - inner)) > AHEAD
            room[beyond] += is_ahead * ONWARD * lengths[::way][:LINKS].max()
        is_far = distances > np.maximum(room, SCATTER * self.scatter) + SAME_PLACE
        return segments + inside, distances, is_far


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


def _placed(guides: list[Guide], points: Floats) -> Steps[tuple[Ints, Floats, Mask]]:
    """Each point's nearest guide, its place along that, and whether it is too far to belong."""
    owners, places = np.zeros(len(points), int), np.zeros(len(points))
    least, is_far = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for index, guide in enumerate(guides):
        for part in chunks(len(points), CHUNK):
            yield None
            along, distances, far = guide.place(points[part])
            nearer = np.flatnonzero(distances < least[part])
            rows = nearer + part.start
            owners[rows], places[rows] = index, along[nearer]
            least[rows], is_far[rows] = distances[nearer], far[nearer]
    return owners, places, is_far


def found_strands(points: Floats, keep_all: bool) -> Steps[list[Strand]]:
    """The curves of points in no order. Strays are in none of them, unless `keep_all`."""
    some = np.unique(points[spread(len(points), MOST_POINTS)], axis=0)
    if len(distinct(some)) < 3:
        return [Strand(np.argsort(norm(points - some[0]), kind="stable"), False)]
    suspects = _suspects(some)
    guides = yield from _guides(some[~suspects])
    if suspects.any():  # those that lie on a curve after all have a say in its guide
        is_far = (yield from _placed(guides, some))[2]
        if (suspects & ~is_far).any():
            guides = yield from _guides(some[~is_far])
    owners, places, is_far = yield from _placed(guides, points)
    order = np.argsort(places, kind="stable")
    order = order if keep_all else order[~is_far[order]]
    strands = [Strand(order[owners[order] == k], own.is_loop) for k, own in enumerate(guides)]
    return [
        own for own in strands if len(own.members) and np.ptp(points[own.members], axis=0).any()
    ]
