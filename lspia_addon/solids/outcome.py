"""A fitted solid and its lattice, with all that the next stage or a refit goes on from."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..fitting.tspline_trail import TSplineTrail
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..splines.tspline import TSpline
from .side_places import SidePlaces


@dataclass(frozen=True, eq=False)
class FittedSolid:
    """`distances` run from the measured points; `inverted` counts the places that stay so."""

    spline: Spline
    places: SidePlaces
    distances: Floats
    inverted: int

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.distances**2)))


@dataclass(frozen=True, eq=False)
class FittedLattice:
    """A faired one has reached this `rung` of the ladder, with this `share` of its solid's rms."""

    lattice: Lattice
    places: SidePlaces
    inverted: int
    rung: int = 0
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """`trail` has each count that was tried for a tolerance, with its solid. A T-spline has
    its `meshes` instead."""

    solid: FittedSolid
    lattice: FittedLattice | None = None
    tspline: TSpline | None = None
    warning: str | None = None
    trail: tuple[tuple[int, FittedSolid], ...] = ()
    meshes: TSplineTrail[SidePlaces] | None = None

    @property
    def faults(self) -> tuple[int, int]:
        """The inverted places, the graver first."""
        return self.solid.inverted, self.lattice.inverted if self.lattice else 0
