"""Whether a scan's noise is the reason for a missed tolerance."""

import numpy as np

from ..arrays import Floats
from ..geometry.cloud import NEIGHBOURS, noise_variance
from ..steps import Steps

WIDER = 3  # times as many neighbours: a shape's own misfit grows fivefold, and noise hardly
MOST_GROWTH = 1.6
WITHIN = 2.8  # times the noise holds 99.5 % of the points


def scan_noise(points: Floats) -> Steps[float]:
    """The rms scatter of points about their surface; zero if they are exact, or too few to tell."""
    if len(points) < 4 * WIDER * NEIGHBOURS:
        return 0.0
    near = np.sqrt((yield from noise_variance(points)))
    wide = np.sqrt((yield from noise_variance(points, WIDER * NEIGHBOURS)))
    return float(wide) if wide < MOST_GROWTH * near else 0.0


def noise_warning(noise: float, tolerance: float, size: float) -> str | None:
    """The first two are in a frame of this `size`."""
    if WITHIN * noise < tolerance / 2:
        return None
    return (
        f"The scan has noise of about {noise * size:.2g}, which no smooth surface follows; try a "
        f"tolerance of {max(1.25 * WITHIN * noise, 1.5 * tolerance) * size:.2g} or more."
    )
