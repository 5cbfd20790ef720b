"""Fit B-spline curves, surfaces and solids to scans with LSPIA.

The names in `__all__` are the whole public interface; the submodules are internal. They load on
first use, so that enabling the add-on does not import scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import FitError

if TYPE_CHECKING:
    from .fitting.curve import fit_curve
    from .fitting.image import fit_image
    from .fitting.result import Fit, Report
    from .fitting.solid import fit_solid
    from .fitting.surface import fit_surface
    from .formats.spline_json import load_splines
    from .solver.lspia import Solution, solve
    from .splines.spline import Spline

__all__ = [
    "Fit",
    "FitError",
    "Report",
    "Solution",
    "Spline",
    "fit_curve",
    "fit_image",
    "fit_solid",
    "fit_surface",
    "load_splines",
    "solve",
]

_MODULES = {
    "Fit": ".fitting.result",
    "Report": ".fitting.result",
    "Solution": ".solver.lspia",
    "Spline": ".splines.spline",
    "fit_curve": ".fitting.curve",
    "fit_image": ".fitting.image",
    "fit_solid": ".fitting.solid",
    "fit_surface": ".fitting.surface",
    "load_splines": ".formats.spline_json",
    "solve": ".solver.lspia",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
