"""The parameters of points in a spline solid."""

import numpy as np

from ..arrays import Floats, chunks, norm
from ..geometry.closest import Finder
from ..geometry.neighbours import nearest, tree_of
from ..splines.spline import Spline, grid_params
from ..steps import Steps
from .sides import boundary, on_cube

ROUNDS = 20  # Newton steps at most; a point inside needs a few, and one outside slides along a side
ROUGH_ROUNDS = 3  # enough to tell the cell of a point inside
# Of a cell. Right at a side a solid may be flat or turned over, which traps the steps. So a point
# that seems to be outside is tried again from this far in.
INSET = 0.3
LEAST_PACE = 0.05  # of a step; where so short a one fails, the point is outside
REACHED = 1e-10  # of the diagonal
CHUNK = 2048  # points a step: a few milliseconds
SEEDS = 60_000  # places from which the steps start: over one a cell on the largest net


def _newton(
    solid: Spline, points: Floats, params: Floats, rounds: int
) -> Steps[tuple[Floats, Floats]]:
    """A step is at most a cell long. One that brings a point no closer is tried again shorter."""
    spans, best, distances = np.array(solid.spans), params.copy(), np.full(len(points), np.inf)
    active, steps, pace = np.arange(len(points)), np.zeros_like(params), np.ones(len(points))
    for _ in range(rounds):
        for part in chunks(len(active), CHUNK):
            yield None
            rows = active[part]
            tried = (best[rows] + pace[rows, None] * steps[rows]).clip(0, 1)
            places, tangents = solid.tangents(tried)
            offsets = points[rows] - places
            gaps = norm(offsets)
            closer = gaps < distances[rows]
            pace[rows] = np.where(closer, 1, pace[rows] / 4)
            best[rows[closer]], distances[rows[closer]] = tried[closer], gaps[closer]
            closer &= gaps > REACHED
            step = _step(tangents[closer], offsets[closer])
            steps[rows[closer]] = step / np.maximum(norm(step * spans), 1)[:, None]
        active = active[(distances[active] > REACHED) & (pace[active] > LEAST_PACE)]
    return best, distances


def _step(tangents: Floats, offsets: Floats) -> Floats:
    """The least-squares step along (m, 3, 3) tangents, which may be dependent: by elimination."""
    columns = np.ascontiguousarray(tangents.transpose(1, 2, 0))
    metric = np.einsum("ikm,jkm->ijm", columns, columns)
    step = np.einsum("ikm,mk->im", columns, offsets)
    metric[range(3), range(3)] += 1e-10 * np.trace(metric) + 1e-100
    for row in range(2):
        shares = metric[row + 1 :, row] / metric[row, row]
        metric[row + 1 :] -= shares[:, None] * metric[row]
        step[row + 1 :] -= shares * step[row]
    for row in (2, 1, 0):
        step[row] /= metric[row, row]
        step[:row] -= metric[:row, row] * step[row]
    solved: Floats = step.T
    return solved


def invert(
    solid: Spline, points: Floats, guess: Floats | None = None, rough: bool = False
) -> Steps[tuple[Floats, Floats]]:
    """Each point's parameters, and its distance to the solid, which is zero inside it.

    With `rough`, a point outside gets parameters near its foot, several times faster.
    """
    if not len(points):
        return np.empty((0, 3)), np.empty(0)
    density = (SEEDS / np.prod(solid.spans)) ** (1 / 3)
    axes = [np.linspace(0, 1, max(round(spans * density), 2) + 1) for spans in solid.spans]
    if guess is None:
        guess = grid_params(axes)[
            (yield from nearest(tree_of(solid.grid(axes).reshape(-1, 3)), points))
        ]
    params, distances = yield from _newton(solid, points, guess, ROUGH_ROUNDS if rough else ROUNDS)
    if rough:
        return params, distances
    outside, inset = np.flatnonzero(distances > 1e-9), INSET / np.array(solid.spans)
    again, gaps = yield from _newton(
        solid, points[outside], params[outside].clip(inset, 1 - inset), ROUNDS
    )
    closer = gaps < distances[outside]
    params[outside[closer]], distances[outside[closer]] = again[closer], gaps[closer]
    if len(outside := outside[distances[outside] > 1e-9]):
        feet = yield from Finder(boundary(solid)).find(points[outside])
        closer = feet.distances < distances[outside]
        params[outside[closer]] = on_cube(feet.pieces, feet.params)[closer]
        distances[outside[closer]] = feet.distances[closer]
    return params, distances
