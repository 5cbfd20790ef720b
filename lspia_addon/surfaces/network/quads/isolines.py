"""The quads of a grid map, read from its isolines halfway between the whole numbers.

Those lines are the dual of the cage: a quad is where two of them cross, and two quads are
neighbours if one line runs from one to the other. That holds where the map folds too, so there is
always a cage.
"""

from dataclasses import dataclass

import numpy as np

from ....arrays import TINY, Floats, Ints, Mask, runs
from ....geometry.cage import Cage
from ....geometry.mesh import components, next_half_edge
from ....steps import Steps
from .glued_quads import Quads
from .grid_map import ONE, GridMap
from .proxy import CREASE, GUIDE, Proxy

WALK_STEPS = 24  # triangles from a quad's middle to its corner; a few are usual


@dataclass(frozen=True, eq=False)
class Crossings:
    """Where isolines meet half-edges. On the line, coordinate `axes` is `levels` and a half.

    `beside` is the whole number nearest to the other coordinate. Twins share their `names`.
    """

    half_edges: Ints
    axes: Ints
    levels: Ints
    beside: Ints
    is_rising: Mask
    names: Ints


def _crossings(proxy: Proxy, grid: GridMap) -> Crossings:
    """In whole arithmetic, so that both faces of an edge come to the same answer."""
    mesh, own = proxy.mesh, np.arange(len(proxy.mesh.tails))
    tails = np.column_stack([grid.corners.real, grid.corners.imag]) * ONE
    tails = np.rint(tails).astype(np.int64)
    heads = tails[next_half_edge(own)]
    first, last = ((ends + ONE // 2) // ONE for ends in (tails, heads))
    counts = np.abs(last - first)
    run, place = runs(counts.ravel())
    half_edges, axes = np.divmod(run, 2)
    step, other = ((heads - tails)[half_edges, own] for own in (axes, 1 - axes))
    levels = first[half_edges, axes] + np.where(step > 0, place, -1 - place)
    leads = (mesh.twins < 0) | (mesh.twins > own)
    # A quad's middle that lies exactly on an edge counts as left of the leading half-edge.
    is_below = ((step > 0) == (axes == 0)) == leads[half_edges]
    to_level = np.abs(levels * ONE + ONE // 2 - tails[half_edges, axes])
    scaled = (tails[half_edges, 1 - axes] + ONE // 2) * np.abs(step) + to_level * other
    beside = (scaled - is_below) // (ONE * np.abs(step))
    starts = (np.cumsum(counts) - counts.ravel()).reshape(-1, 2)
    on_twin = starts[mesh.twins[half_edges], (axes + grid.turns[half_edges]) % 2]
    names = np.where(
        leads[half_edges], np.arange(len(run)), on_twin + counts.ravel()[run] - 1 - place
    )
    return Crossings(half_edges, axes, levels, beside, step > 0, names)


def _traced(proxy: Proxy, found: Crossings) -> Quads:
    # An isoline crosses a face between two crossings: from `low` to `high` along the other axis.
    order = np.lexsort((found.beside, found.levels, found.axes, found.half_edges // 3))
    low, high = order[::2], order[1::2]
    counts = found.beside[high] - found.beside[low]
    chord, place = runs(counts)
    start = low[chord]
    axes, along = found.axes[start], found.beside[start] + place
    cells = np.where(axes, [along, found.levels[start]], [found.levels[start], along])
    rows, one, quad = np.unique(
        np.vstack([found.half_edges[start] // 3, cells]).T, True, True, axis=0
    )
    quad, is_folded = quad.ravel(), found.is_rising[start] != (axes == 0)
    # The sides are at -v, +u, +v and -u; in a fold they go round the other way.
    before, after = (
        len(found.names) + 4 * quad + np.where(is_folded, 3 - side, side)
        for side in (3 * axes, 2 - axes)
    )
    is_last, is_empty = place == counts[chord] - 1, counts == 0
    links = [
        (before, np.where(place == 0, found.names[start], np.roll(after, 1))),
        (after[is_last], found.names[high[chord[is_last]]]),
        (found.names[low[is_empty]], found.names[high[is_empty]]),
    ]
    line = components(len(found.names) + 4 * len(rows), *np.hstack(links))
    of_side, sides = line[len(found.names) :], np.arange(4 * len(rows))
    other = np.bincount(of_side, sides).astype(int)[of_side] - sides
    marks = np.zeros(len(line), int)
    np.maximum.at(marks, line[found.names], proxy.marks[found.half_edges])
    square = np.where(is_folded[one, None], [0, 1j, 1 + 1j, 1], [0, 1, 1 + 1j, 1j])
    return Quads(
        rows[:, 0],
        is_folded[one],
        (rows[:, 1:] @ [[1], [1j]] + square).ravel(),
        np.where(np.bincount(of_side)[of_side] == 2, other, -1),
        marks[of_side],
    )


def _walked(proxy: Proxy, grid: GridMap, faces: Ints, goals: Floats) -> tuple[Floats, Floats]:
    """From each face towards a goal in its chart: the place reached, and how far off that is."""
    mesh, places, misses = proxy.mesh, np.zeros((len(faces), 3)), np.full(len(faces), np.inf)
    rows = np.arange(len(faces))
    for _ in range(WALK_STEPS):
        corners = grid.corners.reshape(-1, 3)[faces]
        arms, sides = goals[:, None] - corners, np.roll(corners, -1, axis=1) - corners
        lefts = (sides.conj() * arms).imag
        shares = np.roll(lefts, -1, axis=1).clip(0) + 1e-12
        shares /= shares.sum(axis=1, keepdims=True)
        miss = np.abs((shares * arms).sum(axis=1))
        better = miss < misses[rows]
        misses[rows[better]] = miss[better]
        places[rows[better]] = mesh.interpolate(mesh.points, faces[better], shares[better])
        is_open = mesh.twins.reshape(-1, 3)[faces] >= 0
        exits = 3 * faces + np.where(is_open, lefts / (np.abs(sides) + TINY), np.inf).argmin(axis=1)
        goes = (miss > 1e-3) & (mesh.twins[exits] >= 0)
        rows, exits, twins = rows[goes], exits[goes], mesh.twins[exits[goes]]
        arms = (goals[goes] - grid.corners[exits]) * 1j ** grid.turns[exits]
        faces, goals = twins // 3, grid.corners[next_half_edge(twins)] + arms
    return places, misses


def extract_cage(proxy: Proxy, grid: GridMap) -> Steps[Cage | None]:
    if not len((found := _crossings(proxy, grid)).names):
        return None
    quads = yield from _traced(proxy, found).mended()
    if not len(quads.faces):
        return None
    tails, goals = quads.tails(), quads.corners
    places, misses = _walked(proxy, grid, np.repeat(quads.faces, 4), np.nan_to_num(goals))
    order = np.lexsort((misses, np.isnan(goals), tails))
    points = places[order[np.unique(tails[order], return_index=True)[1]]]
    marks, sizes = quads.marks * (quads.twins >= 0), np.full(len(quads.faces), 4)
    return Cage(points, tails, sizes, marks == CREASE, guided=marks == GUIDE)
