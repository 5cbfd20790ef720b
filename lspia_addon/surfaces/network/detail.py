"""A network as its cage's own surface plus fitted detail, so that it can follow the cage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Ints, Sparse, dot, norm, sum_by, unit
from ...geometry.cage import Cage
from ...geometry.closest import Finder
from ...geometry.neighbours import tree_of
from ...solver.iterations import iterate
from ...solver.system import System
from ...splines.spline import Spline
from ...steps import Steps, drain
from .kinks import FAIR_KINK, Kinks
from .patches import PatchNetwork, network_over

SAME_PLACE = 1e-5  # of the largest coordinate: what single precision may do to a stored place
FADING = (0.3, 0.8)  # spans from the fitted surface, between which the detail of new faces fades
SHEAR_WEIGHT = 0.02  # against one for a place: it keeps new seams in a state that can be closed
STEPS = 60  # of LSPIA, which starts with most of the detail in place


def _area_vectors(cage: Cage, points: Floats) -> Floats:
    """For each vertex of a quad cage: its normal, times the area round it."""
    corners = points[cage.quads]
    vectors = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 8
    return sum_by(cage.tails, np.repeat(vectors, 4, axis=0), len(points))


@dataclass(frozen=True, eq=False)
class Detail:
    """The `offsets` of a network's unknowns from its cage's surface, by the `places` they act at.

    `seams` are half-edges of the subdivided cage.
    """

    places: Floats
    offsets: Floats
    seams: Ints

    @classmethod
    def of(cls, network: PatchNetwork, points: Floats, unknowns: Floats) -> "Detail":
        """`points` are those of the subdivided cage."""
        return cls(
            network.places @ points,
            unknowns - network.unknowns(points),
            np.flatnonzero(network.seams),
        )

    def moved(self, matrix: Floats) -> "Detail":
        """After an affine map."""
        linear = matrix[:3, :3].T
        places = self.places @ linear + matrix[:3, 3]
        return replace(self, places=places, offsets=self.offsets @ linear)

    def offsets_for(self, network: PatchNetwork) -> Floats:
        """Those of its unknowns that act where one of these did; zero for the others."""
        places = network.places @ network.cage.points
        near = SAME_PLACE * np.abs(self.places).max()
        if places.shape == self.places.shape and np.allclose(places, self.places, 0, near):
            return self.offsets
        gaps, found = tree_of(self.places).query(places)
        return self.offsets[found] * (gaps < near)[:, None]


def _transferred(
    old: PatchNetwork, offsets: Floats, new: PatchNetwork, kinks: Kinks, start: Floats
) -> Steps[tuple[Floats, Floats]]:
    """The offsets that give a network of other faces the same detail; and the side it is on."""
    every, plain = np.arange(len(new.cage.tails)), new.unknowns(new.cage.points)
    quarter = np.full(len(every), 0.25)
    design = new.rows(every, quarter, quarter, (0, 0))
    surfaces = old.splines(old.unknowns(old.cage.points))
    feet = yield from Finder(surfaces).find(design @ plain)
    wanted, facing = np.empty((2, len(every), 3))
    for piece, (surface, detail) in enumerate(zip(surfaces, old.splines(offsets), strict=True)):
        own = feet.pieces == piece
        du, dv = surface.tangents(feet.params[own])[1].swapaxes(0, 1)
        facing[own] = np.cross(du, dv) / np.prod(surface.spans)
        wanted[own] = detail(feet.params[own])
    wanted *= np.interp(feet.distances / np.sqrt(norm(facing) + TINY), FADING, (1, 0))[:, None]
    system = System.from_matrix((design.T @ design).tocsr(), design.T @ wanted)
    system = system.faired(SHEAR_WEIGHT * kinks.mismatch, -plain)
    solution = yield from iterate(system, start, max_iterations=STEPS)
    return solution.control_points, sum_by(new.cage.tails, facing, len(new.cage.points))


class Follower:
    """The patches for any position of a cage's points.

    `fitted` is the cage that has the `detail`. If its faces or creases have been changed since,
    `rest` has the new ones, with points where they would have been then.
    """

    def __init__(self, fitted: Cage, detail: Detail, rest: Cage | None = None) -> None:
        old, subdivide = network_over(fitted, detail.seams)
        self.network, self.subdivide = network_over(rest) if rest else (old, subdivide)
        self.kinks, self.allowed = Kinks.of(self.network), np.array(FAIR_KINK)
        self.owners = np.asarray(self.network.places.argmax(axis=1)).ravel()
        offsets, facing = detail.offsets_for(old), _area_vectors(old.cage, old.cage.points)
        if rest:
            start = detail.offsets_for(self.network)
            offsets, facing = drain(_transferred(old, offsets, self.network, self.kinks, start))
        self.along_edges, self.heights = self._in_frames(offsets, facing)
        if not rest:  # what the fit could not close stays as it is
            angles = self.kinks.angles(self.unknowns(fitted.points))
            self.allowed = 1.1 * np.maximum(angles, FAIR_KINK)

    def _in_frames(self, offsets: Floats, fitted_normals: Floats) -> tuple[Sparse, Floats]:
        """Each offset as a sum of its vertex's edges and of its normal, which the cage turns."""
        fine, owners = self.network.cage, self.owners
        links = sparse.csr_matrix(
            (np.ones(len(fine.tails)), (fine.tails, fine.heads)), (len(fine.points),) * 2
        )
        rows, heads = (links + links.T).tocsr()[owners].nonzero()
        edges = fine.points[heads] - fine.points[owners[rows]]
        areas = _area_vectors(fine, fine.points)
        # The user may have flipped the faces.
        sides = np.where(dot(areas, fitted_normals) < 0, -1, 1) * np.sqrt(norm(areas))
        normals = (unit(areas) * sides[:, None])[owners]
        spread = sum_by(rows, np.einsum("mi,mj->mij", edges, edges).reshape(-1, 9), len(owners))
        spread = spread.reshape(-1, 3, 3) + np.einsum("mi,mj->mij", normals, normals)
        duals = np.einsum("mij,mj->mi", np.linalg.pinv(spread, 1e-8, hermitian=True), offsets)
        shares, shape = dot(edges, duals[rows]), (len(owners), len(fine.points))
        along_edges = sparse.csr_matrix((shares, (rows, heads)), shape)
        along_edges -= sparse.csr_matrix((shares, (rows, owners[rows])), shape)
        return along_edges, dot(normals, duals)

    def unknowns(self, points: Floats) -> Floats:
        fine = self.subdivide @ points
        areas = _area_vectors(self.network.cage, fine)
        normals = (areas / (np.sqrt(norm(areas)) + TINY)[:, None])[self.owners]
        return (
            self.network.unknowns(fine) + self.along_edges @ fine + self.heights[:, None] * normals
        )

    def rough(self, points: Floats) -> tuple[Spline, ...]:
        """Closed, and nearly smooth. It is quick enough for a drag."""
        return self.network.splines(self.unknowns(points))

    def smooth(self, points: Floats) -> Steps[tuple[Spline, ...]]:
        unknowns = yield from self.kinks.closed(self.unknowns(points), self.allowed)
        return self.network.splines(unknowns)
