"""The stretches of a curve in no order that are beyond doubt: clear of crossings and of gaps."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints, Mask, norm, unit
from ..geometry.mesh import components
from ..geometry.neighbours import tree_of
from .polylines import angles

AROUND = 7  # nearest nodes, whose steps say what is usual at a place
GAP = 2.5  # usual steps: a longer one may lead to another stretch
NEAR = 1.2  # usual steps: nodes that are nearer may be taken for each other's neighbours
ROUNDABOUT = 2.5  # times their distance: if the way between them is longer, they are not neighbours
TWIG = 1.5  # usual steps: a shorter branch is noise
NEIGHBOURS = 8  # among which a node's way on is sought: some on its own stretch, on each side
SLACK = 0.3  # radians: a pair that bends so is as good as a straight one twice as far away
KINK = np.radians(60)  # a node that turns more sharply is on no stretch
FEWEST = 2  # nodes of a stretch, which give it a heading


def usual_steps(nodes: Floats) -> Floats:
    """How far apart the nodes are round each."""
    distances, found = tree_of(nodes).query(nodes, min(AROUND, len(nodes)))
    steps: Floats = np.median(distances[found, 2], axis=1)
    return steps


def _forks(links: Ints, along: Floats, steps: Floats) -> Mask:
    """The nodes at which three branches meet that are no twigs."""
    is_fork = np.bincount(links.ravel(), minlength=len(steps)) > 2
    for node in np.flatnonzero(is_fork):
        beside = links[(links == node).any(axis=1)].sum(axis=1) - node
        is_behind = along[beside] < along[node]
        depths = np.where(is_behind, along[node], 0).max(axis=1)
        is_fork[node] = np.count_nonzero(depths > TWIG * steps[node]) > 2
    return is_fork


def _runs(links: Ints, along: Floats, fewest: int) -> list[Ints]:
    """The longest way through each tree that the links make. `along` are the distances in them."""
    labels, runs = components(len(along), *links.T), []
    for label in np.flatnonzero(np.bincount(labels) >= fewest):
        own = np.flatnonzero(labels == label)
        among = along[np.ix_(own, own)]
        first, last = np.unravel_index(among.argmax(), among.shape)
        on_way = np.flatnonzero(np.isclose(among[first] + among[last], among[first, last]))
        runs.append(own[on_way[np.argsort(among[first, on_way])]])
    return runs


def forkless_stretches(nodes: Floats, steps: Floats) -> list[Ints]:
    """What is left of the shortest tree without its long steps, its forks and its near misses."""
    distances = cdist(nodes, nodes)
    tree = minimum_spanning_tree(distances)
    links = np.column_stack(tree.nonzero())
    along = dijkstra(tree, False)
    links = links[distances[tuple(links.T)] < GAP * steps[links].max(axis=1)]
    is_near = distances < NEAR * steps
    is_loose = (is_near & (along > ROUNDABOUT * np.maximum(distances, steps))).any(axis=1)
    is_loose |= is_near[:, _forks(links, along, steps)].any(axis=1)
    return _runs(links[~is_loose[links].any(axis=1)], along, FEWEST)


def straightest_pairs(nodes: Floats) -> Ints:
    """For each node, the two near neighbours between which it lies most nearly."""
    found = tree_of(nodes).query(nodes, NEIGHBOURS + 1)[1][:, 1:]
    offsets = nodes[found] - nodes[:, None]
    ways, reach = unit(offsets), norm(offsets)
    bends = (norm(ways[:, :, None] + ways[:, None]) + SLACK) * (reach[:, :, None] + reach[:, None])
    bends[:, range(NEIGHBOURS), range(NEIGHBOURS)] = np.inf
    best = np.divmod(bends.reshape(len(nodes), -1).argmin(axis=1), NEIGHBOURS)
    return np.take_along_axis(found, np.column_stack(best), axis=1)


def straight_stretches(nodes: Floats) -> list[Ints]:
    """Runs of nodes that each choose the next as their straightest way on.

    They need no room between the stretches of a curve, but they need points without much noise.
    """
    pairs = straightest_pairs(nodes)
    own = np.arange(len(nodes))
    is_mutual = (pairs[pairs] == own[:, None, None]).any(axis=2) & (pairs > own[:, None])
    links = np.column_stack([np.nonzero(is_mutual)[0], pairs[is_mutual]])
    turns = angles(nodes - nodes[pairs[:, 0]], nodes[pairs[:, 1]] - nodes)
    links = links[turns[links].max(axis=1) < KINK]
    lengths = norm(nodes[links[:, 0]] - nodes[links[:, 1]])
    tree = minimum_spanning_tree(sparse.csr_matrix((lengths, links.T), (len(nodes),) * 2))
    return _runs(np.column_stack(tree.nonzero()), dijkstra(tree, False), FEWEST + 1)
