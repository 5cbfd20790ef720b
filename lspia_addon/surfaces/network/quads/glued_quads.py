"""Quads that are known by how their sides are glued, and making a proper mesh of them.

A fold in the grid map leaves extra quads in pairs. A limb or a handle too thin for its quads
leaves two edges between the same vertices; it is cut there, and both stumps are closed.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ....arrays import Floats, Ints, Mask
from ....geometry.mesh import components
from ....steps import Steps

Sides = TypeVar("Sides", Ints, int)


def _turned(sides: Sides, times: int = 1) -> Sides:
    return sides - sides % 4 + (sides + times) % 4


@dataclass(eq=False)
class Quads:
    """Side 4 q + k of quad q has a twin, or -1, and the mark of the line that it lies on.

    Its tail is at the whole `corners` in the chart of the proxy's face `faces[q]`.
    """

    faces: Ints
    is_folded: Mask
    corners: Floats
    twins: Ints
    marks: Ints

    def tails(self) -> Ints:
        inner = np.flatnonzero(self.twins >= 0)
        return components(len(self.twins), self.twins[inner], _turned(inner))

    def _without(self, *gone: int) -> "Quads":
        kept = ~np.isin(np.arange(len(self.faces)), gone)
        sides = np.repeat(kept, 4)
        twins = np.where(self.twins >= 0, (np.cumsum(sides) - 1)[self.twins], -1)[sides]
        return Quads(
            self.faces[kept], self.is_folded[kept], self.corners[sides], twins, self.marks[sides]
        )

    def _join(self, first: int, second: int) -> None:
        """The quads beyond these two sides become neighbours."""
        ends, mark = self.twins[[first, second]], self.marks[[first, second]].max()
        for own, other in (ends, ends[::-1]):
            if own >= 0:
                self.twins[own], self.marks[own] = other, mark

    def _without_tight_vertex(self, side: int) -> "Quads":
        """The side's head is an inner vertex of only one or two quads."""
        twin = int(self.twins[side])
        if twin // 4 == side // 4:
            self._join(_turned(side, 2), _turned(side, 3))
        elif self.is_folded[side // 4] != self.is_folded[twin // 4]:
            self._join(_turned(side, 2), _turned(twin, 2))
            self._join(_turned(side, 3), _turned(twin, 1))
            return self._without(side // 4, twin // 4)
        else:  # the two become one
            self.corners[_turned(side)] = np.nan
            for own, taken in ((side, _turned(twin, 1)), (_turned(side), _turned(twin, 2))):
                self.twins[own], self.marks[own] = self.twins[taken], self.marks[taken]
                if self.twins[own] >= 0:
                    self.twins[self.twins[own]] = own
        return self._without(twin // 4)

    def _cut_at_loop(self, side: int) -> "Quads | None":
        """Cut a handle that is one edge round.

        Quads cannot close either stump. So a slit joins the two, and is glued up one edge off.
        """
        twins, other = self.twins, int(self.twins[side])
        twins[[side, other]] = -1
        tails, inner = self.tails(), np.flatnonzero(twins >= 0)
        heads = tails[_turned(inner)]
        by_ends = dict(
            zip(zip(tails[inner].tolist(), heads.tolist(), strict=True), inner, strict=True)
        )
        links = sparse.csr_matrix(
            (np.ones(len(inner)), (tails[inner], heads)), (tails.max() + 1,) * 2
        )
        before = breadth_first_order(links, tails[side])[1]
        slit, vertex = list[int](), tails[other]
        while before[vertex] >= 0:
            slit.insert(0, int(by_ends[before[vertex], vertex]))
            vertex = before[vertex]
        if vertex != tails[side]:
            return None
        rim = np.array([*slit, other, *twins[slit][::-1], side])
        twins[rim] = rim[::-1]
        return self

    def _after_one_repair(self) -> "Quads | None":
        twins, sides = self.twins, np.arange(len(self.twins))
        after = _turned(sides)
        is_tight = (twins >= 0) & ((twins == after) | (twins[after] == _turned(twins, 3)))
        if is_tight.any():
            return self._without_tight_vertex(int(is_tight.argmax()))
        tails = self.tails()
        heads = tails[after]
        if (is_pinched := tails == heads[after]).any():  # it closes up along its other diagonal
            side = int(is_pinched.argmax())
            self._join(side, _turned(side))
            self._join(_turned(side, 2), _turned(side, 3))
            return self._without(side // 4)
        inner = sides[(twins >= 0) & (tails < heads)]
        inner = inner[np.argsort((keys := tails * len(tails) + heads)[inner], kind="stable")]
        if (is_double := np.diff(keys[inner]) == 0).any():
            pair = inner[is_double.argmax() + np.arange(2)]
            twins[pair] = twins[pair[::-1]]
            twins[twins[pair]] = pair
            return self
        is_loop = (tails == heads) & (twins >= 0)
        return self._cut_at_loop(int(is_loop.argmax())) if is_loop.any() else None

    def mended(self) -> Steps["Quads"]:
        quads = self
        for _ in range(len(self.twins)):  # each repair takes away a quad or a double edge
            yield None
            if not len(quads.faces) or (better := quads._after_one_repair()) is None:
                break
            quads = better
        return quads
