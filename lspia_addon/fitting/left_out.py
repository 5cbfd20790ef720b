"""What the points that a fit set aside would do to its figures."""

from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..steps import Steps
from .local_fit import LocalFit

SAMPLE = 5000  # of the points left out; they give their rms to a few percent
FLATTERING = 1.25  # an rms that grows by this factor with those points is worth a warning
MANY = 0.01  # and so is this share of the points, if they raise it at all
RAISED = 1.02


def with_left_out(
    local_fit: LocalFit,
    frame: Frame,
    left_out: Floats,
    kept: int,
    what: str,
    remedy: str,
    count: int | None = None,
) -> Steps[tuple[LocalFit, dict[str, Any]]]:
    """The fit with any warning, and its report's fields for the world points `left_out`.

    `kept` points took part. `what` says why the others did not, and `remedy` what to try. If
    `left_out` is a sample, it stands for `count` points.
    """
    count = count or len(left_out)
    if not count:
        return local_fit, {}
    some = frame.local(left_out[spread(len(left_out), SAMPLE)])
    distances = (yield from Finder(local_fit.splines).find(some)).distances
    own = float(np.mean(local_fit.distances**2))
    whole = (kept * own + count * float(np.mean(distances**2))) / (kept + count)
    facts = {
        "left_out": count,
        "rms_all": whole**0.5 * frame.size,
        "max_all": float(max(distances.max(), local_fit.distances.max())) * frame.size,
    }
    if whole <= (FLATTERING if count < MANY * (kept + count) else RAISED) ** 2 * own:
        return local_fit, facts
    were = "1 point was" if count == 1 else f"{count:,} points were"
    warning = (
        f"{were} left out as {what}; with them the rms is {facts['rms_all']:.3g}, "
        f"not {own**0.5 * frame.size:.3g}. {remedy}"
    )
    return local_fit.warned(warning), facts
