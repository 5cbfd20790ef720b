"""Curves through points in no order that go straight on at crossings, and across gaps.

The shortest way does neither. So the clear stretches are joined anew by least bending, and that
order is taken if it bends less in all.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, norm, spread
from ..geometry.clean import distinct
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .bridges import ENDS_COST, LENGTH_COST, bridged
from .doubts import doubts_of
from .guides import Guide, placed
from .ordering import MOST_NODES, band_nodes, guide_along, is_linear
from .polylines import angles, length_of
from .spikes import FEWEST, spikes
from .stretches import forkless_stretches, straight_stretches, usual_steps

MOST_EVEN = 400  # about this many nodes show every crossing that can be seen
CLUMPED = 0.5  # of the mean step: nodes that are nearer tell the noise, and not the heading
EXACT = 0.85  # with this share in straight stretches, even points in clumps tell the heading
CLEAR = 0.6  # with this one, points are sparse where they seem noisy
MOST_STRETCHES = 80  # more are the texture of noise, or of a surface
LONGER = 1.1  # times the first order's length: a longer one must be sure, and part nothing
GAIN = 0.2  # radians: an order that saves less is the same one, but for a node or two


def _even(nodes: Floats) -> Floats:
    """Without those that stand in clumps, and not many more than are needed."""
    tree = tree_of(nodes)
    mean = float(tree.query(nodes, [2, 3])[0].mean())
    least = CLUMPED * np.minimum(mean, usual_steps(nodes))
    if len(nodes) > CLUMPED * MOST_EVEN:
        least[:] = mean * len(nodes) / MOST_EVEN
    is_kept = np.ones(len(nodes), bool)
    for index, node in enumerate(nodes):
        if is_kept[index]:
            is_kept[tree.query_ball_point(node, least[index])] = False
            is_kept[index] = True
    kept: Floats = nodes[is_kept]
    return kept[spread(len(kept), MOST_NODES)]


def _straight_share(nodes: Floats) -> float:
    return sum(map(len, straight_stretches(nodes))) / len(nodes)


def _nodes(points: Floats) -> Steps[tuple[Floats, float]]:
    """Even nodes along the points, and the radius that each averages."""
    if len(points) <= CLUMPED * MOST_EVEN and _straight_share(points) >= EXACT:
        return points, 0.0
    nodes = _even(points)
    yield None
    # Thinning can make a band look like a few lines side by side.
    if len(nodes) >= max(FEWEST, len(points) / 2) and _straight_share(nodes) >= CLEAR:
        return nodes, 0.0
    means, radius = band_nodes(points)
    return _even(means) if radius else nodes, radius


def _lines(guides: list[Guide], nodes: Floats) -> Steps[tuple[list[Floats], Ints]]:
    """The nodes in order along each guide that has any, and those guides' indices."""
    owners, places, _ = yield from placed(guides, nodes)
    order, used = np.argsort(places, kind="stable"), np.unique(owners)
    return [nodes[order[owners[order] == owner]] for owner in used], used


def _cost(lines: list[Floats], length: float) -> float:
    """The turns and the lengths of lines, of which each is closed if that is cheaper.

    A rough line turns half as much when it is taken for two side by side. So the cost grows with
    the square of any excess over the first order's `length`.
    """
    total = 0.0
    for line in lines:
        steps = np.diff(np.vstack([line, line[:2]]), axis=0)
        turns, lengths = angles(steps[:-1], steps[1:]), LENGTH_COST * norm(steps) / length
        closing = turns[-2:].sum() + lengths[-2] if len(line) > 2 else ENDS_COST
        total += turns[:-2].sum() + lengths[:-2].sum() + min(closing, ENDS_COST)
    return total * max(sum(map(length_of, lines)) / length, 1) ** 2


def _doubts(guides: list[Guide], nodes: Floats) -> Steps[Floats]:
    lines, used = yield from _lines(guides, nodes)
    loops = [guides[index].is_loop for index in used]
    for index, line in enumerate(lines):  # a stray that was taken in is left out later
        lines[index] = line[~(yield from spikes(line, loops[index], False))]
    return doubts_of(lines, loops)


def _guides(lines: list[Floats], points: Floats, radius: float, least: float) -> list[Guide]:
    """Along the lines, with at least this scatter: it seems none where most points are nodes."""
    guides = [Guide(*guide_along(line, points, radius), 0) for line in lines]
    scatter = float(np.median(np.min([guide.place(points)[1] for guide in guides], axis=0)))
    return [replace(guide, scatter=max(scatter, least)) for guide in guides]


def untangled(guides: list[Guide], points: Floats) -> Steps[tuple[list[Guide], Floats]]:
    """The guides of the points, or others that bend less; and the places where those are unsure."""
    points = distinct(points)
    nodes, radius = (yield from _nodes(points)) if len(points) >= FEWEST else (points, 0.0)
    is_thinned = MOST_EVEN < 2 * len(nodes) < len(points)
    if len(nodes) < FEWEST or (is_thinned and not is_linear(nodes)):
        return guides, nodes[:0]  # too few to show the curves
    lines, doubts = (yield from _lines(guides, nodes))[0], (yield from _doubts(guides, nodes))
    steps, length = usual_steps(nodes), sum(map(length_of, lines))
    least, count = _cost(lines, length) - GAIN, len(guides)
    for runs in (forkless_stretches(nodes, steps), straight_stretches(nodes)):
        yield None
        if not 0 < len(runs) <= MOST_STRETCHES:
            continue
        bridges = [Guide(line, False, 0) for line in (yield from bridged(nodes, runs, steps))]
        lines = (yield from _lines(bridges, nodes))[0]
        if (cost := _cost(lines, length)) >= least or min(map(len, lines)) < 2:
            continue
        others = _guides(lines, points, radius, min(guide.scatter for guide in guides))
        unsure = yield from _doubts(others, nodes)
        if len(others) > count:  # what hangs together is parted, so its new ends are guesses
            unsure = np.vstack([unsure, *(own.line[[0, -1]] for own in others if not own.is_loop)])
        is_short = sum(map(length_of, lines)) < LONGER * length
        if (is_short and len(doubts)) or (not len(unsure) and (is_short or len(others) <= count)):
            guides, doubts, least = others, unsure, cost
    return guides, doubts
