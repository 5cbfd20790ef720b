"""What these readers share: the cells that they find, and a cursor over text and bytes."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Ints
from ...errors import FitError
from ..point_data import Fields
from ..scan import cut_short
from ..text import count, numbers, whole

LINE = re.compile(rb"\s*([^\n]*)\n?")
HASH = 1_000_003  # any large prime spreads the cells' keys
USUAL_WORD = 32  # bytes that a number and the space after it rarely exceed


@dataclass(frozen=True, eq=False)
class Cells:
    """The points, the corners of the tetrahedra, and how many cells of each kind there are.

    Only VTK files give `faces` and `edges`. The fields are read apart, since the shape can do
    without them.
    """

    points: Floats
    tets: Ints
    counts: Counter[str] = field(default_factory=Counter)
    read_fields: Callable[[], Fields] = dict
    faces: Ints | None = None
    edges: Ints | None = None


class Cursor:
    """Lines of text, between which stand numbers as text or as bytes. `what` names the part."""

    def __init__(self, raw: bytes, is_binary: bool, what: str, at: int = 0) -> None:
        self.raw, self.is_binary, self.what, self.at = raw, is_binary, what, at

    def cut_short(self) -> FitError:
        return cut_short(f"its {self.what} is complete")

    def line(self) -> str:
        """The next that is not blank; empty at the end."""
        found = LINE.match(self.raw, self.at)
        assert found is not None  # every part of the pattern may be empty
        self.at = found.end()
        return found[1].decode("utf-8", "replace").strip()

    def skip(self, pattern: bytes) -> bool:
        """Pass over the pattern, if it comes next."""
        found = re.compile(pattern, re.IGNORECASE | re.DOTALL).match(self.raw, self.at)
        self.at = found.end() if found else self.at
        return bool(found)

    def _words(self, size: int) -> list[bytes]:
        if 2 * size - 1 > len(self.raw) - self.at:
            raise self.cut_short()
        for end in (min(self.at + USUAL_WORD * (size + 1), len(self.raw)), len(self.raw)):
            words = self.raw[self.at : end].split(None, size)
            if len(words) > size or (len(words) == size and end == len(self.raw)):
                self.at = end - len(b"".join(words[size:]))
                return words[:size]
        raise self.cut_short()

    def numbers(self, size: int, kind: str) -> Floats:
        """`size` items of a numpy type, as a flat array if they are text."""
        if size < 0:
            raise FitError(f"a count in its {self.what} is negative; export it again.")
        if not self.is_binary:
            words = self._words(size)
            try:
                return np.array(words, float)
            except ValueError:
                return numbers([word.decode("latin-1") for word in words])
        if (length := size * np.dtype(kind).itemsize) > len(self.raw) - self.at:
            raise self.cut_short()
        self.at += length
        return np.frombuffer(self.raw, kind, size, self.at - length)

    def integers(self, size: int, kind: str) -> list[int]:
        return whole(self.numbers(size, kind)).tolist()


def as_floats(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return values.astype(float)


def counted_rows(lines: list[list[str]], width: int, what: str) -> list[list[str]]:
    """The rows after a line that starts with their number."""
    declared = count(lines[0][0]) if lines else 1
    rows = lines[1 : declared + 1]
    if len(rows) < declared or any(len(row) < width for row in rows):
        raise cut_short(f"the {declared:,} {what} that it declares")
    return rows


def places_of(labels: Ints, wanted: Ints, what: str) -> Ints:
    """Where each wanted label stands among the nodes' own."""
    if not np.isin(wanted, labels).all():
        raise FitError(f"{what} refers to a node that is not there; export it again.")
    order = np.argsort(labels)
    return order[np.searchsorted(labels, wanted, sorter=order)]


def each_once(cells: Ints) -> Ints:
    """In their order, without those that repeat the corners of an earlier one."""
    corners = np.sort(cells)
    keys = np.sort(
        corners @ HASH ** np.arange(cells.shape[1], dtype=np.int64)
    )  # it may wrap around
    if np.diff(keys).all():  # as is usual
        return cells
    order = np.lexsort(corners.T)
    return np.delete(cells, order[1:][~np.diff(corners[order], axis=0).any(axis=1)], axis=0)
