"""The paths that curves follow: from edge chains, or found among loose points."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from ..arrays import Floats, Ints, Mask, dot, mean_by, norm, unit
from ..errors import FitError
from ..geometry.mesh import components, edge_keys
from ..geometry.neighbours import tree_of
from .polylines import SAME_PLACE, angles, arc_shares, crossings, is_fresh, length_of

# A longer chain is averaged down: over two for each span of the finest curve.
MOST_GUIDE_POINTS = 20_000
CLOSING_GAP = 1.5  # ends closer than this many of the longest steps are joined
RANDOM = 4.0  # points whose longest steps are this many median ones fell at random
RANDOM_GAP = 2.5  # and their last gap may be this many of those
ENDS_SHARE = 40  # one step in so many belongs to an end
SPARSE_GUIDE = 1000  # a guide with fewer points is rounded, as its chords would show in the curve
ARC_STEPS = 6  # pieces into which each chord of such a guide is rounded
SMOOTH_COSINE = 0.6  # a turn of more than about 53 degrees is not rounded
GAP = 5  # among loose points, a step of this many usual ones is a hole
RISER = np.radians(70)  # a long step that turns off by more is a side of the shape, and no hole
TANGENT = np.radians(6)  # and so is one that both its neighbours run straight into
ASKEW = 0.382  # of a step; near no simple fraction
HANDFUL = 15  # so few points were placed one by one: they show no noise, and no usual step
CLOSING_TURN = 1.25  # times their sharpest turn: a handful is not closed by a sharper one


@dataclass(frozen=True, eq=False)
class Path:
    """A polyline `guide`, whose last point repeats its first if it is `closed`.

    The input points `members` lie along it, each at a share `positions` of its length.
    """

    guide: Floats
    closed: bool
    members: Ints
    positions: Floats
    is_ordered: bool = True  # whether the positions are certain
    has_edges: bool = False  # its long steps are then real, and not gaps in the data
    paused: Ints = field(default_factory=lambda: np.empty(0, int))  # members that stand still

    @cached_property
    def arc(self) -> Floats:
        """Each guide point's share of the length."""
        return arc_shares(self.guide)

    @cached_property
    def crosses_itself(self) -> bool:
        return bool(len(crossings(self.trace(5000))))

    @property
    def length(self) -> float:
        return length_of(self.guide)

    def at(self, positions: Floats) -> Floats:
        positions = positions % 1 if self.closed else positions
        return np.column_stack([np.interp(positions, self.arc, column) for column in self.guide.T])

    def trace(self, count: int) -> Floats:
        """Even places from end to end. None falls just on a symmetric path's crossing."""
        inner = (np.arange(count) + ASKEW) / count
        return self.at(np.append(inner, inner[0]) if self.closed else np.hstack([0, inner, 1]))

    def turns(self, positions: Floats, window: float | Floats) -> Floats:
        """The angle between the chords that reach `window` before and after each position."""
        before, here, after = (self.at(positions + shift) for shift in (-window, 0, window))
        return angles(here - before, after - here)

    def corners(self, angle: float) -> Floats:
        """The positions at which the path turns by more than `angle`, at the scale of its steps."""
        window = min(1.5 * float(np.median(np.diff(self.arc))), 0.01)
        window = max(window, 0.002)
        candidates = self.arc[:-1] if self.closed else self.arc[1:-1]
        turns, found = self.turns(candidates, window), []
        while len(turns) and turns.max() > angle:
            found.append(candidates[turns.argmax()])
            turns[np.abs((candidates - found[-1] + 0.5) % 1 - 0.5) <= window] = 0
        return np.sort(found)

    def rounded(self, corners: Floats) -> tuple["Path", Floats]:
        """With arcs in place of the chords between sparse points, and the corners' new positions.

        Corners and sharp turns stay as they are, and so does a long step between short ones.
        """
        if not 3 < len(self.guide) < SPARSE_GUIDE:
            return self, corners
        steps = np.diff(self.guide, axis=0)
        before, lengths = np.roll(steps, 1, axis=0), norm(steps)[:, None]
        smooth = (dot(unit(before), unit(steps)) > SMOOTH_COSINE) & ~np.isin(self.arc[:-1], corners)
        smooth[0] &= self.closed
        tangents = unit(before + steps)
        leaving = np.where(smooth[:, None], tangents * lengths, steps) - steps
        arriving = (
            np.where(np.roll(smooth, -1)[:, None], np.roll(tangents, -1, axis=0) * lengths, steps)
            - steps
        )
        t = np.arange(ARC_STEPS)[:, None, None] / ARC_STEPS
        arcs = self.guide[:-1] + t * steps + t * (1 - t) * ((1 - t) * leaving - t * arriving)
        guide = np.vstack([arcs.swapaxes(0, 1).reshape(-1, 3), self.guide[-1:]])
        positions, corners = (
            np.interp(p, self.arc, arc_shares(guide)[::ARC_STEPS])
            for p in (self.positions, corners)
        )
        return replace(self, guide=guide, positions=positions), corners

    def without(self, dropped: Mask, points: Floats) -> "Path":
        order = np.argsort(self.positions, kind="stable")
        members = self.members[order[~dropped[order]]]
        if len(members) < 2 or np.ptp(points[members], axis=0).max() <= SAME_PLACE:
            raise FitError(
                "A curve has fewer than two points with any weight; give weight to more."
            )
        return replace(ordered_path(points, members, self.closed), has_edges=False)

    @cached_property
    def _gaps(self) -> tuple[Floats, Mask]:
        """The positions of the data, and whether a hole follows each."""
        known = np.unique(np.concatenate([[0], self.positions, [1]]))
        steps = np.diff(known)
        usual = float(np.quantile(steps, 0.9))
        is_gap = steps > max(GAP * usual, 0.02)
        starts, ends, reach = known[:-1][is_gap], known[1:][is_gap], steps[is_gap] / GAP
        turns = np.maximum(self.turns(starts, reach), self.turns(ends, reach))
        kinks = np.maximum(self.turns(starts, usual), self.turns(ends, usual))
        is_gap[is_gap] = (turns < RISER) & (kinks > TANGENT)
        return known, is_gap & (not self.has_edges)

    def in_gap(self, positions: Floats) -> Mask:
        """Whether positions lie where data is missing, so that the guide is only a chord."""
        known, is_gap = self._gaps
        inside: Mask = is_gap[(np.searchsorted(known, positions) - 1).clip(0)]
        return inside

    def mapped(self, matrix: Floats) -> "Path":
        guide = self.guide @ matrix
        return replace(
            self, guide=guide, positions=np.interp(self.positions, self.arc, arc_shares(guide))
        )

    def starting_at(self, position: float) -> "Path":
        """A closed path that starts at one of its guide points."""
        ring = np.roll(self.guide[:-1], -int(np.abs(self.arc - position).argmin()), axis=0)
        return replace(
            self, guide=np.vstack([ring, ring[:1]]), positions=(self.positions - position) % 1
        )


def looks_closed(polyline: Floats, widest: float = CLOSING_GAP) -> bool:
    """Whether the gap between the ends is one more step.

    Ends that meet head on, as at a wing's blunt edge, stay open.
    """
    steps = np.diff(polyline, axis=0)
    steps, gap = steps[norm(steps) > SAME_PLACE], float(norm(polyline[0] - polyline[-1]))
    if len(steps) < 3:
        return False
    usual = np.quantile(norm(steps), 0.99, method="higher")
    if len(steps) >= HANDFUL and usual > RANDOM * np.median(norm(steps)):
        widest = max(widest, RANDOM_GAP)
    last = 1 + len(steps) // ENDS_SHARE  # the steps that give an end's way, in spite of noise
    onward = dot(unit(steps[:last].sum(axis=0)), unit(steps[-last:].sum(axis=0))) > -0.8
    if len(steps) < HANDFUL:
        closing = angles(steps[[0, -1]], polyline[0] - polyline[-1]).max()
        onward &= closing <= CLOSING_TURN * angles(steps[:-1], steps[1:]).max()
    return bool(
        gap <= SAME_PLACE or (gap < widest * usual and gap < 0.35 * norm(steps).sum() and onward)
    )


def ordered_path(points: Floats, members: Ints, closed: bool) -> Path:
    """The path through points that are in order. Repeated points are welcome."""
    chain = points[np.append(members, members[0]) if closed else members]
    fresh = is_fresh(chain)
    index = np.cumsum(fresh) - 1
    if index[-1] < MOST_GUIDE_POINTS:
        guide = chain[fresh]
        return Path(guide, closed, members, arc_shares(guide)[index[: len(members)]])
    place = index * (MOST_GUIDE_POINTS / (index[-1] + 1))
    guide = np.vstack([chain[0], mean_by(place.astype(int), chain, MOST_GUIDE_POINTS), chain[-1]])
    knots = np.concatenate(
        [[0], np.arange(MOST_GUIDE_POINTS) + 0.5, place[-1:].clip(MOST_GUIDE_POINTS - 0.49)]
    )
    return Path(guide, closed, members, np.interp(place[: len(members)], knots, arc_shares(guide)))


def path_along(guide: Floats, closed: bool, points: Floats, members: Ints) -> Path:
    """The path for loose points near a polyline."""
    path = Path(np.vstack([guide, guide[:1]]) if closed else guide, closed, members, np.empty(0))
    dense = np.linspace(0, 1, 20 * len(guide) + 1)
    return Path(
        path.guide, closed, members, dense[tree_of(path.at(dense)).query(points[members])[1]], False
    )


def edge_paths(points: Floats, edges: Ints, closed: bool | None) -> list[Path]:
    """One path for each chain or loop of edges. Chains end where three or more edges meet."""
    edges = edges[edges[:, 0] != edges[:, 1]]
    edges = edges[
        np.sort(np.unique(edge_keys(edges[:, 0], edges[:, 1], len(points)), return_index=True)[1])
    ]
    ends = edges.ravel().copy()
    branching = np.flatnonzero(np.bincount(ends)[ends] > 2)
    source = np.append(np.arange(len(points)), ends[branching])
    ends[branching] = len(points) + np.arange(len(branching))
    count, valence = len(source), np.bincount(ends, minlength=len(source))
    chain = components(count, ends[::2], ends[1::2])
    used = np.flatnonzero(valence)
    used = used[np.argsort(valence[used], kind="stable")]  # so that a chain starts at an end
    starts = used[np.unique(chain[used], return_index=True)[1]]
    links = np.append(ends[::2], np.full(len(starts), count)), np.append(ends[1::2], starts)
    graph = sparse.csr_matrix((np.ones(len(links[0])), links), (count + 1, count + 1))
    order = depth_first_order(graph, count, directed=False, return_predecessors=False)[1:]
    paths = []
    for run in np.split(order, np.flatnonzero(np.diff(chain[order])) + 1):
        members = source[run]
        if len(run) and np.ptp(points[members], axis=0).max() > SAME_PLACE:
            meets = norm(points[members[0]] - points[members[-1]]) <= SAME_PLACE
            is_loop = bool(valence[run[0]] == 2 or meets) if closed is None else closed
            paths.append(replace(ordered_path(points, members, is_loop), has_edges=True))
    return paths
