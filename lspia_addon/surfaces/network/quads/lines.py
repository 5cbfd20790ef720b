"""Lines on a mesh that edge loops must follow: its sharp edges, its borders and the guides."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ....arrays import TINY, Floats, Ints, Mask, dot, norm, unit
from ....geometry.mesh import Mesh, components, edge_keys, next_half_edge, pair_keys
from ....geometry.neighbours import tree_of
from ....geometry.remesh import edge_lengths

FADING = 0.45  # a crease goes on while it bends by this share of the angle that began it
CONTRAST = 0.35  # the edges beside a true crease bend by less than this share of its own angle
CLEAN_SHARE = 0.6  # of a crease's length must have that contrast, and run on without a zigzag
ZIGZAG = np.radians(32)  # a circle of twelve edges turns by less at each
SHORTEST_CREASE = 0.04  # of the root of the area: a shorter one is a chip or a pore
LONGEST_WRINKLE = 0.6  # likewise: a shorter line that fades out is a fold of skin or cloth
CORNER = np.radians(50)  # a line that turns by more between two chords gets a corner of the grid
STAIRS = 2.5  # edges: a selection's border is a staircase on this scale


def chains(ends: Ints) -> list[Ints]:
    """The (e, 2) edges as runs of vertices between ends and forks. A loop repeats its first."""
    links: defaultdict[int, list[int]] = defaultdict(list)
    for first, second in ends.tolist():
        links[first].append(second)
        links[second].append(first)
    stops, found = {vertex for vertex, own in links.items() if len(own) != 2}, []
    for start in [*sorted(stops), *links]:
        while links[start]:
            chain = [start]
            while links[chain[-1]] and (len(chain) == 1 or chain[-1] not in stops):
                chain.append(links[chain[-1]].pop())
                links[chain[-1]].remove(chain[-2])
            found.append(np.array(chain))
    return found


def _turns(points: Floats) -> Floats:
    steps = unit(np.diff(points, axis=0))
    return np.arccos(dot(steps[1:], steps[:-1]).clip(-1, 1))


def find_creases(mesh: Mesh, angle: float, only_clear: bool) -> Ints:
    """The (e, 2) edges of the lines that bend by more than `angle` somewhere.

    `only_clear` leaves out those that are rather noise, or the facets of a coarse mesh.
    """
    normals, count = unit(mesh.area_vectors), len(mesh.points)
    bends = np.arccos(dot(np.repeat(normals, 3, axis=0), normals[mesh.twins // 3]).clip(-1, 1))
    bends[mesh.twins < 0] = 0
    soft = np.where(bends > angle, 0, bends)
    following = next_half_edge(np.arange(len(bends)))
    beside = np.maximum(soft[following], soft[following[following]])
    is_clean = np.maximum(beside, beside[mesh.twins]) < CONTRAST * bends
    chosen = np.flatnonzero((bends > angle) | ((bends > FADING * angle) & is_clean))
    keys, found = pair_keys(mesh.edges, count), []
    one_of = np.empty(len(keys), int)
    one_of[mesh.edge_of] = np.arange(len(bends))
    for chain in chains(mesh.edges[np.unique(mesh.edge_of[chosen])]):
        own = one_of[np.searchsorted(keys, edge_keys(chain[:-1], chain[1:], count))]
        turns, lengths = _turns(mesh.points[chain]), norm(np.diff(mesh.points[chain], axis=0))
        is_straight = np.minimum(np.append(turns, np.inf), np.append(np.inf, turns)) < ZIGZAG
        is_good = is_clean[own] & (is_straight | (len(own) == 1) | (beside[own] < 1e-3))
        if bends[own].max() > angle and (
            not only_clear or lengths @ is_good > CLEAN_SHARE * lengths.sum()
        ):
            found.append(own)
    own = np.concatenate([np.empty(0, int), *found])
    ends = np.column_stack([mesh.tails[own], mesh.heads[own]])
    group = components(count, *ends.T)[ends[:, 0]]
    lengths = norm(np.diff(mesh.points[ends], axis=1)[:, 0])
    whole = np.bincount(group, lengths)[group]
    is_sharp = np.bincount(group, lengths * bends[own])[group] > only_clear * angle * whole
    on_border = np.isin(ends, mesh.tails[mesh.twins < 0])
    is_loose = ((np.bincount(ends.ravel())[ends] == 1) & ~on_border).any(axis=1)
    fades = only_clear & (np.bincount(group, is_loose)[group] > 0)
    shortest = np.where(fades, LONGEST_WRINKLE, SHORTEST_CREASE) * np.sqrt(mesh.areas.sum())
    return ends[is_sharp & (whole > shortest)]


def border_step(mesh: Mesh) -> float:
    """The usual length of a border's edges."""
    border = mesh.edge_of[mesh.twins < 0]
    return float(np.median(edge_lengths(mesh)[border])) if len(border) else 0.0


def _chain_tangents(points: Floats, is_loop: bool, reach: float) -> Floats:
    """For each edge, the chord that runs `reach` both ways, or up to the nearest corner."""
    own = slice(None)
    reach = min(reach, norm(np.diff(points, axis=0)).sum() / 8)
    if is_loop:
        own = slice(len(points) - 1, 2 * len(points) - 2)
        points = np.vstack([points[:-1], points[:-1], points])
    arc = np.append(0, np.cumsum(norm(np.diff(points, axis=0)) + TINY))

    def at(lengths: Floats) -> Floats:
        return np.column_stack([np.interp(lengths, arc, column) for column in points.T])

    cosines = dot(unit(points - at(arc - reach)), unit(at(arc + reach) - points))
    cosines[[0, -1]], corners = 1, [0.0, arc[-1]]
    for index in np.argsort(cosines)[: np.sum(cosines < np.cos(CORNER))]:
        if np.abs(np.subtract(corners, arc[index])).min() > reach:
            corners.append(arc[index])
    stops, middles = np.sort(corners), (arc[1:] + arc[:-1]) / 2
    after = np.searchsorted(stops, middles).clip(1, len(stops) - 1)
    low, high = (
        np.maximum(middles - reach, stops[after - 1]),
        np.minimum(middles + reach, stops[after]),
    )
    return unit(at(high) - at(low))[own]


def _by_half_edge(mesh: Mesh, ends: Ints, values: Floats) -> Floats:
    count, by_edge = len(mesh.points), np.zeros((len(mesh.edges), 3))
    by_edge[np.searchsorted(pair_keys(mesh.edges, count), pair_keys(ends, count))] = values
    return by_edge[mesh.edge_of]


def smooth_tangents(mesh: Mesh, on_lines: Mask, side: float, step: float) -> Floats:
    """For each half-edge, its line's direction as a quad of this `side` sees it; or zero.

    `step` is the length of the stairs that a border may have.
    """
    found, on_border = np.zeros((len(on_lines), 3)), np.zeros(len(mesh.points), bool)
    on_border[mesh.tails[mesh.twins < 0]] = True
    if own := chains(mesh.edges[np.unique(mesh.edge_of[on_lines])]):
        reaches = [max(side / 3, STAIRS * step) if on_border[c].all() else side / 8 for c in own]
        tangents = [
            _chain_tangents(mesh.points[chain], chain[0] == chain[-1], reach)
            for chain, reach in zip(own, reaches, strict=True)
        ]
        ends = np.vstack([np.column_stack([chain[:-1], chain[1:]]) for chain in own])
        found = _by_half_edge(mesh, ends, np.vstack(tangents))
    return found


def guide_tangents(mesh: Mesh, guides: Floats) -> Floats:
    """The same for the paths of edges that follow short (s, 2, 3) segments."""
    stops = tree_of(mesh.points).query(guides)[1].reshape(-1, 2)
    moves = np.flatnonzero(stops[:, 0] != stops[:, 1])
    if not len(moves):
        return np.zeros((len(mesh.tails), 3))
    lengths, ends, tangents = edge_lengths(mesh), [], []
    graph = sparse.csr_matrix((lengths, mesh.edges.T), (len(mesh.points),) * 2)
    graph += graph.T
    for (start, vertex), segment in zip(stops[moves], guides[moves], strict=True):
        # A longer way is round a limb or a gap, which the guide has jumped.
        limit = 3 * norm(mesh.points[start] - mesh.points[vertex])
        before = dijkstra(graph, indices=start, return_predecessors=True, limit=limit)[1]
        while before[vertex] >= 0:
            ends.append((vertex, vertex := before[vertex]))
            tangents.append(unit(segment[1] - segment[0]))
    return _by_half_edge(mesh, np.reshape(ends, (-1, 2)).astype(int), np.reshape(tangents, (-1, 3)))
