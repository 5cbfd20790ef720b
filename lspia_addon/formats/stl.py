"""STL, binary or text. Equal corners become one vertex."""

from pathlib import Path

import numpy as np

from ..arrays import Floats
from .scan import Scan, cut_short
from .text import data_lines, decode, numbers

HEADER_BYTES = 84  # 80 of text, and the count of triangles
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def _text_corners(text: str) -> Floats:
    lines = data_lines(text.lower())
    corners = [line[1:] for line in lines if line[0] == "vertex"]
    if (
        len(corners) % 3
        or any(len(c) != 3 for c in corners)
        or ["endsolid"] not in [line[:1] for line in lines[-3:]]
    ):
        raise cut_short("its last facet is complete")
    return numbers(corners).reshape(-1, 3)


def read(path: Path) -> Scan:
    raw = path.read_bytes()
    declared = int.from_bytes(raw[80:HEADER_BYTES], "little")
    # A binary header may start with "solid" too, so the size decides.
    if 0 < declared * RECORD.itemsize <= len(raw) - HEADER_BYTES:
        records = np.frombuffer(raw, RECORD, declared, HEADER_BYTES)
        with np.errstate(invalid="ignore"):
            corners = records["corners"].reshape(-1, 3).astype(float)
    elif b"facet" in raw[:2000].replace(b"\0", b"").lower():
        corners = _text_corners(decode(raw))
    else:
        raise cut_short(
            f"the {declared:,} triangles that it declares" if declared else "any triangle"
        )
    order = np.lexsort(corners.T)
    first = np.append(True, (corners[order[1:]] != corners[order[:-1]]).any(axis=1))[: len(order)]
    index = np.empty(len(order), np.intp)
    index[order] = np.cumsum(first) - 1
    return Scan(corners[order[first]], index.reshape(-1, 3))
