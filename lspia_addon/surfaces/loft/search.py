"""Finding the sections in which points lie, and judging whether they make one skin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Floats, Ints, diagonal, norm
from ...geometry.clean import distinct
from ...geometry.cloud import line_reach
from ...geometry.neighbours import tree_of
from ...steps import Steps
from .assembly import MOST_SECTIONS, Loft, through_chains, through_edges, with_tips
from .grouping import APART, runs_of_rows, strands, table_rows
from .planes import MOST_LONELY, common_normal, families, groups_of
from .section import has_leap, in_order
from .stacking import row_order
from .tables import is_cloud, table_among, through_table

FEW_POINTS = 2000  # a cloud of fewer is lofted if its sections bend round, however close they are
BENT = 1.25  # a section's length over the distance between its ends
JUDGED = 5  # sections that stand for all, before the work on each begins
TRIED = 6  # neighbouring sections that are skinned first, if there are many more
LONGEST_LINE = 3  # of its diagonal: a longer path through a group may be filling an area
MOST_PARTS = 2  # runs of rows for one section, such as its two sides
MOST_FAMILIES = 3  # of planes that are tried, those with the fewest first
MOST_LEAPS = 0.1  # the share of the sections that are two lines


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
            own = distinct(own)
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

    def _begins_well(self, groups: Sequence[Ints]) -> Steps[bool]:
        """Whether a few sections in the middle make a skin. A range scan's depths make none."""
        chains, closed = [], []
        for group in groups[len(groups) // 2 :][:TRIED]:
            members, is_closed = yield from in_order(self.points, group)
            chains.append(members)
            closed.append(is_closed)
        return bool((yield from through_chains(self.points, chains, closed, None)))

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
        if len(groups) > 4 * TRIED and not (yield from self._begins_well(groups)):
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
        chains = with_tips(points, chains, np.flatnonzero(labels < 0))
        loft = yield from through_chains(
            points, chains, [closed.get(c[0], False) for c in chains], self.mirror, normal
        )
        if loft is None:
            return None
        singles = labels < 0
        singles[loft.skin.members] = False
        return replace(loft, strays=loft.strays | singles)

    def of_points(self) -> Steps[Loft | None]:
        points, apart = self.points, list[Ints]()
        if line_reach(points):
            apart = yield from strands(points)
        found = families(points, [common_normal(points, labels) for labels in apart[:1]])
        yield None
        pair = table_among(points, found)
        if pair and not self.is_asked and (yield from is_cloud(points, *pair)):
            return None
        if pair and pair[2] == 1:
            return through_table(points, *pair[:2])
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
            return min(filter(None, lofts), key=lambda loft: -loft.skin.turns.mean())
        for runs in (runs_of_rows(points), *apart):
            if runs is not None and (loft := (yield from self.of_groups(runs))):
                return loft
        return None


def find_loft(
    points: Floats, edges: Ints | None, is_asked: bool, mirror: int | None
) -> Steps[Loft | None]:
    """The loft through chains of edges, or else through the sections that the points lie in.

    The points are in their frame, and `mirror` is the axis across which they are symmetric.
    """
    if edges is not None:
        uses = np.bincount(edges.ravel(), minlength=len(points))
        if uses.max() <= 2 and np.count_nonzero(uses == 0) <= MOST_LONELY * len(points) + 2:
            loft = yield from through_edges(points, edges, mirror, is_asked)
            if loft or is_asked:
                return loft
    return (yield from Search(points, is_asked, mirror).of_points()) if len(points) >= 6 else None
