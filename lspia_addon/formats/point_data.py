"""Values at a volume's points, from the files in which meshio misreads them or is not used."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from urllib.parse import unquote

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from ..steps import T
from .scan import cut_short
from .text import count, numbers, whole

Fields = dict[str, Floats]  # by name: (n, channels)

VTK_TYPES = {
    **{"char": ">i1", "short": ">i2", "int": ">i4", "long": ">i8", "vtkidtype": ">i4"},
    **{"unsigned_char": ">u1", "unsigned_short": ">u2", "unsigned_int": ">u4"},
    **{"unsigned_long": ">u8", "vtktypeint64": ">i8", "float": ">f4", "double": ">f8"},
}
VTK_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1}
BOOKKEEPING = ("gmsh:", "medit:")  # meshio's names for a format's own labels


class _NoNumbersError(Exception):
    """A section that is not point data, or whose end cannot be found."""


class _Reader:
    """Lines of text, between which stand numbers as text or as bytes."""

    def __init__(self, raw: bytes, is_binary: bool, what: str) -> None:
        self.raw, self.is_binary, self.what = raw, is_binary, what

    def line(self) -> str:
        """The next that is not blank; empty at the end."""
        line, _, self.raw = self.raw.lstrip().partition(b"\n")
        return line.decode("utf-8", "replace").strip()

    def numbers(self, size: int, kind: str) -> Floats:
        """`size` items of a numpy type, as a flat array if they are text."""
        if self.is_binary:
            if (length := size * np.dtype(kind).itemsize) > len(self.raw):
                raise cut_short(f"its {self.what} is complete")
            values, self.raw = np.frombuffer(self.raw, kind, size), self.raw[length:]
            return values
        words = self.raw.split(None, min(size, len(self.raw)))
        if len(words) < size:
            raise cut_short(f"its {self.what} is complete")
        self.raw = b"".join(words[size:])
        return numbers([word.decode("latin-1") for word in words[:size]])


def _vtk_array(reader: _Reader, size: int, kind: str) -> Floats:
    if "string" in kind.lower() or (reader.is_binary and kind.lower() not in VTK_TYPES):
        raise _NoNumbersError
    return reader.numbers(size, VTK_TYPES.get(kind.lower(), "f")).astype(float)


def _vtk_section(reader: _Reader, words: list[str], points: int, fields: Fields) -> None:
    keyword, (name, *rest) = words[0].upper(), [unquote(word) for word in words[1:]] + [""] * 3
    if keyword in ("SCALARS", "TEXTURE_COORDINATES", *VTK_WIDTHS):
        kind, width = rest[1::-1] if keyword == "TEXTURE_COORDINATES" else rest[:2]
        if reader.raw.lstrip()[:12].upper() == b"LOOKUP_TABLE":
            reader.line()
        size = points * (VTK_WIDTHS.get(keyword) or count(width or "1"))
        fields[name] = _vtk_array(reader, size, kind)
    elif keyword == "COLOR_SCALARS":
        colours = _vtk_array(reader, points * count(rest[0]), "unsigned_char")
        fields[name] = colours / (255 if reader.is_binary else 1)
    elif keyword == "LOOKUP_TABLE":
        reader.numbers(4 * count(rest[0]), "u1")
    elif keyword == "METADATA":  # it ends at a blank line
        reader.raw = re.split(rb"\n\s*\n|\Z", reader.raw, maxsplit=1)[-1]
    elif keyword != "FIELD" and len(words) == 4:  # one of a FIELD's arrays
        values = _vtk_array(reader, count(words[1]) * count(words[2]), words[3])
        if int(words[2]) == points:
            fields[unquote(words[0])] = values
    elif keyword != "FIELD":
        raise _NoNumbersError


def vtk_point_data(raw: bytes, is_binary: bool, points: int) -> Fields:
    """Of an old VTK file, up to the first array that holds no numbers."""
    head = re.search(rb"^[ \t]*POINT_DATA[ \t]+(\d+)", raw, re.MULTILINE | re.IGNORECASE)
    if not head or not points:
        return {}
    if int(head[1]) != points:
        raise FitError(f"it has {points:,} points and data for {int(head[1]):,}; export it again.")
    reader, fields = _Reader(raw[head.end() :], is_binary, "point data"), Fields()
    with suppress(_NoNumbersError):
        while words := reader.line().split():
            _vtk_section(reader, words, points, fields)
    return {name: values.reshape(points, -1) for name, values in fields.items()}


def _gmsh_tags(raw: bytes, version: str, is_binary: bool) -> Ints:
    """The nodes' labels, in the file's order."""
    reader = _Reader(re.split(rb"\$Nodes[ \t]*\n", raw, maxsplit=1)[-1], is_binary, "node list")
    if version.startswith("2"):
        return _labelled_rows(reader, count(reader.line()), 3)[0]
    tags = [np.empty(0)]
    for _ in range(int(reader.numbers(2 if version == "4.0" else 4, "u8")[0])):
        reader.numbers(3, "i4")
        size = int(reader.numbers(1, "u8")[0])
        if version == "4.0":
            tags.append(_labelled_rows(reader, size, 3)[0])
        else:
            tags.append(reader.numbers(size, "u8"))
            reader.numbers(3 * size, "f8")
    return whole(np.concatenate(tags))


def _labelled_rows(reader: _Reader, size: int, width: int) -> tuple[Ints, Floats]:
    if reader.is_binary:
        rows = reader.numbers(size, f"i4, ({width},)f8")
        return rows["f0"], rows["f1"]
    table = reader.numbers(size * (width + 1), "f8").reshape(size, width + 1)
    return whole(table[:, 0]), table[:, 1:]


def gmsh_point_data(raw: bytes) -> Fields:
    """Of a name's time steps, the last. Nodes that have no value get NaN."""
    sections = re.split(rb"\$NodeData[ \t]*\n", raw)[1:]
    head = re.search(rb"\$MeshFormat\s+(\S+)\s+(\d)", raw)
    if not sections or not head:
        return {}
    is_binary, fields = head[2] != b"0", Fields()
    tags = _gmsh_tags(raw, {b"4": "4.0"}.get(head[1], head[1].decode("latin-1")), is_binary)
    order = np.argsort(tags)
    for section in sections:
        reader = _Reader(section, is_binary, "node data")
        names, _, counts = (
            [reader.line() for _ in range(min(count(reader.line()), len(section)))]
            for _ in range(3)
        )
        if len(counts) < 3:
            raise cut_short("the header of its node data is complete")
        labels, values = _labelled_rows(reader, count(counts[2]), count(counts[1]))
        if not np.isin(labels, tags).all():
            raise FitError("it has data for a node that is not there; export it again.")
        name = (names[0].strip('"') if names else "") or "data"
        if name not in fields or fields[name].shape[1] != values.shape[1]:
            fields[name] = np.full((len(tags), values.shape[1]), np.nan)
        fields[name][order[np.searchsorted(tags, labels, sorter=order)]] = values
    return fields


def tetgen_point_data(header: list[str], nodes: list[list[str]]) -> Fields:
    """The header counts the attributes that follow each node's coordinates. They have no names."""
    width = count([*header, "0", "0"][2])
    if any(len(row) < 4 + width for row in nodes):
        raise cut_short("the attributes of its nodes are complete")
    columns = numbers([row[4 : 4 + width] for row in nodes]).T
    return {f"attribute_{index + 1}": column for index, column in enumerate(columns)}


def as_fields(arrays: Mapping[str, Floats], points: int) -> Fields:
    """Those that hold numbers for each point."""
    return {
        name: np.asarray(values, float).reshape(points, -1)
        for name, values in arrays.items()
        if len(values) == points and values.size and values.dtype.kind in "biuf"
        if not name.startswith(BOOKKEEPING)
    }


def chosen_fields(fields: Mapping[str, T], names: Sequence[str], owner: str) -> dict[str, T]:
    """The named ones of an `owner`'s."""
    for name in names:
        if name not in fields:
            others = f"choose from {', '.join(list(fields)[:20])}" if fields else "it has none"
            raise FitError(f"{owner} has no values at its points named {name!r}; {others}.")
    return {name: fields[name] for name in names}
