"""Where surfaces meet."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, norm
from .analytic import Analytic
from .brep import Surface

GRAZING = 0.1  # radians: surfaces that cross at less do not say where, so a point stays put
GRAZING_FREE = 0.45  # a fitted spline's slope is less sure


def _newton(points: Floats, surfaces: Sequence[Surface], grazing: float) -> Floats:
    found, least = points, 1 - np.cos(grazing)
    for _ in range(8):
        measured = [surface.measure(found) for surface in surfaces]
        distances, normals = (np.stack(values, axis=1) for values in zip(*measured, strict=True))
        goals = (normals @ (found - points)[..., None]) - distances[..., None]
        strengths, directions = np.linalg.eigh(normals.swapaxes(1, 2) @ normals)
        strengths += 30 * least * np.maximum(1 - strengths / least, 0) ** 2
        pulls = (normals @ directions).swapaxes(1, 2) @ goals / strengths[..., None]
        last, found = found, points + (directions @ pulls)[..., 0]
        if norm(found - last).max() < 1e-10:
            break
    return found


def onto(points: Floats, surfaces: Sequence[Surface]) -> Floats:
    """The nearest points on all the surfaces. Analytic ones have the last word."""
    exact = [surface for surface in surfaces if isinstance(surface, Analytic)]
    if len(exact) < len(surfaces):
        points = _newton(points, surfaces, GRAZING_FREE)
    return _newton(points, exact, GRAZING) if exact else points


def gaps(points: Floats, surfaces: Sequence[Surface]) -> Floats:
    """How far each point lies from the farthest of the analytic surfaces."""
    exact = [np.abs(s.measure(points)[0]) for s in surfaces if isinstance(s, Analytic)]
    return np.max([np.zeros(len(points)), *exact], axis=0)
