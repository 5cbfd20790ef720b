"""Better triangles on the same surface: splitting long edges and flipping bad ones."""

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, norm, unit
from .mesh import NO_EDGES, Mesh, edge_keys, next_half_edge

MAX_ROUNDS = 30  # ends the loop where rounding makes edges flip back and forth


def edge_lengths(mesh: Mesh) -> Floats:
    return norm(mesh.points[mesh.edges[:, 0]] - mesh.points[mesh.edges[:, 1]])


def split_edges(mesh: Mesh, chosen: Mask, shares: Floats | float = 0.5) -> tuple[Mesh, Ints]:
    """A new vertex on each chosen edge, `shares` of the way along it. Also each face's old face."""
    first, second = (mesh.points[ends] for ends in mesh.edges[chosen].T)
    points = np.vstack([mesh.points, first + np.reshape(shares, (-1, 1)) * (second - first)])
    middle = np.where(chosen, len(mesh.points) + np.cumsum(chosen) - 1, -1)
    faces, middles = mesh.faces, middle[mesh.edge_of].reshape(-1, 3)
    parents = np.arange(len(faces))
    for _ in range(3):  # halve each face across its longest chosen edge, until none is left
        rows = np.flatnonzero((middles >= 0).any(axis=1))
        lengths = norm(points[faces[rows]] - points[faces[rows][:, [1, 2, 0]]])
        side = np.where(middles[rows] >= 0, lengths, -1).argmax(axis=1)
        turn = (side[:, None] + np.arange(3)) % 3
        a, b, c = faces[rows[:, None], turn].T
        ab, bc, ca = middles[rows[:, None], turn].T
        none = np.full(len(rows), -1)
        faces = np.vstack([faces, np.column_stack([ab, b, c])])
        middles = np.vstack([middles, np.column_stack([none, bc, none])])
        faces[rows], middles[rows] = np.column_stack([a, ab, c]), np.column_stack([none, none, ca])
        parents = np.append(parents, parents[rows])
    return Mesh(points, faces), parents


def split_long_edges(mesh: Mesh, longest: float) -> tuple[Mesh, Ints]:
    """No edge above `longest`. The old vertices keep their indices. Also each face's old face."""
    parents = np.arange(len(mesh.faces))
    for _ in range(MAX_ROUNDS):
        lengths = edge_lengths(mesh)
        if lengths.max() <= longest:
            break
        mesh, more = split_edges(mesh, lengths > max(longest, lengths.max() / 2))
        parents = parents[more]
    return mesh, parents


def flip_to_delaunay(mesh: Mesh, least_cosine: float = -1.0, kept: Ints = NO_EDGES) -> Mesh:
    """Flip edges whose opposite angles are too wide, where their faces' normals agree enough.

    The (e, 2) edges of `kept` stay.
    """
    rng, count = np.random.default_rng(0), len(mesh.points)
    for _ in range(MAX_ROUNDS):
        own = np.flatnonzero(mesh.twins > np.arange(len(mesh.twins)))
        cotangents, normals = mesh.cotangents(), unit(mesh.area_vectors)
        own = own[cotangents[own] + cotangents[mesh.twins[own]] < -1e-6]
        own = own[dot(normals[own // 3], normals[mesh.twins[own] // 3]) >= least_cosine - 1e-9]
        own = own[~mesh.lies_on(kept)[own]] if len(kept) else own
        other = mesh.twins[own]
        left, right = mesh.heads[next_half_edge(own)], mesh.heads[next_half_edge(other)]
        keys = edge_keys(left, right, count)
        known = edge_keys(mesh.edges[:, 0], mesh.edges[:, 1], count)  # in ascending order
        fresh = known[np.searchsorted(known, keys).clip(max=len(known) - 1)] != keys
        fresh &= np.isin(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
        rank = np.where(fresh, rng.permutation(len(own)), len(own))
        claims = np.full(len(mesh.faces), len(own))
        np.minimum.at(claims, np.append(own, other) // 3, np.append(rank, rank))
        wins = fresh & (claims[own // 3] == rank) & (claims[other // 3] == rank)
        if not wins.any():
            break
        own, other, left, right = own[wins], other[wins], left[wins], right[wins]
        faces = mesh.faces.copy()
        faces[own // 3] = np.column_stack([left, mesh.tails[own], right])
        faces[other // 3] = np.column_stack([right, mesh.heads[own], left])
        mesh = Mesh(mesh.points, faces)
    return mesh


def cut(mesh: Mesh, field: Floats) -> tuple[Mesh, Mask]:
    """The part of the mesh where a vertex field is positive, and its vertices on the cut."""
    field = np.where(field == 0, -1e-12 * np.abs(field).max(), field)
    first, second = field[mesh.edges.T]
    crossing = (first > 0) != (second > 0)
    split, _ = split_edges(mesh, crossing, first[crossing] / (first - second)[crossing])
    field = np.append(field, np.zeros(crossing.sum()))
    kept, source = split.subset(field[split.faces].max(axis=1) > 0)
    return kept, field[source] == 0


def relaxed(mesh: Mesh, passes: int = 3) -> Mesh:
    """Inner vertices slid towards their neighbours' middle, which opens slivers."""
    laplacian, inner = mesh.laplacian(np.ones(len(mesh.tails))), np.ones((len(mesh.points), 1))
    inner[mesh.tails[mesh.twins < 0]] = 0
    for _ in range(passes):
        drift, normals = (
            laplacian @ mesh.points / laplacian.diagonal()[:, None],
            mesh.vertex_normals,
        )
        mesh = Mesh(
            mesh.points - 0.5 * inner * (drift - dot(drift, normals)[:, None] * normals), mesh.faces
        )
    return mesh
