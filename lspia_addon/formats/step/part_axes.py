"""Where the angles of a curved face start, and where a ball has its poles."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Mask, norm, unit
from ...parts.analytic import Analytic, across
from ...parts.charts import TURN, Outline, directions_all_round

CLEAR = 0.6  # radians: a pole so far from all edges troubles no reader
POLE_COST = 0.25  # a pole inside a face is as bad as one this much nearer to its edges


def ball_axis(ball: Analytic, loops: Sequence[Floats]) -> Floats:
    """With the poles clear of the loops, and outside the face if they can be."""
    if not loops:
        return ball.axis
    arms = [unit(loop - ball.centre) for loop in loops]
    own = [np.cross(arm, np.roll(arm, -1, axis=0)).sum(axis=0) for arm in arms]
    axes = np.vstack([unit(np.array(own) + 1e-30), directions_all_round(200)])
    clearance = np.full(len(axes), CLEAR)
    for arm in arms:
        heights = axes @ arm.T
        is_parallel = np.ptp(heights, axis=1) < 1e-6  # a circle round the pole may be near it
        nearest = np.arccos(np.abs(heights).max(axis=1).clip(max=1))
        clearance = np.where(is_parallel, clearance, np.minimum(clearance, nearest))
    poles = covers(ball, loops, axes).astype(int) + covers(ball, loops, -axes)
    return axes[(clearance - POLE_COST * poles).argmax()]


def covers(ball: Analytic, loops: Sequence[Floats], directions: Floats) -> Mask:
    """Whether the face lies in each direction from the ball's centre."""
    outline = Outline.of(ball, loops)
    aside = directions + 1e-3 * across(directions)[0]  # the chart has no place for one direction
    return outline.contains(outline.chart.flat(ball.centre + aside))


def beside(surface: Analytic, axis: Floats, loops: Sequence[Floats]) -> Floats:
    """The direction from the axis to the widest gap between the loops' points."""
    first, second = across(axis)
    if not loops:
        return first
    arms = np.vstack(loops) - surface.centre
    angles = np.arctan2(arms @ second, arms @ first)[norm(np.cross(arms, axis)) > 1e-4 * norm(arms)]
    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + TURN)
    angle = ordered[gaps.argmax()] + gaps.max() / 2
    return np.cos(angle) * first + np.sin(angle) * second
