"""Stretches of nodes, joined into curves by the bridges that bend least."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, dot, norm, unit
from ..geometry.neighbours import nearest, tree_of
from ..splines.basis import bernstein
from ..steps import Steps
from .polylines import angles, length_of

# Costs are in radians of bend.
LENGTH_COST = 8.0  # of the whole curve's length: a gap of a fifth weighs as much as a right angle
ENDS_COST = 3.0  # of two free ends: a little less than a turn straight back
HEADING = 2.0  # usual steps over which an end's heading is taken, to be clear of the noise
PLACES = 12  # on a bridge: one for each node that may lie along it
CRUMB = 5  # fewer nodes are no curve of their own, but belong on another


@dataclass(frozen=True, eq=False)
class Bridges:
    """From each end to each other; stretch i has the ends 2i and 2i + 1.

    `arcs` (ends, ends, PLACES, 3) are their inner places, and `empty` their lengths without nodes.
    """

    arcs: Floats
    empty: Floats
    costs: Floats


def _heading(line: Floats, step: float) -> Floats:
    """The way in which a line runs out at its first point."""
    reach = norm(line - line[0])
    return unit(line[0] - line[np.argmax(reach >= min(HEADING * step, reach.max()))])


def _bends(headings: Floats, ways: Floats) -> Floats:
    """The root of a² + ab + b², the energy of a cubic at the angles a and b to its chord."""
    aside = unit(headings[:, None] - dot(headings[:, None], ways)[..., None] * ways)
    leaving = angles(headings[:, None], ways)[..., None] * aside
    arriving = -leaving.swapaxes(0, 1)
    bends: Floats = np.sqrt(dot(leaving, leaving + arriving) + dot(arriving, arriving))
    # Straight back has no side, and is still a bend.
    return np.maximum(bends, np.abs(angles(headings[:, None], -headings)) / 2)


def _bridges(nodes: Floats, runs: list[Ints], steps: Floats) -> Steps[Bridges]:
    inward = [run[::way] for run in runs for way in (1, -1)]
    places = nodes[[run[0] for run in inward]]
    headings = np.array([_heading(nodes[run], steps[run[0]]) for run in inward])
    gaps = places - places[:, None]
    widths, starts = norm(gaps), np.broadcast_to(places[:, None], gaps.shape)
    handles = starts + headings[:, None] * widths[..., None] / 3
    cubics = np.stack([starts, handles, handles.swapaxes(0, 1), starts.swapaxes(0, 1)])
    arcs = np.einsum("ip,iabk->abpk", bernstein(3, (np.arange(PLACES) + 0.5) / PLACES), cubics)
    loose = np.setdiff1d(np.arange(len(nodes)), np.concatenate([run[1:-1] for run in runs]))
    found = yield from nearest(tree_of(nodes[loose]), arcs.reshape(-1, 3))
    found = loose[found].reshape(arcs.shape[:-1])
    empty = widths * (norm(arcs - nodes[found]) > steps[found]).mean(axis=2)
    # Where nodes lie along a bridge, its length counts half.
    shares = (empty + widths) / 2 / sum(length_of(nodes[run]) for run in runs)
    costs = _bends(headings, unit(gaps)) + LENGTH_COST * shares
    return Bridges(arcs, empty, np.minimum((costs + costs.T) / 2, ENDS_COST))


def _partners(costs: Floats) -> Ints:
    """Each end's partner, or -1: the cheapest pairs first, and then swaps while they save."""
    ends, partners = np.arange(len(costs)), np.full(len(costs), -1)
    pairs = np.column_stack(np.triu_indices(len(costs), 1))
    for a, b in pairs[np.argsort(costs[tuple(pairs.T)], kind="stable")].tolist():
        if partners[a] < 0 and partners[b] < 0:
            partners[[a, b]] = b, a
    for _ in ends:
        own = costs[ends, partners]
        saved = own + own[:, None] - costs - costs[np.ix_(partners, partners)]
        np.fill_diagonal(saved, 0)
        if saved.max() < 1e-9:
            break
        a, b = np.unravel_index(saved.argmax(), saved.shape)
        c, d = partners[[a, b]]
        partners[[a, b, c, d]] = b, a, d, c
    return np.where(costs[ends, partners] < ENDS_COST, partners, -1)


def bridged(nodes: Floats, runs: list[Ints], steps: Floats) -> Steps[list[Floats]]:
    """Polylines along the `runs` of nodes, which have these usual `steps`, and their bridges.

    A loop starts and ends in the middle of its widest gap.
    """
    bridges = yield from _bridges(nodes, runs, steps)
    partners = _partners(bridges.costs)
    empty = np.where(partners < 0, np.inf, bridges.empty[np.arange(len(partners)), partners])
    is_used, lines, sizes = np.zeros(len(runs), bool), [], []
    for end in np.argsort(-empty, kind="stable").tolist():
        parts, size = [], 0
        while end >= 0 and not is_used[end // 2]:
            is_used[end // 2], size = True, size + len(runs[end // 2])
            parts.append(nodes[runs[end // 2][:: -1 if end % 2 else 1]])
            if (following := int(partners[end ^ 1])) >= 0:
                parts.append(bridges.arcs[end ^ 1, following])
            end = following
        if parts:
            lines.append(np.roll(np.vstack(parts), (end >= 0) * PLACES // 2, axis=0))
            sizes.append(size)
    return [line for line, size in zip(lines, sizes, strict=True) if size >= min(CRUMB, max(sizes))]
