"""The flat facets of an exported mesh, and how exact its vertices are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import TINY, Floats, Ints, Mask, dot, norm, sum_by, unit
from ...geometry.mesh import Mesh, components

SHARP = np.radians(33)  # exporters put no more than 30 degrees between the facets of one face
FLAT = 2e-3  # radians: no exporter cuts a curved face this finely
PARALLEL = 1.5e-3  # radians, between the axes of two rows of one turned face
SMALL_FACET = 6  # triangles; a facet of more is nearly always a plane
LEAST_ROUNDING = 3e-7  # of the diagonal: single precision, near the origin


def across_edges(mesh: Mesh) -> tuple[Floats, Floats]:
    """For each half-edge: the angle between its two faces, and how far the narrower one leaves the
    other's plane. Both are zero at a border."""
    own, other = np.arange(len(mesh.tails)) // 3, mesh.beyond.ravel()
    normals = unit(mesh.area_vectors)
    angles = 2 * np.arcsin(np.minimum(norm(normals[own] - normals[other]) / 2, 1))
    lengths = norm(mesh.points[mesh.heads] - mesh.points[mesh.tails])
    widths = 2 * np.minimum(mesh.areas[own], mesh.areas[other]) / (lengths + TINY)
    return angles, widths * np.sin(np.minimum(angles, np.pi / 2))


@dataclass(frozen=True, eq=False)
class Facets:
    """`exactness` bounds a vertex's distance from its true surface."""

    mesh: Mesh
    exactness: float

    @cached_property
    def _across(self) -> tuple[Floats, Floats]:
        return across_edges(self.mesh)

    @cached_property
    def lengths(self) -> Floats:
        """(f, 3)"""
        mesh = self.mesh
        return norm(mesh.points[mesh.heads] - mesh.points[mesh.tails]).reshape(-1, 3)

    @cached_property
    def normals(self) -> Floats:
        return unit(self.mesh.area_vectors)

    @cached_property
    def is_sliver(self) -> Mask:
        """Triangles too thin to have a normal."""
        return 2 * self.mesh.areas < 10 * self.exactness * self.lengths.max(axis=1)

    @cached_property
    def is_smooth(self) -> Mask:
        """(f, 3): the edges that may lie inside a curved face."""
        thin = self.is_sliver[:, None] | self.is_sliver[self.mesh.beyond]
        return (self._across[0].reshape(-1, 3) < SHARP) | thin

    @cached_property
    def smooth_links(self) -> tuple[Ints, Ints]:
        """The two triangles at each smooth half-edge."""
        return np.nonzero(self.is_smooth)[0], self.mesh.beyond[self.is_smooth]

    @cached_property
    def of(self) -> Ints:
        """Each triangle's facet. A sliver goes with the triangle along its longest edge."""
        angles, heights = (values.reshape(-1, 3) for values in self._across)
        thin = self.is_sliver
        is_folded = angles > np.pi - FLAT
        flat = ((heights < self.exactness) & (angles < FLAT)) | is_folded
        flat &= ~thin[:, None] & ~thin[self.mesh.beyond]
        flat[thin, self.lengths[thin].argmax(axis=1)] = True
        return components(len(thin), np.nonzero(flat)[0], self.mesh.beyond[flat])

    @cached_property
    def sizes(self) -> Ints:
        """The number of triangles in each facet."""
        return np.bincount(self.of)

    @cached_property
    def areas(self) -> Floats:
        return np.bincount(self.of, self.mesh.areas)

    @cached_property
    def main_directions(self) -> list[Floats]:
        """The normals of the largest facets, three that differ at most."""
        normals = unit(sum_by(self.of, self.mesh.area_vectors, len(self.sizes)))
        found: list[Floats] = []
        for facet in np.argsort(-self.areas)[:40]:
            is_new = all(abs(own @ normals[facet]) < 0.99 for own in found)
            if is_new and self.sizes[facet] > SMALL_FACET:
                found.append(normals[facet])
        return found[:3]

    def corners(self, triangles: Ints) -> Floats:
        """The distinct vertices of these triangles."""
        return self.mesh.points[np.unique(self.mesh.faces[triangles])]

    def is_strip(self, triangles: Ints) -> bool:
        """Whether all their vertices lie on their border."""
        vertices, uses = np.unique(self.mesh.faces[triangles], return_counts=True)
        return not (uses == self.mesh.valences[vertices]).any()

    def whole(self, chosen: Ints, or_strips: bool = False) -> Ints:
        """Those of the triangles whose facets are chosen entirely, or else by two or more.

        Where a bend reverses, one face's last strip may lie in a plane with the next one's first.
        """
        facets = self.of[chosen]
        counts = np.bincount(facets)[facets]
        return chosen[(counts == self.sizes[facets]) | (or_strips & (counts >= 2))]

    def pieces(self, chosen: Ints) -> Ints:
        """A number for each of the sorted triangles, shared by those that smooth edges join."""
        place = np.searchsorted(chosen, self.mesh.beyond[chosen]).clip(max=len(chosen) - 1)
        linked = (chosen[place] == self.mesh.beyond[chosen]) & self.is_smooth[chosen]
        return components(len(chosen), np.nonzero(linked)[0], place[linked])

    def tilts(self, triangles: Ints, normals: Floats) -> Floats:
        """The largest angle between each triangle and its (t, 3, 3) corners' normals."""
        cosines = dot(normals, self.normals[triangles, None]).min(axis=1)
        return np.where(self.is_sliver[triangles], 0, np.arccos(cosines.clip(-1, 1)))
