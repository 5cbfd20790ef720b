"""The user's corrections to a part's faces: regions of the scan, each to be one face of a kind.

A record's state holds them as "mends": a list of a kind, and a packed mask of the fitted triangles.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...errors import FitError
from ...geometry.neighbours import tree_of
from .. import meshes
from ..alignment import align
from ..carry_over.correspondence import Triangles
from ..placement import transformed
from ..record import MENDS, Record, packed_mask, unpacked_mask
from ..source import Source, read_source, scan_data
from .note import FACE, selected_faces
from .stored import check_part, read_regions

AUTO = "auto"
MOSTLY = 0.7  # of a mend's triangles: on a scan, those at its blunt rim may go to its neighbours


def _mends(record: Record, source: Source) -> list[tuple[Mask, str]]:
    mends = [(unpacked_mask(packed), kind) for kind, packed in record.state.get(MENDS, ())]
    if any(source.faces is None or len(mask) != len(source.faces) for mask, _ in mends):
        raise FitError(
            f"{record.source.name} has other faces than when its part was mended; undo that, or "
            "press Clear Mends."
        )
    return mends


def mended_regions(record: Record, source: Source) -> list[tuple[Ints, str]]:
    """As `fit_part` takes them."""
    return [(np.flatnonzero(mask), kind) for mask, kind in _mends(record, source)]


def unmet_mends(mends: list[tuple[Ints, str]], regions: Ints) -> list[str]:
    """Warnings for those that have not become one face each. `regions` are the fit's."""
    tallies = [np.bincount(regions[triangles]) for triangles, _ in mends]
    whole = [int(own.argmax()) for own in tallies if own.max() >= MOSTLY * own.sum()]
    warnings = []
    if len(whole) < len(mends):
        warnings.append(
            "A mended region did not become one face, as it is in separate pieces or no one "
            "surface follows it; undo that mend, or press Clear Mends."
        )
    if len(set(whole)) < len(whole):
        warnings.append("Two mended regions lie on the same surface, so they are one face.")
    return warnings


def _middles(mesh: Any, matrix: Floats) -> tuple[Floats, Ints]:
    """Of the mesh's triangles, and each one's polygon."""
    corners, polygon_of = meshes.triangle_corners(mesh)
    points = meshes.positions(mesh)[meshes.corner_values(mesh, ".corner_vert")[corners]]
    return transformed(matrix, points.mean(axis=1)), polygon_of


@dataclass(eq=False)
class Mending:
    """Changes the `record` of a part by the selection on `edited`: that part, or its scan."""

    main: Any
    record: Record
    edited: Any

    def __post_init__(self) -> None:
        scan = self.record.require_source()
        self.source = read_source(scan, self.record.selection, {})
        if self.source.faces is None:
            raise FitError(f"{scan.name} no longer has faces; undo that.")
        self.middles = self.source.points[self.source.faces].mean(axis=1)

    def _regions(self) -> Ints:
        if len(regions := read_regions(self.main)) != len(self.middles):
            raise FitError(f"{self.record.source.name} has changed since this fit; refit it first.")
        return regions

    def _on_scan(self) -> Mask:
        """The fit may have seen the scan through modifiers, or only a part of it."""
        with scan_data(self.edited, False) as mesh:
            middles, polygon_of = _middles(mesh, self.source.placement.from_object)
            selected = meshes.read(mesh.polygons, "select", bool)[polygon_of]
        if len(selected) == len(self.middles):
            return selected
        return selected[tree_of(middles).query(self.middles)[1]]

    def _under_part(self) -> Mask:
        """Those of the touched faces' triangles whose nearest polygon is selected."""
        regions, source = self._regions(), self.source
        rows = np.flatnonzero(np.isin(regions, self._touched()))
        to_fit = align(self.main, self.record, source.placement, source.points).to_fit(self.main)
        with scan_data(self.main, False) as mesh:
            triangles = Triangles(mesh, transformed(to_fit, meshes.positions(mesh)))
            selected = meshes.read(mesh.polygons, "select", bool)
            owners = meshes.read(mesh.attributes[FACE].data, "value", np.int32)
        chosen = np.isin(regions, np.setdiff1d(owners[selected], owners[~selected]))
        if len(rows := rows[~chosen[rows]]):
            chosen[rows] = selected[triangles.face_of[triangles.nearest(self.middles[rows])[0]]]
        return chosen

    def _touched(self) -> list[int]:
        if self.edited != self.main:
            return np.unique(self._regions()[self._on_scan()]).tolist()
        check_part(self.main)
        return selected_faces(self.main)

    def _add(self, regions: list[Mask], kind: str) -> None:
        if not (regions := [own for own in regions if own.any()]):
            raise FitError(
                "The selection covers none of the triangles that were fitted; select more, or "
                "select on the scan."
            )
        taken = np.any(regions, axis=0)
        mends = [(mask & ~taken, own) for mask, own in _mends(self.record, self.source)]
        mends += [(mask, kind) for mask in regions]
        self.record.state[MENDS] = [(own, packed_mask(mask)) for mask, own in mends if mask.any()]

    def merge(self) -> None:
        if len(faces := self._touched()) < 2:
            raise FitError("The selection lies on one face at most; select two or more to merge.")
        self._add([np.isin(self._regions(), faces)], AUTO)

    def split(self) -> None:
        chosen = self._under_part() if self.edited == self.main else self._on_scan()
        regions = self._regions()
        cut = np.intersect1d(regions[chosen], regions[~chosen])
        if chosen.any() and not len(cut):
            raise FitError(
                "The selection covers its faces whole, so there is nothing to split off; select "
                "only a piece of a face."
            )
        # What is left of each face is held too, or the new face would take it back.
        self._add([chosen, *((regions == face) & ~chosen for face in cut)], AUTO)

    def set_kind(self, kind: str) -> None:
        """For each touched face of the part; or for just the selection on the scan."""
        if self.edited != self.main:
            self._add([self._on_scan()], kind)
        else:
            regions = self._regions()
            self._add([regions == face for face in self._touched()], kind)
