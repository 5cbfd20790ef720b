"""Fewer triangles with the same topology, by collapsing many independent edges at a time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Mask, dot, sum_by, unit
from ..steps import Steps
from .clean import distinct_corners
from .mesh import NO_EDGES, Mesh, distinct_edges, edge_keys, pair_keys

MAX_PASSES = 80  # ends the loop where the topology forbids the remaining collapses
BORDER_WEIGHT = 3.0  # how much more the outline matters than the surface beside it
LEAST_COSINE = 0.3  # a collapse may turn a face by about 70 degrees at most


@dataclass(frozen=True, eq=False)
class Decimated:
    """`source` holds each vertex's old index, and `owner` the new vertex of each old one."""

    mesh: Mesh
    source: Ints
    owner: Ints


def _quadrics(mesh: Mesh, evenness: float, lines: Ints) -> Floats:
    """(n, 16): each vertex's squared distance to its planes, and a little to the vertex itself."""

    def planes(normals: Floats, through: Floats, weights: Floats) -> Floats:
        plane = np.column_stack([normals, -dot(normals, through)])
        return np.einsum("fi,fj->fij", plane * weights[:, None], plane).reshape(-1, 16)

    points, count = mesh.points, len(mesh.points)
    normals, faces = unit(mesh.area_vectors), np.repeat(np.arange(len(mesh.faces)), 3)
    corners = sparse.csr_matrix((np.full(len(faces), 1 / 3), (mesh.tails, faces)))
    quadrics: Floats = corners @ planes(normals, points[mesh.faces[:, 0]], mesh.areas)
    border = np.flatnonzero((mesh.twins < 0) | mesh.lies_on(lines))
    tails, heads = mesh.tails[border], mesh.heads[border]
    along = points[heads] - points[tails]
    fences = planes(unit(np.cross(along, normals[border // 3])), points[tails], dot(along, along))
    quadrics += BORDER_WEIGHT * (sum_by(tails, fences, count) + sum_by(heads, fences, count))
    spread = np.zeros((count, 4, 4))
    spread[:, :3, :3], spread[:, 3, 3] = np.eye(3), dot(points, points)
    spread[:, 3, :3] = spread[:, :3, 3] = -points
    quadrics += (evenness * mesh.vertex_areas)[:, None] * spread.reshape(-1, 16)
    return quadrics


def _independent(neighbours: sparse.csr_matrix, goal: Ints, ready: Mask, rank: Ints) -> Ints:
    """Vertices to collapse into their `goal`, none next to an end of another collapse."""

    def least_around(values: Ints) -> Ints:
        least: Ints = np.minimum.reduceat(values[neighbours.indices], neighbours.indptr[:-1])
        return least

    count, chosen = len(goal), np.zeros(len(goal), bool)
    for _ in range(4):
        own = np.where(ready, rank, count)
        claims = own.copy()
        np.minimum.at(claims, goal[ready], own[ready])
        chosen |= ready & (own <= least_around(claims)) & (own <= least_around(own)[goal])
        ends = chosen.copy()
        ends[goal[chosen]] = True
        ready = ready & ~ends & (neighbours @ ends == 0) & (neighbours @ chosen == 0)[goal]
    return np.flatnonzero(chosen)


def _collapse(
    mesh: Mesh, quadrics: Floats, lines: Ints, most: int, rng: np.random.Generator
) -> Ints:
    """One pass: for each vertex, the vertex that it becomes."""
    count, points = len(mesh.points), mesh.points
    directed = sparse.csr_matrix(
        (np.ones(len(mesh.tails), np.int8), (mesh.tails, mesh.heads)), (count, count)
    )
    neighbours = directed + directed.T  # 1 on a border edge, 2 on an inner one
    starts, valence = neighbours.indptr[:-1], np.diff(neighbours.indptr)
    tails, heads = np.repeat(np.arange(count), valence), neighbours.indices
    on_border = np.minimum.reduceat(neighbours.data, starts) == 1

    lifted = np.column_stack([points, np.ones(count)])
    terms = np.einsum("ni,nj->nij", lifted, lifted).reshape(-1, 16)
    costs = np.abs(dot(np.repeat(quadrics, valence, axis=0), terms.take(heads, axis=0)))
    costs *= rng.uniform(0.6, 1.4, len(costs))  # so that a refused collapse is not chosen for ever
    costs[on_border[tails] & (neighbours.data == 2)] = np.inf
    if len(lines):  # their vertices move along them only, and their ends and forks stay
        degree = np.bincount(lines.ravel(), minlength=count)
        is_along = np.isin(edge_keys(tails, heads, count), pair_keys(lines, count))
        costs[(degree[tails] > 0) & ~(is_along & (degree[tails] == 2))] = np.inf
    cheapest = np.minimum.reduceat(costs, starts)
    goal, best = np.empty(count, np.intp), costs == cheapest[tails]
    goal[tails[best]] = heads[best]

    ready = cheapest <= np.quantile(cheapest, min(0.6, 0.1 + 3 * most / count), method="lower")
    ready &= np.isfinite(cheapest)
    neighbours.data[:] = 1
    leaving = _independent(neighbours, goal, ready, rng.permutation(count))
    shared = neighbours[leaving].multiply(neighbours[goal[leaving]]).getnnz(axis=1)
    keeps_topology = shared == 2 - on_border[leaving]
    keeps_topology &= valence[leaving] + valence[goal[leaving]] > 6 - 2 * on_border[leaving]
    leaving = leaving[keeps_topology]

    becomes = np.arange(count)
    becomes[leaving] = goal[leaving]
    moved = becomes[mesh.faces]
    changed = np.flatnonzero(distinct_corners(moved) & (moved != mesh.faces).any(axis=1))
    before, after = Mesh(points, mesh.faces[changed]), Mesh(points, moved[changed])
    turned = (
        dot(before.area_vectors, after.area_vectors) < LEAST_COSINE * before.areas * after.areas
    )
    turned |= after.areas < 0.02 * before.areas
    refused = before.faces[turned].ravel()
    becomes[refused] = refused
    leaving = leaving[becomes[leaving] != leaving]
    surplus = leaving[np.argsort(cheapest[leaving])[most:]]
    becomes[surplus] = surplus
    return becomes


def decimate(
    mesh: Mesh, vertex_count: int, evenness: float = 0.05, lines: Ints = NO_EDGES
) -> Steps[Decimated]:
    """About `vertex_count` of a clean mesh's vertices, or as few as its topology allows.

    A higher `evenness` gives triangles of more equal size; a lower one follows the shape closer.
    The (e, 2) edges of `lines` stay chains of edges.
    """
    source = owner = np.arange(len(mesh.points))
    if len(source) <= vertex_count:
        return Decimated(mesh, source, owner)
    quadrics, rng, idle = _quadrics(mesh, evenness, lines), np.random.default_rng(0), 0
    for _ in range(MAX_PASSES):
        yield None
        count = len(mesh.points)
        if count <= 1.05 * vertex_count or idle == 5:
            break
        becomes = _collapse(mesh, quadrics, distinct_edges(owner[lines]), count - vertex_count, rng)
        stays = becomes == np.arange(count)
        idle = idle + 1 if stays.all() else 0
        quadrics[becomes[~stays]] += quadrics[~stays]
        becomes = (np.cumsum(stays) - 1)[becomes]
        faces = becomes[mesh.faces]
        mesh = Mesh(mesh.points[stays], faces[distinct_corners(faces)])
        quadrics, source, owner = quadrics[stays], source[stays], becomes[owner]
    return Decimated(mesh, source, owner)
