"""The numbers in a table's chosen columns, without the counts, titles and notes among its rows."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, chunks
from ...errors import FitError
from .dialect import ANY, SPACES
from .numerals import (
    count_numbers,
    decimal_mark,
    is_bare,
    is_meant_as_number,
    is_number,
    is_value,
    value_of,
    words_of,
)
from .table import BLANK, Table

CHUNK = 5000  # rows; one that is not plain numbers slows only this many
SUMMARY = re.compile(
    r"(sub|grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|st\.?d\w*|count",
    re.IGNORECASE,
)


@dataclass
class Reader:
    """`is_strict` refuses rows that have more numbers than the rest, if they may be split ones."""

    table: Table
    indices: list[int]
    is_strict: bool
    counts: dict[int, int] = field(default_factory=dict)  # by row, what a lone number declares
    titles: list[int] = field(default_factory=list)  # the rows of text among the points
    uneven: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        columns = [self.table.columns[index] for index in self.indices]
        self.mark = decimal_mark([cell for column in columns for cell in column.cells])

    def _fault(self, row: int, fault: str) -> FitError:
        return FitError(f"line {self.table.numbers[row]} {fault}; mend or remove that line.")

    def _chosen(self, cells: list[str]) -> list[float | None]:
        return [value_of(cells[i], self.mark) if i < len(cells) else None for i in self.indices]

    def _is_summary(self, cells: list[str]) -> bool:
        """A spreadsheet's totals. Among points with names, only those that name no place."""
        word = cells[0].rstrip(":. ")
        is_place = not self.table.columns[0].is_numeric and word.lower().startswith(("min", "max"))
        return bool(SUMMARY.fullmatch(word)) and not is_place

    def _is_note(self, row: int) -> bool:
        """Text, as against a point or a damaged one."""
        cells = self.table.dialect.cells(self.table.rows[row]) or [""]
        values = self._chosen(cells)
        if self._is_summary(cells):
            return True
        if None not in values:  # but a remark in the first cell leaves the others empty
            return not any(cells[index] for index in self.indices)
        if all(is_value(cell) for cell in cells if cell):
            return False
        found = sum(is_meant_as_number(cells[i]) for i in self.indices if i < len(cells))
        is_like = len(cells) == self.table.width
        starts_as_text = self.table.columns[0].is_numeric and cells[0][:1].isalpha()
        return found < min(2, len(values) - is_like) or (starts_as_text and not is_like)

    def end(self) -> int:
        """The row at which the notes below the points begin."""
        end = len(self.table.rows)
        while end and self._is_note(end - 1):
            end -= 1
        is_tally = end > 1 and self.table.rows[end - 1].strip(BLANK) == str(end - 1)
        self.titles += [
            row
            for row in range(end, len(self.table.rows))
            if 2 * count_numbers(self.table.rows[row]) > len(words_of(self.table.rows[row]))
        ]
        return end - is_tally

    def _is_even(self, rows: list[str]) -> bool:
        """Whether rows that also hold text have their cells where the table's first rows do."""
        dialect, width = self.table.dialect, self.table.width
        if dialect.separator != SPACES:
            return "".join(rows).count(dialect.separator) == (width - 1) * len(rows)
        if not dialect.name_cells:
            return self.table.columns[0].is_numeric and '"' not in "".join(rows)
        return self.table.columns[-1].is_numeric and all(len(row.split()) == width for row in rows)

    def _plain(self, rows: list[str]) -> Floats | None:
        """Plain numbers are read many times faster."""
        table, separator = self.table, self.table.dialect.separator
        is_full = len(table.numeric) == table.width
        if separator == ANY or not (is_full or self._is_even(rows)):
            return None
        if self.mark == ",":
            if separator == "," or any("." in row for row in rows):
                return None
            rows = [row.replace(",", ".") for row in rows]
        used = sorted({table.numeric[0].index, *self.indices})
        with suppress(ValueError):
            values = np.loadtxt(
                rows,
                delimiter=None if separator == SPACES else separator,
                usecols=None if is_full else used,
                ndmin=2,
                comments=None,
                quotechar='"',
            )
            if values.shape == (len(rows), table.width if is_full else len(used)):
                return values[:, self.indices if is_full else [*map(used.index, self.indices)]]
        return None

    def _point(self, row: int) -> list[float | None] | None:
        """None for a row that is no point."""
        line = self.table.rows[row]
        cells = self.table.dialect.cells(line) or [""]
        values = self._chosen(cells)
        if None not in values and not self._is_summary(cells):
            self._check_width(row, cells)
            return values
        if re.fullmatch(r"\d{1,18}", word := line.strip(BLANK)):
            self.counts[row] = int(word)
            return None
        if line in self.table.header:
            return None
        if self._is_summary(cells) or (self._is_note(row) and self._is_title(cells)):
            self.titles.append(row)
            return None
        index = self.indices[values.index(None)]
        if index < len(cells):
            raise self._fault(row, f"has {cells[index][:40]!r} where a number should be")
        raise self._fault(row, f"has no number in column {index + 1}")

    def _is_title(self, cells: list[str]) -> bool:
        """A word in every cell may head another table, with other columns."""
        is_spaced = self.table.dialect.separator in (SPACES, ANY)
        return is_spaced or sum(map(bool, cells)) < len(self.table.numeric)

    def _check_width(self, row: int, cells: list[str]) -> None:
        if not self.is_strict or not any(map(is_number, cells[self.table.width :][:1])):
            return
        if any(is_bare(cells[i]) and not self.table.columns[i].is_whole for i in self.indices):
            raise self._fault(row, "has more numbers than the others, as if one were split in two")
        if self.table.columns[-1].is_numeric:
            self.uneven.append(row)

    def check_counts(self, end: int, declared: int | None) -> None:
        """Each lone number must count the rows after it, as must the one `declared` above all."""
        counts = ({} if declared is None else {-1: declared}) | self.counts
        for (row, count), stop in zip(counts.items(), [*counts, end][1:], strict=True):
            held = stop - row - 1 - sum(row < title < stop for title in self.titles)
            if declared is not None and count > held:
                raise FitError(
                    f"it declares {count:,} points and holds {held:,}, so it is truncated."
                )
            if count != held and row >= 0:
                raise self._fault(row, "has one number, which does not count the points below it")

    def values(self, end: int) -> Floats:
        """(n, 2 or 3), with NaN where a value is missing."""
        parts = [np.empty((0, len(self.indices)))]
        for part in chunks(end, CHUNK):
            values = self._plain(self.table.rows[part])
            if values is None:
                points = map(self._point, range(part.start, part.stop))
                values = np.array([*filter(None, points)], float).reshape(-1, len(self.indices))
            parts.append(values)
        return np.vstack(parts)

    def warnings(self) -> list[str]:
        found = []
        for rows, what in (
            (self.titles, "was taken for a note, not for a point"),
            (self.uneven, "has more numbers than the others, and the rest of it was not read"),
        ):
            if rows:
                more = f" It is one of {len(rows):,} such lines." if len(rows) > 1 else ""
                found.append(f"Line {self.table.numbers[min(rows)]} {what}.{more}")
        return found
