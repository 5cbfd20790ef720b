"""Volume formats that meshio reads badly or not at all: Gmsh 1, TetGen and old VTK."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from .point_data import Fields, tetgen_point_data, vtk_point_data
from .scan import cut_short
from .text import count, data_lines, decode, numbers, whole

GMSH_NAMES = {
    1: "line",
    2: "triangle",
    3: "quad",
    4: "tetra",
    5: "hexahedron",
    11: "tetra",
    15: "vertex",
}
VTK_NAMES = {
    1: "vertex",
    3: "line",
    5: "triangle",
    9: "quad",
    10: "tetra",
    12: "hexahedron",
    24: "tetra",
}


@dataclass(frozen=True, eq=False)
class Cells:
    """The points, the corners of the tetrahedra, and how many cells of each kind there are."""

    points: Floats
    tets: Ints
    counts: Counter[str]
    read_fields: Callable[[], Fields] = dict


def _rows(lines: list[list[str]], width: int, what: str) -> list[list[str]]:
    """The rows after a line that starts with their number."""
    declared = count(lines[0][0]) if lines else 1
    rows = lines[1 : declared + 1]
    if len(rows) < declared or any(len(row) < width for row in rows):
        raise cut_short(f"the {declared:,} {what} that it declares")
    return rows


def _labelled(nodes: list[list[str]], corners: list[list[str]], counts: Counter[str]) -> Cells:
    """From rows of a label and three coordinates, and tetrahedra given by those labels."""
    table = numbers([row[:4] for row in nodes]).reshape(-1, 4)
    labels, wanted = whole(table[:, 0]), whole(numbers(corners)).reshape(-1, 4)
    if not np.isin(wanted, labels).all():
        raise FitError("a tetrahedron refers to a node that is not there; export it again.")
    order = np.argsort(labels)
    return Cells(table[:, 1:], order[np.searchsorted(labels, wanted, sorter=order)], counts)


def read_gmsh_1(text: str) -> Cells:
    nodes, _, elements = text.partition("$ELM")
    rows = _rows(data_lines(elements), 6, "elements")
    names = [GMSH_NAMES.get(count(row[1]), "other") for row in rows]
    corners = [row[5:9] for row, name in zip(rows, names, strict=True) if name == "tetra"]
    if any(len(row) < 4 for row in corners):
        raise cut_short("its last element is complete")
    return _labelled(_rows(data_lines(nodes)[1:], 4, "nodes"), corners, Counter(names))


def read_tetgen(path: Path) -> Cells:
    tables = []
    for ending in (".node", ".ele"):
        options = [path.with_suffix(case) for case in (ending, ending.upper())]
        found = next((option for option in options if option.exists()), None)
        if found is None:
            raise FitError(f"a TetGen mesh is two files, and {options[0].name} is not beside it.")
        tables.append(data_lines(decode(found.read_bytes())))
    corners = [row[1:5] for row in _rows(tables[1], 5, "tetrahedra")]
    nodes = _rows(tables[0], 4, "nodes")
    read_fields = partial(tetgen_point_data, tables[0][0], nodes)
    return replace(_labelled(nodes, corners, Counter()), read_fields=read_fields)


def read_vtk(raw: bytes) -> Cells:
    binary = re.search(rb"^BINARY", raw[:1000], re.MULTILINE | re.IGNORECASE)

    def section(pattern: bytes, per_item: int) -> Floats:
        head = re.search(rb"^" + pattern + rb"[ \t]*\r?\n", raw, re.MULTILINE)
        name = pattern.split()[0].decode()
        if not head:
            raise cut_short(f"its {name}")
        size, body = per_item * count(head[1].decode()), raw[head.end() :]
        kind = np.dtype({b"float": ">f4", b"double": ">f8"}.get(head.groups()[-1].lower(), ">i4"))
        words = [] if binary else body.decode("latin-1").split(None, min(size, len(body)))[:size]
        if size > (len(body) // kind.itemsize if binary else len(words)):
            raise cut_short(f"the {name} that it declares")
        return np.frombuffer(body, kind, size) if binary else numbers(words)

    points = section(rb"POINTS +(\d+) +(\w+)", 3).reshape(-1, 3)
    cells, kinds = (
        whole(section(rb"CELLS +\d+ +(\d+)", 1)).tolist(),
        whole(section(rb"CELL_TYPES +(\d+)", 1)),
    )
    names, tets, at = [VTK_NAMES.get(kind, "other") for kind in kinds.tolist()], [], 0
    for name in names:
        if at >= len(cells) or not 4 * (name == "tetra") <= cells[at] < len(cells) - at:
            raise cut_short("its last cell is complete")
        if name == "tetra":
            tets.append(cells[at + 1 : at + 5])
        at += cells[at] + 1
    read_fields = partial(vtk_point_data, raw, bool(binary), len(points))
    return Cells(points, np.array(tets, int).reshape(-1, 4), Counter(names), read_fields)
