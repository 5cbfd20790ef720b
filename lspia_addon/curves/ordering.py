"""The order of loose points along a curve, with or without noise."""

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..arrays import TINY, Floats, Ints, dot, norm, spread, unit
from ..geometry.clean import weld
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .paths import Path, looks_closed, ordered_path, path_along

MOST_NODES = 1000  # the tour works on a full matrix of their distances
MOST_POINTS = 5000  # enough to trace the curve; the others only get positions on it
IN_ORDER = 1.6  # a given order whose length is within this factor of the shortest tree's is kept
WIDEST_GAP = 3.0  # a loop of loose points is opened at its widest gap, which may be this many steps
THIN = 0.12  # a neighbourhood with less breadth for its length is a clean line
THIN_ENOUGH = 0.25  # a wider neighbourhood below this is a line once its points are averaged


def _tree_length(nodes: Floats) -> float:
    return float(minimum_spanning_tree(cdist(nodes, nodes)).sum())


def _is_in_order(points: Floats) -> bool:
    nodes = points[:: -(-len(points) // (MOST_NODES // 2))]
    steps = norm(np.diff(nodes, axis=0))
    nodes = nodes[weld(nodes) == np.arange(len(nodes))]
    return bool(steps.sum() <= IN_ORDER * _tree_length(nodes))


def _noise_radius(points: Floats) -> float:
    """The radius from which neighbourhoods look like pieces of a line; 0 if the smallest do."""
    tree, count, best = tree_of(points), 5, (np.inf, 0.0)
    some = points[spread(len(points), 200)]
    while count <= len(points) // 4:
        distances, found = tree.query(some, count)
        around = points[found] - points[found].mean(axis=1, keepdims=True)
        extents = np.linalg.svd(around, compute_uv=False)
        breadth = float(np.median(extents[:, 1] / (extents[:, 0] + TINY)))
        if count == 5 and breadth < THIN:
            return 0.0
        best = min(best, (breadth, 0.0 if count == 5 else float(np.median(distances[:, -1]))))
        if breadth < THIN_ENOUGH and count > 5:
            return float(np.median(distances[:, -1]))
        count = int(count * 1.5)
    return best[1]


def _nodes(points: Floats, radius: float) -> Floats:
    """Local means, about `radius` apart, which lie along the middle of a noisy band."""
    tree, free, nodes = tree_of(points), np.ones(len(points), bool), []
    for index in np.argsort(
        -tree.query_ball_point(points, radius / 2, return_length=True), kind="stable"
    ):
        if free[index]:
            node = points[tree.query_ball_point(points[index], radius)].mean(axis=0)
            near = tree.query_ball_point(node, 0.8 * radius)
            if free[near].mean() > 0.15 and len(near) > 1:
                nodes.append(node)
            free[near] = free[index] = False
    return np.array(nodes) if len(nodes) > 2 else points


def _longest_path(distances: Floats) -> Ints:
    """The longest path in the shortest tree that joins the nodes."""
    tree = minimum_spanning_tree(distances + 1e-12)
    start = dijkstra(tree, False, 0).argmax()
    reach, previous = dijkstra(tree, False, start, True)
    path = [reach.argmax()]
    while path[-1] != start:
        path.append(previous[path[-1]])
    return np.array(path)


def _tour(distances: Floats, path: Ints, closed: bool) -> Steps[Ints]:
    """A short path through every node. Where the curve nears itself, the tree jumps across."""
    count = len(distances)
    if not closed:  # an open path is a loop through one more node, at no distance from any
        distances, path = np.pad(distances, (0, 1)), np.append(count, path)
    for node in np.setdiff1d(np.arange(count), path):
        following = np.roll(path, -1)
        detours = distances[node, path] + distances[node, following] - distances[path, following]
        path = np.insert(path, detours.argmin() + 1, node)
    for _ in range(count):
        yield None
        following, before = np.roll(path, -1), np.roll(path, 1)
        steps = distances[path, following]
        swaps = np.triu(
            steps[:, None] + steps - distances[path][:, path] - distances[following][:, following],
            2,
        )
        saved = steps + np.roll(steps, 1) - distances[before, following]
        moves = saved[:, None] - (distances[path][:, path] + distances[path][:, following] - steps)
        moves[np.arange(len(path)), np.arange(len(path))] = moves[
            np.arange(len(path)), np.arange(len(path)) - 1
        ] = 0
        if max(swaps.max(), moves.max()) < 1e-12:
            break
        if swaps.max() >= moves.max():
            first, second = np.unravel_index(swaps.argmax(), swaps.shape)
            path[first + 1 : second + 1] = path[second:first:-1].copy()
        else:
            node, gap = np.unravel_index(moves.argmax(), moves.shape)
            path = np.insert(np.delete(path, node), gap + (gap < node), path[node])
    return path if closed else np.roll(path, -int(path.argmax()))[1:]


def _extended(guide: Floats, points: Floats, radius: float) -> Floats:
    """Local means stop short of a band's ends: add the points that lie farthest on."""
    nearest, ends = tree_of(guide).query(points)[1], []
    for end, inner in ((0, 1), (len(guide) - 1, len(guide) - 2)):
        onward, own = unit(guide[end] - guide[inner]), points[nearest == end]
        reach = np.quantile(dot(own - guide[end], onward), 0.95) if len(own) else 0
        ends.append(guide[end] + np.clip(reach, 1e-3 * radius, 2 * radius) * onward)
    return np.vstack([ends[0], guide, ends[1]])


def loose_path(points: Floats, closed: bool | None) -> Steps[Path]:
    """The path through loose points; `closed` is detected if it is None."""
    members = np.arange(len(points))
    if _is_in_order(points):
        coarse = points[np.linspace(0, len(points) - 1, min(len(points), MOST_POINTS)).astype(int)]
        return ordered_path(points, members, looks_closed(coarse) if closed is None else closed)
    yield None
    some = points[spread(len(points), MOST_POINTS)]
    some = some[weld(some) == np.arange(len(some))]
    radius = _noise_radius(some)
    nodes = _nodes(some, radius) if radius else some
    nodes = nodes[spread(len(nodes), MOST_NODES)]
    yield None
    distances = cdist(nodes, nodes)
    path = _longest_path(distances)
    if not radius:
        loop = yield from _tour(distances, path, True)
        path = yield from _tour(distances, path, False)
        steps = distances[loop, np.roll(loop, -1)]
        opened = np.roll(loop, -int(steps.argmax()) - 1)
        # A true loop is hardly longer than the best open path plus that path's longest step.
        if steps.sum() - steps.max() <= 1.02 * distances[path[:-1], path[1:]].sum():
            path = opened
    guide = nodes[path]
    if closed is None:
        closed = looks_closed(guide, WIDEST_GAP) or bool(
            radius and len(guide) > 6 and norm(guide[0] - guide[-1]) < 2.5 * radius
        )
    if radius and not closed:
        guide = _extended(guide, some, radius)
    return path_along(guide, closed, points, members)
