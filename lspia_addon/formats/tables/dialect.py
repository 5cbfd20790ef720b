"""How a table's lines are parted into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, takewhile

from ...errors import FitError
from .numerals import is_bare, is_item_mark, is_meant_as_number, is_value, words_of

SPACES, ANY = " ", ",;|"  # as separators: runs of white space, and those or any of the marks
LINES_FOR_SEPARATOR = 200  # enough to outvote the titles above a table


def commonest(values: Iterable[int]) -> int:
    """Of equally common ones the last, since titles come first."""
    return Counter([*values][::-1]).most_common(1)[0][0]


def split(line: str, separator: str) -> list[str]:
    if separator == ANY:
        line, separator = re.sub(f"[{ANY}]", " ", line), SPACES
    if separator == SPACES:
        if '"' not in line and "'" not in line:
            return line.rstrip(" \t;,").split()
        return [word.strip("\"' ") for word in re.findall(r'"[^"]*"|\S+', line.rstrip(" \t;,"))]
    line = line.rstrip(" ;") if separator == "," else line
    try:  # line by line, so that a quote which is not closed cannot swallow the rest
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if '"' in line
            else line.split(separator)
        )
    except csv.Error as error:
        raise FitError(f"it is not a table of numbers ({error}); export it again.") from None
    return [cell.strip(" \t'") for cell in cells]


def _is_numeric(cell: str) -> bool:
    return bool(is_value(cell)) or is_meant_as_number(cell)


def _holds_several(cell: str) -> bool:
    if _is_numeric(cell) or len(words := words_of(cell)) < 2:
        return False
    is_marked = is_item_mark(cell.split()[0]) and not is_bare(words[-1])
    return all(map(is_value, words[1:] if is_marked else words))


def _separator(lines: list[str]) -> str:
    """The one that leaves the most numbers, each in a cell of its own."""
    scores = {}
    for separator in (";", "|", "\t", SPACES, ","):
        rows = [split(line, separator) for line in lines]
        counts = [sum(map(_is_numeric, row)) for row in rows]
        if commonest(counts) < 2 or commonest(any(map(_holds_several, row)) for row in rows):
            continue
        full = [row for row, count in zip(rows, counts, strict=True) if count == commonest(counts)]
        is_padding = len(set(map(len, full))) > 1 and any("" in row[:-1] for row in full)
        if separator in ";|" or (separator == "\t" and not is_padding):
            return separator
        scores[separator] = commonest(counts) if separator != "\t" else 0
    if not scores and any("." in line for line in lines):  # then commas mark no decimals
        return ANY
    return max(scores, key=scores.__getitem__, default=SPACES)


def _first_run(words: list[str]) -> tuple[int, list[str]]:
    """Where the first two or more numbers in a row start, and those numbers."""
    for start in range(len(words) - 1):
        if _is_numeric(words[start]) and _is_numeric(words[start + 1]):
            return start, [*takewhile(_is_numeric, words[start:])]
    return len(words), []


@dataclass(frozen=True)
class Dialect:
    """Where spaces part the cells, they may part the words of a point's name too.

    Each row is then shifted so that its name takes `name_cells`, before `run` numbers.
    """

    separator: str
    name_cells: int = 0
    run: int = 0

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Dialect":
        """From lines that hold numbers."""
        first = [*islice(lines, LINES_FOR_SEPARATOR)]
        separator = _separator(first)
        if separator not in (SPACES, ANY):
            return cls(separator)
        found = [_first_run(split(line, separator)) for line in first]
        if not commonest(start > 0 for start, _ in found):
            return cls(separator)
        # Only some of the names may end in a number, as in "Pier 2" and "Gate".
        run = commonest(len(own) for _, own in found)
        if any(len(own) == run - 1 > 1 and not is_bare(own[0]) for _, own in found):
            run -= all(is_bare(own[0]) for _, own in found if len(own) == run)
        return cls(
            separator, max(commonest(start + len(own) - run for start, own in found), 1), run
        )

    def cells(self, line: str) -> list[str]:
        words = split(line, self.separator)
        if not self.name_cells:
            return words
        start, run = _first_run(words)
        extra = run[: max(len(run) - self.run, 0)]
        if all(map(is_bare, extra)) and not all(map(is_bare, run)):
            start += len(extra)
        return [" ".join(words[:start]), *["_"] * (self.name_cells - 1), *words[start:]]
