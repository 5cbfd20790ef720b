"""The shape's part of a report that is measured again: its figures, and their warnings."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..curves import shape as of_curves
from ..fitting import shape as of_surfaces
from ..fitting.report import SHAPE_FIELDS

Figures = Mapping[str, Any]  # the SHAPE_FIELDS, with `overshoot` in the data's units
# A stored report has its warnings only as sentences.
SHAPE_WORDS = (
    "of the surface lies where there are no points",
    "of the surface is folded over",
    "The surface passes through itself",
    "of the curve swings away",
    "of the curve doubles back",
    "The curve crosses itself",
)


def figures_of(shape: of_curves.Shape | of_surfaces.Shape, size: float) -> Figures:
    """For a shape in a frame of this size."""
    own = {name: getattr(shape, name) for name in SHAPE_FIELDS}
    return own | {"overshoot": shape.overshoot * size}


def shape_warnings(figures: Figures, is_curve: bool, size: float, remedy: str) -> list[str]:
    """`size` is the data's diagonal."""
    local = {**figures, "overshoot": figures["overshoot"] / size}
    if is_curve:
        return of_curves.Shape(length=1, **local).warnings(size, remedy)
    return of_surfaces.Shape(**local).warnings(remedy)


def other_warnings(warnings: Iterable[str]) -> list[str]:
    """Those that are not about the shape."""
    return [own for own in warnings if not any(words in own for words in SHAPE_WORDS)]
