"""Gmsh's .msh: versions 1, 2, 4.0 and 4.1, as text or binary."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...errors import FitError
from ..point_data import Fields
from ..scan import cut_short
from ..text import as_plain_text, count, data_lines, decode, numbers, whole
from .cells import Cells, Cursor, as_floats, counted_rows, places_of

# For each kind of cell, the nodes of one by its type's number. Each order has its own type.
NODES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21},
}
TYPES = {code: (name, nodes) for name, own in NODES.items() for code, nodes in own.items()}
MOST_CHANNELS = 10_000  # of node data; a tensor has nine
Block = tuple[str, Ints]  # a kind of cell, and the nodes' labels of some


@dataclass(frozen=True)
class File:
    """`integer`, `size` and `real` are the types of its numbers, if it is binary."""

    raw: bytes
    version: float
    is_binary: bool = False
    integer: str = "<i4"
    size: str = "<u8"
    real: str = "<f8"

    @classmethod
    def of(cls, raw: bytes) -> "File":
        if raw.startswith(b"$NOD"):
            return cls(raw, 1)
        head = re.search(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])\s*?\n", raw)
        if not head:
            raise FitError("it has no $MeshFormat, as a Gmsh file has; check the file's ending.")
        if int(version := float(head[1])) not in (2, 4):
            raise FitError(f"it is in Gmsh's format {version:g}; save it in format 2 or 4.")
        order = ">" if raw.startswith(b"\0\0\0\1", head.end()) else "<"
        size = f"{order}u{head[3].decode()}"
        return cls(raw, version, head[2] == b"1", f"{order}i4", size, f"{order}f8")

    def sections(self, name: str, what: str) -> Iterator[Cursor]:
        for head in re.finditer(rb"\$(%b)[ \t]*\r?\n" % name.encode(), self.raw):
            end = self.raw.find((b"$END" if self.version == 1 else b"$End") + head[1], head.end())
            if end < 0:
                raise cut_short(f"its {what} is complete")
            yield Cursor(self.raw[head.end() : end], self.is_binary, what)

    def labelled_rows(self, cursor: Cursor, size: int, width: int) -> tuple[Ints, Floats]:
        if self.is_binary:
            rows = cursor.numbers(size, f"{self.integer}, ({width},){self.real}")
            return whole(rows["f0"]), as_floats(rows["f1"])
        table = cursor.numbers(size * (width + 1), "f8").reshape(size, width + 1)
        return whole(table[:, 0]), table[:, 1:]

    def blocks(self, cursor: Cursor) -> Iterator[tuple[int, int, int]]:
        """Of version 4: each one's dimension, its type or whether it is parametric, its size."""
        for _ in range(cursor.integers(2 if self.version == 4 else 4, self.size)[0]):
            first, second, kind = cursor.integers(3, self.integer)
            yield second if self.version == 4 else first, kind, cursor.integers(1, self.size)[0]


def _parameters(dimension: int, is_parametric: int) -> int:
    """How many follow a node's coordinates."""
    return dimension if is_parametric and dimension in (1, 2) else 0


def _nodes(file: File) -> Iterator[tuple[Ints, Floats]]:
    """Labels, and rows that start with the coordinates."""
    for cursor in file.sections(
        "NOD" if file.version == 1 else "Nodes|ParametricNodes", "node list"
    ):
        if file.version >= 4:
            for dimension, is_parametric, size in file.blocks(cursor):
                width = 3 + _parameters(dimension, is_parametric)
                if file.version == 4:
                    yield file.labelled_rows(cursor, size, width)
                else:
                    labels = whole(cursor.numbers(size, file.size))
                    yield labels, cursor.numbers(size * width, file.real).reshape(size, width)
        elif not file.is_binary:
            rows = counted_rows(data_lines(decode(cursor.raw)), 4, "nodes")
            table = numbers([row[:4] for row in rows]).reshape(-1, 4)
            yield whole(table[:, 0]), table[:, 1:]
        elif b"$ParametricNodes" not in file.raw:
            yield file.labelled_rows(cursor, count(cursor.line()), 3)
        else:
            for _ in range(count(cursor.line())):
                yield file.labelled_rows(cursor, 1, 3)
                cursor.numbers(_parameters(cursor.integers(2, file.integer)[0], 1), file.real)


def _type(code: int) -> tuple[str, int]:
    if code not in TYPES:
        raise FitError(f"its elements of type {code} are not read; save it with a lower order.")
    return TYPES[code]


def _listed_elements(file: File, cursor: Cursor) -> Iterator[Block]:
    """Text before version 4, with a line for each element."""
    corners: dict[str, list[list[str]]] = {}
    for row in counted_rows(data_lines(decode(cursor.raw)), 4, "elements"):
        name = TYPES.get(count(row[1]), ("other", 0))[0]
        start = 5 if file.version == 1 else 3 + count(row[2])  # after the tags
        corners.setdefault(name, []).append(row[start : start + 4] if name == "tetra" else [])
    if any(len(row) < 4 for row in corners.get("tetra", [])):
        raise cut_short("its last element is complete")
    return ((name, whole(numbers(rows))) for name, rows in corners.items())


def _elements(file: File) -> Iterator[Block]:
    for cursor in file.sections("ELM" if file.version == 1 else "Elements", "element list"):
        if file.version >= 4:
            for _, code, size in file.blocks(cursor):
                (name, nodes), kind = _type(code), file.integer if file.version == 4 else file.size
                yield (
                    name,
                    whole(cursor.numbers(size * (1 + nodes), kind)).reshape(size, 1 + nodes)[:, 1:],
                )
        elif not file.is_binary:
            yield from _listed_elements(file, cursor)
        else:
            left = count(cursor.line())
            while left > 0:
                code, size, tags = cursor.integers(3, file.integer)
                (name, nodes), left = _type(code), left - size
                if min(size, tags) < 0:
                    raise cursor.cut_short()
                table = cursor.numbers(size * (1 + tags + nodes), file.integer)
                yield name, table.reshape(size, 1 + tags + nodes)[:, -nodes:]


def _node_data(file: File, labels: Ints) -> Fields:
    """Of a name's time steps, the last. Nodes that have no value get NaN."""
    fields = Fields()
    for cursor in file.sections("NodeData", "node data"):
        names, _, counts = (
            [cursor.line() for _ in range(min(count(cursor.line()), len(cursor.raw)))]
            for _ in range(3)
        )
        if len(counts) < 3 or not 0 < count(counts[1]) <= MOST_CHANNELS:
            raise cut_short("the header of its node data is complete")
        own, values = file.labelled_rows(cursor, count(counts[2]), count(counts[1]))
        name = (names[0].strip('"') if names else "") or "data"
        if name not in fields or fields[name].shape[1] != values.shape[1]:
            fields[name] = np.full((len(labels), values.shape[1]), np.nan)
        fields[name][places_of(labels, own, "its data")] = values
    return fields


def read(path: Path) -> Cells:
    file = File.of(as_plain_text(path.read_bytes()))
    nodes = [(np.empty(0, np.int64), np.empty((0, 3))), *_nodes(file)]
    labels = np.concatenate([own for own, _ in nodes])
    points = np.vstack([rows[:, :3] for _, rows in nodes])
    counts: Counter[str] = Counter()
    blocks = [np.empty((0, 4), np.int64)]
    for name, corners in _elements(file):
        counts[name] += len(corners)
        blocks += [corners[:, :4]] if name == "tetra" else []
    tets = places_of(labels, np.vstack(blocks), "a tetrahedron")
    return Cells(points, tets, counts, partial(_node_data, file, labels))
