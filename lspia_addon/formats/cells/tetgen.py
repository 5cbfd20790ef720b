"""TetGen's pair of files, .node and .ele."""

from functools import partial
from pathlib import Path

from ...errors import FitError
from ..point_data import Fields
from ..scan import cut_short
from ..text import count, data_lines, decode, numbers, whole
from .cells import Cells, counted_rows, places_of

FLAT = ("2", "3")  # the headers' second words in a plane mesh: its dimension, and a cell's nodes


def _attributes(header: list[str], nodes: list[list[str]]) -> Fields:
    """The header counts the attributes that follow each node's coordinates. They have no names."""
    width = count([*header, "0", "0"][2])
    if any(len(row) < 4 + width for row in nodes):
        raise cut_short("the attributes of its nodes are complete")
    columns = numbers([row[4 : 4 + width] for row in nodes]).T
    return {f"attribute_{index + 1}": column for index, column in enumerate(columns)}


def read(path: Path) -> Cells:
    tables = []
    for ending in (".node", ".ele"):
        options = [path.with_suffix(case) for case in (ending, ending.upper())]
        found = next((option for option in options if option.exists()), None)
        if found is None:
            raise FitError(f"a TetGen mesh is two files, and {options[0].name} is not beside it.")
        tables.append(data_lines(decode(found.read_bytes())))
    if any(table[:1] and table[0][1:2] == [flat] for table, flat in zip(tables, FLAT, strict=True)):
        raise FitError("it is a mesh of triangles, as Triangle writes them, and has no tetrahedra.")
    corners = whole(numbers([row[1:5] for row in counted_rows(tables[1], 5, "tetrahedra")]))
    nodes = counted_rows(tables[0], 4, "nodes")
    table = numbers([row[:4] for row in nodes]).reshape(-1, 4)
    tets = places_of(whole(table[:, 0]), corners.reshape(-1, 4), "a tetrahedron")
    return Cells(table[:, 1:], tets, read_fields=partial(_attributes, tables[0][0], nodes))
