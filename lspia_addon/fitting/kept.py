"""Which of the caller's points a fit is made of, and which it sets aside."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask, spread
from ..geometry.frame import Frame
from ..steps import Steps
from .left_out import with_left_out
from .local_fit import LocalFit
from .symmetry import frame_for

LARGEST_CLOUD = 150_000  # points; a sample of this size stands for a larger cloud


@dataclass(frozen=True, eq=False)
class Kept:
    """`measured` indexes points that stand for `count`, and `dropped` some for `dropped_count`.

    `facts` are for `LocalFit.as_fit`.
    """

    frame: Frame
    measured: Ints
    count: int
    dropped: Ints
    dropped_count: int
    facts: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_cloud(
        cls, points: Floats, judged: Ints, stray: Mask, weights: Floats | None, signs: Floats | None
    ) -> "Kept":
        """Of the points that have weight, the `judged` ones are a sample, or all."""
        wanted = len(points) if weights is None else int(np.count_nonzero(weights))
        rejected, good = round(float(stray.mean()) * wanted), judged[~stray]
        measured = good[spread(len(good), LARGEST_CLOUD)]
        sampled = bool(len(measured) + stray.sum() < wanted)
        facts = {"rejected": rejected, "sampled": sampled, "weights": weights, "measured": measured}
        frame = frame_for(points[good], signs)
        return cls(frame, measured, wanted - rejected, judged[stray], rejected, facts)

    def accounted(
        self, local_fit: LocalFit, points: Floats, islands: Floats | None = None
    ) -> Steps[tuple[LocalFit, dict[str, Any]]]:
        """The fit with a warning if what was set aside flatters it, and the report's facts.

        `islands` are measured points, in the world, that the fit has left out as well.
        """
        islands = points[:0] if islands is None else islands
        more = round(len(islands) * self.count / len(self.measured))
        is_strays = "rejected" in self.facts and not more
        local_fit, facts = yield from with_left_out(
            local_fit,
            self.frame,
            np.vstack([points[self.dropped], islands]),
            self.count - more,
            "strays" if is_strays else "small separate parts",
            "If they belong to the shape, select them and fit them by themselves.",
            self.dropped_count + more,
        )
        return local_fit, self.facts | facts
