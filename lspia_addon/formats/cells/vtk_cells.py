"""VTK's kinds of cell as tetrahedra, triangles and edges, for its old files and its XML alike."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, runs
from ...errors import FitError
from ..point_data import Fields
from ..scan import check_indices, polygon_scan, strip_triangles
from .cells import Cells

CODES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "strip": (6,),
    "polygon": (7,),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "polyhedron": (15, 16, 41, 42),
}
NAMES = {code: name for name, codes in CODES.items() for code in codes}
CORNERS = {"triangle": 3, "quad": 4, "tetra": 4}  # of higher orders too, whose other nodes follow
POLYLINES, PIXEL = (3, 4), 8  # a pixel's corners go row by row, and other lines' ends come first
POLYDATA = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}  # the code of each list's cells


class Block(NamedTuple):
    """Each cell's code and number of nodes, and the nodes of one cell after another."""

    codes: Ints
    sizes: Ints
    nodes: Ints


def sizes_from(ends: Ints, nodes: Ints) -> Ints:
    sizes = np.diff(ends, prepend=0)
    if (sizes < 0).any() or ends[-1:].sum() != len(nodes):
        raise FitError("its cells' offsets do not suit their nodes; export it again.")
    return sizes


def vtk_cells(points: Floats, blocks: Sequence[Block], read_fields: Callable[[], Fields]) -> Cells:
    if any(len(block.codes) != len(block.sizes) for block in blocks):
        raise FitError("its cells and their types differ in number; export it again.")
    none = np.empty(0, np.int64)
    codes, sizes, nodes = map(np.concatenate, zip(Block(none, none, none), *blocks, strict=True))
    check_indices(nodes, len(points))
    starts = np.cumsum(sizes) - sizes

    def chosen(*names: str) -> tuple[Ints, Ints]:
        """The numbers of corners, and the corners, of the cells of some kinds."""
        counts = np.zeros(len(codes), np.int64)
        for name in names:
            is_own = np.isin(codes, CODES[name])
            counts[is_own] = CORNERS.get(name, sizes[is_own])
        counts[np.isin(codes, POLYLINES, invert=True) & (counts > 2) & ("line" in names)] = 2
        if (counts > sizes).any():
            raise FitError("a cell has fewer nodes than its type needs; export it again.")
        cell, place = runs(counts)
        place ^= (codes[cell] == PIXEL) & (place > 1)
        return counts[counts > 0], nodes[starts[cell] + place]

    counts: Counter[str] = Counter()
    for code, number in zip(*np.unique(codes, return_counts=True), strict=True):
        counts[NAMES.get(code, "other")] += int(number)
    if counts["tetra"]:
        return Cells(points, chosen("tetra")[1].reshape(-1, 4), counts, read_fields)
    faces = strip_triangles(*chosen("strip"))
    if (polygons := polygon_scan(points, *chosen("triangle", "quad", "polygon")).faces) is not None:
        faces = np.vstack([polygons, faces])
    lengths, along = chosen("line")
    tails = np.flatnonzero(runs(lengths)[1]) - 1
    edges = np.column_stack([along[tails], along[tails + 1]])
    faces_or_none, edges_or_none = (own if len(own) else None for own in (faces, edges))
    return Cells(points, none.reshape(0, 4), counts, read_fields, faces_or_none, edges_or_none)
