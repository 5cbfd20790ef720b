"""The rims of a scan's holes, as trims of the patch that bridges them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, norm, unit
from ...fitting.closed_curve import closed_curve
from ...fitting.local_fit import LocalFit
from ...geometry.closest import Finder
from ...geometry.rings import is_new_hole
from ...splines.spline import Spline
from ...splines.trims import ring_params
from ...steps import Progress, Steps

FIRST_COUNT = 8  # control points: these follow a circle to a thousandth of its radius
MOST_COUNT = 1024
COUNT_A_VERTEX = 8  # control points at most: enough to bring out the corners of a polygon
PLACES = 4  # on the rim, for each control point of the finest curve
CLOSEST = 5e-4  # of the diagonal: about a patch's own deviation
ROUGHEST = 5e-3  # of the diagonal: a larger step in a rim is its shape, and not a ragged edge
MARGIN = 1e-3  # of the parameters: the strip that stays between a hole and the patch's edge
CHECKED = 8  # places a span, on the polygon that must not cross itself or another
INSETS = (0.5, 2)  # of the allowed distance: a hole that meets another is drawn in by these


def _allowed(rim: Floats) -> float:
    """How far a smooth curve may lie from the rim: as far as the rim's own zigzag goes."""
    before, after = np.roll(rim, 1, axis=0), np.roll(rim, -1, axis=0)
    zigzag = norm(np.cross(rim - before, unit(after - before)))
    return float(np.quantile(zigzag, 0.75).clip(CLOSEST, ROUGHEST))


def _evenly(rim: Floats, count: int) -> Floats:
    closed = np.vstack([rim, rim[:1]])
    lengths = np.append(0, np.cumsum(norm(np.diff(closed, axis=0))))
    return np.hstack([np.interp(lengths[-1] * ring_params(count), lengths, x) for x in closed.T])


def _inside(trim: Spline, shift: Floats | float = 0) -> Spline:
    """A curve stays among its control points, and so within the patch."""
    return Spline(trim.bases, (trim.rows + shift).clip(MARGIN, 1 - MARGIN))


def _drawn_in(trim: Spline, patch: Spline, distance: float) -> Spline:
    speeds = norm(patch.tangents(trim.rows)[1]).mean(axis=0)
    along = (np.roll(trim.rows, -1, axis=0) - np.roll(trim.rows, 1, axis=0)) * speeds
    return _inside(trim, distance * unit(along[:, ::-1] * (1, -1)) / speeds)


def _polygon(trim: Spline) -> Floats:
    return trim(ring_params(CHECKED * trim.size))


def _trim(finder: Finder, rim: Floats, allowed: float, holes: list[Floats]) -> Steps[Spline | None]:
    """The smoothest curve that is close enough; or a coarser one, if only that bounds a hole."""
    (patch,), most = finder.splines, min(COUNT_A_VERTEX * len(rim), MOST_COUNT)
    params = (yield from finder.find(_evenly(rim, PLACES * most))).params.clip(MARGIN, 1 - MARGIN)
    feet, along, count = patch(params), ring_params(len(params)), FIRST_COUNT
    curves: list[Spline] = []
    while count <= most:
        curves.append(_inside((yield from closed_curve(params, count))))
        if norm(patch(curves[-1](along)) - feet).max() <= allowed:
            break
        count += count // 2
    for curve in reversed(curves):
        for tried in (curve, *(_drawn_in(curve, patch, own * allowed) for own in INSETS)):
            yield None
            if is_new_hole(_polygon(tried), holes):
                return tried
    return None


def with_trims(
    local_fit: LocalFit, rims: Sequence[Floats], tolerance: float | None
) -> Steps[LocalFit]:
    """For a fit of one patch. Each rim is (n, 3) points, with the scan on their left."""
    finder, trims = Finder(local_fit.splines), []
    holes: list[Floats] = []
    for index, rim in enumerate(rims):
        yield Progress("Trimming", index / len(rims))
        if trim := (yield from _trim(finder, rim, tolerance or _allowed(rim), holes)):
            trims.append(trim)
            holes.append(_polygon(trim))
    bridged = len(rims) - len(trims)
    return replace(local_fit, trims=tuple(trims)).warned(
        f"The patch bridges {bridged} of the {len(rims)} holes, where a rim doubles back or meets "
        "another; try more control points, or the network layout."
        if bridged
        else None
    )
