"""Tables of heights: points where two families of planes meet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, spread, unit
from ...steps import Steps
from ..heights.cliffs import at_steps
from .assembly import Loft
from .grouping import APART
from .planes import Planes, crossed
from .section import is_smooth
from .skinning import table_skin
from .spikes import spikes_in

EVEN_GAPS = 0.05  # planes whose gaps differ by less were laid out as a grid
STEP_POINTS = 4000  # that are looked at for steps
FEWEST_AT_STEPS = 0.005  # of the points


def _runs_on(points: Floats, planes: Planes, across: Planes) -> bool:
    """Whether a row's points follow each other in the order of the planes `across` it.

    Any direction gives planes through an extruded ring, and those zigzag from side to side.
    """
    row, gaps = max(planes.groups, key=len), np.diff(across.heights)
    chain = points[row[np.argsort(across.levels[row])]]
    return bool(np.ptp(gaps) < EVEN_GAPS * gaps.mean()) or is_smooth(chain, len(chain) // 8)


def table_among(points: Floats, found: Sequence[Planes]) -> tuple[Planes, Planes, float] | None:
    """The two families that make a grid, and the share of its places that have a point."""
    pair = crossed(found)
    is_grid = pair and all(_runs_on(points, *own) for own in (pair[:2], pair[1::-1]))
    return pair if is_grid else None


def is_cloud(points: Floats, first: Planes, second: Planes, filled: float) -> Steps[bool]:
    """An even grid of heights is better fitted as a cloud if it is ragged, or has steps."""
    gaps = [np.median(np.diff(planes.heights)) for planes in (first, second)]
    if max(gaps) >= APART * min(gaps) or filled < 1:
        return bool(max(gaps) < APART * min(gaps))
    up = unit(np.cross(first.normal, second.normal))
    own = points @ np.array([first.normal, np.cross(up, first.normal), up]).T
    is_step = yield from at_steps(own, own[spread(len(own), STEP_POINTS)])
    return bool(is_step.mean() > FEWEST_AT_STEPS)


def through_table(points: Floats, first: Planes, second: Planes) -> Loft:
    """Through a full table of heights. Its longer rows are the sections."""
    first, second = sorted((first, second), key=lambda planes: -len(planes.heights))
    strays = (first.levels < 0) | (second.levels < 0)
    index = np.empty((len(first.heights), len(second.heights)), np.intp)
    index[first.levels[~strays], second.levels[~strays]] = np.flatnonzero(~strays)
    points = points.copy()
    for row, own in zip(index.T, spikes_in(list(points[index.T])), strict=True):
        points[row[own]] = (points[row[own - 1]] + points[row[own + 1]]) / 2
        strays[row[own]] = True
    skin = table_skin(points, index, (first.spacing, second.spacing))
    kept = ~strays[skin.members]
    return Loft(replace(skin, members=skin.members[kept], params=skin.params[kept]), strays)
