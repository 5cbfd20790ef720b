"""The Point Cloud Library's PCD: as text, binary or compressed."""

import re
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from .compression import from_lzf
from .scan import Scan, cut_short
from .text import as_plain_text, count, data_lines, decode, numbers

TYPES = {
    f"{kind}{size}" for kind, sizes in (("f", "48"), ("i", "1248"), ("u", "1248")) for size in sizes
}
Header = dict[str, list[str]]


def _declared(points: int) -> FitError:
    return cut_short(f"the {points:,} points that it declares")


def _from_text(body: bytes, points: int, places: list[int], width: int) -> Floats:
    rows = data_lines(decode(body))
    if len(rows) < points or (points and len(rows[points - 1]) < min(width, len(rows[0]))):
        raise _declared(points)
    if len(rows) > points:
        raise FitError(f"it holds {len(rows):,} points and declares {points:,}; export it again.")
    if any(len(row) <= max(places) for row in rows):
        raise FitError("a line has too few numbers; export it again.")
    return numbers([[row[place] for place in places] for row in rows]).reshape(-1, 3)


def _from_bytes(
    body: bytes, points: int, header: Header, counts: list[int], axes: list[int]
) -> Floats:
    sizes, kinds = header.get("size", []), header.get("type", [])
    types = [kind + size for kind, size in zip(kinds, sizes, strict=False)]
    if not len(sizes) == len(kinds) == len(counts) or any(
        types[axis] not in TYPES for axis in axes
    ):
        raise FitError("its SIZE and TYPE do not suit its FIELDS; export it again.")
    lengths = [count(size) * own for size, own in zip(sizes, counts, strict=True)]
    *starts, row = accumulate(lengths, initial=0)
    if header["data"] == ["binary"]:
        if points * row > len(body):
            raise _declared(points)
        layout = [(starts[axis], row) for axis in axes]
    else:  # field by field, after the packed and the whole size
        packed, whole = (int.from_bytes(body[at : at + 4], "little") for at in (0, 4))
        if whole != points * row:  # some writers leave the fields for padding out
            lengths = [
                own * (name != "_") for own, name in zip(lengths, header["fields"], strict=True)
            ]
            *starts, row = accumulate(lengths, initial=0)
        if packed > len(body) - 8 or whole != points * row:
            raise _declared(points)
        body = from_lzf(body[8 : 8 + packed], points * (starts[max(axes)] + lengths[max(axes)]))
        layout = [(points * starts[axis], lengths[axis]) for axis in axes]
    columns: list[Floats] = [
        np.ndarray(points, f"<{types[axis]}", body, start, (stride,))
        for axis, (start, stride) in zip(axes, layout, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        return np.column_stack(columns).astype(float)


def read(path: Path) -> Scan:
    raw = path.read_bytes()
    if not re.search(rb"DATA[ \t]+binary", raw, re.IGNORECASE):
        raw = as_plain_text(raw)
    end = re.search(rb"^[ \t]*DATA[ \t]+\w+[ \t]*\r?\n", raw, re.MULTILINE | re.IGNORECASE)
    if not end:
        raise FitError("it has no PCD header that ends in DATA; check the file's ending.")
    header = {key: rest for key, *rest in data_lines(decode(raw[: end.end()]).lower())}
    names = header["fields"] = header.get("fields", header.get("columns", []))
    counts = [*map(count, header.get("count", ["1"] * len(names)))]
    if not set("xyz") <= set(names):
        raise FitError(f"its FIELDS are {' '.join(names)[:80] or 'none'}, with no x, y and z.")
    axes = [*map(names.index, "xyz")]
    if len(counts) != len(names) or any(counts[axis] != 1 for axis in axes):
        raise FitError("its COUNT does not suit its FIELDS; export it again.")
    width, height, points = (
        count("".join(header.get(key, [usual])))
        for key, usual in (("width", "0"), ("height", "1"), ("points", "0"))
    )
    points, body, form = points or width * height, raw[end.end() :], "".join(header.get("data", []))
    if not points:
        raise FitError("it declares no points.")
    if form == "ascii":
        return Scan(_from_text(body, points, [sum(counts[:axis]) for axis in axes], sum(counts)))
    if form not in ("binary", "binary_compressed"):
        raise FitError(f"its DATA is {form[:40]!r}; save it as ascii, binary or binary_compressed.")
    return Scan(_from_bytes(body, points, header, counts, axes))
