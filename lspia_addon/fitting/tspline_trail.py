"""The meshes that a T-spline has passed through, so that a refit goes on from one of them."""

from dataclasses import dataclass, field
from typing import Generic

from ..arrays import Floats
from ..splines.spline import Spline
from ..splines.tmesh import TMesh
from ..steps import T
from .options import FitOptions
from .report import meets
from .stopping import reach

SNUG = 0.9  # of the tolerance: if a fit is closer than this, a coarser mesh may do


@dataclass(frozen=True, eq=False)
class Stop(Generic[T]):
    """The fit on one mesh. Its `places` say where the scan lay on it."""

    mesh: TMesh
    spline: Spline
    distances: Floats
    places: T


@dataclass(eq=False)
class TSplineTrail(Generic[T]):
    options: FitOptions
    stops: list[Stop[T]] = field(default_factory=list)

    def add(self, mesh: TMesh, spline: Spline, distances: Floats, places: T) -> None:
        self.stops.append(Stop(TMesh(mesh.levels), spline, distances, places))  # without its caches

    def serves(self, stop: Stop[T], options: FitOptions) -> bool:
        """Whether its fit is a result for these options as it is."""
        assert options.tolerance
        is_as_smooth = options.smoothing_or(1) == self.options.smoothing_or(1)
        return is_as_smooth and meets(stop.distances, options.tolerance)

    def start_for(self, options: FitOptions) -> Stop[T] | None:
        """The coarsest that may meet the new tolerance, or else the last. None if none will do."""
        tolerance, before = options.tolerance, self.options.tolerance
        assert tolerance and before
        if not options.is_about_as_smooth(self.options):
            return None
        met = [index for index, own in enumerate(self.stops) if meets(own.distances, tolerance)]
        if not met:
            return self.stops[-1] if meets(self.stops[-1].distances, before) else None
        stop = self.stops[met[0]]
        is_slack = tolerance > before and reach(stop.distances) < SNUG * tolerance
        if not is_slack or not stop.mesh.levels.any():
            return stop
        return self.stops[met[0] - 1] if met[0] else None
