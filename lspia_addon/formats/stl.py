"""STL, binary or text. Equal corners become one vertex."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from .scan import Scan, cut_short, polygon_scan
from .text import decode, numbers

HEADER_BYTES = 84  # 80 of text, and the count of triangles
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
LOOP = re.compile(r"\bloop\s+(vertex\s[^l]*?)end\s*loop")  # no number holds an l


def _text_corners(raw: bytes) -> tuple[Floats, Ints]:
    """The corners, and how many each facet has. Lines may end anywhere."""
    if b"facet" in raw.lower():  # so it is no UTF-16, and zeros only pad a name
        raw = raw.replace(b"\0", b" ")
    text = decode(raw).lower()
    facets, _, rest = text.rpartition("loop")
    loops = [loop.split() for loop in LOOP.findall(facets + "loop")]
    if not re.search(r"end\s*solid", rest) or re.search(r"\bfacet\s+normal", rest):
        raise cut_short("its last facet is complete")
    sizes = np.array([len(loop) // 4 for loop in loops], np.intp)
    words = [word for loop in loops for word in loop]
    if (
        len(loops) != len(re.findall(r"loop\s+vertex", text))
        or len(words) != 4 * sizes.sum()
        or set(words[::4]) - {"vertex"}
        or (sizes < 3).any()
    ):
        raise FitError("a facet does not have three corners of three numbers; export it again.")
    del words[::4]
    return numbers(words).reshape(-1, 3), sizes


def read(path: Path) -> Scan:
    raw = path.read_bytes()
    declared = int.from_bytes(raw[80:HEADER_BYTES], "little")
    held, spare = divmod(len(raw) - HEADER_BYTES, RECORD.itemsize)
    is_text = re.search(rb"facet\s+normal|outer\s+loop", raw[:2000].replace(b"\0", b"").lower())
    warnings: tuple[str, ...] = ()
    # A binary header may start with "solid" too, so the size decides.
    if is_text and (held, spare) != (declared, 0):
        corners, sizes = _text_corners(raw)
    elif 0 < declared <= held or (held > declared and not spare):  # some leave the count at zero
        records = np.frombuffer(raw, RECORD, declared or held, HEADER_BYTES)
        with np.errstate(invalid="ignore"):
            corners, sizes = (
                records["corners"].reshape(-1, 3).astype(float),
                np.full(len(records), 3),
            )
        if held > len(records) and not spare:
            warnings = (
                f"{path.name} has room for {held:,} triangles; the {declared:,} that it "
                "declares were read.",
            )
    elif (
        raw.lstrip().lower().startswith(b"solid")
        and b"\0" not in raw
        and b"endsolid" in raw.lower()
    ):
        raise FitError("it holds no triangles.")
    else:
        raise cut_short(
            f"the {declared:,} triangles that it declares" if declared else "any triangle"
        )
    order = np.lexsort(corners.T)
    first = np.append(True, (corners[order[1:]] != corners[order[:-1]]).any(axis=1))[: len(order)]
    index = np.empty(len(order), np.intp)
    index[order] = np.cumsum(first) - 1
    return replace(polygon_scan(corners[order[first]], sizes, index), warnings=warnings)
