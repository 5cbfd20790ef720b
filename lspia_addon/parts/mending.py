"""Changing the labels of triangles where their regions make no sound part.

Each place gets a stronger remedy each time that it fails. The last is a spline patch over it, which
can always meet its neighbours, since it is fitted to its own edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints
from ..geometry.mesh import Mesh, components
from ..steps import Steps
from .borders import Chain, borders_of
from .free_faces import halves, height_fields, links_within
from .freeform import Freeform
from .regions.flooding import SMALLEST_PIECE, VACANT, costs, drop_crumbs, flood
from .regions.segments import FREE, Segments, connected
from .scan import Scan
from .wireframe.shared import Fault

SMALL_REGION = 150  # triangles
LARGEST_WEB = 20  # triangles
NARROW = 1.8  # triangles for each edge of the border: a strip about two wide
LAST_RESORT = 5  # strikes
GIVEN_UP_COST = 0.7  # as much as a blunt edge's triangles cost


def _path_between(scan: Scan, ball: Ints, own: Ints, prices: Floats) -> Ints:
    """The cheapest triangles of the ball that join two pieces of `own`, unless too dear."""
    first, second, _ = links_within(scan, ball)
    is_own = np.isin(ball, own)
    inside = is_own[first] & is_own[second]
    pieces = components(len(ball), first[inside], second[inside])
    is_start = pieces == pieces[is_own.argmax()]
    graph = sparse.csr_matrix((0.05 + prices[second] ** 2, (first, second)), (len(ball),) * 2)
    far, before, _ = dijkstra(
        graph, indices=np.flatnonzero(is_start), return_predecessors=True, min_only=True
    )
    path = [int(np.where(is_own & ~is_start, far, np.inf).argmin())]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return ball[path if len(path) > 2 and prices[path].max() < 2 * GIVEN_UP_COST else []]


@dataclass(eq=False)
class Mender:
    scan: Scan
    segments: Segments

    @cached_property
    def strikes(self) -> Ints:
        """How often each triangle has been at a fault."""
        return np.zeros(len(self.segments.labels), int)

    def _is_spline(self, triangle: int) -> bool:
        label = self.segments.labels[triangle]
        return label == FREE or isinstance(self.segments.surfaces[label], Freeform)

    def _halve(self, members: Ints) -> Steps[None]:
        for half in halves(self.scan, members):
            for piece, surface in (yield from height_fields(self.scan, half)):
                self.segments.claim(piece, surface)

    def _cut_up(self, own: Ints, fault: Fault, strikes: int) -> Steps[None]:
        """A spline face that fails is halved. In the end its triangles are faces, which cannot."""
        if strikes < (2 if self.scan.is_export else LAST_RESORT) and len(own) > SMALLEST_PIECE:
            yield from self._halve(own)
            return
        near = (
            own
            if len(own) <= SMALLEST_PIECE
            else np.intersect1d(own, self.scan.round(fault.vertices))
        )
        self.segments.labels[own] = FREE
        yield from self._facet(near)

    def _facet(self, triangles: Ints) -> Steps[None]:
        for triangle in triangles:
            self.segments.claim(*(yield from height_fields(self.scan, triangle[None]))[0])

    def _flatten_web(self, near: Ints, regions: Ints) -> bool:
        """A coarse mesh may span a bay of a face's rim with steep triangles, which are its own."""
        scan, labels, exact = self.scan, self.segments.labels, self.segments.analytic()
        found = [np.flatnonzero(regions == region) for region in np.unique(regions[near])]
        web = min(found, key=lambda own: scan.mesh.areas[own].sum())
        if len(web) > LARGEST_WEB or 0 <= labels[web[0]] < self.segments.given:
            return False
        corners = scan.mesh.points[np.unique(scan.mesh.faces[web])]
        for label in np.setdiff1d(labels[scan.mesh.beyond[web]], labels[web]).tolist():
            is_curved = (
                label in exact and label >= self.segments.given and exact[label].kind != "plane"
            )
            if is_curved and np.abs(exact[label].measure(corners)[0]).max() < scan.gap / 10:
                labels[web] = label
                return True
        return False

    def unpinch(self) -> None:
        """A web can make a hole touch a rim. A CAD program may then take the hole for a face."""
        regions = connected(self.scan.mesh, self.segments.labels)
        borders = borders_of(self.scan.mesh, regions)
        for loop in (loop for own in borders.loops.values() for loop in own):
            starts = [
                borders.chains[chain].vertices[0 if forward else -1] for chain, forward in loop
            ]
            vertices, visits = np.unique(starts, return_counts=True)
            for vertex in vertices[visits > 1]:
                self._flatten_web(self.scan.round(vertex[None]), regions)

    def _mend_export(self, fault: Fault, regions: Ints, strikes: int) -> Steps[None]:
        """An export's vertices are right, so the fault lies with one of the faces there."""
        scan, labels = self.scan, self.segments.labels
        near = scan.round(fault.vertices)
        own = np.flatnonzero(regions == fault.region)
        if not strikes and self._flatten_web(near, regions):
            return
        if len(own) > 1 and self._is_spline(own[0]):
            yield from self._cut_up(own, fault, strikes)
            return
        exact = np.array([triangle for triangle in near if not self._is_spline(triangle)], int)
        offsets = self.segments.offsets(scan.mesh, exact, labels[exact])
        inexact = exact[offsets.max(axis=1) > 2 * scan.exactness]
        if len(inexact) and not strikes:
            labels[inexact] = FREE
        elif len(exact):
            sizes = np.bincount(regions, scan.mesh.areas)[regions[exact]]
            smallest = regions == regions[exact[sizes.argmin()]]
            labels[smallest if smallest.sum() < SMALL_REGION else exact] = FREE
        else:
            yield from self._facet(near)

    def _swap(self, fault: Fault, chain: Chain, regions: Ints) -> bool:
        """Let the regions at a chain's ends meet, in place of those at its sides."""
        near, labels = self.scan.round(fault.vertices), self.segments.labels
        beside = np.isin(regions[near], chain.regions)
        others = np.unique(labels[near[~beside]])
        if len(others) < 2:
            return False
        prices = [
            costs(self.scan, self.segments, near[beside], np.full(beside.sum(), own))
            for own in others
        ]
        labels[near[beside]] = others[np.argmin(prices, axis=0)]
        return True

    def _bridge(self, fault: Fault, regions: Ints) -> bool:
        """Join up a face that the scan has worn through, such as the land beside a hole."""
        scan, labels = self.scan, self.segments.labels
        for rings in (2, 4, 7):
            ball = scan.round(fault.vertices, rings)
            local = Mesh(scan.mesh.points, scan.mesh.faces[ball])
            first = np.unique(connected(local, labels[ball]), return_index=True)[1]
            found, counts = np.unique(labels[ball[first]], return_counts=True)
            for label in found[counts > 1]:
                own = ball[labels[ball] == label]
                if self._is_spline(own[0]):
                    continue
                path = _path_between(
                    scan, ball, own, costs(scan, self.segments, ball, np.full(len(ball), label))
                )
                if len(path):
                    labels[path] = label
                    return True
        return False

    def _slight(self, near: Ints, regions: Ints) -> list[Ints]:
        """The small or narrow regions there, the smallest first. None is the user's."""
        scan, found = self.scan, []
        for region in np.unique(regions[near]):
            own = np.flatnonzero(regions == region)
            border = np.count_nonzero(regions[scan.mesh.beyond[own]] != region)
            is_given = (self.segments.labels[own] < self.segments.given).any()
            if (len(own) < SMALL_REGION or len(own) < NARROW * border) and not is_given:
                found.append(own)
        return sorted(found, key=len)

    def _give_up(self, own: Ints) -> bool:
        """Share out a region, if its neighbours come close enough to it."""
        scan, labels = self.scan, self.segments.labels
        before = labels[own].copy()
        labels[own] = VACANT
        flood(scan, self.segments)
        prices = costs(scan, self.segments, own, labels[own])
        if np.quantile(prices, 0.9) < GIVEN_UP_COST and prices.max() < 1.6 * GIVEN_UP_COST:
            return True
        labels[own] = before
        return False

    def _patch(self, triangles: Ints, regions: Ints) -> None:
        """A spline face over the triangles. It takes in the small ones that it touches."""
        labels, sizes = self.segments.labels, np.bincount(regions)
        touched = np.unique(regions[self.scan.mesh.beyond[triangles]])
        labels[triangles] = FREE
        for region in touched[sizes[touched] < SMALL_REGION]:
            own = np.flatnonzero(regions == region)
            kept = own[labels[own] != FREE]
            if len(kept) < SMALLEST_PIECE or self._is_spline(kept[0]):
                labels[own] = FREE

    def _mend_scan(self, fault: Fault, regions: Ints, strikes: int) -> Steps[None]:
        near = self.scan.round(fault.vertices)
        if strikes < 2 and fault.reversed and self._swap(fault, fault.reversed, regions):
            return
        if not strikes and fault.region is None and self._bridge(fault, regions):
            return
        own = np.flatnonzero(regions == fault.region)
        slight = self._slight(near, regions)
        if len(own) and self._is_spline(own[0]):
            is_slight = any(other[0] == own[0] for other in slight)
            if (is_slight and strikes in (1, 3)) or (len(own) == 1 and strikes % 2):
                self._patch(self.scan.round(fault.vertices, 2), regions)  # it needs more room
                return
            if len(own) > 1:
                yield from self._cut_up(own, fault, strikes)
                return
        slight = [own for own in slight if not self._is_spline(own[0])]
        if strikes < 3 and any(map(self._give_up, slight)):
            return
        broken = [own for own in slight if regions[own[0]] == fault.region]
        if strikes and (broken or (slight and strikes > 1)):
            self._patch((broken or slight)[0], regions)
        else:
            patch = self.scan.round(
                fault.vertices, min(max(strikes, 1), 3) + (len(fault.vertices) < 4)
            )
            exact = np.array([own for own in patch if not self._is_spline(own)], int)
            if strikes < LAST_RESORT:
                self._patch(patch, regions)
            elif len(exact):  # what has been cut up stays so
                self.segments.labels[exact] = FREE
            else:
                yield from self._facet(near)

    def mend(self, faults: Sequence[Fault], regions: Ints) -> Steps[None]:
        labels = self.segments.labels
        before, struck = labels.copy(), self.strikes.copy()
        for fault in faults:
            yield None
            near = self.scan.round(fault.vertices)
            if (labels[near] != before[near]).any():
                continue
            strikes = int(np.median(struck[near]))
            around = self.scan.round(fault.vertices, 1 if self.scan.is_export else 4)
            self.strikes[around] = np.maximum(self.strikes[around], strikes + 1)
            remedy = self._mend_export if self.scan.is_export else self._mend_scan
            yield from remedy(fault, regions, strikes)
        if not self.scan.is_export:
            drop_crumbs(self.scan, self.segments)
