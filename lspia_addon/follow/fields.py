"""Values at a fit's points, as splines over its parameters."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FitError
from ..fitting import inputs
from ..solver.iterations import iterate
from ..splines.spline import Spline
from ..steps import Steps
from .nets import Net
from .problem import problem_at

BENDING = 1e-3  # against one for a typical control point's data
TOLERANCE, MOST_STEPS = 1e-6, 600  # the start is only a linear trend
# A control point stays within this share of the values' range beyond them, if it has a typical
# one's data: a peak needs that. With less data it gets less room, and with none, none.
OVERSHOOT = 0.5
ROUNDS = 4  # holding some control points can push others out
FLAT = 1e-3  # of the points' extent: across less than this, a trend would be noise


def as_values(values: ArrayLike, count: int) -> Floats:
    """(count, channels). A row with a NaN is no data."""
    array = inputs.as_floats("values", values)
    if array.ndim not in (1, 2) or len(array) != count or not array.size:
        raise FitError(
            f"The values have shape {array.shape}; give one for each of the fit's points, as "
            f"({count},) or ({count}, channels)."
        )
    array = array.reshape(count, -1)
    if (np.abs(array) > inputs.LARGEST).any():
        raise FitError("Some of the values are infinite or huge; set them to NaN.")
    if np.isnan(array).any(axis=1).all():
        raise FitError("Every value is NaN; give values at some of the points.")
    return array


def _trend(net: Net, places: Floats, values: Floats, weights: Floats) -> Floats:
    """The rows for the linear function in space that is nearest to the values."""
    centre, mean = (weights @ own / weights.sum() for own in (places, values))
    roots = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(roots * (places - centre), roots * (values - mean), rcond=FLAT)[0]
    rows: Floats = (net.rows - net.is_point * centre) @ slopes + net.is_point * mean
    return rows


def field_steps(
    net: Net, pieces: Ints, params: Floats, weights: Floats, values: Floats
) -> Steps[tuple[Spline, ...]]:
    """One spline for each of the net's pieces, with a coordinate for each channel."""
    problem = yield from problem_at(net, pieces, params, weights * ~np.isnan(values).any(axis=1))
    values, channels = values[problem.used], []
    low, extent = values.min(axis=0), np.ptp(values, axis=0)
    shares = (values - low) / np.where(extent > 0, extent, 1)
    trends = _trend(net, problem.design @ net.rows, shares, problem.weights)
    fairing = BENDING * (net.bends.T @ net.bends).tocsr()
    room = OVERSHOOT * np.sqrt(problem.system.masses.clip(0, 1))[:, None]
    room = np.where(net.is_point > 0, room, np.inf)
    for own, trend in zip(shares.T[..., None], trends.T[..., None], strict=True):
        system = problem.with_data(own).faired(fairing, trend)
        rows, held = trend, np.zeros(len(trend), bool)
        for _ in range(ROUNDS):
            found = yield from iterate(system, rows, "accelerated", TOLERANCE, MOST_STEPS, held)
            rows = found.control_points.clip(-room, 1 + room)
            if not (is_out := np.abs(rows - found.control_points)[:, 0] > TOLERANCE).any():
                break
            held |= is_out
        channels.append(rows)
    return net.splines(np.hstack(channels) * extent + net.is_point * low)
