"""The scan as the surface and solid fits see it: clean, in its frame, and of a bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, dot, spread, unit
from ..geometry.holes import fill_holes
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..geometry.remesh import split_long_edges
from ..memory import remembered
from ..steps import Steps

LID_WEIGHT = 0.02  # a lid is a guess: it steadies the fit and does not compete with the scan
LID_TRIANGLES = 15_000  # lids are as fine as the whole surface would be in this many triangles
FACE_SHARE = 0.2  # of the weight, for places on faces; the rest is for the measured points


@dataclass(frozen=True, eq=False)
class Scatter:
    """Places on a target. `weights` sum to one; `owner` is a mesh vertex next to each."""

    points: Floats
    normals: Floats
    weights: Floats
    trust: Floats
    owner: Ints


@dataclass(frozen=True, eq=False)
class Target:
    """A manifold `mesh` with a `trust` for each vertex, and the measured `points` on it.

    `owner` is the mesh's vertex at, or nearest to, each measured point. Where the mesh bends by
    more than `crease_angle`, a vertex counts as part of one of its faces.
    """

    mesh: Mesh
    trust: Floats
    points: Floats
    owner: Ints
    crease_angle: float = np.pi
    is_guess: bool = False  # whether the mesh may run where a cloud has no points
    steps: Floats | None = None  # places beside a cloud's steps, whose risers have no points

    @cached_property
    def normals(self) -> Floats:
        mesh, normals = self.mesh, self.mesh.vertex_normals.copy()
        of_faces = np.repeat(unit(mesh.area_vectors), 3, axis=0)
        cosines = np.where(mesh.twins < 0, 1, dot(of_faces, of_faces[mesh.twins]))
        sharp = np.flatnonzero((cosines < np.cos(self.crease_angle)) & of_faces.any(axis=1))
        normals[mesh.tails[sharp]] = of_faces[sharp]
        return normals

    @remembered
    def filled(self, loops: Sequence[Ints], bulge: bool = True) -> Steps["Target"]:
        spacing = np.sqrt(2.3 * self.mesh.areas.sum() / LID_TRIANGLES)
        mesh = yield from fill_holes(self.mesh, loops, spacing, bulge)
        lids = np.full(len(mesh.points) - len(self.trust), LID_WEIGHT * self.trust.mean())
        return replace(self, mesh=mesh, trust=np.append(self.trust, lids))

    def subdivided(self, edges_across: float = 12) -> "Target":
        """With no edge longer than the square root of the area over `edges_across`."""
        ends = self.mesh.points[self.mesh.edges]
        perimeters = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        # A thread has almost no area; its edges are cut in a few hundred pieces at most.
        longest = max(np.sqrt(self.mesh.areas.sum()) / edges_across, perimeters.max() / 100)
        if perimeters.max() <= longest:
            return self
        mesh = split_long_edges(self.mesh, longest)[0]
        return replace(
            self, mesh=mesh, trust=self.trust[tree_of(self.mesh.points).query(mesh.points)[1]]
        )

    def subset(self, faces: Mask) -> "Target":
        """Those faces, with their measured points. If they have none, the whole stays."""
        mesh, source = self.mesh.subset(faces)
        own = np.isin(self.owner, source)
        if faces.all() or not own.any():
            return self
        owner = np.searchsorted(source, self.owner[own])
        return replace(
            self, mesh=mesh, trust=self.trust[source], points=self.points[own], owner=owner
        )

    def without_islands(self, share: float) -> "Target":
        """The largest part alone, if the others have less than this `share` of the area."""
        areas = np.bincount(self.mesh.parts, self.mesh.vertex_areas)
        if len(areas) == 1 or areas.max() < (1 - share) * areas.sum():
            return self
        return self.subset(self.mesh.parts[self.mesh.faces[:, 0]] == areas.argmax())

    def scatter(self, budget: int) -> Scatter:
        """About `budget` places: measured points, and places on the faces between them.

        Without the faces, a fit would swing between the vertices of a coarse mesh.
        """
        mesh, chosen = self.mesh, spread(len(self.points), budget)
        owner = self.owner[chosen]
        faces, barycentrics = mesh.sample(max(budget - len(chosen), budget // 4))
        beside = mesh.faces[faces, barycentrics.argmax(axis=1)]
        # Half by area and half by count: scans are denser where they have more to show.
        areas = mesh.vertex_areas[owner] / np.bincount(self.owner)[owner]
        shares = [(1 + areas / (areas.mean() + TINY)) * self.trust[owner], self.trust[beside]]
        weights = [
            total * share / (share.sum() + TINY)
            for total, share in zip((1 - FACE_SHARE, FACE_SHARE), shares, strict=True)
        ]
        return Scatter(
            np.vstack(
                [
                    self.points.take(chosen, axis=0),
                    mesh.interpolate(mesh.points, faces, barycentrics),
                ]
            ),
            np.vstack(
                [self.normals.take(owner, axis=0), unit(mesh.area_vectors.take(faces, axis=0))]
            ),
            np.concatenate(weights),
            self.trust[np.append(owner, beside)],
            np.append(owner, beside),
        )
