"""Esri ASCII grids: a header, and then the heights row by row from the north."""

import re

import numpy as np

from ..errors import FitError
from .scan import Scan, cut_short
from .text import numbers, whole

KEYWORD = r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|dx|dy|nodata(?:_value)?"
ENTRY = re.compile(rf"\s*({KEYWORD})[ \t]+(\S+)", re.IGNORECASE)
USUAL_NODATA = -9999  # the format's own, where the header names none
SIX_DIGITS = 5e-6  # the header or the cells may round a mark like -3.4028235e38 so far
STEEPEST = 100  # no usual slope is more; with metres over degrees, one of 0.1 % is
DEGREES = (
    "The grid's cells seem to be in degrees, which were read as the heights' unit; project the "
    "grid to metres first."
)


def is_grid(text: str) -> bool:
    return bool(ENTRY.match(text) and re.search(r"\bncols\s+\d", text[:1000], re.IGNORECASE))


def _first_centre(header: dict[str, float], axis: str, step: float) -> float:
    for name, shift in (("center", 0), ("centre", 0), ("corner", step / 2)):
        if f"{axis}ll{name}" in header:
            return header[f"{axis}ll{name}"] + shift
    raise FitError(f"its header has no {axis}llcorner or {axis}llcenter; export it again.")


def from_text(text: str) -> Scan:
    """A point at the centre of each cell that has a height."""
    header, at = {}, 0
    while entry := ENTRY.match(text, at):
        header[entry[1].lower()], at = float(numbers([entry[2]])[0]), entry.end()
    shape = whole(np.array([header.get(name, 0.0) for name in ("nrows", "ncols")]))
    dx, dy = (header.get(name, header.get("cellsize", 0)) for name in ("dx", "dy"))
    if shape.min() < 1 or not (0 < dx < np.inf and 0 < dy < np.inf):
        raise FitError("its header needs ncols, nrows and cellsize above zero; export it again.")
    (rows, columns), words = shape.tolist(), text[at:].split()
    if len(words) < rows * columns:
        raise cut_short(f"the {rows:,} rows of {columns:,} cells that it declares")
    if len(words) > rows * columns:
        raise FitError(
            f"it holds {len(words):,} cells and declares {rows:,} rows of {columns:,}; export it "
            "again."
        )
    heights = numbers(words).reshape(rows, columns)
    nodata = header.get("nodata_value", header.get("nodata", USUAL_NODATA))
    is_empty = np.isclose(heights, nodata, SIX_DIGITS, 0, equal_nan=True)
    if is_empty.all():
        raise FitError("every cell of the grid is NODATA.")
    row, column = np.nonzero(~is_empty)
    with np.errstate(all="ignore"):
        x = _first_centre(header, "x", dx) + dx * column
        y = _first_centre(header, "y", dy) + dy * (rows - 1 - row)
        z = heights[row, column]
        is_on_globe = np.abs(x).max() <= 360 and np.abs(y).max() <= 90
        is_in_degrees = is_on_globe and np.median(np.abs(np.diff(z, append=z[0]))) > STEEPEST * dx
    return Scan(np.column_stack([x, y, z]), warnings=(DEGREES,) * bool(is_in_degrees))
