"""Where a file's table starts, and what its columns hold."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ...arrays import Floats
from ...errors import FitError
from .brackets import bracketed_rows, has_brackets, without_outer_brackets
from .dialect import Dialect, commonest
from .names import names_axes
from .numerals import (
    is_bare,
    is_meant_as_number,
    is_missing,
    is_nan,
    is_number,
    is_value,
    rough_value,
    words_of,
)

BLANK = " \t;,|\"'"
# But not a spreadsheet's #N/A or #REF!, nor a point named #12.
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|\d+[,;\t])|//|%|!)")
NUMBER_STARTS = frozenset("0123456789-")  # most lines show by this that they are no comment
MOST_HEADER_LINES = 100  # a file with no numbers in this many lines is no point list
LINES_TO_JUDGE = 2000  # what the columns hold is told from this many lines


def _has_two(items: Iterable[object]) -> bool:
    return len([*islice(items, 2)]) == 2


@dataclass(frozen=True, eq=False)
class Column:
    """The `cells` are those of the first rows."""

    index: int
    cells: list[str]

    @cached_property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if is_number(cell)]

    @cached_property
    def values(self) -> Floats:
        try:
            values = np.array(self.numbers, float)
        except ValueError:
            values = np.array([*map(rough_value, self.numbers)])
        return values[np.isfinite(values)]

    @cached_property
    def is_numeric(self) -> bool:
        if len(self.numbers) == len(self.cells) > 0:
            return True
        rest = [own for own in self.cells if own and not is_value(own)]
        meant = sum(map(is_meant_as_number, rest))
        gaps = sum(bool(is_nan(own)) for own in self.cells)  # a camera's first rows may be all NaN
        return len(self.numbers) + meant + gaps >= max(len(rest) - meant, 1)

    @cached_property
    def is_whole(self) -> bool:
        """No number is written with decimals."""
        return bool(self.numbers) and all(map(is_bare, self.numbers))

    @cached_property
    def decimals(self) -> int | None:
        """How many every number has, if they agree."""
        counts = {len(re.sub(r"^[^.,]*[.,]?", "", own)) for own in self.numbers}
        return counts.pop() if len(counts) == 1 else None

    @cached_property
    def is_padded(self) -> bool:
        """Its writer gives decimals even to a whole number, so a bare one is of another kind."""
        return not any(map(is_bare, self.numbers)) and any(
            re.search(r"[.,]\d*0([ed]|$)", own, re.IGNORECASE) for own in self.numbers
        )


@dataclass(frozen=True, eq=False)
class Table:
    """The `rows` are the lines from the first point on, with their line `numbers`.

    Notes and damaged rows are still among them. The `header` is every line above.
    """

    header: list[str]
    numbers: list[int]
    rows: list[str]
    dialect: Dialect

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of the first rows that hold numbers."""
        rows = map(self.dialect.cells, self.rows[:LINES_TO_JUDGE])
        return [row for row in rows if _has_two(own for own in row if is_value(own))] or [
            self.dialect.cells(row) for row in self.rows[:LINES_TO_JUDGE]
        ]

    @cached_property
    def width(self) -> int:
        return commonest(map(len, self.sample))

    @cached_property
    def columns(self) -> list[Column]:
        return [
            Column(index, [row[index] for row in self.sample if index < len(row)])
            for index in range(self.width)
        ]

    @cached_property
    def numeric(self) -> list[Column]:
        return [column for column in self.columns if column.is_numeric]

    def starting_at(self, row: int) -> "Table":
        return Table(
            [*self.header, *self.rows[:row]], self.numbers[row:], self.rows[row:], self.dialect
        )


def _holds_numbers(line: str) -> bool:
    return _has_two(word for word in words_of(line) if is_value(word) or is_meant_as_number(word))


def _is_row(table: Table, line: str) -> bool:
    """A damaged row counts too, so that it is not mistaken for a title."""
    cells, leading = table.dialect.cells(line), table.numeric[:3]
    own = [cells[column.index] for column in leading if column.index < len(cells)]
    found = sum(bool(is_meant_as_number(cell) or is_missing(cell)) for cell in own)
    is_all_numbers = all(is_value(cell) for cell in cells if cell)
    is_like = len(cells) == table.width
    if found == 1 < len(leading):  # a lone whole number is a count
        return is_like and is_all_numbers and not all(is_bare(cell) for cell in own if cell)
    return found == len(leading) or (found > 1 and (is_like or is_all_numbers))


def _lines(text: str, warnings: list[str]) -> tuple[list[str], list[int], list[str]]:
    """All lines, and the numbers and the text of those that are neither blank nor comments."""
    lines = text.split("\n")
    if has_brackets(text):
        kept = "\n".join("" if COMMENT.match(line) else line for line in lines)
        return lines, *bracketed_rows(kept, warnings)
    lines = without_outer_brackets(lines)
    numbers = [
        number
        for number, line in enumerate(lines, 1)
        if line[:1] in NUMBER_STARTS or (line.strip(BLANK) and not COMMENT.match(line))
    ]
    rows = [lines[number - 1] for number in numbers]
    if " #" in text:
        rows = [re.split(r" #(?!N/A|[A-Z/0]+[!?]|\d)", row)[0] for row in rows]
    return lines, numbers, rows


def find_table(text: str, warnings: list[str]) -> Table:
    lines, numbers, rows = _lines(text, warnings)
    none = FitError("it has no lines of two or three numbers; a point list has one point a line.")
    if not any(map(_holds_numbers, rows[:MOST_HEADER_LINES])):
        raise none
    dialect = Dialect.of(filter(_holds_numbers, rows[:LINES_TO_JUDGE]))

    def starting_at(row: int) -> Table:
        header = [line for line in lines[: numbers[row] - 1] if line.strip(BLANK)]
        return Table(header, numbers[row:], rows[row:], dialect)

    whole = starting_at(0)
    is_row = [_is_row(whole, row) for row in rows[:MOST_HEADER_LINES]]
    if len(whole.numeric) < 2 or not any(is_row):
        raise none
    start = is_row.index(True)
    # Numbers above the line that names the axes are settings, if there are fewer than below it.
    named = next((i for i, row in enumerate(rows[: len(is_row)]) if names_axes(row)), 0)
    if start < named and not is_row[named] and sum(is_row[:named]) < sum(is_row[named:]):
        start = is_row.index(True, named)
        warnings.append(f"The numbers above the header in line {numbers[named]} were not read.")
    elif start and _may_be_point(rows[start - 1], whole):
        warnings.append(f"Line {numbers[start - 1]} was taken for a title, not for a point.")
    return starting_at(start) if start else whole


def _may_be_point(line: str, table: Table) -> bool:
    """Whether a line has decimals, and either several of them or the looks of the rows."""
    cells = table.dialect.cells(line) or [""]
    decimals = sum(bool(is_number(word)) and not is_bare(word) for word in words_of(line))
    starts_alike = cells[0][:1].isalpha() != table.columns[0].is_numeric
    return decimals > 1 or (decimals > 0 and len(cells) == table.width and starts_alike)
