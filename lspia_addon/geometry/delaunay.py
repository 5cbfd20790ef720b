"""Delaunay triangles in the plane that keep given segments as edges (Anglada 1997)."""

import numpy as np
from scipy.spatial import Delaunay

from ..arrays import Floats, Ints, bounds

FAR = 10  # the outer corners lie this many sizes away, so that no given point is on the hull


class Crossing(Exception):
    """Segments cross, or a point lies on one. `nodes` are the points concerned."""

    def __init__(self, *nodes: int) -> None:
        super().__init__(*nodes)
        self.nodes = nodes


class _Triangles:
    """`apex[a, b]` is the third corner of the anticlockwise triangle that has the side a, b."""

    def __init__(self, points: Floats, triangles: Ints, segments: Ints) -> None:
        self.points = [complex(x, y) for x, y in points.tolist()]
        self.apex: dict[tuple[int, int], int] = {}
        self.around: list[set[int]] = [set() for _ in self.points]
        self.fixed = {(a, b) for a, b in segments.tolist()}
        for triangle in triangles.tolist():
            self._add(*triangle)

    def _add(self, a: int, b: int, c: int) -> None:
        for tail, head, apex in ((a, b, c), (b, c, a), (c, a, b)):
            self.apex[tail, head] = apex
            self.around[tail].add(head)

    def _remove(self, a: int, b: int) -> None:
        c = self.apex[a, b]
        for tail, head in ((a, b), (b, c), (c, a)):
            del self.apex[tail, head]
            self.around[tail].discard(head)

    def _side(self, a: int, b: int, c: int) -> float:
        points = self.points
        return ((points[b] - points[a]).conjugate() * (points[c] - points[a])).imag

    def _fill(self, a: int, b: int, chain: list[int]) -> None:
        """The cavity left of a, b, whose other corners run from a to b."""
        waiting, points = [(a, b, chain)], self.points
        while waiting:
            a, b, chain = waiting.pop()
            if chain:
                turns = [
                    (points[a] - points[c]).conjugate() * (points[b] - points[c]) for c in chain
                ]
                cotangents = [turn.real / max(turn.imag, 1e-300) for turn in turns]
                k = cotangents.index(min(cotangents))
                self._add(a, b, chain[k])
                waiting += [(a, chain[k], chain[:k]), (chain[k], b, chain[k + 1 :])]

    def insert(self, a: int, b: int) -> None:
        if (a, b) in self.apex:
            return
        for right in self.around[a]:
            left = self.apex[a, right]
            if self._side(a, b, right) < 0 < self._side(a, b, left):
                break
        else:
            raise Crossing(a, b)
        lefts, rights = [left], [right]
        self._remove(a, right)
        while True:
            if (left, right) in self.fixed or (right, left) in self.fixed:
                raise Crossing(a, b, left, right)
            if (left, right) not in self.apex:
                raise Crossing(a, b)
            beyond = self.apex[left, right]
            self._remove(left, right)
            if beyond == b:
                break
            if self._side(a, b, beyond) > 0:
                lefts.append(left := beyond)
            else:
                rights.append(right := beyond)
        self._fill(a, b, lefts)
        self._fill(b, a, rights[::-1])

    def listed(self) -> Ints:
        return np.array([(a, b, c) for (a, b), c in self.apex.items() if a < b and a < c])


def constrained_triangles(points: Floats, segments: Ints) -> Ints:
    """Anticlockwise triangles over (n, 2) points, with each of the (s, 2) segments as an edge.

    Points should be in general position. Raises `Crossing` where that cannot be done.
    """
    low, high = bounds(points)
    count, size = len(points), float((high - low).max()) or 1.0
    corners = FAR * np.array([[-1, -1], [1, -1.1], [1.2, 1], [-1, 1.3]])
    points = np.vstack([(points - (low + high) / 2) / size, corners])
    triangles = Delaunay(points).simplices.astype(np.int64)
    sides = triangles * len(points) + triangles[:, [1, 2, 0]]
    missing = segments[~np.isin(segments[:, 0] * len(points) + segments[:, 1], sides)]
    if len(missing):
        mended = _Triangles(points, triangles, segments)
        for a, b in missing.tolist():
            mended.insert(a, b)
        triangles = mended.listed()
    return triangles[triangles.max(axis=1) < count]
