"""Wavefront OBJ: vertices, faces and lines."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..arrays import Ints
from ..errors import FitError
from .scan import Scan, polygon_scan
from .text import data_lines, decode, numbers, whole


def _indices(corners: list[str], seen: Ints) -> Ints:
    """Indices count from one or, if negative, back from the vertices `seen` so far."""
    given = whole(numbers([corner.partition("/")[0] for corner in corners]))
    return np.where(given < 0, seen + given, given - 1)


def read(path: Path) -> Scan:
    vertices: list[list[str]] = []
    corners: list[str] = []
    ends: list[str] = []
    sizes, seen_by_face, seen_by_edge = [], [], []
    for keyword, *words in data_lines(decode(path.read_bytes()).replace("\\\n", " ")):
        if keyword == "v" and len(words) < 3:
            raise FitError(
                f"the line '{' '.join([keyword, *words])[:60]}' is cut short; export it again."
            )
        if keyword == "v":
            vertices.append(words[:3])
        elif keyword == "f":
            corners += words
            sizes.append(len(words))
            seen_by_face.append(len(vertices))
        elif keyword == "l":
            for pair in pairwise(words):
                ends += pair
                seen_by_edge += [len(vertices)] * 2
    edges = _indices(ends, np.array(seen_by_edge)).reshape(-1, 2) if ends else None
    counts = np.array(sizes, np.intp)
    indices = _indices(corners, np.repeat(np.array(seen_by_face, np.intp), counts))
    scan = polygon_scan(numbers(vertices).reshape(-1, 3), counts, indices, edges)
    warning = f"Skipped {(counts < 3).sum():,} of the faces, for having fewer than three corners."
    return replace(scan, warnings=(warning,)) if (counts < 3).any() else scan
