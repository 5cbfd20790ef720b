"""Fit B-spline curves, surfaces and solids to scans with LSPIA.

The names in `__all__` are the whole public interface; the submodules are internal. They load on
first use, so that enabling the add-on does not import scipy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .dependencies import require_scipy
from .errors import FitError

if TYPE_CHECKING:
    from .curves.fit import fit_curve
    from .fitting.report import Report
    from .fitting.result import Fit
    from .formats.part_json import load_part
    from .formats.spline_json import load_splines
    from .formats.step.export import save_step
    from .geometry.polygon_mesh import FitMesh
    from .images.fit import fit_image
    from .parts.fit import fit_part
    from .solids.fit import fit_solid
    from .solver.lspia import Solution, solve
    from .splines.spline import Spline
    from .surfaces.fit import fit_surface

__all__ = [
    "Fit",
    "FitError",
    "FitMesh",
    "Report",
    "Solution",
    "Spline",
    "fit_curve",
    "fit_image",
    "fit_part",
    "fit_solid",
    "fit_surface",
    "load_part",
    "load_splines",
    "save_step",
    "solve",
]

_MODULES = {
    "Fit": ".fitting.result",
    "FitMesh": ".geometry.polygon_mesh",
    "Report": ".fitting.report",
    "Solution": ".solver.lspia",
    "Spline": ".splines.spline",
    "fit_curve": ".curves.fit",
    "fit_image": ".images.fit",
    "fit_part": ".parts.fit",
    "fit_solid": ".solids.fit",
    "fit_surface": ".surfaces.fit",
    "load_part": ".formats.part_json",
    "load_splines": ".formats.spline_json",
    "save_step": ".formats.step.export",
    "solve": ".solver.lspia",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_scipy()
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
