"""The nearest pairs between a surface's places and a scan's points. Facing alike counts as near."""

import numpy as np

from ..arrays import Floats, Ints, norm
from ..fitting.target import Scatter
from ..geometry.neighbours import nearest_and_lead, tree_of
from ..steps import Steps

# Of a place's move: what a pair may lose of its lead, going straight from one partner to the other.
LEAD_LOSS = 2


class Pairs:
    """Each scan point's `place`, and each place's scan `point`, for a surface that moves.

    A unit change of normal counts as a distance of `reach`. A pair is sought again only when the
    place's moves have used up its lead over the next best.
    """

    def __init__(self, scatter: Scatter, reach: float, places: int) -> None:
        self.reach = reach
        self.tree = tree_of(np.hstack([scatter.points, reach * scatter.normals]))
        self.own = np.zeros((places, 6))
        self.place: Ints = np.zeros(len(scatter.points), np.intp)
        self.point: Ints = np.zeros(places, np.intp)
        self.leads = np.zeros(len(self.place)), np.zeros(places)

    def renew(self, places: Floats, normals: Floats) -> Steps[None]:
        before, self.own = self.own, np.hstack([places, self.reach * normals])
        losses = LEAD_LOSS * norm(self.own - before)
        own, theirs = tree_of(self.own), self.tree
        for partners, leads, loss, asking, tree in (
            (self.place, self.leads[0], losses[self.place], theirs, own),
            (self.point, self.leads[1], losses, own, theirs),
        ):
            leads -= loss
            due = asking.indices[leads[asking.indices] <= 0]  # neighbours in turn are found faster
            points = asking.data.take(due, axis=0)
            partners[due], leads[due] = yield from nearest_and_lead(tree, points)
