"""Measuring a result again. It knows nothing of Blender, so that a child process can run it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..follow.edited_shape import Checked, Scan
from ..steps import Progress, Steps, between

SAME_RMS = 0.01  # Blender's single precision changes it by less

ShapeCheck = Callable[[Scan], Steps[Checked]]
Measure = Callable[[Floats], Steps[Floats]]


def measuring_steps(
    measure: Measure,
    scan: Scan,
    counted: Floats,
    check: ShapeCheck | None,
    most: float,
    fitted_rms: float | None,
) -> Steps[tuple[Floats, Checked | None]]:
    """The signed distances of the scan's `counted` points, and the shape if it may have changed.

    A shape may stray as far as its points do, but an edit that leaves them earns no more room than
    the `most` that the fit had. With the `fitted_rms` of an untouched result, its scan is so too.
    """
    distances = yield from between(0, 0.7, measure(scan.points[counted]))
    rms = np.sqrt(np.mean(distances**2))
    if check is None or (fitted_rms and abs(rms - fitted_rms) < SAME_RMS * fitted_rms):
        return distances, None
    yield Progress("Checking the shape", 0.7)
    scan.distances[counted] = np.abs(distances).clip(max=most)
    return distances, (yield from between(0.7, 1, check(scan)))
