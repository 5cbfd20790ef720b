"""Leica's PTX: scans on the scanner's grid, each with the transform that registers it."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from .scan import Scan, cut_short
from .text import count, decode, numbers

HEADER_LINES = 10  # columns, rows, the scanner's place, its three axes, and a 4x4 matrix


def _table(lines: list[str], width: int) -> Floats:
    with suppress(ValueError):
        return np.loadtxt(lines, usecols=range(width), ndmin=2, comments=None)
    rows = [line.split()[:width] for line in lines]
    if any(len(row) < width for row in rows):
        raise FitError(f"a line has fewer than {width} numbers; export it again.")
    return numbers(rows)


def read(path: Path) -> Scan:
    lines = [line for line in decode(path.read_bytes()).split("\n") if line.strip()]
    scans, at = [np.empty((0, 3))], 0
    while at < len(lines):
        header, at = lines[at : at + HEADER_LINES], at + HEADER_LINES
        size = count(header[0].strip())
        if len(header) < HEADER_LINES:
            raise cut_short(f"the header of scan {len(scans)} is complete")
        size *= count(header[1].strip())
        if size > len(lines) - at:
            raise cut_short(f"the {size:,} points that scan {len(scans)} declares")
        matrix = _table(header[-4:], 4)  # it acts on rows, so the shift is its last row
        if matrix[:3, 3].any() and not matrix[3, :3].any():  # written to act on columns
            matrix = matrix.T
        points, at = _table(lines[at : at + size], 3) if size else scans[0], at + size
        with np.errstate(all="ignore"):  # a ray that did not return is 0 0 0
            scans.append(points[points.any(axis=1)] @ matrix[:3, :3] + matrix[3, :3])
    return Scan(np.vstack(scans))
