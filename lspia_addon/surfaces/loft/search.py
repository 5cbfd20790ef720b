"""Finding the sections in which points lie, and judging whether they make one skin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Floats, Ints, Mask, diagonal, norm, spread, unit
from ...curves.paths import edge_paths
from ...geometry.clean import weld
from ...geometry.cloud import line_reach
from ...geometry.neighbours import tree_of
from ...steps import Steps
from ..heights.cliffs import at_steps
from .grouping import runs_of_rows, strands, table_rows
from .planes import Planes, common_normal, crossed, families, groups_of
from .section import SAME_PLACE, has_leap, in_order, is_smooth, section_through
from .skin import Skin, section_skin, table_skin
from .spikes import spikes_in
from .stacking import row_order, tip_beyond, turns_back

APART = 2.0  # sections this many of their own steps apart are more than a cloud can bridge
FEW_POINTS = 2000  # a cloud of fewer is lofted if its sections bend round, however close they are
BENT = 1.25  # a section's length over the distance between its ends
JUDGED = 5  # sections that stand for all, before the work on each begins
LONGEST_LINE = 3  # of its diagonal: a longer path through a group may be filling an area
EVEN_GAPS = 0.05  # planes whose gaps differ by less were laid out as a grid
MOST_PARTS = 2  # runs of rows for one section, such as its two sides
STEP_POINTS = 4000
FEWEST_AT_STEPS = 0.005  # of the points
MOST_SECTIONS = 2000
MOST_FAMILIES = 3  # of planes that are tried, those with the fewest first
MOST_FOLDS = 0.002  # the share of a skin's cells that turn against their neighbours
MOST_NOISE = 0.02  # of a section's length: more is a zigzag between two lines
MOST_LEAPS = 0.1  # the share of the sections that are two lines


@dataclass(frozen=True, eq=False)
class Loft:
    """A skin, and which points are `strays` that it leaves out."""

    skin: Skin
    strays: Mask


def _is_written(labels: Ints) -> bool:
    """Whether the rows come group by group, so that those are what their author meant."""
    return bool(np.count_nonzero(np.diff(labels[labels >= 0])) < MOST_PARTS * (labels.max() + 1))


@dataclass(frozen=True, eq=False)
class Search:
    """If a loft `is_asked`, sections count however close they stand."""

    points: Floats
    is_asked: bool
    mirror: int | None

    def _suits(self, groups: Sequence[Ints], is_table: bool) -> Steps[bool]:
        """Whether the groups are lines, and a cloud would not do as well."""
        ratios, rounds = [], []
        for index in np.unique(np.linspace(0, len(groups) - 2, JUDGED + 2)[1:-1].astype(int)):
            own, following = (self.points[group] for group in groups[index : index + 2])
            own = own[weld(own) == np.arange(len(own))]
            if len(own) < 3:
                continue
            steps = tree_of(own).query(own, 3)[0][:, 1:].mean(axis=1)
            if steps.sum() > LONGEST_LINE * diagonal(own) and not line_reach(own):
                return False
            step = np.median(steps)
            ratios.append(np.median(tree_of(following).query(own)[0]) / (step + TINY))
            rounds.append(groups[index])
        if not ratios or self.is_asked or is_table or np.median(ratios) >= APART:
            return bool(ratios)
        for group in rounds:
            members, closed = yield from in_order(self.points, group)
            chain = self.points[members]
            is_bent = norm(np.diff(chain, axis=0)).sum() > BENT * norm(chain[-1] - chain[0])
            if has_leap(chain) or not (closed or (is_bent and len(self.points) < FEW_POINTS)):
                return False
        return True

    def _with_tips(self, chains: list[Ints], singles: Ints) -> list[Ints]:
        for _ in range(2):
            chains = chains[::-1]
            last, before = (self.points[chain] for chain in chains[:-3:-1])
            tip = tip_beyond(last, before, self.points[singles]) if len(last) > 1 else None
            if tip is not None:
                chains, singles = [*chains, singles[[tip]]], np.delete(singles, tip)
        return chains

    def through(
        self, chains: list[Ints], closed: Sequence[bool], normal: Floats | None = None
    ) -> Steps[Loft | None]:
        """The loft through ordered chains that stand in a row, or None if it folds."""
        points = self.points
        lines = [(own, flag) for own, flag in zip(chains, closed, strict=True) if len(own) > 1]
        middles = np.array([points[chain].mean(axis=0) for chain in chains])
        if not lines or has_leap(middles) or turns_back([points[chain] for chain in chains]):
            return None
        is_closed, sections = 2 * sum(flag for _, flag in lines) >= len(lines), []
        spikes = spikes_in([points[chain] for chain in chains])
        for index, (chain, flag, own) in enumerate(zip(chains, closed, spikes, strict=True)):
            yield None
            # An open one among loops has a gap, or at an end may have no thickness.
            is_end = index in (0, len(chains) - 1)
            extents = np.linalg.svd(points[chain] - points[chain].mean(axis=0), compute_uv=False)
            is_flat = is_end and extents[-2:][0] < 0.1 * extents[0]
            flag = flag or (is_closed and not is_flat)
            sections.append(section_through(points, np.delete(chain, own), flag))
        spacing = None
        if normal is not None:
            heights = middles @ normal
            is_rising = (np.diff(heights) > SAME_PLACE).all()
            spacing = (heights - heights[0]) / np.ptp(heights) if is_rising else None
        skin = yield from section_skin(sections, is_closed, spacing, self.mirror)
        turns = skin.turns()
        is_ragged = skin.noise > MOST_NOISE * skin.lengths[0]
        if not len(turns) or np.mean(turns < 0) > MOST_FOLDS or is_ragged:
            return None
        strays = np.zeros(len(points), bool)
        strays[np.concatenate([chain[own] for chain, own in zip(chains, spikes, strict=True)])] = 1
        return Loft(skin, strays)

    def of_groups(
        self, labels: Ints, normal: Floats | None = None, is_table: bool = False
    ) -> Steps[Loft | None]:
        groups, points = groups_of(labels), self.points
        if not 2 <= len(groups) <= MOST_SECTIONS:
            return None
        if normal is None and not is_table:
            groups = [groups[index] for index in row_order([points[own] for own in groups])]
        if not (yield from self._suits(groups, is_table)):
            return None
        chains, closed, leaps = list(groups), {}, 0
        # In no pattern, so that a few sections show whether the rest are worth the work.
        for done, index in enumerate(np.random.default_rng(0).permutation(len(groups))):
            yield None
            chains[index], is_closed = yield from in_order(points, groups[index])
            closed[chains[index][0]] = is_closed
            leaps += len(chains[index]) > 1 and has_leap(points[chains[index]])
            if leaps > min(MOST_LEAPS * len(groups), 2 + 2 * MOST_LEAPS * done):
                return None
        chains = self._with_tips(chains, np.flatnonzero(labels < 0))
        loft = yield from self.through(chains, [closed.get(c[0], False) for c in chains], normal)
        if loft is None:
            return None
        singles = labels < 0
        singles[loft.skin.members] = False
        return replace(loft, strays=loft.strays | singles)

    def _runs_on(self, planes: Planes, across: Planes) -> bool:
        """Whether a row's points follow each other in the order of the planes `across` it.

        Any direction gives planes through an extruded ring, and those zigzag from side to side.
        """
        row, gaps = max(planes.groups, key=len), np.diff(across.heights)
        chain = self.points[row[np.argsort(across.levels[row])]]
        return bool(np.ptp(gaps) < EVEN_GAPS * gaps.mean()) or is_smooth(chain, len(chain) // 8)

    def _is_cloud(self, first: Planes, second: Planes, filled: float) -> Steps[bool]:
        """An even grid of heights is better fitted as a cloud if it is ragged, or has steps."""
        gaps = [np.median(np.diff(planes.heights)) for planes in (first, second)]
        if max(gaps) >= APART * min(gaps) or filled < 1:
            return bool(max(gaps) < APART * min(gaps))
        up = unit(np.cross(first.normal, second.normal))
        own = self.points @ np.array([first.normal, np.cross(up, first.normal), up]).T
        is_step = yield from at_steps(own, own[spread(len(own), STEP_POINTS)])
        return bool(is_step.mean() > FEWEST_AT_STEPS)

    def of_table(self, first: Planes, second: Planes) -> Loft:
        """Through a full table of heights. Its longer rows are the sections."""
        first, second = sorted((first, second), key=lambda planes: -len(planes.heights))
        strays = (first.levels < 0) | (second.levels < 0)
        index = np.empty((len(first.heights), len(second.heights)), np.intp)
        index[first.levels[~strays], second.levels[~strays]] = np.flatnonzero(~strays)
        points = self.points.copy()
        for row, own in zip(index.T, spikes_in(list(points[index.T])), strict=True):
            points[row[own]] = (points[row[own - 1]] + points[row[own + 1]]) / 2
            strays[row[own]] = True
        skin = table_skin(points, index, (first.spacing, second.spacing))
        kept = ~strays[skin.members]
        return Loft(replace(skin, members=skin.members[kept], params=skin.params[kept]), strays)

    def of_edges(self, edges: Ints) -> Steps[Loft | None]:
        paths = edge_paths(self.points, edges, None)
        if not 2 <= len(paths) <= MOST_SECTIONS:
            return None
        chains = []
        for path in paths:
            fresh = norm(np.diff(self.points[path.members], axis=0)) > SAME_PLACE
            chain = path.members[np.append(True, fresh)]
            returns = (
                len(chain) > 1 and norm(np.subtract(*self.points[chain[[0, -1]]])) <= SAME_PLACE
            )
            chains.append(chain[: len(chain) - returns])
        closed = {chain[0]: path.closed for chain, path in zip(chains, paths, strict=True)}
        chains = [chains[index] for index in row_order([self.points[own] for own in chains])]
        singles = np.setdiff1d(np.arange(len(self.points)), edges)
        chains = self._with_tips(chains, singles)
        loft = yield from self.through(chains, [closed.get(own[0], False) for own in chains])
        if loft:
            loft.strays[np.setdiff1d(singles, loft.skin.members)] = True
        return loft

    def of_points(self) -> Steps[Loft | None]:
        points, apart = self.points, list[Ints]()
        if line_reach(points):
            apart = yield from strands(points)
        found = families(points, [common_normal(points, labels) for labels in apart[:1]])
        yield None
        pair = crossed(found)
        pair = (
            pair if pair and all(self._runs_on(*own) for own in (pair[:2], pair[1::-1])) else None
        )
        if pair and not self.is_asked and (yield from self._is_cloud(*pair)):
            return None
        if pair and pair[2] == 1:
            return self.of_table(*pair[:2])
        rows = table_rows(points)
        choices = [(own.levels, own.normal) for own in found] + [(own, None) for own in apart]
        written = [own for own in choices if _is_written(own[0])][:1]
        for labels, normal in written + ([] if rows is None else [(rows, None)]):
            is_table = rows is not None and np.ptp(np.bincount(labels[labels >= 0])) == 0
            if loft := (yield from self.of_groups(labels, normal, is_table)):
                return loft
        lofts = []
        for planes in sorted(found, key=lambda planes: len(planes.heights))[:MOST_FAMILIES]:
            lofts.append((yield from self.of_groups(planes.levels, planes.normal)))
        if any(lofts):
            return min(filter(None, lofts), key=lambda loft: -loft.skin.turns().mean())
        for labels in (runs_of_rows(points), *apart):
            if labels is not None and (loft := (yield from self.of_groups(labels))):
                return loft
        return None


def find_loft(
    points: Floats, edges: Ints | None, is_asked: bool, mirror: int | None
) -> Steps[Loft | None]:
    """The loft through chains of edges, or else through the sections that the points lie in.

    The points are in their frame, and `mirror` is the axis across which they are symmetric.
    """
    search = Search(points, is_asked, mirror)
    if edges is not None and len(edges) and np.bincount(edges.ravel()).max() <= 2:
        loft = yield from search.of_edges(edges)
        if loft or is_asked:
            return loft
    return (yield from search.of_points()) if len(points) >= 6 else None
