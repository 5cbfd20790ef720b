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

    def _give_up_small(self, near: Ints, regions: Ints, largest: int) -> bool:
        """Share out the smallest region there, if its neighbours come close enough to it."""
        scan, labels = self.scan, self.segments.labels
        around = np.unique(regions[near])
        sizes = np.bincount(regions)[around]
        for region in around[np.argsort(sizes)][np.sort(sizes) <= largest]:
            own = np.flatnonzero(regions == region)
            before = labels[own].copy()
            if (before < self.segments.given).any():
                continue
            labels[own] = VACANT
            flood(scan, self.segments)
            if np.quantile(costs(scan, self.segments, own, labels[own]), 0.9) < GIVEN_UP_COST:
                return True
            labels[own] = before
        return False

    def _patch(self, fault: Fault, regions: Ints, rings: int) -> None:
        """A spline face over the place. It takes in the small ones that it touches."""
        patch, sizes = self.scan.round(fault.vertices, rings), np.bincount(regions)
        touched = np.unique(regions[self.scan.round(fault.vertices, rings + 1)])
        self.segments.labels[patch] = FREE
        for region in touched[sizes[touched] < SMALL_REGION]:
            own = np.flatnonzero(regions == region)
            if (
                self._is_spline(own[-1])
                or (self.segments.labels[own] != FREE).sum() < SMALLEST_PIECE
            ):
                self.segments.labels[own] = FREE

    def _mend_scan(self, fault: Fault, regions: Ints) -> None:
        near = self.scan.round(fault.vertices)
        strikes = int(self.strikes[near].min())
        self.strikes[self.scan.round(fault.vertices, 3)] = strikes + 1
        if strikes < 2 and fault.reversed and self._swap(fault, fault.reversed, regions):
            return
        if strikes < 3 and self._give_up_small(near, regions, SMALL_REGION):
            return
        self._patch(fault, regions, max(strikes, 1) + (len(fault.vertices) < 4))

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
                self._mend_scan(fault, regions)
        if not self.scan.is_export:
            drop_crumbs(self.scan, self.segments)
        return bool((labels != before).any()) or not self.scan.is_export
