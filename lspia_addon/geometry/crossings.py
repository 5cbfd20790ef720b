"""Where a surface passes through itself, judged on small, nearly flat cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, chunks, dot, norm, rows_at, unit
from ..steps import Steps
from .mesh import components
from .neighbours import Tree, nearest, tree_of

NEIGHBOURS = 12  # a cell's own sheet gives eight; a crossing sheet has some among the nearest
LEAST_ANGLE = np.sin(np.radians(12))  # sheets that meet at less only touch


@dataclass(frozen=True, eq=False)
class Cells:
    """(c, k) `corners` among `points`. The true surface is within `sags` of each flat cell."""

    points: Floats
    corners: Ints
    normals: Floats
    sags: Floats

    def _straddles(self, own: Ints, other: Ints) -> Mask:
        """Whether each of the cells has corners clearly on both sides of the other's plane."""
        normals, depth = rows_at(self.normals, other), self.sags[own] + self.sags[other]
        heights = np.einsum("ckm,km->cm", self.places.take(own, axis=2), normals.T)
        heights -= dot(rows_at(self.middles, other), normals)
        straddles: Mask = (heights.max(axis=0) > depth) & (heights.min(axis=0) < -depth)
        return straddles

    def _cross(self, first: Ints, second: Ints) -> Mask:
        """For cells that straddle each other's planes."""
        shared, spans = self.corners[first, :, None] == self.corners[second, None], []
        along = unit(np.cross(self.normals[first], self.normals[second]))
        for own, other in ((first, second), (second, first)):
            places = self.points[self.corners[own]]
            heights = dot(places - self.middles[other, None], self.normals[other, None])
            # Where its edges pass through the other's plane, on the line that the planes share.
            onward, following = dot(places, along[:, None]), np.roll(heights, -1, axis=1)
            passes = heights * following < 0
            shares = heights / np.where(passes, heights - following, 1)
            onward += shares * (np.roll(onward, -1, axis=1) - onward)
            spans.append([np.where(passes, way * onward, -np.inf).max(axis=1) for way in (1, -1)])
        overlap: Mask = (spans[0][0] > -spans[1][1]) & (spans[1][0] > -spans[0][1])
        return overlap & ~shared.any(axis=(1, 2))

    def near(self, chosen: Ints, count: int = NEIGHBOURS) -> Steps[Ints]:
        """Each chosen cell and its `count` nearest."""
        return nearest(self.tree, self.middles[chosen], min(count + 1, len(self.middles)))

    def crossings(self, count: int = NEIGHBOURS, among: Ints | None = None) -> Steps[Mask]:
        """Which cells, of all or `among` some, pass through one of their `count` nearest."""
        found = np.zeros(len(self.corners), bool)
        if len(found) < 3:
            return found
        among = np.arange(len(found)) if among is None else among
        near = yield from self.near(among, count)
        cosines = sum(own[among, None] * own[near] for own in self.normals.T)
        rows, ranks = np.nonzero(cosines**2 < 1 - LEAST_ANGLE**2)
        for part in chunks(len(rows), 16_384):
            yield None
            pairs = np.array([among[rows[part]], near[rows[part], ranks[part]]])
            pairs = pairs[:, self._straddles(*pairs)]
            pairs = pairs[:, self._straddles(*pairs[::-1])]
            found[pairs[0, self._cross(*pairs)]] = True
        return found

    @cached_property
    def places(self) -> Floats:
        """(corner, coordinate, cell)."""
        return np.array([self.points.T.take(corner, axis=1) for corner in self.corners.T])

    @cached_property
    def tree(self) -> Tree:
        return tree_of(self.middles)

    @cached_property
    def middles(self) -> Floats:
        middles: Floats = self.places.mean(axis=0).T
        return middles

    @cached_property
    def size(self) -> float:
        """The diagonal of a large cell."""
        return float(np.quantile(norm(np.ptp(self.places, axis=0).T), 0.9))


def groups_within(points: Floats, reach: float) -> Ints:
    """A label for each point, shared by those that are linked within `reach`."""
    pairs = tree_of(points).query_pairs(reach, output_type="ndarray")
    return components(len(points), *pairs.T)
