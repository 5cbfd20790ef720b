"""Deciding whether a net is fine enough, and how much finer the next one should be."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from .options import FitOptions
from .report import TOLERANCE_SHARE, meets

GOOD_RMS = 4e-4  # of the diagonal: with no tolerance, a fit this close looks like its scan
WORTH_KEEPING = 0.8  # with no tolerance, a finer net must bring the error below this share
NEARLY_ALL = 0.9  # of the most that is allowed: a further step would be too short to gain
STALL_FROM = 100  # below this count, a net may simply be too coarse to show any gain
# Twice the control points that keep more of the error than this are fitting noise.
LEAST_GAIN = 0.85
LONGEST_STEP = 2.5  # times the control points
STALLED = (
    "The tolerance was not met, because more control points stopped helping; the best fit was kept."
)


def capped(most: int, unit: str = "control points") -> str:
    return f"The tolerance was not met within the cap of {most:,} {unit}; the best fit was kept."


def reach(distances: Floats) -> float:
    """The smallest tolerance that these distances meet."""
    return float(np.quantile(distances, TOLERANCE_SHARE, method="higher"))


@dataclass
class StoppingRule:
    """Follows a fit from net to net. With no tolerance it stops at a good look or at the noise."""

    options: FitOptions
    most: int
    unit: str = "control points"
    least_factor: float = 1.08
    history: list[tuple[int, float]] = field(default_factory=list)
    improved: bool = False  # whether the last net is the one to keep
    kept: float = np.inf
    warning: str | None = None

    def error_of(self, distances: Floats) -> float:
        return reach(distances) if self.options.tolerance else float(np.sqrt(np.mean(distances**2)))

    def is_good(self, distances: Floats) -> bool:
        """Whether they meet the tolerance, or else look like the scan."""
        if self.options.tolerance:
            return meets(distances, self.options.tolerance)
        return self.error_of(distances) <= GOOD_RMS / self.options.detail**2

    def has_room(self, count: int) -> bool:
        return count < NEARLY_ALL * self.most

    def next_count(self, count: int, distances: Floats) -> int | None:
        """The count to try after one that gave these distances, or None to stop."""
        error, is_good = self.error_of(distances), self.is_good(distances)
        self.history.append((count, error))
        if self.options.tolerance:
            self.improved = error < self.kept
        else:
            self.improved = is_good or error < WORTH_KEEPING * self.kept
        self.kept = error if self.improved else self.kept
        if is_good:
            return None
        if not self.options.tolerance:
            errors = [other for _, other in self.history[-3:]]
            idle = len(errors) == 3 and all(b > LEAST_GAIN * a for a, b in pairwise(errors))
            return min(2 * count, self.most) if self.has_room(count) and not idle else None
        if not self.has_room(count):
            self.warning = capped(self.most, self.unit)
        elif any(
            STALL_FROM <= old <= count / 6 and error > LEAST_GAIN * other
            for old, other in self.history
        ):
            self.warning = STALLED
        if self.warning:
            return None
        factor = np.clip((error / self.options.tolerance) ** 0.8, self.least_factor, LONGEST_STEP)
        return min(int(count * factor) + 1, self.most)
