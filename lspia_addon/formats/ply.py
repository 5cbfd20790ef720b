"""PLY, as text or in either byte order: vertices, faces and edges."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from .scan import Scan, cut_short, polygon_scan, strip_triangles
from .text import count, data_lines, decode, numbers, whole

SCALARS = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}
BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
NEEDED = ("vertex", "face", "edge", "tristrips")


@dataclass
class Element:
    """Each property is its name, the type of its length if it is a list, and its values' type."""

    name: str
    count: int
    properties: list[tuple[str, np.dtype[Any] | None, np.dtype[Any]]] = field(default_factory=list)


def _header(text: str) -> tuple[bool, list[Element]]:
    """Whether the body is text, and its elements. Text is read as a run of float64."""
    lines = data_lines(text.lower())
    form = next((line[1] for line in lines if line[0] == "format" and len(line) > 1), None)
    if lines[:1] != [["ply"]] or form not in BYTE_ORDERS:
        raise FitError("it does not start with a PLY header; check the file's ending.")
    order = BYTE_ORDERS[form]
    elements: list[Element] = []
    for keyword, *words in lines:
        if keyword == "element" and len(words) == 2:
            elements.append(Element(words[0], count(words[1])))
        elif keyword in ("element", "property"):
            names = words[1:3] if words[:1] == ["list"] and len(words) == 4 else words[:-1]
            if (
                not elements
                or len(words) != 2 * len(names)
                or not names
                or not set(names) <= set(SCALARS)
            ):
                raise FitError(
                    f"its header line '{keyword} {' '.join(words)[:60]}' is not valid PLY."
                )
            types = [np.dtype(order + SCALARS[name] if order else float) for name in names]
            elements[-1].properties.append(
                (words[-1], types[0] if len(types) == 2 else None, types[-1])
            )
    return order is None, elements


def _row(body: bytes, offset: int, element: Element) -> tuple[list[Floats], int]:
    """The values of each property in one row, and where the next row starts."""

    def take(kind: np.dtype[Any], length: int) -> Floats:
        nonlocal offset
        start, offset = offset, offset + length * kind.itemsize
        if length < 0 or offset > len(body):
            raise cut_short(f"the {element.count:,} {element.name} entries that it declares")
        return np.frombuffer(body, kind, length, start)

    row = [
        take(kind, 1 if size is None else int(whole(take(size, 1))[0]))
        for _, size, kind in element.properties
    ]
    return row, offset


def _table(
    body: bytes, offset: int, element: Element
) -> tuple[dict[str, tuple[Ints, Floats]], int]:
    """For each property, its length in each row and all its values. Also where the table ends."""
    if element.count and not element.properties and element.name in NEEDED:
        raise FitError(f"its header gives the {element.name} entries no property; export it again.")
    if not element.count or not element.properties:
        return {}, offset
    least = sum((size or kind).itemsize for _, size, kind in element.properties)
    if element.count * least > len(body) - offset:
        raise cut_short(f"the {element.count:,} {element.name} entries that it declares")
    first, end = _row(body, offset, element)
    names = [name for name, _, _ in element.properties]
    if element.count * (end - offset) <= len(body) - offset:  # usually all rows are like the first
        layout: list[Any] = []
        for index, (_, size, kind) in enumerate(element.properties):
            layout += [(f"size{index}", size)] if size is not None else []
            layout += [(f"values{index}", kind, first[index].shape)]
        table = np.frombuffer(body, np.dtype(layout), element.count, offset)
        if all((table[key] == table[key][0]).all() for key, *_ in layout if key.startswith("size")):
            columns = [
                (np.broadcast_to(len(values), element.count), table[f"values{index}"].ravel())
                for index, values in enumerate(first)
            ]
            return dict(zip(names, columns, strict=True)), offset + table.nbytes
    rows = []
    for _ in range(element.count):
        row, offset = _row(body, offset, element)
        rows.append(row)
    columns = [(np.array([*map(len, c)]), np.concatenate(c)) for c in zip(*rows, strict=True)]
    return dict(zip(names, columns, strict=True)), offset


def _scalars(table: dict[str, tuple[Ints, Floats]], names: list[str]) -> Floats | None:
    if not all(name in table and (table[name][0] == 1).all() for name in names):
        return None
    with np.errstate(invalid="ignore"):
        return np.column_stack([table[name][1] for name in names]).astype(float)


def _corner_lists(table: dict[str, tuple[Ints, Floats]], what: str) -> tuple[Ints, Ints]:
    """Each row's number of vertex indices, and the indices."""
    if not table:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    if not (found := table.get("vertex_indices") or table.get("vertex_index")):
        raise FitError(f"its {what} have no vertex_indices; export it again.")
    return found[0], whole(found[1])


def _from_strips(lengths: Ints, corners: Ints) -> Ints:
    """A strip ends with its row, or at an index of -1."""
    corners = np.insert(corners, np.cumsum(lengths), -1)
    ends = np.flatnonzero(corners == -1)
    return strip_triangles(np.diff(ends, prepend=-1) - 1, np.delete(corners, ends))


def read(path: Path) -> Scan:
    raw = path.read_bytes()
    if b"end_header" not in raw and b"\0" in raw[:4]:  # text saved as UTF-16
        raw = decode(raw).encode()
    end = re.search(rb"[\r\n][ \t]*end_header", raw)  # a comment may hold the word too
    head, body = (raw[: end.start()], raw[end.end() :]) if end else (raw, b"")
    is_text, elements = _header(decode(head[:1_000_000]))
    if not end:
        raise cut_short("its header is complete")
    body = numbers(decode(body).split()).tobytes() if is_text else body.partition(b"\n")[2]
    while elements and elements[-1].name not in NEEDED:
        elements.pop()
    tables, offset = {}, 0
    for element in elements:
        tables[element.name], offset = _table(body, offset, element)

    points = _scalars(tables.get("vertex", {}), ["x", "y", "z"])
    if points is None:
        raise FitError("it has no vertices with x, y and z.")
    edges = _scalars(tables.get("edge", {}), ["vertex1", "vertex2"])
    sizes, corners = _corner_lists(tables.get("face", {}), "faces")
    if len(strips := _from_strips(*_corner_lists(tables.get("tristrips", {}), "strips"))):
        sizes, corners = np.append(sizes, np.full(len(strips), 3)), np.append(corners, strips)
    return polygon_scan(points, sizes, corners, None if edges is None else whole(edges))
