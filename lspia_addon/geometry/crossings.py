"""Where a surface passes through itself, judged on small, nearly flat cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, chunks, dot, norm, unit
from ..steps import Steps
from .mesh import components
from .neighbours import nearest, tree_of

NEIGHBOURS = 12  # a cell's own sheet gives eight; a crossing sheet has some among the nearest
LEAST_ANGLE = np.sin(np.radians(12))  # sheets that meet at less only touch


@dataclass(frozen=True, eq=False)
class Cells:
    """(c, k) `corners` among `points`. The true surface is within `sags` of each flat cell."""

    points: Floats
    corners: Ints
    normals: Floats
    sags: Floats

    def _cross(self, first: Ints, second: Ints) -> Mask:
        shared = self.corners[first, :, None] == self.corners[second, None]
        meet, spans = ~shared.any(axis=(1, 2)), []
        along = unit(np.cross(self.normals[first], self.normals[second]))
        depth = (self.sags[first] + self.sags[second])[:, None]
        for own, other in ((first, second), (second, first)):
            places = self.points[self.corners[own]]
            middles = self.points[self.corners[other]].mean(axis=1, keepdims=True)
            heights = dot(places - middles, self.normals[other, None])
            meet &= (heights > depth).any(axis=1) & (heights < -depth).any(axis=1)
            # Where its edges pass through the other's plane, on the line that the planes share.
            onward, following = dot(places, along[:, None]), np.roll(heights, -1, axis=1)
            passes = heights * following < 0
            shares = heights / np.where(passes, heights - following, 1)
            onward += shares * (np.roll(onward, -1, axis=1) - onward)
            spans.append([np.where(passes, way * onward, -np.inf).max(axis=1) for way in (1, -1)])
        return meet & (spans[0][0] > -spans[1][1]) & (spans[1][0] > -spans[0][1])

    def crossings(self, count: int = NEIGHBOURS) -> Steps[Mask]:
        """Which cells pass through one of their `count` nearest."""
        middles, found = self.middles, np.zeros(len(self.corners), bool)
        if len(middles) < 3:
            return found
        near = yield from nearest(tree_of(middles), middles, min(count + 1, len(middles)))
        cosines = dot(self.normals[:, None], self.normals[near])
        first, rank = np.nonzero(cosines**2 < 1 - LEAST_ANGLE**2)
        second = near[first, rank]
        for part in chunks(len(first), 8192):
            yield None
            found[first[part][self._cross(first[part], second[part])]] = True
        return found

    @cached_property
    def middles(self) -> Floats:
        return self.points[self.corners].mean(axis=1)

    @property
    def size(self) -> float:
        """The diagonal of a large cell."""
        return float(np.quantile(norm(np.ptp(self.points[self.corners], axis=1)), 0.9))


def groups_within(points: Floats, reach: float) -> Ints:
    """A label for each point, shared by those that are linked within `reach`."""
    pairs = tree_of(points).query_pairs(reach, output_type="ndarray")
    return components(len(points), *pairs.T)
