"""A whole STEP file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

import numpy as np

from ...arrays import diagonal
from ...errors import FitError
from ...fitting.inputs import as_choice
from ...fitting.result import Fit
from ...geometry.seams import SAME_PLACE
from ...parts.brep import Part
from ...solids.sides import outward_boundary
from ...splines.nurbs import Nurbs
from ...splines.spline import Spline
from ..atomic import write_text
from .entities import Entities
from .part import PartWriter
from .syntax import quoted

MILLIMETRES = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6, "in": 25.4, "ft": 304.8}


def _pieces(name: str, shapes: Sequence[Spline | Nurbs], millimetres: float) -> list[Nurbs]:
    """Curves and patches in millimetres. A solid gives its six sides."""
    pieces: list[Nurbs] = []
    for shape in shapes:
        if isinstance(shape, Nurbs):
            pieces.append(shape)
        else:
            pieces += map(Nurbs.of, outward_boundary(shape) if len(shape.bases) == 3 else [shape])
    rows = np.vstack([piece.rows for piece in pieces])
    if not np.isfinite(rows).all() or not diagonal(rows):
        raise FitError(f"{name} has no size, or a point that is not finite; check its scale.")
    return [replace(piece, points=piece.points * millimetres) for piece in pieces]


def write_step(
    path: Path, groups: Sequence[tuple[str, Sequence[Spline | Nurbs] | Part]], millimetres: float
) -> None:
    """Write named parts, or groups of shapes, exactly. Their unit is so many `millimetres`."""
    scaled = [
        (name, shapes.moved(np.diag([*[millimetres] * 3, 1])))
        if isinstance(shapes, Part)
        else (name, _pieces(name, shapes, millimetres))
        for name, shapes in groups
    ]
    size = max(
        own.size if isinstance(own, Part) else diagonal(np.vstack([piece.rows for piece in own]))
        for _, own in scaled
    )
    entities = Entities(SAME_PLACE * size)
    for name, own in scaled:
        if isinstance(own, Part):
            entities.product(quoted(name), *PartWriter(entities, own).bodies(quoted(name)))
        else:
            entities.pieces(quoted(name), own)
    header = [
        "ISO-10303-21;",
        "HEADER;",
        "FILE_DESCRIPTION(('B-splines fitted by LSPIA'),'2;1');",
        f"FILE_NAME({quoted(path.name)},'{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}',(''),(''),'LSPIA',"
        "'LSPIA','');",
        "FILE_SCHEMA(('AUTOMOTIVE_DESIGN { 1 0 10303 214 1 1 1 1 }'));",
        "ENDSEC;",
        "DATA;",
    ]
    write_text(path, "\n".join([*header, *entities.lines, "ENDSEC;", "END-ISO-10303-21;\n"]))


def save_step(path: str | PathLike[str], fit: Fit, units: str = "mm") -> None:
    """Write a fit as `lspia fit` does, with its trims or its exact faces.

    units           those of the fit's points: "um", "mm", "cm", "m", "km", "in" or "ft"
    """
    if not isinstance(fit, Fit) or fit.report.kind == "image":
        raise FitError("Only the fit of a curve, a surface, a solid or a part can go into STEP.")
    millimetres, file = MILLIMETRES[as_choice("unit", units, tuple(MILLIMETRES))], Path(path)
    write_step(file, [(file.stem, fit.part or fit.shapes)], millimetres)
