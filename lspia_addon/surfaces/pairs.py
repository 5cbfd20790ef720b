"""The nearest pairs between a surface's places and a scan's points. Facing alike counts as near."""

import numpy as np

from ..arrays import Floats, Ints, norm
from ..fitting.target import Scatter
from ..geometry.neighbours import nearest, tree_of
from ..steps import Steps

# Of the reach. After a shorter move a pair is still within a cell, where its heights hold.
STALE = 0.25


class Pairs:
    """Each scan point's `place`, and each place's scan `point`, for a surface that moves.

    A unit change of normal counts as a distance of `reach`, which is about the places' spacing.
    A place's pairs are sought again only when it has moved far from where they were found.
    """

    def __init__(self, scatter: Scatter, reach: float, places: int) -> None:
        self.reach = reach
        self.tree = tree_of(np.hstack([scatter.points, reach * scatter.normals]))
        self.found_at = np.full((places, 6), np.inf)
        self.place: Ints = np.zeros(len(scatter.points), np.intp)
        self.point: Ints = np.zeros(places, np.intp)

    def drift(self, places: Floats) -> Floats:
        """How far each place has moved since its pairs were found."""
        return places - self.found_at[:, :3]

    def renew(self, places: Floats, normals: Floats) -> Steps[None]:
        now = np.hstack([places, self.reach * normals])
        if not (is_stale := norm(now - self.found_at) > STALE * self.reach).any():
            return
        self.found_at[is_stale], own, theirs = now[is_stale], tree_of(now), self.tree
        for partners, is_due, asking, tree in (
            (self.place, is_stale[self.place], theirs, own),
            (self.point, is_stale, own, theirs),
        ):
            due = asking.indices[is_due[asking.indices]]  # neighbours in turn are found faster
            partners[due] = yield from nearest(tree, asking.data.take(due, axis=0))
