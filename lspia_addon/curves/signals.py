"""Signals: values over an axis that only grows, and whose unit may be quite another."""

import numpy as np

from ..arrays import Floats, norm, spread, unit
from .paths import HANDFUL
from .polylines import SAME_PLACE, SAMPLE, angles, is_fresh, main_axes

TIES = 0.1  # this share of the steps may stand still on the axis, as those of a step function do
EVEN = 0.3  # of the median step: with none shorter, the axis was sampled and not just sorted by
ON_GRID = 0.9  # the share of a sampled axis's steps that are equal
EQUAL = 0.05  # of the step: more than the rounding of a written number
TALL = 3.0  # values that span this many times the axis are not in its unit
HAIRPIN = np.radians(60)  # unless they turn by less than this, as a helix does
COARSE = 200  # places at which those turns are measured
STEEP = 2.0  # a mean slope above this, if it keeps changing its sign, is noise on a dense signal
RESTLESS = 0.25  # the share of the steps that must turn back for that; noise gives two thirds
EASY_SLOPE = 0.5  # the mean slope of a stretched signal: its peaks are then no hairpins


def _grows(steps: Floats) -> bool:
    still = SAME_PLACE * np.abs(steps).max()
    return bool(steps.min() >= -still and np.mean(steps <= still) <= TIES)


def abscissa(points: Floats) -> Floats | None:
    """The direction along which points in order only advance, if there is one."""
    if len(points) > SAMPLE and abscissa(points[:: len(points) // SAMPLE + 1]) is None:
        return None
    points = points[is_fresh(points)]
    if len(points) < 3:
        return None
    steps, rows = np.diff(points, axis=0), spread(len(points), SAMPLE)
    # A turned signal's axis is the direction along which the place tells the row's number.
    some = points[rows] - points[rows].mean(axis=0)
    turned = unit(np.linalg.lstsq(some, rows - rows.mean(), rcond=1e-6)[0])
    own = np.eye(3) * np.sign(points[-1] - points[0])
    ways = [
        way for way in (*own, turned) if (steps[:SAMPLE] @ way).min() >= -SAME_PLACE and way.any()
    ]
    found = [(way, along) for way in ways if _grows(along := steps @ way)]
    if not found:
        return None
    unevenness = [round(float(along.std() / along.mean()), 6) for _, along in found]
    direction: Floats = found[int(np.argmin(unevenness))][0]
    return direction


def is_sampled(values: Floats) -> bool:
    """Whether growing values are spaced by a clock or a ruler, but for gaps; or a few, by hand."""
    steps = np.diff(values)
    step = np.median(steps)
    is_on_grid = np.mean(np.abs(steps - step) < EQUAL * step) > ON_GRID
    return bool(steps.min() > EVEN * step and (is_on_grid or len(values) <= HANDFUL))


def stretching(points: Floats, direction: Floats) -> Floats | None:
    """The matrix that draws out a tall or restless signal along its axis; None for any other."""
    along = points @ direction
    values = points - along[:, None] * direction
    steps, span = np.diff(values, axis=0), float(np.ptp(along))
    slope = float(norm(steps).sum()) / span
    is_restless = np.mean((steps[1:] * steps[:-1]).sum(axis=1) < 0) > RESTLESS
    coarse = np.diff(points[:: len(points) // COARSE + 1], axis=0)
    coarse = coarse[coarse.any(axis=1)]
    has_hairpins = angles(coarse[:-1], coarse[1:]).max(initial=0) > HAIRPIN
    height, depth, _ = main_axes(values)[1]
    is_table = len(points) <= HANDFUL and depth <= SAME_PLACE  # too few to show their hairpins
    is_tall = (has_hairpins or is_table) and height > TALL * span
    if not is_tall and not (slope > STEEP and is_restless):
        return None
    matrix: Floats = np.eye(3) + (slope / EASY_SLOPE - 1) * np.outer(direction, direction)
    return matrix
