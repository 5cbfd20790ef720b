"""The parameters of points in a spline solid."""

import numpy as np

from ..arrays import Floats, chunks, norm
from ..geometry.closest import Finder
from ..geometry.neighbours import nearest, tree_of
from ..splines.spline import Spline, grid_params
from ..steps import Steps
from .sides import boundary, on_cube

ROUNDS = 20  # Newton steps at most; a point inside needs a few, and one outside slides along a side
ROUGH_ROUNDS = 4  # enough for a point inside
# Of a cell. Right at a side a solid may be flat or turned over, which traps the steps. So a point
# that seems to be outside is tried again from this far in.
INSET = 0.3
LEAST_PACE = 0.05  # of a step; where so short a one fails, the point is outside
SEEDS = 60_000  # places from which the steps start: over one a cell on the largest net


def _newton(solid: Spline, points: Floats, params: Floats, rounds: int) -> tuple[Floats, Floats]:
    """A step is at most a cell long. One that brings a point no closer is tried again shorter."""
    spans, best, distances = np.array(solid.spans), params.copy(), np.full(len(points), np.inf)
    active, steps, pace = np.arange(len(points)), np.zeros_like(params), np.ones(len(points))
    for _ in range(rounds):
        tried = (best[active] + pace[active, None] * steps[active]).clip(0, 1)
        places, tangents = solid.tangents(tried)
        offsets = points[active] - places
        closer = norm(offsets) < distances[active]
        own, tangents, offsets = active[closer], tangents[closer], offsets[closer]
        best[own], distances[own] = tried[closer], norm(offsets)
        pace[active] = np.where(closer, 1, pace[active] / 4)
        metric = tangents @ tangents.transpose(0, 2, 1)
        metric += (1e-10 * np.trace(metric, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(3)
        step = np.linalg.solve(metric, tangents @ offsets[..., None])[..., 0]
        steps[own] = step / np.maximum(norm(step * spans), 1)[:, None]
        if not len(active := active[(distances[active] > 1e-10) & (pace[active] > LEAST_PACE)]):
            break
    return best, distances


def invert(
    solid: Spline, points: Floats, guess: Floats | None = None, rough: bool = False
) -> Steps[tuple[Floats, Floats]]:
    """Each point's parameters, and its distance to the solid, which is zero inside it.

    With `rough`, a point outside gets parameters near its foot, several times faster.
    """
    density = (SEEDS / np.prod(solid.spans)) ** (1 / 3)
    axes = [np.linspace(0, 1, max(round(spans * density), 2) + 1) for spans in solid.spans]
    if guess is None:
        guess = grid_params(axes)[
            (yield from nearest(tree_of(solid.grid(axes).reshape(-1, 3)), points))
        ]
    params, distances = np.empty((len(points), 3)), np.empty(len(points))
    for part in chunks(len(points), 1024):
        yield None
        params[part], distances[part] = _newton(
            solid, points[part], guess[part], ROUGH_ROUNDS if rough else ROUNDS
        )
    if rough:
        return params, distances
    outside, inset = np.flatnonzero(distances > 1e-9), INSET / np.array(solid.spans)
    for part in chunks(len(outside), 1024):
        yield None
        own = outside[part]
        again, gaps = _newton(solid, points[own], params[own].clip(inset, 1 - inset), ROUNDS)
        closer = gaps < distances[own]
        params[own[closer]], distances[own[closer]] = again[closer], gaps[closer]
    if len(outside := outside[distances[outside] > 1e-9]):
        feet = yield from Finder(boundary(solid)).find(points[outside])
        closer = feet.distances < distances[outside]
        params[outside[closer]] = on_cube(feet.pieces, feet.params)[closer]
        distances[outside[closer]] = feet.distances[closer]
    return params, distances
