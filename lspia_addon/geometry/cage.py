"""Polygon cages and their Catmull-Clark subdivision, as matrices on the cage's points."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, Sparse
from .mesh import Mesh, components, edge_keys, twin_half_edges
from .semi_sharp import SemiSharp


def picker(indices: Ints, count: int) -> Sparse:
    """The matrix that picks these rows out of `count`."""
    return sparse.csr_matrix(
        (np.ones(len(indices)), indices, np.arange(len(indices) + 1)), (len(indices), count)
    )


def mixed(*terms: tuple[Floats | float, Sparse]) -> Sparse:
    """The sum of matrices whose rows are each scaled."""
    scaled = []
    for scale, matrix in terms:
        own = sparse.csr_matrix(matrix, dtype=float, copy=True)
        own.data *= np.repeat(np.broadcast_to(scale, own.shape[0]), np.diff(own.indptr))
        own.eliminate_zeros()
        scaled.append(own)
    return sum(scaled[1:], scaled[0])


@dataclass(frozen=True, eq=False)
class Cage:
    """Faces of `sizes` corners, listed in `tails`. A half-edge leaves each corner.

    `creased` marks half-edges; borders are sharp in any case. With `keep_corners`, a border vertex
    of one face stays where it is. So do the `pinned` vertices. The `guided` half-edges are smooth,
    and a fit holds them to a line.
    """

    points: Floats
    tails: Ints
    sizes: Ints
    creased: Mask
    keep_corners: bool = True
    pinned: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    guided: Mask | None = None
    semi_sharp: SemiSharp | None = None

    @classmethod
    def of_quads(cls, points: Floats, quads: Ints) -> "Cage":
        return cls(points, quads.ravel(), np.full(len(quads), 4), np.zeros(quads.size, bool))

    @property
    def quads(self) -> Ints:
        """(f, 4) vertex indices."""
        return self.tails.reshape(len(self.sizes), 4)

    @property
    def creases(self) -> Ints:
        """(e, 2) vertex indices of the creased edges."""
        return np.column_stack([self.tails, self.heads])[self.creased & (self.tails < self.heads)]

    @cached_property
    def face_of(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Ints:
        following, ends = np.arange(len(self.tails)) + 1, np.cumsum(self.sizes)
        following[ends - 1] = ends - self.sizes
        return following

    @cached_property
    def previous(self) -> Ints:
        return np.argsort(self.following)

    @cached_property
    def heads(self) -> Ints:
        heads: Ints = self.tails[self.following]
        return heads

    @cached_property
    def edge_of(self) -> Ints:
        keys = edge_keys(self.tails, self.heads, len(self.points))
        return np.unique(keys, return_inverse=True)[1]

    @cached_property
    def twins(self) -> Ints:
        return twin_half_edges(self.edge_of)

    @cached_property
    def sharp(self) -> Mask:
        sharp: Mask = self.creased | (self.twins < 0)
        return sharp

    @property
    def on_lines(self) -> Mask:
        return self.sharp if self.guided is None else self.sharp | self.guided

    @cached_property
    def face_counts(self) -> Ints:
        return np.bincount(self.tails, minlength=len(self.points))

    @cached_property
    def sharp_neighbours(self) -> Sparse:
        """(n, n): ones between the ends of each sharp edge."""
        ends = self.tails[self.sharp], self.heads[self.sharp]
        links = sparse.csr_matrix((np.ones(len(ends[0])), ends), (len(self.points),) * 2)
        return (links + links.T).sign()

    @cached_property
    def kinds(self) -> tuple[Mask, Mask, Mask]:
        """Which vertices are smooth, which lie on a sharp line, and which are corners."""
        count = self.sharp_neighbours.getnnz(axis=1)
        corner = (
            (count > 2) | (self.face_counts == 0) | ((self.face_counts == 1) & self.keep_corners)
        )
        corner[self.pinned] = True
        return (count < 2) & ~corner, (count == 2) & ~corner, corner

    def pick(self, vertices: Ints) -> Sparse:
        return picker(vertices, len(self.points))

    def around(self, rows: Sparse) -> Sparse:
        """For each vertex, the mean of the rows of the half-edges that leave it."""
        return mixed((1 / np.maximum(self.face_counts, 1), self.pick(self.tails).T @ rows))

    def by_kind(self, smooth: Sparse, along_line: float) -> Sparse:
        """Vertex rows: as given where smooth, a blend with both neighbours on a sharp line."""
        is_smooth, on_line, is_corner = self.kinds
        own = sparse.identity(len(self.points), format="csr")
        return mixed(
            (is_smooth, smooth),
            (on_line * along_line, self.sharp_neighbours),
            (on_line * (1 - 2 * along_line) + is_corner, own),
        )

    def subdivided(self, smooth: bool = True) -> tuple["Cage", Sparse]:
        """The quad cage one level finer and the matrix that gives its points.

        The points are the old vertices, then one for each edge, then one for each face. Quad h
        starts at the tail of half-edge h.
        """
        if self.semi_sharp and smooth:
            return self.semi_sharp.subdivided(self)
        count, edge_count = len(self.points), self.edge_of.max() + 1
        tails, heads = self.pick(self.tails), self.pick(self.heads)
        faces = mixed((1 / self.sizes, picker(self.face_of, len(self.sizes)).T @ tails))
        beside, bent = faces[self.face_of], ~self.sharp & smooth
        halves = mixed((0.5 - bent / 4, tails + heads), (bent / 2, beside))
        edges = mixed((1 / np.bincount(self.edge_of), picker(self.edge_of, edge_count).T @ halves))
        vertices = own = sparse.identity(count, format="csr")
        if smooth:
            share = 1 / np.maximum(self.face_counts, 1)
            vertices = self.by_kind(
                mixed((share, self.around(beside + heads)), (1 - 2 * share, own)), 1 / 8
            )
        matrix = sparse.vstack([vertices, edges, faces], "csr")
        middles = count + self.edge_of
        quads = np.column_stack(
            [self.tails, middles, count + edge_count + self.face_of, middles[self.previous]]
        )
        finer = replace(
            self,
            points=matrix @ self.points,
            tails=quads.ravel(),
            sizes=np.full(len(quads), 4),
            creased=self.halved(self.creased),
            guided=None if self.guided is None else self.halved(self.guided),
            semi_sharp=None,
        )
        return finer, matrix

    def halved(self, values: Floats) -> Floats:
        """Values of half-edges, for those of the subdivided cage. New edges get zero."""
        inner = np.zeros_like(values)
        return np.column_stack([values, inner, inner, values[self.previous]]).ravel()

    def limit(self) -> Sparse:
        """The matrix that takes a quad cage's points to their places on the limit surface."""
        ring = self.around(4 * self.pick(self.heads) + self.pick(self.heads[self.following]))
        own, valence = sparse.identity(len(self.points), format="csr"), self.face_counts
        return self.by_kind(mixed((1 / (valence + 5), ring), (valence / (valence + 5), own)), 1 / 6)

    def umbrella(self) -> Sparse:
        """Each point's offset from the middle of its neighbours, along its sharp line if any."""
        own = sparse.identity(len(self.points), format="csr")
        return own - self.by_kind(self.around(self.pick(self.heads)), 1 / 2)

    def triangles(self) -> Mesh:
        """A quad cage as triangles: faces 2 f and 2 f + 1 are quad f."""
        return Mesh(self.points, self.quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))

    def subset(self, faces: Mask) -> "Cage":
        kept = faces[self.face_of]
        used, tails = np.unique(self.tails[kept], return_inverse=True)
        return Cage(
            self.points[used],
            tails,
            self.sizes[faces],
            self.creased[kept],
            self.keep_corners,
            np.flatnonzero(np.isin(used, self.pinned)),
            None if self.guided is None else self.guided[kept],
        )

    @cached_property
    def parts(self) -> Ints:
        """Each vertex's connected component."""
        return components(len(self.points), self.tails, self.heads)

    @property
    def border_count(self) -> int:
        tails, heads = self.tails[self.twins < 0], self.heads[self.twins < 0]
        return len(np.unique(components(len(self.points), tails, heads)[tails]))

    @property
    def genus(self) -> int:
        """The number of handles, summed over the parts."""
        euler = len(self.points) - (self.edge_of.max() + 1) + len(self.sizes)
        return int(2 * (self.parts.max() + 1) - self.border_count - euler) // 2

    def flaws(self) -> Mask:
        """The vertices at which the faces are no proper fan, or disagree in direction."""
        inner, twins = np.flatnonzero(self.twins >= 0), self.twins
        fans = components(len(twins), inner, self.following[twins[inner]])
        first = self.tails[np.unique(fans, return_index=True)[1]]
        is_wrong = (np.bincount(self.edge_of)[self.edge_of] > 2) | (self.tails == self.heads)
        is_wrong |= self.tails == self.heads[self.following]
        is_wrong[inner] |= self.tails[inner] == self.tails[twins[inner]]
        flaws: Mask = np.bincount(first, minlength=len(self.points)) > 1
        flaws[self.tails[is_wrong]] = True
        return flaws


def joined(cages: list[Cage]) -> Cage:
    starts = np.cumsum([0, *(len(cage.points) for cage in cages)])
    return Cage(
        np.vstack([cage.points for cage in cages]),
        np.concatenate([cage.tails + start for cage, start in zip(cages, starts, strict=False)]),
        np.concatenate([cage.sizes for cage in cages]),
        np.concatenate([cage.creased for cage in cages]),
        guided=np.concatenate([cage.on_lines & ~cage.sharp for cage in cages]),
    )
