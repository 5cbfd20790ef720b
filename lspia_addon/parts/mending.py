"""Changing the labels of triangles where their regions make no sound part.

Each place gets a stronger remedy each time that it fails. The last is a spline patch over it, which
can always meet its neighbours, since it is fitted to its own edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Ints
from ..steps import Steps
from .borders import Chain
from .free_faces import halves, height_fields
from .freeform import Freeform
from .regions.flooding import SMALLEST_PIECE, VACANT, costs, drop_crumbs, flood
from .regions.segments import FREE, Segments
from .scan import Scan
from .wireframe import Fault

SMALL_REGION = 150  # triangles
NARROW = 1.8  # triangles for each edge of the border: a strip about two wide
GIVEN_UP_COST = 0.7  # as much as a blunt edge's triangles cost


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

    def _mend_export(self, fault: Fault, regions: Ints) -> Steps[None]:
        """An export's vertices are right, so the fault lies with one of the faces there."""
        around = np.unique(regions[self.scan.round(fault.vertices)])
        members = {region: np.flatnonzero(regions == region) for region in around.tolist()}
        own = members.get(-1 if fault.region is None else fault.region)
        if own is not None and self._is_spline(own[0]) and len(own) > 1:
            yield from self._halve(own)
            return
        if own is not None and not self._is_spline(own[0]):
            near = np.intersect1d(own, self.scan.round(fault.vertices, 2))
            corners = self.scan.mesh.points[self.scan.mesh.faces[near].ravel()]
            distances = self.segments.surfaces[self.segments.labels[own[0]]].measure(corners)[0]
            inexact = near[np.abs(distances).reshape(-1, 3).max(axis=1) > 2 * self.scan.exactness]
            if len(inexact):
                self.segments.labels[inexact] = FREE
                return
        exact = [own for own in members.values() if not self._is_spline(own[0])]
        splines = [own for own in members.values() if self._is_spline(own[0]) and len(own) > 1]
        if splines and (fault.region is not None or not exact):
            yield from self._halve(max(splines, key=len))
        elif exact:
            self.segments.labels[min(exact, key=lambda own: self.scan.mesh.areas[own].sum())] = FREE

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

    def _slight(self, near: Ints, regions: Ints) -> list[Ints]:
        """The small or narrow regions at these triangles, the smallest first. None is the user's."""
        scan, found = self.scan, []
        for region in np.unique(regions[near]):
            own = np.flatnonzero(regions == region)
            border = np.count_nonzero(regions[scan.beyond[own]] != region)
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
        touched = np.unique(regions[self.scan.beyond[triangles]])
        labels[triangles] = FREE
        for region in touched[sizes[touched] < SMALL_REGION]:
            own = np.flatnonzero(regions == region)
            kept = own[labels[own] != FREE]
            if len(kept) < SMALLEST_PIECE or self._is_spline(kept[0]):
                labels[own] = FREE

    def _mend_scan(self, fault: Fault, regions: Ints) -> Steps[None]:
        near = self.scan.round(fault.vertices)
        strikes = int(np.median(self.strikes[near]))
        around = self.scan.round(fault.vertices, 4)
        self.strikes[around] = np.maximum(self.strikes[around], strikes + 1)
        if strikes < 2 and fault.reversed and self._swap(fault, fault.reversed, regions):
            return
        if fault.region is not None and strikes < 2:
            own = np.flatnonzero(regions == fault.region)
            if self._is_spline(own[0]) and len(own) > 2 * SMALLEST_PIECE:
                yield from self._halve(own)
                return
        slight = [own for own in self._slight(near, regions) if not self._is_spline(own[0])]
        if strikes < 3 and any(map(self._give_up, slight)):
            return
        broken = [own for own in slight if regions[own[0]] == fault.region]
        if strikes and (broken or (slight and strikes > 1)):
            self._patch((broken or slight)[0], regions)
        else:
            rings = max(strikes, 1) + (len(fault.vertices) < 4)
            self._patch(self.scan.round(fault.vertices, rings), regions)

    def mend(self, faults: Sequence[Fault], regions: Ints) -> Steps[bool]:
        """Whether anything has changed."""
        labels = self.segments.labels
        before = labels.copy()
        for fault in faults:
            yield None
            near = self.scan.round(fault.vertices)
            if (labels[near] != before[near]).any():
                continue
            if self.scan.is_export:
                yield from self._mend_export(fault, regions)
            else:
                yield from self._mend_scan(fault, regions)
        if not self.scan.is_export:
            drop_crumbs(self.scan, self.segments)
        return bool((labels != before).any()) or not self.scan.is_export
