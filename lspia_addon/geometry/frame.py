"""The coordinates that fits work in, so that no threshold depends on a scan's place or size."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, bounds
from ..splines.spline import Spline
from ..steps import Steps, T, relay


@dataclass(frozen=True, eq=False)
class Frame:
    """Local coordinates are centred on the bounding box, whose diagonal `size` becomes one."""

    centre: Floats
    size: float

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        low, high = bounds(points)
        return cls((low + high) / 2, float(np.linalg.norm(high - low)) or 1.0)

    def local(self, points: Floats) -> Floats:
        moved: Floats = points - self.centre
        moved /= self.size
        return moved

    def world(self, points: Floats) -> Floats:
        return points * self.size + self.centre

    def world_spline(self, spline: Spline) -> Spline:
        return Spline(spline.bases, self.world(spline.control_points))

    def world_steps(self, steps: Steps[T]) -> Steps[T]:
        """Local steps with their news in world coordinates. The result is passed on as it is."""
        return relay(
            steps,
            lambda news: replace(
                news,
                error=news.error and news.error * self.size,
                splines=tuple(map(self.world_spline, news.splines)),
            ),
        )
