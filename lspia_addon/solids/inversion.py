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
SEEDS = 60_000  # places from which the steps start: over one a cell on the largest net


def _newton(solid: Spline, points: Floats, params: Floats, rounds: int) -> tuple[Floats, Floats]:
    params, spans = params.copy(), np.array(solid.spans)
    best, distances = params.copy(), np.full(len(points), np.inf)
    active, pace = np.arange(len(points)), np.ones(len(points))
    for _ in range(rounds):
        places, tangents = solid.tangents(params[active])
        offsets = points[active] - places
        closer = norm(offsets) < distances[active]
        best[active[closer]], distances[active[closer]] = (
            params[active[closer]],
            norm(offsets[closer]),
        )
        pace[active[~closer]] /= 2
        going = (distances[active] > 1e-10) & (pace[active] > 0.1)
        active, tangents, offsets = active[going], tangents[going], offsets[going]
        if not len(active):
            break
        metric = tangents @ tangents.transpose(0, 2, 1)
        metric += (1e-10 * np.trace(metric, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(3)
        step = np.linalg.solve(metric, tangents @ offsets[..., None])[..., 0]
        step *= (pace[active] / np.maximum(norm(step * spans), 1))[:, None]
        params[active] = (params[active] + step).clip(0, 1)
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
    outside = np.flatnonzero(distances > 1e-9)
    if len(outside) and not rough:
        feet = yield from Finder(boundary(solid)).find(points[outside])
        closer = feet.distances < distances[outside]
        params[outside[closer]] = on_cube(feet.pieces, feet.params)[closer]
        distances[outside[closer]] = feet.distances[closer]
    return params, distances
