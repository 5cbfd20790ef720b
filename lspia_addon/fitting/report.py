"""How good a fit is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats

if TYPE_CHECKING:
    from ..splines.spline import Spline

REPORT_VERSION = 1
SHAPE_FIELDS = ("overshoot", "unsupported", "folded", "crossings")
TOLERANCE_SHARE = 0.995  # a tolerance is met when this share of the points lies within it
HIDDEN_HOLES = (
    "Blender cannot show holes in a NURBS patch, so it looks whole; Make Mesh and Export STEP "
    "have them."
)


def meets(distances: Floats, tolerance: float) -> bool:
    return bool(np.mean(distances <= tolerance) >= TOLERANCE_SHARE)


@dataclass(frozen=True)
class Report:
    """How good a fit is. Distances are true distances to the result, in the data's units."""

    kind: str  # curve, surface, solid, part or image
    layout: str
    rms: float
    max: float
    tolerance: float | None
    within_tolerance: float | None  # a share from 0 to 1; None without a tolerance
    tolerance_met: bool | None
    control_points: int
    control: tuple[int, ...] | None  # the net's shape, where there is one net
    pieces: int
    points: int
    measured_points: int  # fewer than `points` if some were dropped or the rest is a sample
    diagonal: float
    iterations: int
    sampled: bool = False
    rejected: int = 0
    repairs: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    quads: int | None = None  # of a network's cage
    # Solids only.
    empty_control_points: int | None = None
    min_scaled_jacobian: float | None = None
    inverted: float | None = None  # a share from 0 to 1
    lattice_rms: float | None = None
    lattice_max: float | None = None
    version: int = REPORT_VERSION
    # The points that the fit set aside, `rejected` among them, and the errors with those counted.
    left_out: int = 0
    rms_all: float | None = None
    max_all: float | None = None
    # The shape of curves and surfaces; None where it was not measured.
    overshoot: float | None = None  # from the result to the data, beyond the data's own spacing
    unsupported: float | None = None  # the share of the result that overshoots
    folded: float | None = None  # the share of it that doubles back
    crossings: int | None = None  # places where it passes through itself, and the data does not
    # Parts only.
    faces: dict[str, int] | None = None  # how many there are of each kind
    noise: float | None = None  # the deviation of the scan's vertices, as they show it
    # Surfaces only.
    holes: int = 0  # those that are trimmed out of one patch
    suggested_kind: str | None = None  # "part" if the scan looks like one; advice, and no fault

    @staticmethod
    def errors(distances: Floats, tolerance: float | None) -> dict[str, Any]:
        """The fields that follow from the distances alone."""
        return {
            "rms": float(np.sqrt(np.mean(distances**2))),
            "max": float(distances.max()),
            "tolerance": tolerance,
            "within_tolerance": tolerance and float(np.mean(distances <= tolerance)),
            "tolerance_met": tolerance and meets(distances, tolerance),
        }

    @classmethod
    def of(
        cls, splines: Sequence[Spline], distances: Floats, tolerance: float | None, **fields: Any
    ) -> Report:
        """The report for measured distances. `fields` gives the rest, and may override."""
        measured: dict[str, Any] = cls.errors(distances, tolerance) | {
            "control_points": sum(spline.size for spline in splines),
            "control": splines[0].shape if len(splines) == 1 else None,
            "pieces": len(splines),
            "points": len(distances),
            "measured_points": len(distances),
        }
        measured |= {"rms_all": measured["rms"], "max_all": measured["max"]}
        return cls(**(measured | fields))

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        return asdict(self)
