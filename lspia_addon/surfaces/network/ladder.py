"""The cages by which a network has reached a tolerance, so that a refit can skip the small ones."""

from dataclasses import dataclass

from ...arrays import Floats
from ...fitting.stopping import reach
from ...memory import Slot
from .cage_layout import Cages

CLEAR_MISS = 1.25  # times a tolerance; weight on the worst points can make up for less


@dataclass(frozen=True, eq=False)
class Rung:
    """The `distances` from the scan to the network over these `cages`, with this `smoothing`."""

    cages: Cages
    distances: Floats
    smoothing: float


class Ladder:
    """`key` holds all that decides the cages, but for the tolerance."""

    def __init__(self, *key: object) -> None:
        self._slot, self.rungs = Slot("ladder", *key), list[Rung]()

    def start(self, tolerance: float, smoothing: float) -> Rung | None:
        """The last of an earlier fit's rungs that clearly miss this tolerance. They stay."""
        for rung in self._slot.read() or ():
            if rung.smoothing > smoothing or reach(rung.distances) < CLEAR_MISS * tolerance:
                break
            self.rungs.append(rung)
        return self.rungs[-1] if self.rungs else None

    def keep(self) -> None:
        self._slot.write(self.rungs)
