"""The mesh that a part is made of, and what its own quality allows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Ints, Mask, Sparse, dot, norm, spread
from ..geometry.mesh import Mesh
from ..geometry.neighbours import Tree, tree_of
from .analytic import across
from .regions.facets import FLAT, LEAST_ROUNDING, across_edges

EXPORT_TOLERANCE = 5e-4  # of the diagonal: about the chord error that exporters allow
EXPORT_GAP = 2e-4  # of the diagonal: CAD kernels let their own edges stray about so far
WIDEST_SLACK = 4e-4  # of the diagonal, however rough the scan: cuts fail at wider gaps
NOISE_TOLERANCE = 4  # deviations: one vertex in 15,000 lies beyond
LEAST_NOISE = 2e-5  # of the diagonal; even a mesh without noise has rounded coordinates
EXACT_SHARE = 0.1  # of an export's area, at least, lies in one plane with a neighbour
DENSE = 4000  # triangles; so many of one size are a scan, unless they have clean creases
CALM, CREASE = 0.1, 1.0  # radians


@dataclass(frozen=True, eq=False)
class Scan:
    """A clean mesh in its frame. `noise` is the deviation of its vertices from the true surfaces.

    A face is of a kind if it keeps to the `tolerance`.
    """

    mesh: Mesh
    is_export: bool
    noise: float
    tolerance: float
    method: str

    def __reduce__(self) -> tuple[Any, ...]:
        bare = Mesh(self.mesh.points, self.mesh.faces)  # its caches are six times as large
        return Scan, (bare, self.is_export, self.noise, self.tolerance, self.method)

    @property
    def exactness(self) -> float:
        """How well points on an edge are known, once they lie on its surfaces."""
        return 4 * self.noise if self.is_export else 2e-6

    @property
    def gap(self) -> float:
        """The most that an edge may lie off its faces."""
        return max(self.tolerance * (0.4 if self.is_export else 0.5), EXPORT_GAP)

    @property
    def slack(self) -> float:
        """The most that an edge or a corner may lie off exact faces, which cannot bend to it."""
        return min(self.gap, WIDEST_SLACK)

    @cached_property
    def spacing(self) -> float:
        """A usual edge's length. A scan is blunt over about that width; an export is not."""
        if self.is_export:
            return 0.0
        ends = self.mesh.points[self.mesh.edges]
        return float(np.median(norm(ends[:, 0] - ends[:, 1])))

    @cached_property
    def tree(self) -> Tree:
        return tree_of(self.mesh.points)

    @cached_property
    def links(self) -> Sparse:
        return _links(self.mesh)

    @cached_property
    def _fans(self) -> Sparse:
        tails = self.mesh.tails
        return sparse.csr_matrix((np.ones(len(tails), bool), (tails, np.arange(len(tails)) // 3)))

    def round(self, vertices: Ints, rings: int = 1) -> Ints:
        """The triangles within so many rings of the vertices."""
        triangles = np.unique(self._fans[vertices].indices)
        return (
            triangles
            if rings <= 1
            else self.round(np.unique(self.mesh.faces[triangles]), rings - 1)
        )


def _links(mesh: Mesh) -> Sparse:
    """Which vertices are neighbours, or the same."""
    count = len(mesh.points)
    links = sparse.csr_matrix((np.ones(len(mesh.tails)), (mesh.tails, mesh.heads)), (count, count))
    return ((links + links.T + sparse.identity(count)) > 0).astype(float).tocsr()


def _roughness(mesh: Mesh) -> float:
    """The vertices' deviation from quadrics through their neighbours, where the mesh is calm."""
    links, some = _links(mesh), spread(len(mesh.points), 3000)
    rings = links[some] @ links
    rows: Mask = np.diff(rings.indptr) >= 13
    if not rows.any():
        return LEAST_NOISE
    width = np.diff(rings.indptr)[rows].max()
    slots = rings.indptr[:-1][rows, None] + np.arange(min(width, 30))
    used = slots < rings.indptr[1:][rows, None]
    arms = mesh.points[rings.indices[slots * used]] - mesh.points[some[rows], None]
    normals = mesh.vertex_normals[some[rows]]
    x, y = (
        dot(arms, side[:, None]) / norm(arms * used[..., None]).max(axis=1)[:, None]
        for side in across(normals)
    )
    terms = np.stack([x * 0 + 1, x, y, x * x, x * y, y * y], axis=-1) * used[..., None]
    heights = (dot(arms, normals[:, None]) * used)[..., None]
    left = heights - terms @ (np.linalg.pinv(terms) @ heights)
    deviations = np.sqrt((left[..., 0] ** 2).sum(axis=1) / (used.sum(axis=1) - 6))
    # The calmest third stays clear of edges. Pure noise would give 0.87 of its deviation there.
    return max(float(np.quantile(deviations, 0.3)) / 0.87, LEAST_NOISE)


def _rounding(mesh: Mesh, offset: float) -> float | None:
    """The noise of an export, or None for a mesh that is none."""
    angles, heights = across_edges(mesh)
    lengths = norm(mesh.points[mesh.heads] - mesh.points[mesh.tails])
    flat = (angles < FLAT / 4) & (mesh.twins >= 0)
    longest = lengths.reshape(-1, 3).max(axis=1)
    is_even = np.quantile(longest, 0.999) < 3.5 * np.median(longest)
    is_calm = (angles < CALM).reshape(-1, 3).sum(axis=1) == 2
    sharp = (angles > CREASE).reshape(-1, 3) & is_calm[:, None] & is_calm[mesh.beyond]
    has_creases = sharp.sum() >= 2 * np.sqrt(len(mesh.faces))
    # A ring or a ball is cut into flat quads.
    in_quad = (flat & (heights < LEAST_ROUNDING)).reshape(-1, 3).sum(axis=1) == 1
    if len(mesh.faces) > DENSE and is_even and not has_creases and in_quad.mean() < 0.5:
        return None
    if (
        len(mesh.faces) > 100
        and mesh.areas[flat.reshape(-1, 3).any(axis=1)].sum() < EXACT_SHARE * mesh.areas.sum()
    ):
        return None
    seen = float(np.quantile(heights[flat], 0.8)) if flat.any() else 0.0
    return max(LEAST_ROUNDING / 2, 1e-7 * offset, 1.5 * seen)


def examined(mesh: Mesh, offset: float, method: str) -> Scan:
    """With the automatic tolerance.

    `offset` is the largest coordinate that the mesh had, in diagonals: it sets the rounding.
    """
    if (rounding := _rounding(mesh, offset)) is not None:
        return Scan(mesh, True, rounding, EXPORT_TOLERANCE, method)
    noise = _roughness(mesh)
    return Scan(mesh, False, noise, NOISE_TOLERANCE * noise, method)
