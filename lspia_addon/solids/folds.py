"""Finding every place where a solid is inverted, however thin, and those where it nearly is.

In a knot cell, det J is a polynomial, which lies above the least of its Bezier coefficients. A
cell is halved until all of them are positive or an inverted place is met (as Johnen, Remacle and
Geuzaine check curved finite elements).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, chunks, norm
from ..splines.basis import bernstein
from ..splines.design import design_matrix
from ..splines.spline import Spline, centres, grid_params
from ..steps import Steps
from .bezier_cells import Cells, cells_of, margins, to_bezier
from .columns import cross_columns
from .jacobians import scaled_volumes

AXES = np.eye(3, dtype=int).tolist()
WANTED = 0.05  # the scaled Jacobian below which a place is weak
SHORTEST = 0.1  # of its usual length: a derivative counts as no less, so a collapse is weak too
INSIDE = 1e-9  # of a cell: right on a knot, a solid of degree one has the next cell's Jacobian
SAMPLES = 24_000  # worked on at a time: they stay in the cache
# A cell that is undecided after so many halvings, or in so many pieces, is flat there to about a
# hundred-thousandth of its volume's range, and counts as inverted.
MOST_HALVINGS, MOST_PIECES = 27, 2000


@dataclass(frozen=True, eq=False)
class Folds:
    """The (m, 3) parameters of `weak` places and of `inverted` ones among them, the worst first.

    `count` is how many inverted samples were met.
    """

    weak: Floats
    inverted: Floats
    count: int


def usual_lengths(solid: Spline) -> Floats:
    """Of the derivative along each axis."""
    return np.array([norm(solid.grid([centres(8)] * 3, axis)).mean() for axis in AXES])


def slope_matrix(solid: Spline, params: Floats, usual: Floats) -> Sparse:
    """From the control points to the derivatives over their `usual` lengths, axis after axis."""
    slopes = (design_matrix(solid.bases, params, axis) for axis in AXES)
    return sparse.vstack([own / length for own, length in zip(slopes, usual, strict=True)], "csr")


@lru_cache(maxsize=64)
def _to_values(degree: int, count: int, start: float = 0.0, end: float = 1.0) -> Floats:
    """The matrix from Bezier coefficients to `count` evenly spaced values."""
    params = np.linspace(start, end, count)
    return np.ascontiguousarray(bernstein(degree, params).T) if degree else np.ones((count, 1))


def _each_way(matrices: Sequence[Floats], array: Floats) -> Floats:
    """A matrix applied along each of the first three axes."""
    u, v, w = matrices
    lines = (u @ array.reshape(len(array), -1)).reshape(len(u), v.shape[1], -1)
    whole: Floats = w @ (v @ lines).reshape(len(u), len(v), w.shape[1], -1)
    return whole.reshape(len(u), len(v), len(w), *array.shape[3:])


def _halves(volumes: Floats, lows: Floats, widths: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """Each piece cut across the axis along which it bends most; and each half's piece."""
    bends = [np.abs(np.diff(volumes, 2, axis)).max(axis=(0, 1, 2)) for axis in range(3)]
    axes, parts = np.argmax(bends, axis=0), []
    for axis, step in enumerate(np.eye(3)[:, :, None] / 2):
        own, count = np.flatnonzero(axes == axis), volumes.shape[axis]
        whole = volumes.take(own, axis=-1)
        for half in (0, 1):
            cut = to_bezier(count - 1) @ _to_values(count - 1, count, half / 2, (half + 1) / 2)
            part = np.moveaxis(np.tensordot(cut, whole, (1, axis)), 0, axis)
            low = lows[:, own] + half * step * widths[:, own]
            parts.append((part, low, widths[:, own] * (1 - step), own))
    volumes, lows, widths, owners = (np.concatenate(own, -1) for own in zip(*parts, strict=True))
    return volumes, lows, widths, owners


def _hidden(volumes: Floats, cells: Cells, nodes: Floats) -> Steps[Floats]:
    """An inverted place of each cell that has one, from det J's values at its `nodes`."""
    counts, lows, widths = volumes.shape[:3], cells.lows, cells.widths
    volumes = _each_way([to_bezier(count - 1) for count in counts], volumes)
    owners, found = np.arange(volumes.shape[-1]), [np.empty((0, 3))]
    for halving in range(MOST_HALVINGS + 1):
        doubtful = np.flatnonzero(volumes.min(axis=(0, 1, 2)) <= 0)
        if not len(doubtful):
            break
        yield None
        volumes, lows, widths, owners = (
            own.take(doubtful, axis=-1) for own in (volumes, lows, widths, owners)
        )
        values = _each_way([_to_values(count - 1, count) for count in counts], volumes)
        values = values.reshape(len(nodes), -1)
        least, is_last = values.min(axis=0), halving == MOST_HALVINGS or len(owners) > MOST_PIECES
        order = np.argsort(least)[: None if is_last else np.count_nonzero(least <= 0)]
        worst = order[np.unique(owners[order], return_index=True)[1]]
        found.append(lows.T[worst] + widths.T[worst] * nodes[values[:, worst].argmin(axis=0)])
        left = ~np.isin(owners, owners[worst])
        if not left.any():
            break
        volumes, lows, widths, pieces = _halves(volumes[..., left], lows[:, left], widths[:, left])
        owners = owners[left][pieces]
    return np.vstack(found)


def _examined(cells: Cells, shortest: Floats) -> Steps[tuple[Floats, Floats, int]]:
    """The weak places of these cells, their scaled Jacobians, and the number of inverted ones.

    There are as many samples as det J has coefficients. Of each 27th of a cell, the weakest counts.
    """
    degrees = [count - 1 for count in cells.nets.shape[:3]]
    counts = [3 * degree for degree in degrees]
    columns = np.empty((3, 3, *counts, cells.nets.shape[-1]))
    for axis, column in enumerate(columns):
        slopes = cells.slopes(axis)
        matrices = [_to_values(slopes.shape[own] - 1, counts[own]) for own in range(3)]
        for coordinate in range(3):
            column[coordinate] = _each_way(matrices, slopes[:, :, :, coordinate])
    jacobians = scaled_volumes(columns.reshape(3, 3, -1), shortest).reshape(np.prod(counts), -1)
    nodes = grid_params([np.linspace(INSIDE, 1 - INSIDE, count) for count in counts])
    blocks = np.arange(len(nodes)).reshape(3, degrees[0], 3, degrees[1], 3, degrees[2])
    blocks = blocks.transpose(0, 2, 4, 1, 3, 5).reshape(27, -1)
    block, cell = np.nonzero(jacobians[blocks].min(axis=1) < WANTED)
    node = blocks[block, jacobians[blocks[block], cell[:, None]].argmin(axis=1)]
    weak = cells.lows.T[cell] + cells.widths.T[cell] * nodes[node]

    volumes = np.einsum("k...,k...->...", cross_columns(columns[0], columns[1]), columns[2])
    unseen = np.flatnonzero(jacobians.min(axis=0) > 0)
    hidden = yield from _hidden(volumes.take(unseen, axis=-1), cells.only(unseen), nodes)
    return (
        np.vstack([weak, hidden]),
        np.append(jacobians[node, cell], np.zeros(len(hidden))),
        int(np.count_nonzero(jacobians <= 0)) + len(hidden),
    )


def folds_of(solid: Spline) -> Steps[Folds]:
    """A count of zero proves det J positive, up to `NEAREST_CHECKED` from the sides."""
    shortest, found = SHORTEST * usual_lengths(solid), [(np.empty((0, 3)), np.empty(0), 0)]
    at_once = max(SAMPLES // (27 * int(np.prod(solid.degrees))), 1)
    for cells in cells_of(solid):
        yield None
        doubtful = np.flatnonzero(margins(cells, shortest) < WANTED)
        for part in chunks(len(doubtful), at_once):
            yield None
            found.append((yield from _examined(cells.only(doubtful[part]), shortest)))
    params, jacobians, counts = zip(*found, strict=True)
    least = np.concatenate(jacobians)
    weak = np.vstack(params)[np.argsort(least, kind="stable")]
    return Folds(weak, weak[: np.count_nonzero(least <= 0)], sum(counts))
