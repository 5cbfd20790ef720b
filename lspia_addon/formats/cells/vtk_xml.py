"""VTK's XML files, .vtu and .vtp, with all their pieces."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ...errors import FitError
from ..point_data import Fields
from ..scan import check_indices, cut_short, distinct_points
from ..text import count, whole
from .cells import Cells, as_floats, each_once
from .vtk_arrays import TYPES, Document, Element
from .vtk_cells import POLYDATA, Block, sizes_from, vtk_cells


def _declared(piece: Element, what: str) -> int:
    return count(piece.get(f"NumberOf{what}", "0").strip())


def _sized(document: Document, element: Element | None, size: int, what: str) -> Floats:
    values = document.array(element) if size and element is not None else np.empty(0)
    if len(values) < size:
        raise cut_short(f"the {what} that it declares")
    if len(values) > size:
        raise FitError(f"it holds more {what} than it declares; export it again.")
    return values


def _points(document: Document, piece: Element) -> Floats:
    size, element = _declared(piece, "Points"), piece.find("Points/*")
    width = 2 if element is not None and element.get("NumberOfComponents") == "2" else 3
    values = as_floats(_sized(document, element, width * size, "points")).reshape(size, width)
    return np.column_stack([values, np.zeros((size, 3 - width))])


def _block(document: Document, piece: Element, name: str) -> Block:
    def array(own: str, size: int) -> Ints:
        return whole(
            _sized(document, piece.find(f"{name}/*[@Name='{own}']"), size, f"cells' {own}")
        )

    ends = array("offsets", cells := _declared(piece, name))
    nodes = array("connectivity", max(int(ends[-1:].sum()), 0))
    check_indices(nodes, _declared(piece, "Points"))
    codes = array("types", cells) if name == "Cells" else np.full(cells, POLYDATA[name.lower()])
    return Block(codes, sizes_from(ends, nodes), nodes)


def _point_data(document: Document, pieces: list[Element], kept: Ints) -> Fields:
    """The arrays of numbers that every piece has."""
    found: dict[str, list[Floats]] = {}
    for piece in pieces:
        size = _declared(piece, "Points")
        for name, element in {
            own.get("Name", "data"): own for own in piece.iterfind("PointData/*")
        }.items():
            if element.get("type") in TYPES:
                width = count(element.get("NumberOfComponents", "").strip() or "1")
                values = _sized(document, element, size * width, f"values of {name[:40]}")
                found.setdefault(name, []).append(as_floats(values).reshape(size, width))
    return {
        name: np.vstack(parts)[kept]
        for name, parts in found.items()
        if len(parts) == len(pieces) and len({part.shape[1] for part in parts}) == 1
    }


def read(raw: bytes) -> Cells:
    document = Document(raw)
    if (kind := document.root.get("type", "file")) not in ("UnstructuredGrid", "PolyData"):
        raise FitError(f"it is a VTK {kind[:40]}; save it as one unstructured grid or as polydata.")
    pieces = [own for own in document.root.iterfind("*/Piece") if _declared(own, "Points")]
    lists = ["Cells"] if kind == "UnstructuredGrid" else [name.title() for name in POLYDATA]
    points, blocks = np.empty((0, 3)), []
    for piece in pieces:
        own = [_block(document, piece, name) for name in lists]
        blocks += [block._replace(nodes=block.nodes + len(points)) for block in own]
        points = np.vstack([points, _points(document, piece)])
    if len(pieces) < 2:
        return vtk_cells(
            points, blocks, partial(_point_data, document, pieces, np.arange(len(points)))
        )
    # Each piece has its own copy of the points on a border, and may have ghosts of the cells there.
    kept, index = distinct_points(points)
    blocks = [block._replace(nodes=index[block.nodes]) for block in blocks]
    cells = vtk_cells(points[kept], blocks, partial(_point_data, document, pieces, kept))
    faces, edges = (None if own is None else each_once(own) for own in (cells.faces, cells.edges))
    return replace(cells, faces=faces, edges=edges)
