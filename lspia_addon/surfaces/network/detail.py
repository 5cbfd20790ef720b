"""A network as its cage's own surface plus fitted detail, so that it can follow the cage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Ints, Sparse, dot, norm, sum_by, unit
from ...geometry.cage import Cage
from ...geometry.neighbours import tree_of
from ...splines.spline import Spline
from ...steps import Steps
from .kinks import FAIR_KINK, Kinks
from .patches import PatchNetwork, network_over

SAME_PLACE = 1e-3  # of the spacing: what single precision may have done to a stored place
NEIGHBOURS = 4  # between which detail is interpolated, as within one quad


def _area_vectors(cage: Cage, points: Floats) -> Floats:
    """For each vertex of a quad cage: its normal, times the area round it."""
    corners = points[cage.quads]
    vectors = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 8
    return sum_by(cage.tails, np.repeat(vectors, 4, axis=0), len(points))


@dataclass(frozen=True, eq=False)
class Detail:
    """The `offsets` of a network's unknowns from its cage's surface, by the `places` they act at.

    The first of them are vertices, with `normals`. `seams` are half-edges of the subdivided cage.
    """

    places: Floats
    offsets: Floats
    normals: Floats
    seams: Ints

    @classmethod
    def of(cls, network: PatchNetwork, points: Floats, unknowns: Floats) -> "Detail":
        """`points` are those of the subdivided cage."""
        return cls(
            network.places @ points,
            unknowns - network.unknowns(points),
            unit(_area_vectors(network.cage, points)),
            np.flatnonzero(network.seams),
        )

    def moved(self, matrix: Floats) -> "Detail":
        """After a rigid motion and a uniform scale."""
        linear = matrix[:3, :3].T
        places, normals = self.places @ linear + matrix[:3, 3], unit(self.normals @ linear)
        return replace(self, places=places, offsets=self.offsets @ linear, normals=normals)

    def at(self, places: Floats, vertex_count: int) -> tuple[Floats, Floats]:
        """The offsets for another network's unknowns; and the normals at its vertices.

        Away from the fitted surface, they fade out.
        """
        own, count = self.places[: len(self.normals)], min(NEIGHBOURS, len(self.normals))
        tree = tree_of(own)
        distances, found = tree.query(places, count)
        spacing = tree.query(own[found[:, 0]], count)[0][:, -1] + TINY
        is_alike = dot(self.normals[found], self.normals[found[:, :1]]) > 0  # not through a wall
        weights = is_alike / (distances / spacing[:, None] + SAME_PLACE**2) ** 2
        weights *= ((2 - distances[:, 0] / spacing).clip(0, 1) / (weights.sum(axis=1) + TINY))[
            :, None
        ]
        offsets = np.einsum("mn,mnk->mk", weights, self.offsets[found])
        # The others mend one seam each, and mean nothing elsewhere.
        others = slice(vertex_count, None)
        gaps, same = tree_of(self.places[len(own) :]).query(places[others])
        is_same = gaps < SAME_PLACE * spacing[others]
        offsets[others] = 0
        offsets[others][is_same] = self.offsets[len(own) + same[is_same]]
        return offsets, self.normals[found[:vertex_count, 0]]


def _subdivided_offsets(cage: Cage, detail: Detail, count: int) -> Floats:
    """For the `count` vertices of a network that may be finer than the fitted one.

    They are looked up on the level that the fit had, where most of them are exact.
    """
    cage = cage.subdivided()[0]
    while len(cage.points) < min(count, len(detail.normals) / 2):
        cage = cage.subdivided()[0]
    offsets = detail.at(cage.points, len(cage.points))[0]
    while len(cage.points) < count:
        cage, matrix = cage.subdivided()
        offsets = matrix @ offsets
    return offsets


class Follower:
    """The patches for any position of a cage's points. `rest` has those at which it was fitted.

    Unless it `is_as_fitted`, the cage has other faces or creases than it had then.
    """

    def __init__(self, rest: Cage, detail: Detail, is_as_fitted: bool) -> None:
        self.network, self.subdivide = network_over(rest, detail.seams if is_as_fitted else None)
        network, fine = self.network, self.network.cage
        self.kinks, self.allowed = Kinks.of(network), np.array(FAIR_KINK)
        offsets, normals = detail.at(network.places @ fine.points, len(fine.points))
        if not is_as_fitted:
            offsets[: len(fine.points)] = _subdivided_offsets(rest, detail, len(fine.points))
        if not is_as_fitted:  # the new irregular vertices get the offsets of a plain cage
            others = slice(len(fine.points), None)
            is_new = ~offsets[others].any(axis=1)
            start = self.kinks.start(fine.points + offsets[: len(fine.points)])
            offsets[others][is_new] = start[others][is_new]
        self.owners = np.asarray(network.places.argmax(axis=1)).ravel()
        self.along_edges, self.heights = self._in_frames(offsets, normals)
        if is_as_fitted:  # what the fit could not close stays as it is
            angles = self.kinks.angles(self._unknowns(rest.points))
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

    def _unknowns(self, points: Floats) -> Floats:
        fine = self.subdivide @ points
        areas = _area_vectors(self.network.cage, fine)
        normals = (areas / (np.sqrt(norm(areas)) + TINY)[:, None])[self.owners]
        return (
            self.network.unknowns(fine) + self.along_edges @ fine + self.heights[:, None] * normals
        )

    def rough(self, points: Floats) -> tuple[Spline, ...]:
        """Closed, and nearly smooth. It is quick enough for a drag."""
        return self.network.splines(self._unknowns(points))

    def smooth(self, points: Floats) -> Steps[tuple[Spline, ...]]:
        unknowns = yield from self.kinks.closed(self._unknowns(points), self.allowed)
        return self.network.splines(unknowns)
