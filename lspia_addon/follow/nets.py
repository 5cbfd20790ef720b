"""The unknowns of each kind of result: which are neighbours, and the splines that they make."""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, chunks
from ..geometry.cage import Cage, mixed, picker
from ..geometry.clean import weld
from ..splines.basis import Basis
from ..splines.design import design_matrix
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..splines.tspline import TSpline
from ..steps import Steps
from ..surfaces.network.detail import Follower
from ..surfaces.network.kinks import FAIR_KINK

CHUNK = 4096  # rows of a design matrix a step: a few milliseconds
# Against one for a bend of the net. Stiffer terms cost accuracy, and softer ones leave kinks
# that cannot be closed.
OFFSET_STIFFNESS, SEAM_STIFFNESS = 3.0, 3.0


def _grid_pairs(bases: Sequence[Basis]) -> Ints:
    """(e, 2): the control points that are next to each other in a tensor-product net."""
    index = np.arange(prod(basis.count for basis in bases)).reshape([b.count for b in bases])
    pairs = []
    for axis, basis in enumerate(bases):
        both = np.moveaxis(np.stack([index, np.roll(index, -1, axis)], axis=-1), axis, 0)
        pairs.append(both[: None if basis.periodic else -1].reshape(-1, 2))
    return np.vstack(pairs)


class Graph:
    """(k, 3) `rows`, of which `pairs` are neighbours.

    The first `count` are points. Any others are offsets, each from the point that `owners` names.
    """

    def __init__(self, rows: Floats, pairs: Ints, offset_owners: Ints | None = None) -> None:
        extra = np.empty(0, np.intp) if offset_owners is None else offset_owners
        self.rows, self.count = rows, len(rows) - len(extra)
        self.owners = np.append(np.arange(self.count), extra)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        links = sparse.csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (self.count,) * 2)
        self.links = (links + links.T).sign()

    @classmethod
    def of_cage(cls, cage: Cage) -> "Graph":
        return Graph(cage.points, np.column_stack([cage.tails, cage.heads]))

    @property
    def is_point(self) -> Floats:
        """(k, 1): how much of a translation each row takes."""
        return (np.arange(len(self.rows)) < self.count)[:, None] * 1.0

    @cached_property
    def bends(self) -> Sparse:
        """Each point's offset from the middle of its neighbours, and each offset."""
        degrees = self.links.getnnz(axis=1)
        own = sparse.diags(np.sign(degrees), dtype=float)
        blocks = [own - mixed((1 / np.maximum(degrees, 1), self.links))]
        if extra := len(self.rows) - self.count:
            blocks.append(OFFSET_STIFFNESS * sparse.identity(extra))
        return sparse.block_diag(blocks, "csr")


class Net(Graph):
    """Splines whose control points, one net after another, are `controls` times the rows."""

    bases: list[tuple[Basis, ...]]
    controls: Sparse

    def design(self, pieces: Ints, params: Floats) -> Steps[Sparse]:
        """The matrix from the rows to the places at these parameters."""
        order, blocks, start = np.argsort(pieces, kind="stable"), [], 0
        ends = np.searchsorted(pieces[order], np.arange(1, len(self.bases)))
        for bases, own in zip(self.bases, np.split(order, ends), strict=True):
            controls = self.controls[start : (start := start + prod(b.count for b in bases))]
            for part in chunks(len(own), CHUNK):
                yield None
                blocks.append(design_matrix(bases, params[own[part]]) @ controls)
        stacked = sparse.vstack(blocks, "csr")
        return stacked if len(self.bases) == 1 else stacked[np.argsort(order)]

    def splines(self, rows: Floats) -> tuple[Spline, ...]:
        ends = np.cumsum([prod(basis.count for basis in bases) for bases in self.bases])
        return tuple(map(Spline.from_rows, self.bases, np.split(self.controls @ rows, ends[:-1])))

    def smoothed(self, rows: Floats) -> Steps[Floats]:
        """The rows, after whatever its splines need beyond a linear rule to join as they did."""
        yield None
        return rows


class SplineNet(Net):
    """Control points at one place stay so: they are a sharp corner, a junction or a seam."""

    def __init__(self, splines: Sequence[Spline], is_welded: bool = True) -> None:
        rows = np.vstack([spline.rows for spline in splines])
        same = weld(rows) if is_welded else np.arange(len(rows))
        kept, index = np.unique(same, return_inverse=True)
        starts = np.cumsum([0, *(spline.size for spline in splines)])
        pairs = [_grid_pairs(own.bases) + at for own, at in zip(splines, starts, strict=False)]
        super().__init__(rows[kept], index[np.vstack(pairs)])
        self.bases, self.controls = [own.bases for own in splines], picker(index, len(kept))


def lattice_net(lattice: Lattice) -> SplineNet:
    """In Blender's basis. What the rest box adds near the sides is left to the detail."""
    bases = tuple(Basis(count, 3, "repeated") for count in lattice.shape)
    return SplineNet([Spline(bases, lattice.points)], is_welded=False)


class TSplineNet(Net):
    """Its pieces are a surface's patches, or the whole of a solid."""

    def __init__(self, tspline: TSpline) -> None:
        self.mesh, matrix = tspline.mesh, tspline.mesh.matrix
        strongest, peaks = (np.asarray(matrix.argmax(axis=axis)).ravel() for axis in (1, 0))
        at_peaks = np.column_stack([np.arange(len(peaks)), strongest[peaks]])
        pairs = np.vstack([strongest[_grid_pairs(self.mesh.bases)], at_peaks])
        super().__init__(tspline.control_points, pairs)
        self.bases, self.controls = [self.mesh.bases], matrix
        self.rectangles = tspline.rectangles() if self.mesh.levels.ndim == 2 else None

    def design(self, pieces: Ints, params: Floats) -> Steps[Sparse]:
        if self.rectangles:
            ends = np.array([[(r.start, r.stop) for r in own] for own in self.rectangles])[pieces]
            params = (ends[..., 0] + params * np.ptp(ends, axis=-1)) / self.mesh.levels.shape
        return super().design(0 * pieces, params)

    def splines(self, rows: Floats) -> tuple[Spline, ...]:
        (tensor,) = super().splines(rows)
        return tuple(map(tensor.part, self.rectangles)) if self.rectangles else (tensor,)


class NetworkNet(Net):
    """A network's shared unknowns: the `rows` that `network_net` finds."""

    def __init__(self, follower: Follower, rows: Floats) -> None:
        self.network, self.kinks = follower.network, follower.kinks
        self.subdivide, fine = follower.subdivide, follower.network.cage
        pairs = np.column_stack([fine.tails, fine.heads])
        super().__init__(rows, pairs, follower.owners[len(fine.points) :])
        self.bases = [spline.bases for spline in self.network.splines(rows)]
        self.controls = self.network.controls
        self.allowed = np.maximum(1.1 * self.kinks.angles(rows), FAIR_KINK)

    @cached_property
    def bends(self) -> Sparse:
        """Also by how much each seam misses the linear rule for a smooth join."""
        kinks = self.kinks.only(self.kinks.is_steered & ~np.isnan(self.kinks.shears))
        misses = kinks.left + kinks.right - mixed((kinks.shears, kinks.along))
        return sparse.vstack([super().bends, SEAM_STIFFNESS * misses], "csr")

    def smoothed(self, rows: Floats) -> Steps[Floats]:
        return self.kinks.closed(rows, self.allowed)


def network_net(follower: Follower, points: Floats) -> Steps[NetworkNet]:
    """With its cage at these points. New faces have kinks at first, which are no part of a move."""
    rows = yield from follower.kinks.closed(follower.unknowns(points), follower.allowed)
    return NetworkNet(follower, rows)
