"""Which place on a surface and which point of a scan belong together. Facing alike counts as near."""

import numpy as np

from ..arrays import Floats, Ints, norm
from ..fitting.target import Scatter
from ..geometry.neighbours import nearest_and_lead, tree_of
from ..steps import Steps

# Of a place's move: what a pair loses of its lead. Two is the worst case, of a move straight from
# one partner to the other; most of a move is across the surface, and changes no lead.
LEAD_LOSS = 1.4


class Pairs:
    """Each scan point's `place`, and each place's scan `point`, for a surface that moves.

    A unit change of normal counts as a distance of `reach`. A pair is sought again only when the
    place's moves have used up its lead over the next best.
    """

    def __init__(self, scatter: Scatter, reach: float, places: int) -> None:
        self.reach = reach
        self.theirs = np.hstack([scatter.points, reach * scatter.normals])
        self.tree, self.own = tree_of(self.theirs), np.zeros((places, 6))
        self.place: Ints = np.zeros(len(self.theirs), np.intp)
        self.point: Ints = np.zeros(places, np.intp)
        self.leads = np.zeros(len(self.place)), np.zeros(places)

    def renew(self, places: Floats, normals: Floats) -> Steps[None]:
        before, self.own = self.own, np.hstack([places, self.reach * normals])
        losses = LEAD_LOSS * norm(self.own - before)
        for partners, leads, loss, tree, asking in (
            (self.place, self.leads[0], losses[self.place], tree_of(self.own), self.theirs),
            (self.point, self.leads[1], losses, self.tree, self.own),
        ):
            leads -= loss
            due = np.flatnonzero(leads <= 0)
            partners[due], leads[due] = yield from nearest_and_lead(tree, asking.take(due, axis=0))
