"""Closest points on spline curves and patches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Floats, Ints, chunks, dot, norm, rows_at
from ..splines.spline import Spline, grid_params
from ..steps import Steps
from .neighbours import nearest, tree_of

CHUNK = 8192  # points a step: a few milliseconds
SEEDS_PER_SPAN = {1: 12, 2: 4}  # by dimension: close enough for the search to start in the basin
DOUBTFUL = 0.05  # this share of the points, the farthest, may have ended in a wrong basin
OTHER_SEEDS = 7  # further starts for those: about one ring of seeds round the nearest
MAX_SEEDS = 400_000  # bounds the time and memory of the search tree
CONVERGED = 1e-3  # a step below this share of the distance changes it by less than a millionth


@dataclass(frozen=True, eq=False)
class Feet:
    """For each point, the nearest spline's index, the parameters there and the distance."""

    pieces: Ints
    params: Floats
    distances: Floats


def foot_step(
    spline: Spline, params: Floats, tangents: Floats, offsets: Floats, longest: Floats | float = 1.0
) -> Floats:
    """The Gauss-Newton step towards points that lie `offsets` away: at most `longest` spans long.

    At the domain's edge it slides along the edge.
    """
    pull, at = dot(tangents, offsets[:, None]).T, params.T
    blocked = (at <= 0) & (pull < 0) | (at >= 1) & (pull > 0)
    blocked[list(spline.periodic)] = False
    pull = pull * ~blocked
    squares = dot(tangents, tangents).T
    squares += 1e-9 * sum(squares) + 1e-100  # a pole has no tangent
    if len(spline.bases) == 1:
        step = pull / squares
    else:
        mixed = dot(tangents[:, 0], tangents[:, 1]) * ~(blocked[0] | blocked[1])
        step = (pull * squares[::-1] - pull[::-1] * mixed) / (squares[0] * squares[1] - mixed**2)
    spans = np.sqrt(sum((count * own) ** 2 for count, own in zip(spline.spans, step, strict=True)))
    limited: Floats = (step / np.maximum(spans / longest, 1)).T
    return limited


def project(
    spline: Spline, points: Floats, params: Floats, rounds: int = 12
) -> tuple[Floats, Floats]:
    """From (m, d) `params` downhill to the nearest place on the spline: parameters, distances."""
    at, points = spline.wrap(params), np.asfortranarray(points)
    feet, tangents = spline.tangents(at)
    offsets = points - feet
    params, distances = at.copy(), norm(offsets)
    active, pace = np.arange(len(points)), np.ones(len(points))
    noise = 1e-14 * float(np.abs(spline.control_points).max())
    for _ in range(rounds):
        step = foot_step(spline, at, tangents, offsets) * pace[:, None]
        travel = np.einsum("md,mdk->mk", step, tangents)
        moving = np.flatnonzero(norm(travel) > CONVERGED * distances[active] + noise)
        if not len(moving):
            break
        before = dot(travel, offsets)[moving]
        active, pace = active[moving], pace[moving]
        at, points, step = (rows_at(own, moving) for own in (at, points, step))
        trial = spline.wrap(at + step)
        feet, trial_tangents = spline.tangents(trial)
        trial_offsets = points - feet
        trial_distances = norm(trial_offsets)
        better = trial_distances < distances[active]
        # Curvature makes the steps too long or too short; the change of slope says by how much.
        after = dot(np.einsum("md,mdk->mk", step, trial_tangents), trial_offsets)
        secant = (before / np.maximum(before - after, TINY + before / 4)).clip(0.2, 4)
        pace = np.minimum(pace * np.where(better, secant, np.minimum(secant, 0.4)), 4)
        worse = np.flatnonzero(~better)
        trial[worse], trial_distances[worse] = at[worse], distances[active[worse]]
        trial_tangents[worse] = tangents[moving[worse]]
        trial_offsets[worse] = offsets[moving[worse]]
        at, tangents, offsets = trial, trial_tangents, trial_offsets
        params[active], distances[active] = at, trial_distances
    return params, distances


class Finder:
    """Finds closest points on a set of curves, or of patches. Build once, ask often."""

    def __init__(self, splines: Sequence[Spline]) -> None:
        self.splines = splines
        dimension = len(splines[0].bases)
        affordable = (MAX_SEEDS / sum(spline.size for spline in splines)) ** (1 / dimension)
        density = int(np.clip(affordable, 1, SEEDS_PER_SPAN[dimension]))
        fewest = 8 if len(splines) > 1 else 32
        grids = []
        for spline in splines:
            counts = [max(basis.spans * density, fewest) for basis in spline.bases]
            # Seeds stay off the edges, so that one on a seam does not stand for two pieces.
            grids.append([np.linspace(0.1 / n, 1 - 0.1 / n, n + 1) for n in counts])
        seeds = [spline.grid(axes) for spline, axes in zip(splines, grids, strict=True)]
        self.params = np.vstack([grid_params(axes) for axes in grids])
        self.pieces = np.repeat(np.arange(len(splines)), [seed[..., 0].size for seed in seeds])
        stacked = np.vstack([seed.reshape(-1, seed.shape[-1]) for seed in seeds])
        self.tree = tree_of(stacked)

    def _improve(
        self, feet: Feet, points: Floats, rows: Ints, pieces: Ints, params: Floats
    ) -> Steps[None]:
        """Search from the given starts for the given rows, and keep what is closer."""
        order = np.argsort(pieces, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1):
            for part in chunks(len(group), CHUNK):
                yield None
                chosen = group[part]
                piece, row = pieces[chosen[0]], rows[chosen]
                found, distances = project(self.splines[piece], points[row], params[chosen])
                closer = np.flatnonzero(distances < feet.distances[row])
                # Of a row's starts, the last one stays.
                closer = closer[np.argsort(-distances[closer])]
                row = row[closer]
                feet.pieces[row], feet.params[row] = piece, found[closer]
                feet.distances[row] = distances[closer]

    def find(self, points: Floats, guess: Floats | None = None) -> Steps[Feet]:
        """The closest point to each point. With one spline, `guess` is a second place to start."""
        count, rows = len(points), np.arange(len(points))
        params = np.zeros((count, self.params.shape[1]))
        feet = Feet(np.zeros(count, np.intp), params, np.full(count, np.inf))
        seeds = yield from nearest(self.tree, points)
        yield from self._improve(feet, points, rows, self.pieces[seeds], self.params[seeds])
        if guess is not None:
            far = np.flatnonzero(norm((guess - feet.params) * self.splines[0].spans) > 0.5)
            yield from self._improve(feet, points, far, np.zeros_like(far), guess[far])
        # A search may have stopped at a seam, or on the wrong side of a tight bend: try from other
        # seeds.
        doubtful = feet.distances > np.quantile(feet.distances, 1 - DOUBTFUL)
        doubtful |= ((feet.params <= 0) | (feet.params >= 1)).any(axis=1) & (len(self.splines) > 1)
        rows, spans = np.flatnonzero(doubtful), np.array([spline.spans for spline in self.splines])
        others = (yield from nearest(self.tree, points[rows], OTHER_SEEDS + 1))[:, 1:]
        pieces, starts = self.pieces[others], self.params[others]
        apart = norm((starts - feet.params[rows, None]) * spans[pieces]) > 0.4
        row, column = np.nonzero(apart | (pieces != feet.pieces[rows, None]))
        yield from self._improve(feet, points, rows[row], pieces[row, column], starts[row, column])
        return feet
