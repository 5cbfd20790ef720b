"""The checked options that every kind of fit takes."""

from dataclasses import dataclass, replace
from math import isfinite
from numbers import Integral, Real

from ..errors import FitError
from ..settings.declarations import DEGREE, DETAIL, METHOD
from ..solver.iterations import check_method

MOST_SMOOTHED = 10.0  # a factor on one plus the smoothness


@dataclass(frozen=True)
class FitOptions:
    """What every fit takes. `smoothing` and `detail` are multiples of the automatic amounts."""

    degree: int = DEGREE.keyword_default
    smoothing: float | None = None
    method: str = METHOD.keyword_default
    tolerance: float | None = None
    detail: float = DETAIL.keyword_default

    def scaled(self, size: float) -> "FitOptions":
        """The options in a frame where a distance of `size` is one."""
        return replace(self, tolerance=self.tolerance and self.tolerance / size)

    def smoothing_or(self, automatic: float) -> float:
        """The weight of a fairing term whose automatic weight is given."""
        return automatic * (1 if self.smoothing is None else self.smoothing)

    def is_about_as_smooth(self, earlier: "FitOptions") -> bool:
        """Whether a few rounds can take a fit from the `earlier` smoothness to this one."""
        return 1 / MOST_SMOOTHED <= self.smoothed_since(earlier) <= MOST_SMOOTHED

    def smoothed_since(self, earlier: "FitOptions") -> float:
        return (1 + self.smoothing_or(1)) / (1 + earlier.smoothing_or(1))

    def __post_init__(self) -> None:
        check_method(self.method)
        if not (is_finite(self.detail) and DETAIL.allows(self.detail)):
            raise FitError(f"The detail is {self.detail!r}; use {DETAIL.low} to {DETAIL.high}.")
        if not isinstance(self.degree, Integral) or not DEGREE.allows(self.degree):
            raise FitError(
                f"The degree is {self.degree!r}; use a whole number from 1 to {DEGREE.high}."
            )
        if self.smoothing is not None and not (is_finite(self.smoothing) and self.smoothing >= 0):
            raise FitError(f"The smoothing is {self.smoothing!r}; use a number, zero or more.")
        if self.tolerance is not None and not (is_finite(self.tolerance) and self.tolerance > 0):
            raise FitError(f"The tolerance is {self.tolerance!r}; use a distance above zero.")


def is_finite(value: object) -> bool:
    return isinstance(value, Real) and isfinite(value)
