"""Polylines along points in no order, and the points' places on them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, chunks, dot, norm, unit
from ..steps import Steps
from .polylines import SAME_PLACE, feet_on

SCATTER = 10.0  # median distances from a guide: about seven standard deviations of normal noise
CHORD = 0.5  # of a guide's step: the curve may lie this far from it
ONWARD = 4.0  # steps for which an open curve may run on beyond its guide
AHEAD = 0.8  # the cosine within which it does
LAST_STEPS = 6  # the longest of them is the step by which it does
CHUNK = 8192  # points a step: about ten milliseconds


@dataclass(frozen=True, eq=False)
class Guide:
    """An open `line` along some points, and their median distance from it."""

    line: Floats
    is_loop: bool
    scatter: float

    def place(self, points: Floats) -> tuple[Floats, Floats, Mask]:
        """Each point's place along it in steps, its distance, and whether that is too far."""
        line = np.vstack([self.line, self.line[:1]]) if self.is_loop else self.line
        lengths = norm(np.diff(line, axis=0))
        segments, shares, distances = feet_on(line, points)
        inside, room = shares.clip(0, 1), CHORD * lengths[segments]
        is_before, is_after = (segments == 0) & (shares < 0), segments + shares > len(lengths)
        for way, beyond in () if self.is_loop else ((1, is_before), (-1, is_after)):
            end, inner = line[::way][:2]
            inside[beyond] = shares[beyond]
            is_ahead = dot(unit(points[beyond] - end), unit(end - inner)) > AHEAD
            room[beyond] += is_ahead * ONWARD * lengths[::way][:LAST_STEPS].max()
        is_far = distances > np.maximum(room, SCATTER * self.scatter) + SAME_PLACE
        return segments + inside, distances, is_far


def placed(guides: list[Guide], points: Floats) -> Steps[tuple[Ints, Floats, Mask]]:
    """Each point's nearest guide, its place along that, and whether it is too far to belong."""
    owners, places = np.zeros(len(points), int), np.zeros(len(points))
    least, is_far = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for index, guide in enumerate(guides):
        for part in chunks(len(points), CHUNK):
            yield None
            along, distances, far = guide.place(points[part])
            nearer = np.flatnonzero(distances < least[part])
            rows = nearer + part.start
            owners[rows], places[rows] = index, along[nearer]
            least[rows], is_far[rows] = distances[nearer], far[nearer]
    return owners, places, is_far
