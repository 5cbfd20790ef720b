"""A fitted layout with its shape checked."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, norm
from ..fitting.local_fit import LocalFit
from ..fitting.report import meets
from ..fitting.shape import Inspector
from ..fitting.support import Support
from ..steps import Steps

IRONING_COST = 1.5  # times the rms: a fit without tangles is worth this much
PLEATS = "The patch has pleats or folds; try more control points, or the network layout."
TANGLED = "The tolerance was not met, because more control points tangle the surface."
REMEDIES = {
    "patch": "try more control points or more smoothness, or the network layout",
    "tube": "try more control points or more smoothness, or the network layout",
    "network": "try more quads or a tolerance, or fit that part by itself",
    "loft": "add a section where the shape changes quickly, or loft each stretch by itself",
    "given": "check the parameters or the UV map, or fit without them",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    """`islands` are the measured points that the layout had no room for."""

    local_fit: LocalFit
    layout: str
    islands: Floats = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def is_sound(self) -> bool:
        shape = self.local_fit.shape
        return PLEATS not in self.local_fit.warnings and (shape is None or shape.is_sound)

    @property
    def suits_layout(self) -> bool:
        """Whether it is sound, and did not have to stay coarse to be so."""
        return self.is_sound and TANGLED not in self.local_fit.warnings

    @property
    def wrong(self) -> float:
        return self.local_fit.shape.wrong if self.local_fit.shape else 0

    @property
    def crossings(self) -> int:
        return self.local_fit.shape.crossings if self.local_fit.shape else 0

    @property
    def size(self) -> int:
        return sum(spline.size for spline in self.local_fit.splines)

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.local_fit.distances**2)))


def checked(local_fit: LocalFit, layout: str, support: Support | Inspector) -> Steps[LocalFit]:
    """The fit with its shape's figures, and a warning for each fault."""
    whole = (local_fit.tspline.tensor,) if local_fit.tspline else local_fit.splines
    inspector = support if isinstance(support, Inspector) else Inspector(support)
    shape = (yield from inspector.faults(whole)).shape(local_fit.distances)
    return replace(local_fit, shape=shape).warned(*shape.warnings(REMEDIES[layout]))


def stays_close(before: Floats, after: Floats, tolerance: float | None) -> bool:
    """Whether a fit without its tangles is worth these distances."""
    is_lost = tolerance and meets(before, tolerance) and not meets(after, tolerance)
    return not is_lost and bool(norm(after) <= IRONING_COST * norm(before))
