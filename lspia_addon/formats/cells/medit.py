"""Medit's .mesh and .meshb. Sections other than the vertices and tetrahedra are passed over."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...errors import FitError
from ..scan import cut_short
from ..text import count, decode, numbers, whole
from .cells import Cells, Cursor, as_floats

# By keyword: its code in a binary file, our name for the cell, and the nodes of one.
CELLS = {
    "edges": (5, "line", 2),
    "triangles": (6, "triangle", 3),
    "quadrilaterals": (7, "quad", 4),
    "tetrahedra": (8, "tetra", 4),
    "prisms": (9, "wedge", 6),
    "hexahedra": (10, "hexahedron", 8),
    "tetrahedrap2": (30, "tetra", 10),
    "tetrahedrap3": (None, "tetra", 20),  # Gmsh writes it, as text only
    "pyramids": (49, "pyramid", 5),
}
DIMENSION, VERTICES, END = 3, 4, 54  # the codes of other keywords
OPENINGS = ("meshversionformatted", "dimension", "vertices")  # other programs use .mesh too
KEYWORD = re.compile(r"\s(?!nan|inf)([a-z]\w*)", re.IGNORECASE)


def _table(words: list[str], width: int, what: str) -> list[str]:
    """The words after their count of rows."""
    rows = count(words[0]) if words else 1
    if rows * width >= len(words):
        raise cut_short(f"the {rows:,} {what} that it declares")
    if rows * width < len(words) - 1:
        raise FitError(f"it has more numbers than its {rows:,} {what} take; export it again.")
    return words[1:]


def read_text(path: Path) -> Cells:
    _, *parts = KEYWORD.split(" " + re.sub(r"#.*", "", decode(path.read_bytes())))
    sections = [(name.lower(), body) for name, body in zip(parts[::2], parts[1::2], strict=True)]
    if "vertices" not in dict(sections) or sections[0][0] not in OPENINGS:
        raise FitError("it is no Medit mesh with Vertices; check the file's ending.")
    dimension, points, tets = 3, np.empty((0, 3)), [np.empty((0, 4), np.int64)]
    counts: Counter[str] = Counter()
    for keyword, body in sections:
        if keyword == "dimension":
            dimension = 2 if body.strip() == "2" else 3
        elif keyword == "vertices":  # each row ends in a label
            table = numbers(_table(body.split(), dimension + 1, keyword))
            points = table.reshape(-1, dimension + 1)[:, :-1]
        elif keyword in CELLS and CELLS[keyword][1] == "tetra":
            width = CELLS[keyword][2] + 1
            table = numbers(_table(body.split(), width, "tetrahedra"))
            tets.append(whole(table).reshape(-1, width)[:, :4] - 1)
        elif keyword in CELLS:
            counts[CELLS[keyword][1]] += count([*body.split(None, 1), "0"][0])
    return Cells(points, np.vstack(tets), counts)


def read_binary(path: Path) -> Cells:
    raw = path.read_bytes()
    order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(raw[:4])
    cursor = Cursor(raw, True, "mesh", 4)
    if order is None or (version := cursor.integers(1, f"{order}i4")[0]) not in (1, 2, 3, 4):
        raise FitError("it does not start as a binary Medit mesh does; check the file's ending.")
    real, place, integer = (
        f"{order}{kind}{8 if version >= since else 4}"
        for kind, since in zip("fii", (2, 3, 4), strict=True)
    )
    kinds = {code: (name, nodes) for code, name, nodes in CELLS.values()}
    dimension, points, tets = 3, np.empty((0, 3)), [np.empty((0, 4), np.int64)]
    counts: Counter[str] = Counter()
    while cursor.at < len(raw) and (code := cursor.integers(1, f"{order}i4")[0]) != END:
        (following,) = cursor.integers(1, place)
        if code == DIMENSION:
            dimension = 2 if cursor.integers(1, f"{order}i4") == [2] else 3
        elif code == VERTICES:
            rows = cursor.numbers(
                cursor.integers(1, integer)[0], f"({dimension},){real}, {integer}"
            )
            points = as_floats(rows["f0"])
        elif code in kinds:
            (name, nodes), (size,) = kinds[code], cursor.integers(1, integer)
            table = cursor.numbers(size * (nodes + 1), integer).reshape(size, nodes + 1)
            counts[name] += size
            tets += [whole(table[:, :4]) - 1] if name == "tetra" else []
        elif cursor.at <= following <= len(raw):
            cursor.at = following
        elif following:
            raise cursor.cut_short()
        else:  # it is the last section
            break
    return Cells(points, np.vstack(tets), counts)
