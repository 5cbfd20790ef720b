"""Curves through the places where planes cut a scan."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from ..fitting import inputs
from ..fitting.prepare import prepare
from ..fitting.result import Fit
from ..geometry.clean import weld
from ..geometry.mesh import edge_keys
from ..memory import remembered
from ..steps import Progress, Steps
from .fit import curve_steps


def _contour(points: Floats, faces: Ints, heights: Floats) -> tuple[Floats, Ints]:
    """The points and edges where the heights pass through zero."""
    above = heights[faces] > 0
    crossed = above.sum(axis=1) % 3 > 0
    faces, above = faces[crossed], above[crossed]
    crossing = above != above[:, [1, 2, 0]]
    keys, edges = np.unique(
        edge_keys(faces[crossing], faces[:, [1, 2, 0]][crossing], len(points)), return_inverse=True
    )
    first, second = np.divmod(keys, len(points))
    shares = (heights[first] / (heights[first] - heights[second]))[:, None]
    return points[first] + shares * (points[second] - points[first]), edges.reshape(-1, 2)


@remembered
def _contours(
    cloud: Floats, faces: Ints | None, axis: int, count: int, through: Floats | None
) -> Steps[tuple[Floats, Ints]]:
    if faces is None:
        prepared = yield from prepare(cloud, None, None, None)
        cloud, faces = prepared.frame.world(prepared.target.mesh.points), prepared.target.mesh.faces
    faces, heights = weld(cloud)[faces], cloud[:, axis]
    low, high = heights[faces].min(), heights[faces].max()
    levels = (
        low + (high - low) * (np.arange(count) + 0.5) / count
        if through is None
        else [through[axis]]
    )
    places, edges, start = [], [], 0
    for level in levels:
        yield Progress("Slicing", 0.0)
        found, links = _contour(cloud, faces, heights - level)
        places.append(found)
        edges.append(links + start)
        start += len(found)
    if not start:
        raise FitError(
            "The plane misses the scan; move the 3D cursor into it, or choose another axis."
        )
    return np.vstack(places), np.vstack(edges)


def section_steps(
    points: Floats,
    faces: Ints | None,
    axis: int,
    count: int,
    through: Floats | None = None,
    **options: Any,
) -> Steps[Fit]:
    """A curve for each contour of `count` planes across `axis`, or of one `through` a point."""
    contours = yield from _contours(inputs.as_points(points, 3), faces, axis, count, through)
    return (yield from curve_steps(*contours, **options))
