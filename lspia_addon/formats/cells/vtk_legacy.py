"""VTK's old .vtk files up to version 5.1, as text or binary: unstructured grids and polydata."""

import re
from contextlib import suppress
from functools import partial
from urllib.parse import unquote

import numpy as np

from ...arrays import Floats, Ints
from ...errors import FitError
from ..point_data import Fields
from ..text import count, whole
from .cells import Cells, Cursor, as_floats
from .vtk_cells import POLYDATA, Block, sizes_from, vtk_cells

TYPES = {
    **{"char": ">i1", "short": ">i2", "int": ">i4", "long": ">i8", "vtkidtype": ">i4"},
    **{"unsigned_char": ">u1", "unsigned_short": ">u2", "unsigned_int": ">u4"},
    **{"unsigned_long": ">u8", "signed_char": ">i1", "float": ">f4", "double": ">f8"},
    **{"vtktypeint32": ">i4", "vtktypeint64": ">i8", "vtktypeuint64": ">u8"},
}
WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1}
LISTS = {"vertices": "verts", "lines": "lines", "polygons": "polys", "triangle_strips": "strips"}
# The title is free text, so the form is the word that stands just before DATASET.
HEADER = re.compile(rb"^[ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.MULTILINE | re.IGNORECASE)
SECTION = re.compile(
    rb"(?<!\S)(POINTS(?=\s+\d+\s+[a-z])|CELL_TYPES|(?:POINT|CELL)_DATA|"
    rb"(?:CELLS|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS)(?=\s+\d+\s+\d+(?!\d|[ \t]+[a-z])))"
    rb"\s+(\d+)(?:[ \t]+(\d+|[a-z_]\w*))?[ \t]*\r?\n?",
    re.IGNORECASE,
)


class _NoNumbersError(Exception):
    """A section that is not point data, or whose end cannot be found."""


def _array(cursor: Cursor, size: int, kind: str) -> Floats:
    if "string" in kind.lower() or (cursor.is_binary and kind.lower() not in TYPES):
        raise _NoNumbersError
    return as_floats(cursor.numbers(size, TYPES.get(kind.lower(), "f")))


def _read_attribute(cursor: Cursor, words: list[str], points: int, fields: Fields) -> None:
    keyword, (name, *rest) = words[0].upper(), [unquote(word) for word in words[1:]] + [""] * 3
    if keyword in ("SCALARS", "TEXTURE_COORDINATES", *WIDTHS):
        kind, width = rest[1::-1] if keyword == "TEXTURE_COORDINATES" else rest[:2]
        cursor.skip(rb"\s*LOOKUP_TABLE[^\n]*\n")
        fields[name] = _array(cursor, points * (WIDTHS.get(keyword) or count(width or "1")), kind)
    elif keyword == "COLOR_SCALARS":
        colours = _array(cursor, points * count(rest[0]), "unsigned_char")
        fields[name] = colours / (255 if cursor.is_binary else 1)
    elif keyword == "LOOKUP_TABLE":
        cursor.numbers(4 * count(rest[0]), "u1")
    elif keyword == "METADATA":  # it ends at a blank line
        cursor.skip(rb".*?(\n\s*\n|\Z)")
    elif keyword != "FIELD" and len(words) == 4:  # one of a FIELD's arrays
        values = _array(cursor, count(words[1]) * count(words[2]), words[3])
        if int(words[2]) == points:
            fields[unquote(words[0])] = values
    elif keyword != "FIELD":
        raise _NoNumbersError


def _point_data(raw: bytes, is_binary: bool, at: int, points: int) -> Fields:
    """Up to the first array that holds no numbers."""
    head = re.compile(rb"(?<!\S)POINT_DATA[ \t]+(\d{1,18})", re.IGNORECASE).search(raw, at)
    if not head or not points:
        return {}
    if int(head[1]) != points:
        raise FitError(f"it has {points:,} points and data for {int(head[1]):,}; export it again.")
    cursor, fields = Cursor(raw, is_binary, "point data", head.end()), Fields()
    with suppress(_NoNumbersError):
        while words := cursor.line().split():
            _read_attribute(cursor, words, points, fields)
    return {name: values.reshape(points, -1) for name, values in fields.items()}


def _typed(cursor: Cursor, size: int, kind: str) -> Floats:
    if kind.lower() not in TYPES:
        raise FitError(f"its {cursor.what} has numbers of the unknown type {kind[:40]!r}.")
    return cursor.numbers(size, TYPES[kind.lower()])


def _cell_list(cursor: Cursor, cells: int, size: int) -> tuple[Ints, Ints]:
    """Each cell's number of nodes, and the nodes."""
    if cursor.skip(rb"\s*OFFSETS"):  # since version 5
        offsets = whole(_typed(cursor, cells, cursor.line()))
        if not cursor.skip(rb".*?CONNECTIVITY"):
            raise cursor.cut_short()
        nodes = whole(_typed(cursor, size, cursor.line()))
        return sizes_from(offsets[1:], nodes), nodes
    table = whole(cursor.numbers(size, ">i4"))
    step = size // max(cells, 1) or 1
    if step * cells == size and (table[::step] == step - 1).all():  # usually all are alike
        heads = np.arange(0, size, step)
    else:
        listed, found, at = table.tolist(), [], 0
        while at < size and listed[at] >= 0:
            found.append(at)
            at += listed[at] + 1
        if at != size or len(found) != cells:
            raise FitError(f"its {cursor.what} does not hold {cells:,} cells; export it again.")
        heads = np.array(found, np.intp)
    return table[heads], np.delete(table, heads)


def read(raw: bytes) -> Cells:
    if not (head := HEADER.search(raw)):
        raise FitError("it has no DATASET line, as a VTK file has; check the file's ending.")
    if (dataset := head[2].decode().upper()) not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise FitError(f"it is a VTK {dataset[:40]}; save it as an unstructured grid or polydata.")
    cursor = Cursor(raw, head[1].upper() == b"BINARY", "header", head.end())
    points, codes, blocks, grid = np.empty((0, 3)), None, [], None
    while section := SECTION.search(raw, cursor.at):
        keyword, first, second = (own.decode().lower() for own in section.groups(b""))
        if keyword.endswith("_data"):
            break
        cursor.at, cursor.what = section.end(), f"list of {keyword.upper()}"
        if keyword == "points":
            points = as_floats(_typed(cursor, 3 * count(first), second)).reshape(-1, 3)
        elif keyword == "cell_types":
            cursor.at = cursor.at if cursor.is_binary else section.end(2)
            codes = whole(cursor.numbers(count(first), ">i4"))
        elif keyword == "cells":
            grid = _cell_list(cursor, count(first), count(second))
        else:
            sizes, nodes = _cell_list(cursor, count(first), count(second))
            blocks.append(Block(np.full(len(sizes), POLYDATA[LISTS[keyword]]), sizes, nodes))
    if grid is not None and len(grid[0]):
        if codes is None:
            raise Cursor(raw, False, "list of CELL_TYPES").cut_short()
        blocks.append(Block(codes, *grid))
    return vtk_cells(
        points, blocks, partial(_point_data, raw, cursor.is_binary, cursor.at, len(points))
    )
