"""Edges that leave a corner side by side may cross too near it for their polygons to show that."""

import numpy as np

from ..arrays import Floats, norm, unit
from ..curves.polylines import length_of
from .brep import Curve, Face, Part

CUSP = 0.15  # radians
SHARES = np.array([1e-3, 4e-3, 0.015, 0.05, 0.15, 0.3])  # of the shorter edge
UNSEEN = 1e-9  # of the diagonal


def _speed(curve: Curve, end: float) -> float:
    return length_of(curve(np.abs(end - np.array([0, 1e-3])))) / 1e-3


def crossed_cusps(part: Part, face: Face, is_exact: bool) -> Floats:
    """The corners of the face near which its two edges change sides. Unless the part
    `is_exact`, also those where they may."""
    found = [np.empty((0, 3))]
    for loop in (own for own in face.loops if len(own) > 1):
        for (before, arrives), (after, leaves) in zip(loop, (*loop[1:], loop[0]), strict=True):
            ends = (
                (part.edges[before].curve, float(arrives)),
                (part.edges[after].curve, 1.0 - leaves),
            )
            speeds = [_speed(*own) for own in ends]
            first, second = (
                curve(np.abs(end - SHARES * min(speeds) / speed)) - curve(np.array([end]))
                for (curve, end), speed in zip(ends, speeds, strict=True)
            )
            angle = norm(unit(first[0]) - unit(second[0]))
            if angle < CUSP:
                corner, other = (curve(np.array([end])) for curve, end in ends)
                sides = np.cross(unit(second), first) @ face.surface.measure(corner)[1][0]
                # Tangent edges that miss each other by any amount at all may cross.
                is_unsure = angle < CUSP / 10 and norm(corner - other)[0] > UNSEEN / 100
                if (is_unsure and not is_exact) or (sides.min() < -UNSEEN and sides.max() > UNSEEN):
                    found.append(corner)
    return np.vstack(found)
