"""How much points scatter about a smooth curve, told without fitting one."""

import numpy as np

from ..arrays import TINY, Floats, dot, norm, spread, unit
from ..geometry.closest import Finder
from ..splines.spline import Spline
from ..steps import Steps

SAMPLE = 2000  # places at which it is measured
NORMAL_MEDIAN = 0.6745  # of the size of a normal deviate
# Noise is as large whatever the degree that predicts a point. What a smooth curve leaves is not.
SMOOTH = 0.5  # it falls below this share from four neighbours to six
ALIKE = 0.03  # neighbours' misses that correlate less hide a shape of a sixth of the noise at most
CHANCE = 1.5  # standard deviations of that correlation, which chance adds
END_SHARE = 16  # at most one point in this many says where an end lies
MOST_AT_END = 64  # they leave a quarter of its noise
FEWEST_AT_END = 5  # fewer leave nearly all of it
STRAIGHT = 1.5  # times the noise: points that are farther from their line bend
ELONGATED = 3.0  # points that are less long for their breadth show no line
NEIGHBOURS = (2, 3)  # on each side


def _scatter(points: Floats, positions: Floats, side: int) -> float:
    """By how far the polynomial through each point's neighbours passes it by."""
    middles = spread(len(points) - 2 * side, SAMPLE) + side
    around = middles[:, None] + np.delete(np.arange(-side, side + 1), side)
    places = positions[around] - positions[middles, None]
    own = np.eye(2 * side, dtype=bool)
    weights = np.where(own, 1, places[:, None] / (places[:, None] - places[:, :, None] + own))
    weights = weights.prod(axis=2)  # Lagrange's
    misses = np.einsum("mi,mik->mk", weights, points[around]) - points[middles]
    tangents = unit(points[around[:, -1]] - points[around[:, 0]])
    across = norm(misses - dot(misses, tangents)[:, None] * tangents)
    return float(np.median(across / np.sqrt(1 + dot(weights, weights)))) / NORMAL_MEDIAN


def is_white(spline: Spline, points: Floats) -> Steps[bool]:
    """Whether points in order miss a curve each in its own way, so that it lacks no shape."""
    first = spread(len(points) - 1, SAMPLE)
    both = points[np.append(first, first + 1)]
    offsets = both - spline((yield from Finder([spline]).find(both)).params)
    shared = dot(offsets[: len(first)], offsets[len(first) :]).mean()
    return bool(shared < (ALIKE + CHANCE / len(first) ** 0.5) * dot(offsets, offsets).mean())


def steady_end(points: Floats, noise: float) -> Floats:
    """Where noisy points in order start: the first one's foot on the line through the first few."""
    count = min(len(points) // END_SHARE, MOST_AT_END)
    while count >= FEWEST_AT_END:
        middle = points[:count].mean(axis=0)
        _, extents, axes = np.linalg.svd(points[:count] - middle, full_matrices=False)
        is_straight = extents[1] < STRAIGHT * noise * count**0.5
        if is_straight and extents[0] > ELONGATED * extents[1]:
            foot: Floats = middle + dot(points[0] - middle, axes[0]) * axes[0]
            return foot
        count //= 2
    first: Floats = points[0]
    return first


def noise_of(points: Floats, positions: Floats) -> float:
    """The noise's standard deviation across the path; zero for exact points, or too few to tell."""
    positions, first = np.unique(positions, return_index=True)
    if len(first) <= 4 * max(NEIGHBOURS):
        return 0.0
    coarse, fine = (_scatter(points[first], positions, side) for side in NEIGHBOURS)
    return 0.0 if fine < SMOOTH * coarse + TINY else fine
