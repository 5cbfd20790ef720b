"""Triangle meshes and their topology. Half-edge 3 f + k leaves corner k of face f."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm, runs, sum_by, unit

NO_EDGES: Ints = np.empty((0, 2), np.intp)


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label from 0 up for each of `count` nodes, shared by the nodes that the links join."""
    links = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), shape=(count, count))
    labels: Ints = connected_components(links, directed=False)[1]
    return labels.astype(np.intp)


def next_half_edge(half_edges: Ints) -> Ints:
    following: Ints = half_edges + np.where(half_edges % 3 == 2, -2, 1)
    return following


def edge_keys(first: Ints, second: Ints, vertex_count: int) -> Ints:
    """One number for each edge, whichever way it runs."""
    keys: Ints = np.minimum(first, second).astype(np.int64) * vertex_count + np.maximum(
        first, second
    )
    return keys


def pair_keys(ends: Ints, vertex_count: int) -> Ints:
    """The same for (e, 2) vertex pairs."""
    return edge_keys(ends[:, 0], ends[:, 1], vertex_count)


def distinct_edges(ends: Ints) -> Ints:
    """Of (e, 2) vertex pairs, each once, and none from a vertex to itself."""
    return np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)


def twin_half_edges(edge_of: Ints) -> Ints:
    """The other half-edge of each one's edge; -1 where the edge has not exactly two faces."""
    own = np.arange(len(edge_of))
    other = np.bincount(edge_of, own).astype(np.intp)[edge_of] - own
    return np.where(np.bincount(edge_of)[edge_of] == 2, other, -1)


@dataclass(frozen=True, eq=False)
class Mesh:
    """(n, 3) points and (f, 3) triangles. Loops and genus assume a mesh that has been cleaned."""

    points: Floats
    faces: Ints

    @cached_property
    def area_vectors(self) -> Floats:
        """Each face's normal times its area."""
        a, b, c = (self.points.take(corner, axis=0) for corner in self.faces.T)
        vectors: Floats = np.cross(b - a, c - a) / 2
        return vectors

    @cached_property
    def areas(self) -> Floats:
        return norm(self.area_vectors)

    @cached_property
    def vertex_areas(self) -> Floats:
        return np.bincount(self.tails, np.repeat(self.areas / 3, 3), len(self.points))

    @cached_property
    def vertex_normals(self) -> Floats:
        return unit(sum_by(self.tails, np.repeat(self.area_vectors, 3, axis=0), len(self.points)))

    @property
    def volume(self) -> float:
        """The signed volume about the centroid: positive if the faces point outward."""
        arms = self.points[self.faces[:, 0]] - self.points.mean(axis=0)
        return float(dot(arms, self.area_vectors).sum() / 3)

    @property
    def tails(self) -> Ints:
        return self.faces.ravel()

    @cached_property
    def heads(self) -> Ints:
        return self.faces[:, [1, 2, 0]].ravel()

    @cached_property
    def edge_of(self) -> Ints:
        """The index of each half-edge's edge."""
        keys = edge_keys(self.tails, self.heads, len(self.points))
        return np.unique(keys, return_inverse=True)[1]

    @cached_property
    def edges(self) -> Ints:
        """(e, 2) vertex pairs, each edge once."""
        edges = np.empty((self.edge_of.max(initial=-1) + 1, 2), np.intp)
        edges[self.edge_of] = np.stack([self.tails, self.heads], axis=1)
        return edges

    @cached_property
    def twins(self) -> Ints:
        return twin_half_edges(self.edge_of)

    @cached_property
    def beyond(self) -> Ints:
        """(f, 3): the face across each edge; the own one at a border."""
        return (np.where(self.twins < 0, np.arange(len(self.twins)), self.twins) // 3).reshape(
            -1, 3
        )

    @cached_property
    def middles(self) -> Floats:
        return self.points[self.faces].mean(axis=1)

    @cached_property
    def valences(self) -> Ints:
        """The number of faces at each vertex."""
        return np.bincount(self.tails, minlength=len(self.points))

    def lies_on(self, ends: Ints) -> Mask:
        """Which half-edges belong to these (e, 2) vertex pairs."""
        count = len(self.points)
        return np.isin(edge_keys(self.tails, self.heads, count), pair_keys(ends, count))

    @cached_property
    def loops(self) -> list[Ints]:
        """The vertices of each border in order, faces on the left; the longest border first."""
        border = self.twins < 0
        following = dict(zip(self.tails[border].tolist(), self.heads[border].tolist(), strict=True))
        loops = []
        for vertex in sorted(following):
            loop = []
            while vertex in following:
                loop.append(vertex)
                vertex = following.pop(vertex)
            if loop:
                loops.append(np.array(loop))
        return sorted(loops, key=lambda loop: -self.loop_lengths(loop).sum())

    def loop_lengths(self, loop: Ints) -> Floats:
        """The length of the edge from each vertex of a loop to the next."""
        return norm(self.points[np.roll(loop, -1)] - self.points[loop])

    @cached_property
    def parts(self) -> Ints:
        """Each vertex's connected component."""
        return components(len(self.points), self.tails, self.heads)

    @property
    def genus(self) -> int:
        """The number of handles, summed over the parts."""
        euler = len(self.points) - len(self.edges) + len(self.faces)
        return int(2 * (self.parts.max() + 1) - len(self.loops) - euler) // 2

    def subset(self, faces: Mask | Ints | slice) -> tuple["Mesh", Ints]:
        """The chosen faces without unused vertices, and each remaining vertex's old index."""
        kept = self.faces[faces]
        used = np.zeros(len(self.points), bool)
        used[kept] = True
        return Mesh(self.points[used], (np.cumsum(used) - 1)[kept]), np.flatnonzero(used)

    def cotangents(self) -> Floats:
        """The cotangent of the angle opposite each half-edge."""
        apex = self.points.take(self.faces[:, [2, 0, 1]].ravel(), axis=0)
        cosines = dot(*(self.points.take(ends, axis=0) - apex for ends in (self.tails, self.heads)))
        cotangents: Floats = cosines / (2 * np.repeat(self.areas, 3) + TINY)
        return cotangents

    def laplacian(self, weights: Floats) -> Sparse:
        """The symmetric graph Laplacian to which each half-edge adds its weight."""
        count = len(self.points)
        links = sparse.csr_matrix((weights, (self.tails, self.heads)), shape=(count, count))
        links = links + links.T
        return (sparse.diags(np.asarray(links.sum(axis=1)).ravel()) - links).tocsr()

    def sample(self, count: int, jittered: bool = False) -> tuple[Ints, Floats]:
        """Places spread evenly by area, the same every time: faces and (m, 3) barycentrics.

        On a regular grid of more faces than places they can fall into lines, unless `jittered`.
        """
        index, ends = np.arange(count) + 0.5, np.cumsum(self.areas)
        jitter = np.random.default_rng(0).uniform(-0.5, 0.5, count) if jittered else 0
        faces = np.searchsorted(ends, (index + jitter) / count * ends[-1]).clip(max=len(ends) - 1)
        plastic = 1.324717957244746  # its inverse powers give the evenest sequence in a square
        u, v = index / plastic % 1, index / plastic**2 % 1
        outside = u + v > 1
        u, v = np.where(outside, 1 - u, u), np.where(outside, 1 - v, v)
        return faces, np.stack([1 - u - v, u, v], axis=1)

    def along_edges(self, half_edges: Ints, spacing: float) -> tuple[Floats, Floats]:
        """Places along half-edges, at most `spacing` apart, and the step that each stands for."""
        starts = self.points[self.tails[half_edges]]
        steps = self.points[self.heads[half_edges]] - starts
        counts = (norm(steps) / spacing).astype(int) + 1
        edge, place = runs(counts)
        steps = (steps / counts[:, None])[edge]
        return starts[edge] + (place[:, None] + 0.5) * steps, steps

    def interpolate(self, values: Floats, faces: Ints, barycentrics: Floats) -> Floats:
        """The (n, k) vertex values at places on faces."""
        mixed: Floats = np.einsum(
            "mc,mck->mk", barycentrics, values.take(self.faces.take(faces, axis=0), axis=0)
        )
        return mixed
