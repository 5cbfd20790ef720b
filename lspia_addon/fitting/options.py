"""The checked options that every kind of fit takes."""

from dataclasses import dataclass, replace
from math import isfinite
from numbers import Integral, Real

from ..errors import FitError
from ..limits import MAX_DEGREE
from ..solver.iterations import check_method

MOST_DETAIL = 4  # times finer or coarser a direction: sixteen times the control points of a surface


@dataclass(frozen=True)
class FitOptions:
    """What every fit takes. `smoothing` and `detail` are multiples of the automatic amounts."""

    degree: int = 3
    smoothing: float | None = None
    method: str = "accelerated"
    tolerance: float | None = None
    detail: float = 1.0

    def scaled(self, size: float) -> "FitOptions":
        """The options in a frame where a distance of `size` is one."""
        return replace(self, tolerance=self.tolerance and self.tolerance / size)

    def smoothing_or(self, automatic: float) -> float:
        """The weight of a fairing term whose automatic weight is given."""
        return automatic * (1 if self.smoothing is None else self.smoothing)

    def __post_init__(self) -> None:
        check_method(self.method)
        if not (is_finite(self.detail) and 1 / MOST_DETAIL <= self.detail <= MOST_DETAIL):
            raise FitError(
                f"The detail is {self.detail!r}; use {1 / MOST_DETAIL} to {MOST_DETAIL}."
            )
        if not isinstance(self.degree, Integral) or not 1 <= self.degree <= MAX_DEGREE:
            raise FitError(
                f"The degree is {self.degree!r}; use a whole number from 1 to {MAX_DEGREE}."
            )
        if self.smoothing is not None and not (is_finite(self.smoothing) and self.smoothing >= 0):
            raise FitError(f"The smoothing is {self.smoothing!r}; use a number, zero or more.")
        if self.tolerance is not None and not (is_finite(self.tolerance) and self.tolerance > 0):
            raise FitError(f"The tolerance is {self.tolerance!r}; use a distance above zero.")


def is_finite(value: object) -> bool:
    return isinstance(value, Real) and isfinite(value)
