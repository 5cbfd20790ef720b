"""Signed distances from a scan to a result that may have been edited."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, chunks, dot
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..splines.spline import Spline
from ..steps import Progress, Steps
from . import inputs

CHUNK = 50_000  # points between two pieces of news


def deviation_steps(splines: Sequence[Spline], points: Floats) -> Steps[Floats]:
    """Each point's distance to the curves or patches; negative behind a patch."""
    frame = Frame.around(inputs.as_points(points, 1))
    local = [Spline(spline.bases, frame.local(spline.control_points)) for spline in splines]
    finder, distances = Finder(local), np.empty(len(points))
    for part in chunks(len(points), CHUNK):
        yield Progress("Measuring", part.start / len(points))
        own = frame.local(points[part])
        feet = yield from finder.find(own)
        for piece in np.unique(feet.pieces) if len(local[0].bases) == 2 else []:
            yield None
            rows = np.flatnonzero(feet.pieces == piece)
            places, tangents = local[piece].tangents(feet.params[rows])
            feet.distances[
                rows[dot(own[rows] - places, np.cross(tangents[:, 0], tangents[:, 1])) < 0]
            ] *= -1
        distances[part] = feet.distances * frame.size
    return distances
