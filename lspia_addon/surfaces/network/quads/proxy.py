"""The mesh on which a layout is worked out: about two fair triangles for each quad."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ....arrays import TINY, Floats, Ints, Sparse, dot, sum_by, unit
from ....geometry.decimate import decimate
from ....geometry.holes import fill_holes
from ....geometry.linear import Pattern, factorised
from ....geometry.mesh import Mesh, components, distinct_edges, next_half_edge, pair_keys
from ....geometry.neighbours import Tree, tree_of
from ....geometry.remesh import edge_lengths, flip_to_delaunay, split_edges
from ....steps import Steps
from .lines import border_step, guide_tangents, smooth_tangents

CREASE, GUIDE = 2, 1  # the marks of lines; where two merge, the higher stays
VERTICES_A_QUAD = 0.75  # before long edges are split; twice as many give no better cage
FEWEST_VERTICES = 1500  # a small cage still has to see the whole shape
EVENNESS = 0.01  # low, so that fingers and blades keep their triangles
HASTY_ABOVE = 3  # times the vertices; the careful passes after that even the triangles out
LONGEST = 1.6  # an edge, over the root of each vertex's area: a bit above an even mesh's
BESIDE_GUIDES = 0.3  # of that, so that a path of edges can follow one
FLAT_COSINE = 0.9  # a flip across more of a bend would change the shape
MOST_SPLITS = 30  # rounds, each of which halves the longest edges
SMALL_HOLE = 1.5  # quad sides round it: the cage bridges a smaller one


@dataclass(frozen=True, eq=False)
class Proxy:
    """For each half-edge: the mark of the line that it is on, and that line's smooth tangent.

    Both are zero elsewhere. Directions in a face are complex numbers in its own frame.
    """

    mesh: Mesh
    marks: Ints
    tangents: Floats

    @cached_property
    def frames(self) -> Floats:
        """(f, 2, 3)."""
        mesh = self.mesh
        # A face with no area borrows its normal, or takes any.
        nearby = mesh.vertex_normals[mesh.faces].sum(axis=1) + 1e-3
        normals = unit(mesh.area_vectors + 1e-9 * mesh.areas.mean() * nearby)
        first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        return np.stack([first, np.cross(normals, first)], axis=1)

    @cached_property
    def frame_products(self) -> Floats:
        """(3, f, 9): what takes a tensor to its entries 00, 11 and 01 in each face's frame."""
        first, second = self.frames[:, [0, 1, 0]], self.frames[:, [0, 1, 1]]
        return np.einsum("fai,faj->afij", first, second, order="C").reshape(3, -1, 9)

    @cached_property
    def face_pattern(self) -> Pattern:
        """Of the matrices that link each face to its neighbours."""
        return Pattern()

    def in_plane(self, vectors: Floats) -> Floats:
        """For one vector a face, or one a half-edge."""
        own = vectors.reshape(len(self.frames), -1, 3)
        return (dot(own, self.frames[:, :1]) + 1j * dot(own, self.frames[:, 1:])).ravel()

    def in_space(self, directions: Floats) -> Floats:
        own = directions.reshape(len(self.frames), -1, 1)
        return (own.real * self.frames[:, :1] + own.imag * self.frames[:, 1:]).reshape(-1, 3)

    @cached_property
    def slopes(self) -> Floats:
        """For each corner, the gradient of the function that is one there and zero at the rest."""
        mesh = self.mesh
        edges = self.in_plane(mesh.points[mesh.heads] - mesh.points[mesh.tails])
        areas = np.repeat(mesh.areas + 1e-9 * mesh.areas.mean(), 3)
        return 0.5j * edges[next_half_edge(np.arange(len(edges)))] / areas

    @cached_property
    def corner_normals(self) -> Floats:
        """Smooth, but across creases."""
        mesh = self.mesh
        soft = np.flatnonzero((mesh.twins >= 0) & (self.marks != CREASE))
        fans = components(len(mesh.tails), soft, next_half_edge(mesh.twins[soft]))
        angles = np.arctan2(1, mesh.cotangents())[next_half_edge(np.arange(len(fans)))]
        weighted = np.repeat(unit(mesh.area_vectors), 3, axis=0) * angles[:, None]
        return unit(sum_by(fans, weighted, fans.max() + 1))[fans]

    def at_vertices(self, values: Floats) -> Floats:
        """The (f, k) values of faces, averaged by area."""
        mesh = self.mesh
        weighted = np.repeat(values * mesh.areas[:, None] / 3, 3, axis=0)
        return sum_by(mesh.tails, weighted, len(mesh.points)) / (mesh.vertex_areas[:, None] + TINY)

    def blurred(self, values: Floats, reach: Floats | float) -> Floats:
        """The (n, k) values of vertices, averaged over about this distance."""
        masses = self.mesh.vertex_areas / reach**2 + TINY
        laplacian = self.mesh.laplacian(self.mesh.cotangents().clip(0.02, 10) / 2)
        return factorised(laplacian + sparse.diags(masses))(masses[:, None] * values)

    @cached_property
    def graph(self) -> Sparse:
        """The edges' lengths, for shortest paths."""
        mesh = self.mesh
        return sparse.csr_matrix((edge_lengths(mesh) + TINY, mesh.edges.T), (len(mesh.points),) * 2)

    @cached_property
    def tips(self) -> Ints:
        """The vertices that are farther than their neighbours from either end of the mesh."""
        mesh, distances, found = self.mesh, dijkstra(self.graph, False, 0), []
        for _ in range(2):
            distances = dijkstra(self.graph, False, distances.argmax())
            nearer = mesh.edges[np.arange(len(mesh.edges)), distances[mesh.edges].argmin(axis=1)]
            found.append(np.setdiff1d(np.arange(len(distances)), nearer))
        return np.union1d(*found)

    @cached_property
    def tree(self) -> Tree:
        return tree_of(self.mesh.points)

    @cached_property
    def lines(self) -> Ints:
        """The half-edges on borders, creases and guides."""
        return np.flatnonzero(self.tangents.any(axis=1))

    @cached_property
    def line_angles(self) -> Floats:
        return np.angle(self.in_plane(self.tangents)[self.lines])


def _split(mesh: Mesh, creases: Ints, longest: Callable[[Floats], Floats]) -> tuple[Mesh, Ints]:
    """With no edge longer than `longest` says for its middle; and the creases' new edges."""
    for _ in range(MOST_SPLITS):
        mesh, count = flip_to_delaunay(mesh, FLAT_COSINE, creases), len(mesh.points)
        lengths = edge_lengths(mesh) / longest(mesh.points[mesh.edges].mean(axis=1))
        chosen = lengths > max(1, lengths.max() / 2)
        if is_last := not chosen.any():  # a face can follow one line only
            on_line = (mesh.lies_on(creases) | (mesh.twins < 0)).reshape(-1, 3)
            chosen[mesh.edge_of[(~on_line & (on_line.sum(axis=1, keepdims=True) == 2)).ravel()]] = (
                True
            )
        edge = np.searchsorted(pair_keys(mesh.edges, count), pair_keys(creases, count))
        middles = np.where(chosen[edge], count + np.cumsum(chosen)[edge] - 1, creases[:, 0])
        creases = distinct_edges(np.column_stack([creases.ravel(), np.repeat(middles, 2)]))
        mesh = split_edges(mesh, chosen)[0]
        if is_last:
            break
    return mesh, creases


def _without_small_holes(mesh: Mesh, side: float) -> Steps[Mesh]:
    small = [loop for loop in mesh.loops[1:] if mesh.loop_lengths(loop).sum() < SMALL_HOLE * side]
    return fill_holes(mesh, small, side, bulge=False)


def proxy_for(scan: Mesh, quads: int, creases: Ints, guides: Floats) -> Steps[Proxy]:
    """For one connected mesh, its (e, 2) `creases`, and (s, 2, 3) segments of `guides`."""
    side, count = (
        np.sqrt(scan.areas.sum() / quads),
        max(int(VERTICES_A_QUAD * quads), min(40 * quads, FEWEST_VERTICES)),
    )
    scan = yield from _without_small_holes(scan, side)
    coarse = yield from decimate(scan, count, EVENNESS, creases, HASTY_ABOVE)
    usual, near = LONGEST * np.sqrt(scan.areas.sum() / count), tree_of(guides.mean(axis=1))

    def longest(middles: Floats) -> Floats:
        return near.query(middles)[0].clip(BESIDE_GUIDES * usual, usual)

    creases = distinct_edges(coarse.owner[creases])
    count = len(scan.points)
    creases = creases[np.isin(pair_keys(creases, count), pair_keys(coarse.mesh.edges, count))]
    mesh, creases = _split(coarse.mesh, creases, longest)
    yield None
    is_crease = mesh.lies_on(creases) & (mesh.twins >= 0)
    tangents = smooth_tangents(mesh, is_crease | (mesh.twins < 0), side, border_step(scan))
    along_guides = guide_tangents(mesh, guides) * ~tangents.any(axis=1, keepdims=True)
    marks = CREASE * is_crease + GUIDE * along_guides.any(axis=1)
    return Proxy(mesh, marks, tangents + along_guides)
