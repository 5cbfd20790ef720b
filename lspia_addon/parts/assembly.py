"""From labelled triangles to a sound part: build it, mend the labels where it fails, and repeat."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..curves.polylines import length_of
from ..geometry.crossings import groups_within
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..steps import Progress, Steps
from .analytic import Analytic
from .borders import Chain, borders_of
from .brep import Part, Surface
from .cusps import crossed_cusps
from .free_faces import height_fields, smooth_pieces, through_edges
from .freeform import Freeform
from .mending import SMALL_REGION, Mender
from .piercing import pierced
from .regions.flooding import free_misfits
from .regions.segments import FREE, Segments, connected, groups
from .scan import Scan
from .tessellation import BrokenFaces, PartMesh, tessellation_steps
from .tightening import tightened
from .wireframe.exported import ExportedWireframe
from .wireframe.scanned import ScannedWireframe
from .wireframe.shared import Fault

ATTEMPTS = 30
UNCROSSINGS = 5  # parts that are built in all, while their faces pass through each other


@dataclass(frozen=True, eq=False)
class Assembled:
    """`regions` holds the face of each of the scan's triangles. At the `crossings`, one face passes
    through another."""

    model: PartMesh
    regions: Ints
    crossings: Floats = field(default_factory=lambda: np.empty((0, 3)))


class Unsound(Exception):
    """No sound part was found. `places` are where the last attempt failed."""

    def __init__(self, places: Floats) -> None:
        super().__init__(places)
        self.places = places


def is_hairline(scan: Scan, region: Ints, area: float, around: float) -> bool:
    """Whether a face of this area and length `around` is too thin for a CAD program to tell its
    sides apart. An export's face, or that of one triangle, may be about as thin as its region."""
    if scan.is_export or len(region) == 1:
        return bool(area < scan.mesh.areas[region].sum() / 10)
    return bool(2 * area < scan.gap * around)


@dataclass(eq=False)
class _Attempts:
    scan: Scan
    segments: Segments
    mender: Mender
    known: dict[Any, Any] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def _fault(self, part: Part, chains: list[Chain], face: int, places: Floats) -> Fault:
        """At the vertices of the face's border that are nearest to the places."""
        rim = np.concatenate([chains[edge].vertices for edge in part.faces[face].edges])
        nearest = tree_of(self.scan.mesh.points[rim]).query(places)[1]
        return Fault(np.unique(rim[nearest]), region=face)

    def _closed_up(self, part: Part, chains: list[Chain], members: dict[int, Ints]) -> Steps[Part]:
        """With each spline face through its edges."""
        faces = list(part.faces)
        for index, face in enumerate(faces):
            if isinstance(face.surface, Freeform):
                curves = part.rim(face)
                key = (face.surface, frozenset(curves))
                if key not in self.known:
                    self.known[key] = yield from through_edges(
                        self.scan, members[index], face.surface, curves
                    )
                surface, misses = self.known[key]
                faces[index] = replace(face, surface=surface)
                if len(misses):
                    self.faults.append(self._fault(part, chains, index, misses))
        return replace(part, faces=tuple(faces))

    def tight(self, model: PartMesh) -> Steps[PartMesh]:
        """With the last gaps closed. That is too slow for each attempt, and changes no loop."""
        part, faces = model.part, list(model.part.faces)
        if not any(isinstance(face.surface, Freeform) for face in faces):
            return model
        for index, face in enumerate(faces):
            if isinstance(face.surface, Freeform):
                own = Mesh(model.mesh.points, model.mesh.faces[model.owners == index])
                inside = own.interpolate(own.points, *own.sample(len(own.faces) + 200))
                surface = yield from tightened(face.surface, part.rim(face), inside, self.scan)
                faces[index] = replace(face, surface=surface)
        try:
            return (yield from tessellation_steps(replace(part, faces=tuple(faces)), 1, self.known))
        except BrokenFaces:
            return model

    def _check_faces(self, model: PartMesh, chains: list[Chain], members: dict[int, Ints]) -> None:
        """A loop that runs backward on a ball or a ring encloses all the rest of it. And a CAD
        program refuses a hairline or a crossed cusp."""
        scan, part = self.scan, model.part
        areas = np.bincount(model.owners, model.mesh.areas)
        lengths = np.array([length_of(model.mesh.points[own]) for own in model.lines])
        for index, face in enumerate(part.faces):
            own, around = members[index], lengths[face.edges].sum()
            is_swollen = areas[index] > 2 * scan.mesh.areas[own].sum() + 2 * around * (
                scan.spacing + scan.gap
            )
            if face.edges and (is_swollen or is_hairline(scan, own, areas[index], around)):
                rim = np.concatenate([chains[edge].vertices for edge in face.edges])
                self.faults.append(Fault(np.unique(rim), region=index))
            elif len(corners := crossed_cusps(part, face, scan.is_export)):
                self.faults.append(self._fault(part, chains, index, corners))

    def attempt(self) -> Steps[tuple[PartMesh | None, Ints]]:
        """The part, or None with `faults`; and each triangle's region."""
        scan, labels = self.scan, self.segments.labels
        regions = connected(scan.mesh, labels)
        members = groups(regions)
        surfaces: list[Surface] = [
            self.segments.surfaces[labels[own[0]]] for own in members.values()
        ]
        is_analytic = np.array([isinstance(surface, Analytic) for surface in surfaces])
        borders = borders_of(scan.mesh, regions, is_analytic if scan.is_export else None)
        troubled = np.bincount(regions, self.mender.strikes > 1) > 0
        follows = ~is_analytic & (
            troubled | (np.bincount(regions) < SMALL_REGION * (not scan.is_export))
        )
        self.faults = []
        kind = ExportedWireframe if scan.is_export else ScannedWireframe
        wired = yield from kind(scan, borders, surfaces, follows, self.known, self.faults).part()
        if wired is None:
            return None, regions
        part, chains = wired
        part = yield from self._closed_up(part, chains, members)
        try:
            model = yield from tessellation_steps(part, known=self.known)
        except BrokenFaces as broken:
            self.faults += [self._fault(part, chains, *own) for own in broken.places.items()]
            return None, regions
        self._check_faces(model, chains, members)
        return None if self.faults else model, regions


def _crossed(scan: Scan, places: dict[int, Floats], regions: Ints) -> list[Fault]:
    """At each pierced face's own triangles beside the places."""
    faults = []
    for face, own in places.items():
        vertices = np.unique(scan.mesh.faces[regions == face])
        near = vertices[np.unique(tree_of(scan.mesh.points[vertices]).query(own)[1])]
        spots = groups_within(scan.mesh.points[near], 4 * scan.spacing + scan.gap)
        faults += [Fault(near[rows], region=face) for rows in groups(spots).values()]
    return faults


def fit_free(scan: Scan, segments: Segments) -> Steps[None]:
    """Make spline faces of the triangles that are free."""
    if not scan.is_export:
        free_misfits(scan, segments)
    free = segments.members(FREE)
    for region in smooth_pieces(scan, free) if len(free) else ():
        for piece, surface in (yield from height_fields(scan, region)):
            segments.claim(piece, surface)


def assembled(mender: Mender) -> Steps[Assembled]:
    """From the mender's segments, of which none is free. Raises `Unsound`.

    If mending does not part faces that cross, the first part is kept.
    """
    scan, segments = mender.scan, mender.segments
    attempts, crossed = _Attempts(scan, segments, mender), list[Assembled]()
    for count in range(ATTEMPTS):
        yield Progress("Joining the faces", 1 - 0.7**count)
        model, regions = yield from attempts.attempt()
        if model:
            if not (places := (yield from pierced(model, scan.gap / 10))):
                return Assembled((yield from attempts.tight(model)), regions)
            crossed.append(Assembled(model, regions, np.vstack(list(places.values()))))
            # Bodies that overlap in the mesh itself cannot be parted.
            if len(crossed) == UNCROSSINGS or len(set(model.part.shell_of[list(places)])) > 1:
                break
            attempts.faults = _crossed(scan, places, regions)
        yield from mender.mend(attempts.faults, regions)
        yield from fit_free(scan, segments)
    if crossed:
        return replace(crossed[0], model=(yield from attempts.tight(crossed[0].model)))
    raise Unsound(np.array([scan.mesh.points[fault.vertices[0]] for fault in attempts.faults]))
