"""Smooth lines through ordered values: along one section, or across all of them.

Values are (m, columns, 3). A closed sequence does not repeat its first value, and has m + 1
parameters.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from ...arrays import TINY, Floats, Ints, dot, norm, unit

FEWEST_TO_COMPARE = 5  # values: among fewer, one spacing looks as smooth as another
ALIKE = 1e-3  # of a step: spacings that differ by less are the same
ROUNDING = 1e-6  # of the diagonal: single precision is no noise
FEWEST_FOR_NOISE = 24  # values: among fewer, noise cannot be told from the shape
NOISE_LEFT = 0.55  # noise keeps its size in higher differences, and a shape keeps less than this
LEAST_KINK = np.radians(15)  # a smaller turn is never kept as a crease
KINK_OVER_NOISE = 6  # nor is one within this many times the median turn
STEP_CONTRAST = 6  # two opposite turns that stand out so much are a step's foot and top
BLUNT = np.radians(55)  # and two such turns the same way are a blunt edge, if they are this sharp
NOSE_TURN = np.radians(3)  # turns above this that fade quickly on both sides are a round nose
NOSE_FADE = 2.5
STRAIGHT = 1e-3  # of a kink's own turn
KINKED_COLUMNS = 0.3  # a crease shows in at least this share of the columns
EVEN_ENDS = 2.0  # end steps within this ratio predict the bend at the end; others would swing


def _wrapped(t: Floats, values: Floats, extra: int) -> tuple[Floats, Floats]:
    """A closed sequence with `extra` more values at each end. An open one stays."""
    count = len(values)
    if len(t) == count:
        return t, values
    turns, index = np.divmod(np.arange(-extra, count + extra), count)
    return t[index] + turns * (t[-1] - t[0]), values[index]


def differences(t: Floats, values: Floats, order: int) -> Floats:
    """The lengths of the divided differences, scaled so that noise keeps its size."""
    t, values = _wrapped(t, values, order // 2)
    windows = sliding_window_view(t, order + 1)
    windows = (windows - windows[:, :1]) / np.ptp(windows, axis=1, keepdims=True)
    weights = unit(1 / (windows[:, :, None] - windows[:, None] + np.eye(order + 1)).prod(axis=2))
    return norm(np.einsum("mw,mckw->mck", weights, sliding_window_view(values, order + 1, axis=0)))


def steps_of(values: Floats, closed: bool) -> Floats:
    return np.diff(np.concatenate([values, values[:1]]) if closed else values, axis=0)


def shares_of(lengths: Floats) -> Floats:
    """Where steps of these lengths end, from 0 to 1. No step is left without any length."""
    ends = np.append(0, np.cumsum(lengths + 1e-9 * lengths.mean() + 1e-100))
    return ends / ends[-1]


def chord_spacing(values: Floats, closed: bool) -> Floats:
    return shares_of(norm(steps_of(values, closed)).mean(axis=1))


def best_spacing(values: Floats, closed: bool, more: Sequence[Floats] = ()) -> Floats:
    """Of the parameters by distance, by its root, by count and `more`, the smoothest."""
    lengths = norm(steps_of(values, closed)).mean(axis=1)
    own, alike = [shares_of(lengths**power) for power in (1, 0.5, 0)], ALIKE / len(values)
    # Rounding must not choose between one of `more` and its like.
    choices = [*more, *(t for t in own if all(np.abs(t - other).max() > alike for other in more))]
    if len(values) < FEWEST_TO_COMPARE:
        return choices[0]
    order = min(4, len(values) - 2)
    return min(choices, key=lambda t: np.mean(differences(t, values, order) ** 2))


def noise_of(values: Floats, closed: bool) -> float:
    """The usual scatter of the values about a smooth line; zero if they are exact."""
    if len(values) < FEWEST_FOR_NOISE:
        return 0.0
    t = chord_spacing(values, closed)
    low, high = (differences(t, values, order) for order in (4, 8))
    # The lower quartiles are of the smooth stretches, away from corners and noses.
    is_noise = np.quantile(high, 0.25) > max(NOISE_LEFT * np.quantile(low, 0.25), ROUNDING)
    return float(np.median(high)) if is_noise else 0.0


def kinks(t: Floats, values: Floats, contrast: float) -> Ints:
    """The values at which the line turns `contrast` times as much as beside them."""
    count, closed = len(values), len(t) > len(values)
    if count < 4:
        return np.empty(0, np.intp)
    t, values = _wrapped(t, values, 3)
    slopes = np.diff(values, axis=0) / np.diff(t)[:, None, None]
    changes = np.diff(slopes, axis=0)
    sizes, angles = norm(changes), np.arccos(dot(unit(slopes[1:]), unit(slopes[:-1])).clip(-1, 1))
    if not closed:  # the turns at the ends and beyond them are unknown
        sizes, angles = (
            np.pad(own, ((3, 3), (0, 0)), constant_values=np.nan) for own in (sizes, angles)
        )
        changes = np.pad(changes, ((3, 3), (0, 0), (0, 0)))

    def beside(array: Floats, shift: int) -> Floats:
        return array[2 + shift : 2 + shift + count]

    own, before, after = (beside(sizes, shift) for shift in (0, -1, 1))
    found = (own > contrast * np.maximum(before, after)) | (STRAIGHT * own > np.fmax(before, after))
    is_nose = np.ones_like(found)
    for way in (-1, 1):
        next_turn = beside(angles, way)
        is_nose &= (next_turn > NOSE_TURN) & (next_turn > NOSE_FADE * beside(angles, 2 * way))
        outer = np.maximum(beside(sizes, -way), beside(sizes, 2 * way))
        is_opposite = dot(unit(beside(changes, 0)), unit(beside(changes, way))) < -0.5
        is_blunt = np.minimum(beside(angles, 0), next_turn) > BLUNT
        found |= (is_opposite | is_blunt) & (
            np.minimum(own, beside(sizes, way)) > STEP_CONTRAST * outer
        )
    found &= ~is_nose & (beside(angles, 0) > LEAST_KINK)
    if count >= FEWEST_FOR_NOISE:
        found &= own > KINK_OVER_NOISE * np.nanmedian(own, axis=0)
    return np.flatnonzero(found.mean(axis=1) >= KINKED_COLUMNS)


def _piece(t: Floats, values: Floats) -> Any:
    steps = np.diff(t)
    ratios = [steps[0] / steps[1], steps[-1] / steps[-2]] if len(t) > 2 else [TINY, TINY]
    ends = ["not-a-knot" if abs(np.log(r)) <= np.log(EVEN_ENDS) else "natural" for r in ratios]
    return CubicSpline(t, values, bc_type=tuple(ends))


def interpolated(t: Floats, values: Floats, corners: Ints, at: Floats) -> Floats:
    """The cubic through the values, with a kink at each of `corners`, at the parameters `at`."""
    closed = len(t) > len(values)
    if closed and not len(corners):
        return CubicSpline(t, np.concatenate([values, values[:1]]), bc_type="periodic")(at)
    if closed:
        count = len(values)
        t, values = _wrapped(t, values, count)
        cuts = count + np.concatenate([corners[-1:] - count, corners, corners[:1] + count])
        cuts = cuts.clip(max=len(t) - 1)
    else:
        cuts = np.unique([0, *corners, len(t) - 1])
    piece = (np.searchsorted(t[cuts], at, "right") - 1).clip(0, len(cuts) - 2)
    result = np.empty((len(at), *values.shape[1:]))
    for index, (start, end) in enumerate(pairwise(cuts)):
        if (own := piece == index).any():
            result[own] = _piece(t[start : end + 1], values[start : end + 1])(at[own])
    return result
