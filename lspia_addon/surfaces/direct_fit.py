"""What a loft and a height field share: their points' parameters are known before the fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Floats
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..geometry.closest import Finder
from ..memory import remembered
from ..splines.spline import Spline
from ..steps import Progress, Steps


@remembered
def _distances(spline: Spline, points: Floats) -> Steps[Floats]:
    return (yield from Finder([spline]).find(points)).distances


@dataclass(eq=False)
class DirectFit(ABC):
    """One patch, each net of which is solved at once. The report is of the `measured` points."""

    measured: Floats
    options: FitOptions
    signs: Floats | None

    def __post_init__(self) -> None:
        self.solver = ConstrainedSolver(self.options.method)

    @abstractmethod
    def _net(self, counts: Sequence[int]) -> Steps[tuple[Spline, Floats]]:
        """The fit on one net, and how it misses the points that it was fitted to."""

    @abstractmethod
    def _growing(self) -> Steps[LocalFit]:
        """Finer and finer nets, until one is close enough."""

    def _result(self, spline: Spline) -> Steps[LocalFit]:
        distances = yield from _distances(spline, self.measured)
        return LocalFit((spline,), distances, self.solver.iterations)

    def run(self, control: Sequence[int] | None) -> Steps[LocalFit]:
        """On a net of these counts, or else on one that is found."""
        if not control:
            return (yield from self._growing())
        spline = (yield from self._net(control))[0]
        yield Progress("Measuring", 0.9, None, (spline,))
        return (yield from self._result(spline))
