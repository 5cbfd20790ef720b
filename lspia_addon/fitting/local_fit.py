"""A layout's result in its frame, and how it becomes the caller's Fit."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.cage import Cage
from ..geometry.frame import Frame
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..splines.trims import Trims
from ..splines.tspline import TSpline
from .measure import feet_of
from .report import Report
from .result import Data, Fit
from .shape import Shape


@dataclass(frozen=True, eq=False)
class LocalFit:
    """`distances` run from the measured points to the splines."""

    splines: tuple[Spline, ...]
    distances: Floats
    iterations: int = 0
    warnings: tuple[str, ...] = ()
    cage: Cage | None = None
    tspline: TSpline | None = None
    lattice: Lattice | None = None
    detail: Any = None  # a network's, beyond its cage
    shape: Shape | None = None
    trims: Trims = ()

    def warned(self, *warnings: str | None) -> "LocalFit":
        return replace(
            self, warnings=tuple(dict.fromkeys((*self.warnings, *filter(None, warnings))))
        )

    def as_fit(
        self,
        frame: Frame,
        points: Floats,
        tolerance: float | None,
        locate: Callable[[], tuple[Ints, Floats]] | None = None,
        weights: Floats | None = None,
        measured: Ints | None = None,
        **facts: Any,
    ) -> Fit:
        """The fit of the world `points`, of which `measured` indexes those that it was judged by.

        `facts` are further fields of its report.
        """
        data = Data(points.copy(), None if weights is None else weights.copy(), measured)
        splines = tuple(map(frame.world_spline, self.splines))
        cage = self.cage and replace(self.cage, points=frame.world(self.cage.points))
        tspline = self.tspline and TSpline(
            self.tspline.mesh, frame.world(self.tspline.control_points)
        )
        lattice = self.lattice and Lattice(
            frame.world(self.lattice.points),
            frame.world(self.lattice.origin),
            self.lattice.edges * frame.size,
        )
        if cage:
            facts["quads"] = len(cage.sizes)
        if self.shape:
            facts |= asdict(self.shape) | {"overshoot": self.shape.overshoot * frame.size}
        if self.trims:
            facts["holes"] = len(self.trims)
        if tspline:
            facts |= {"control_points": tspline.mesh.count, "control": None}
        facts |= {"points": len(points), "diagonal": frame.size, "iterations": self.iterations}
        report = Report.of(
            splines, self.distances * frame.size, tolerance, warnings=self.warnings, **facts
        )
        locate = locate or partial(feet_of, self.splines, frame, data.points)
        to_world = np.diag([*[frame.size] * 3, 1])
        to_world[:3, 3] = frame.centre
        detail = self.detail and self.detail.moved(to_world)
        return Fit(splines, report, locate, cage, tspline, lattice, detail, data, trims=self.trims)
