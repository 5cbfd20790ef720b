"""The shortest way through nodes, which goes straight on where their curve crosses itself."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..arrays import TINY, Floats, Ints, dot, unit
from ..steps import Steps
from .paths import looks_closed
from .polylines import angles, length_of, roughness
from .stretches import straightest_pairs

PARTNERS = 10  # nearest nodes with which a node may swap steps
LONGEST = 8  # steps of a tour that may be gaps, with no such neighbours
ASKEW = 15.0  # a step across the tangents at both its ends counts as this many along them
KINK = np.radians(50)  # a tour with a turn this sharp may have changed to another stretch
MOST_KINKS = 6  # the sharpest, which are tried against each other at a time
FEWEST_TANGENTS = 16  # fewer nodes show none
LONGER = 1.1  # times the shortest: a longer tour is smooth by leaping across a rugged outline
SMOOTHER = 0.8  # the tour along the tangents is taken if it leaves this share of the roughness


def longest_path(distances: Floats) -> Ints:
    """The longest path in the shortest tree that joins the nodes."""
    tree = minimum_spanning_tree(distances + 1e-12)
    start = dijkstra(tree, False, 0).argmax()
    reach, previous = dijkstra(tree, False, start, True)
    path = [reach.argmax()]
    while path[-1] != start:
        path.append(previous[path[-1]])
    return np.array(path)


def _greedy_path(distances: Floats) -> Ints:
    """The path that is left when the shortest steps are taken first."""
    count = len(distances)
    linked: list[list[int]] = [[] for _ in range(count)]
    far_end, ends = np.arange(count), np.arange(count)
    while len(ends) > 2 or far_end[ends[0]] != ends[-1]:
        among = distances[np.ix_(ends, ends)]
        among[(ends[:, None] == ends) | (far_end[ends][:, None] == ends)] = np.inf
        nearest = among.argmin(axis=1)  # two ends that are each other's nearest are joined
        is_mutual = nearest[nearest] == np.arange(len(ends))
        for a, b in zip(ends[is_mutual].tolist(), ends[nearest[is_mutual]].tolist(), strict=True):
            if a < b != far_end[a]:
                linked[a].append(b)
                linked[b].append(a)
                first, last = far_end[a], far_end[b]
                far_end[first], far_end[last] = last, first
        ends = ends[[len(linked[end]) < 2 for end in ends]]
    path = [int(ends[0]), linked[ends[0]][0]]
    while len(path) < count:
        path.append(sum(linked[path[-1]]) - path[-2])
    return np.array(path)


def _tour(distances: Floats, path: Ints, closed: bool) -> Steps[Ints]:
    """A short path through every node, by reversing stretches of this one and moving nodes."""
    count = len(distances)
    if not closed:  # an open path is a loop through one more node, at no distance from any
        distances, path = np.pad(distances, (0, 1)), np.append(count, path)
    for node in np.setdiff1d(np.arange(count), path):
        following = np.roll(path, -1)
        detours = distances[node, path] + distances[node, following] - distances[path, following]
        path = np.insert(path, detours.argmin() + 1, node)
    size = len(path)
    near = np.argpartition(distances, min(PARTNERS, size - 1), axis=1)[:, : PARTNERS + 1]
    own, every = np.repeat(np.arange(size), near.shape[1]), np.arange(size)
    for _ in range(2 * count):
        yield None
        following, before = np.roll(path, -1), np.roll(path, 1)
        steps = distances[path, following]
        # Each step is tried with those at its nodes' neighbours, and the longest with all.
        partners, longest = np.argsort(path)[near[path]].ravel(), np.argsort(steps)[-LONGEST:]
        a = np.concatenate([own, own - 1, own, np.repeat(longest, size)]) % size
        b = (
            np.concatenate([partners, partners - 1, partners - 1, np.tile(every, len(longest))])
            % size
        )
        across = distances[path[a], path[b]]
        swaps = (steps[a] + steps[b] - across - distances[following[a], following[b]]) * (a != b)
        saved = steps + np.roll(steps, 1) - distances[before, following]
        moves = saved[a] + steps[b] - across - distances[path[a], following[b]]
        moves[(a - b) % size < 2] = 0
        if max(swaps.max(), moves.max()) < 1e-12:
            break
        if swaps.max() >= moves.max():
            first, second = sorted((a[swaps.argmax()], b[swaps.argmax()]))
            path[first + 1 : second + 1] = path[second:first:-1].copy()
        else:
            node, gap = a[moves.argmax()], b[moves.argmax()]
            path = np.insert(np.delete(path, node), gap + (gap < node), path[node])
    return path if closed else np.roll(path, -int(path.argmax()))[1:]


def _shortest(distances: Floats, path: Ints) -> Steps[Ints]:
    loop = yield from _tour(distances, path, True)
    path = yield from _tour(distances, path, False)
    steps = distances[loop, np.roll(loop, -1)]
    # A true loop is hardly longer than the best open path plus that path's longest step.
    if steps.sum() - steps.max() <= 1.02 * distances[path[:-1], path[1:]].sum():
        return np.roll(loop, -int(steps.argmax()) - 1)
    return path


def _unkinked(nodes: Floats, path: Ints) -> Steps[Ints]:
    """With the stretches reversed between kinks, where that makes it smoother and shorter in sum.

    No distance between two nodes can tell a step onward from one straight back.
    """
    wrap = 2 * looks_closed(nodes[path])  # a loop's last step has turns too

    def cost(order: Ints) -> float:
        line = nodes[np.append(order, order[:wrap])]
        return roughness(line) + length_of(line[: len(order) + bool(wrap)])

    for _ in range(MOST_KINKS):
        yield None
        steps = np.diff(nodes[np.pad(path, 1, "wrap")], axis=0)
        turns = angles(steps[:-1], steps[1:])
        kinks = np.argsort(turns)[-MOST_KINKS:]
        kinks = kinks[turns[kinks] > KINK]
        cuts = np.unique([0, *kinks, *(kinks + 1), len(path)])
        # Only the nodes beside the cuts have a say in the change.
        near = np.unique((cuts[:, None] + np.arange(-2, 2)).clip(0, len(path) - 1))
        tries = [
            (cost(_reversed(path[near], *np.searchsorted(near, pair))), pair)
            for pair in combinations(cuts.tolist(), 2)
        ]
        other = _reversed(path, *min(tries)[1])
        if cost(other) > cost(path) - 1e-9:
            break
        path = other
    return path


def _reversed(path: Ints, start: int, stop: int) -> Ints:
    return np.concatenate([path[:start], path[start:stop][::-1], path[stop:]])


def tour(nodes: Floats) -> Steps[Ints]:
    """The nodes' order. A loop is opened at its longest step."""
    distances = cdist(nodes, nodes)
    path = yield from _shortest(distances, longest_path(distances))
    steps = np.diff(nodes[path], axis=0)
    if len(nodes) < FEWEST_TANGENTS or angles(steps[:-1], steps[1:]).max() < KINK:
        return path
    before, after = straightest_pairs(nodes).T
    tangents = unit(nodes[after] - nodes[before])
    along = (tangents @ nodes.T - dot(tangents, nodes)[:, None]) / (distances + TINY)
    across = 1 - along.clip(-1, 1) ** 2
    distances *= 1 + (ASKEW - 1) * (across + across.T) / 2
    other = yield from _shortest(distances, _greedy_path(distances))
    is_smoother = roughness(nodes[other]) < SMOOTHER * roughness(nodes[path])
    other = yield from _unkinked(nodes, other if is_smoother else path)
    return other if length_of(nodes[other]) < LONGER * length_of(nodes[path]) else path
