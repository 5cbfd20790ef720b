"""Curves on their way to a DXF file: scaled, laid flat if asked, and sorted into layers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Floats, diagonal, unit
from ...errors import FitError
from ...splines.nurbs import Nurbs
from ...splines.spline import Spline
from ..atomic import write_text
from .drawing import Drawing, layer_name

FLAT = 1e-3  # of the diagonal: a curve that leaves its plane by less is cut right
ROUNDING = 1e-6  # of the diagonal: so far single precision tilts a level curve
SAMPLES = 8  # for each control point, to measure how far a curve leaves its plane
UPRIGHT = 0.7  # a plane whose normal has less z stands as a wall does, and keeps z as its up


def _thickness(curves: Sequence[Nurbs], normal: Floats) -> float:
    places = (curve.grid([np.linspace(0, 1, SAMPLES * len(curve.points))]) for curve in curves)
    return max(float(np.ptp(own @ normal)) for own in places)


def _normal(curves: Sequence[Nurbs], size: float) -> Floats:
    """Of the parallel planes that suit the curves best. An axis that does as well is preferred."""
    centred = np.vstack([curve.points - curve.points.mean(axis=0) for curve in curves])
    best = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    enough = max(2 * _thickness(curves, best), ROUNDING * size)
    axes = (own for own in np.eye(3)[::-1] if _thickness(curves, own) <= enough)
    return next(axes, best)


def _view(normal: Floats) -> Floats:
    """Rows that point right, up and at the viewer, who looks from the top, front or right."""
    towards = np.array([0, 0, 1] if abs(normal[2]) > UPRIGHT else [1, -1, 0.5])
    normal = normal if normal @ towards >= 0 else -normal
    right = unit(np.cross([0, 1, 0] if abs(normal[2]) > UPRIGHT else [0, 0, 1], normal))
    return np.array([right, np.cross(normal, right), normal])


def _layers(name: str, heights: Floats, gap: float) -> list[str]:
    """One for each plane, numbered from the lowest, so that sections can be cut one by one."""
    ordered = np.sort(heights)
    planes = np.searchsorted(ordered[1:][np.diff(ordered) > gap], heights, "right")
    width = len(str(planes.max() + 1))
    return [f"{name} {plane + 1:0{width}}" if planes.any() else name for plane in planes]


def write_dxf(
    path: Path,
    parts: Sequence[tuple[str, Sequence[Spline | Nurbs]]],
    millimetres: float,
    flat: bool = False,
) -> list[str]:
    """Write named groups of curves exactly. Their unit of length is so many `millimetres`.

    `flat` turns their plane into the drawing's, and drops the height. Returns the warnings.
    """
    groups: dict[str, list[Nurbs]] = {}
    for name, shapes in parts:
        own = [shape if isinstance(shape, Nurbs) else Nurbs.of(shape) for shape in shapes]
        if any(len(shape.directions) > 1 for shape in own):
            raise FitError(f"{name} is no curve, and DXF holds only curves; export STEP instead.")
        rows = np.vstack([curve.points for curve in own])
        if not np.isfinite(rows).all() or not diagonal(rows):
            raise FitError(f"{name} has no size, or a point that is not finite; check its scale.")
        layer = layer_name(name)  # layers have no case
        layer = next((other for other in groups if other.lower() == layer.lower()), layer)
        groups.setdefault(layer, []).extend(replace(c, points=c.points * millimetres) for c in own)
    curves = [curve for own in groups.values() for curve in own]
    size = diagonal(np.vstack([curve.points for curve in curves]))
    view = _view(_normal(curves, size))
    thickness = _thickness(curves, view[2])
    is_planar = thickness <= FLAT * size
    layered: list[tuple[str, Nurbs]] = []
    for name, own in groups.items():
        heights = np.array([curve.points.mean(axis=0) @ view[2] for curve in own])
        layers = _layers(name, heights, FLAT * size if is_planar else np.inf)
        turned = (replace(c, points=c.points @ view.T * (1, 1, 0)) if flat else c for c in own)
        layered += zip(layers, turned, strict=True)
    write_text(path, Drawing().text(layered))
    if flat and not is_planar:
        return [
            f"The curves are not in parallel planes; laying them flat took out {thickness:.3g} mm "
            "of depth."
        ]
    if is_planar and not flat and _thickness(curves, np.eye(3)[2]) > FLAT * size:
        return [
            "The curves are flat but not level, so a 2D program shows them squashed; lay them "
            "flat with --flat (Lay Flat in Blender's export dialog)."
        ]
    return []
