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
ROWS, COLUMNS = np.triu_indices(4)


@dataclass(frozen=True, eq=False)
class Decimated:
    """`source` holds each vertex's old index, and `owner` the new vertex of each old one."""

    mesh: Mesh
    source: Ints
    owner: Ints


def _quadrics(mesh: Mesh, evenness: float, lines: Ints) -> Floats:
    """(10, n): each vertex's squared distance to its planes, and a little to the vertex itself.

    They are the coefficients of its `_terms`.
    """

    def planes(normals: Floats, through: Floats, weights: Floats) -> Floats:
        twice = (1 + (ROWS != COLUMNS))[:, None]
        return _terms(normals, -dot(normals, through)) * twice * weights

    def added(vertices: Ints, values: Floats) -> Floats:
        return sum_by(vertices, values.T, len(points)).T

    points, normals = mesh.points, unit(mesh.area_vectors)
    of_faces = planes(normals, points.take(mesh.faces[:, 0], axis=0), mesh.areas / 3)
    quadrics = np.ascontiguousarray(sum(added(corner.copy(), of_faces) for corner in mesh.faces.T))
    border = np.flatnonzero((mesh.twins < 0) | (mesh.lies_on(lines) if len(lines) else False))
    tails, heads = mesh.tails[border], mesh.heads[border]
    along = points[heads] - points[tails]
    fences = planes(unit(np.cross(along, normals[border // 3])), points[tails], dot(along, along))
    quadrics += BORDER_WEIGHT * (added(tails, fences) + added(heads, fences))
    for axis in np.eye(3):
        quadrics += planes(np.tile(axis, (len(points), 1)), points, evenness * mesh.vertex_areas)
    return quadrics


def _terms(vectors: Floats, last: Floats) -> Floats:
    """(10, n): the distinct products of the three coordinates and a fourth."""
    lifted = np.vstack([vectors.T, last])
    terms: Floats = lifted[ROWS] * lifted[COLUMNS]
    return terms


def _apart(tails: Ints, heads: Ints, ready: Mask, rank: Ints) -> Ints:
    """Many of the `ready` vertices, no two at the ends of one edge. A low rank comes first."""
    chosen, is_first = np.zeros(len(ready), bool), rank[tails] < rank[heads]
    first, second = tails[is_first], heads[is_first]
    for _ in range(3):
        both = np.flatnonzero(ready[first] & ready[second])
        first, second, wins = first[both], second[both], ready.copy()
        wins[second] = False
        chosen |= wins
        ready = ready & ~wins
        ready[second[wins[first]]] = False
    return np.flatnonzero(chosen)


def _compatible(neighbours: sparse.csr_matrix, leaving: Ints, goal: Ints) -> Ints:
    """Of vertices that are apart, those whose collapses do not make one edge twice."""
    around = neighbours[leaving]
    own = np.repeat(leaving, np.diff(around.indptr))
    keys = edge_keys(goal[own], around.indices, len(goal))
    order = np.argsort(keys)
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    first, second = order[again], order[again + 1]
    if not len(again):
        return leaving
    ends = goal[own[first]], around.indices[first]
    is_new = (np.ravel(neighbours[ends]) == 0) & (ends[0] != ends[1])
    return np.setdiff1d(leaving, own[second[is_new]])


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
    mesh: Mesh, quadrics: Floats, lines: Ints, most: int, rng: np.random.Generator, hasty: bool
) -> Ints:
    """One pass: for each vertex, the vertex that it becomes."""
    count, points = len(mesh.points), mesh.points
    directed = sparse.csr_matrix(
        (np.ones(len(mesh.tails), np.int8), (mesh.tails, mesh.heads)), (count, count)
    )
    neighbours = directed + directed.T  # 1 on a border edge, 2 on an inner one
    starts, valence = neighbours.indptr[:-1], np.diff(neighbours.indptr)
    tails, heads = np.repeat(np.arange(count), valence), neighbours.indices.astype(np.intp)
    on_border = np.minimum.reduceat(neighbours.data, starts) == 1

    terms = _terms(points, np.ones(count))
    costs = np.abs(sum(own[tails] * term[heads] for own, term in zip(quadrics, terms, strict=True)))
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
    rank = rng.permutation(count)
    leaving = (
        _apart(tails, heads, ready, rank) if hasty else _independent(neighbours, goal, ready, rank)
    )
    shared = neighbours[leaving].multiply(neighbours[goal[leaving]]).getnnz(axis=1)
    keeps_topology = shared == 2 - on_border[leaving]
    keeps_topology &= valence[leaving] + valence[goal[leaving]] > 6 - 2 * on_border[leaving]
    leaving = leaving[keeps_topology]
    leaving = _compatible(neighbours, leaving, goal) if hasty else leaving

    becomes = np.arange(count)
    becomes[leaving] = goal[leaving]
    moved = becomes[mesh.faces]
    changed = np.flatnonzero(distinct_corners(moved) & (moved != mesh.faces) @ np.ones(3, bool))
    before, after = (
        Mesh(points, mesh.faces.take(changed, axis=0)),
        Mesh(points, moved.take(changed, axis=0)),
    )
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
    mesh: Mesh,
    vertex_count: int,
    evenness: float = 0.05,
    lines: Ints = NO_EDGES,
    hasty_above: float = np.inf,
) -> Steps[Decimated]:
    """About `vertex_count` of a clean mesh's vertices, or as few as its topology allows.

    A higher `evenness` gives triangles of more equal size; a lower one follows the shape closer.
    The (e, 2) edges of `lines` stay chains of edges. While there are `hasty_above` times too many
    vertices, neighbouring collapses share a pass: twice as fast, with less regular triangles.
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
        is_hasty = count > hasty_above * vertex_count
        becomes = _collapse(
            mesh, quadrics, distinct_edges(owner[lines]), count - vertex_count, rng, is_hasty
        )
        stays = becomes == np.arange(count)
        idle = idle + 1 if stays.all() else 0
        becomes = (np.cumsum(stays) - 1)[becomes]
        faces = becomes[mesh.faces]
        mesh = Mesh(
            mesh.points.compress(stays, axis=0), faces.compress(distinct_corners(faces), axis=0)
        )
        quadrics = np.array([np.bincount(becomes, own) for own in quadrics])
        source, owner = source[stays], becomes[owner]
    return Decimated(mesh, source, owner)
