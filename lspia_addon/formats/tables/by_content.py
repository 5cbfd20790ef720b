"""Which columns are x, y and z in a table with no header: ids and times look different."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import FitError
from .table import Column, Table

REMEDY = "choose the columns with --columns (Columns in Blender's import dialog)"
FEWEST_IDS = 4  # fewer whole numbers rise by chance
MOST_ID_STEP = 2  # ids with gaps still mostly rise by less than this
EPOCH = 1e9  # seconds since 1970 are more, and coordinates on Earth in metres far less
EVEN = 0.02  # of a step: a clock's ticks differ by less
PLACE_AND_VECTOR = 6  # columns of x, y and z with a normal or a colour, which leave none for ids
MOST_COLUMNS = 12  # a place, a normal, a colour and some values; more may be a matrix of heights


@dataclass(frozen=True)
class Choice:
    """Two or three columns, from zero, and what is still open about them."""

    indices: list[int]
    doubt: str | None = None


def _indices(columns: list[Column]) -> list[int]:
    return [column.index for column in columns[:3]]


def _rises(column: Column) -> bool:
    return len(column.values) > 2 and bool((np.diff(column.values) > 0).all())


def _counts(column: Column) -> bool:
    """Whether it rises as ids do, with or without gaps."""
    if not _rises(column) or column.values[0] < 0 or (column.values % 1).any():
        return False
    is_axis = not column.is_whole and column.values[0] == 0 and _ticks(column)  # 0.0, 1.0, 2.0
    return not is_axis and bool(np.median(np.diff(column.values)) < MOST_ID_STEP)


def _ticks(column: Column) -> bool:
    steps = np.diff(column.values)
    return _rises(column) and len(steps) >= FEWEST_IDS and bool(np.ptp(steps) < EVEN * steps.mean())


def _of_three(columns: list[Column], has_names: bool) -> Choice:
    first, middle, last = columns
    is_many = len(first.values) >= FEWEST_IDS
    if is_many and _counts(first) and not middle.is_whole and not last.is_whole:
        if first.is_whole and has_names:
            doubt = f"Column {first.index + 1} counts the points, so it was not read as x"
            return Choice(_indices(columns[1:]), doubt)
        return Choice(
            _indices(columns), f"Column {first.index + 1} was read as x, but may be an index"
        )
    if is_many and _rises(first) and first.values[0] > EPOCH:
        return Choice(_indices(columns[1:]), f"Column {first.index + 1} was taken for a time")
    for column, axis, others in ((first, "x", columns[1:]), (last, "z", columns[:2])):
        is_unlike = all(own.is_padded and own.decimals != column.decimals for own in others)
        if is_many and is_unlike and (_rises(column) if column.is_whole else _ticks(column)):
            doubt = f"Column {column.index + 1} was read as {axis}, but may be an index or a time"
            return Choice(_indices(columns), doubt)
    return Choice(_indices(columns))


def _of_many(table: Table, columns: list[Column]) -> Choice:
    first, place = columns[0], columns[0].index + 1
    whole = next((i for i, column in enumerate(columns) if not column.is_whole), len(columns))
    after, rows = columns[whole : whole + 3], len(first.values)
    if len(columns) > MOST_COLUMNS and rows <= 3:
        raise FitError(
            f"it has {rows} rows of {len(columns)} numbers; put each point on a line of its own, "
            f"or {REMEDY}."
        )
    doubt = f"Column {place} was read as x, but may be an id or a time"
    may_be_x = Choice(_indices(columns), doubt)
    is_open = first.is_whole and rows < FEWEST_IDS
    if _counts(first) and (is_open or (len(columns) == PLACE_AND_VECTOR and not first.values[0])):
        if first.is_whole and (np.diff(first.values) == 1).all():
            raise FitError(f"its first column counts upward and may be an index or x; {REMEDY}.")
        return may_be_x
    if _ticks(first) and not _counts(first) and first.is_whole and first.values[0] < EPOCH:
        return may_be_x  # stations, as ids rarely rise by even steps of more than one
    is_distinct = len(np.unique(first.values)) == rows >= FEWEST_IDS
    has_decimals = len(after) == 3 and not all(column.is_whole for column in after[1:])
    is_padded = len(after) == 3 and all(column.is_padded for column in after)
    if (
        table.dialect.name_cells
        and len(columns) == 4
        and whole == 1
        and is_distinct
        and has_decimals
    ):
        return Choice(_indices(columns[1:]))  # the names end in a number
    if whole and is_padded and (whole == 1 or len(columns) == whole + 3):
        return Choice(_indices(after), f"Column {place} was taken for ids or labels, not for x")
    if is_distinct and (_counts(first) or (whole == 1 and has_decimals)):
        return Choice(_indices(columns[1:]), f"Column {place} was taken for ids, not for x")
    if _rises(first) and first.values[0] > EPOCH:
        return Choice(_indices(columns[1:]), f"Column {place} was taken for a time, not for x")
    if whole == len(columns) and table.dialect.separator == ",":
        raise FitError(
            f"the commas in line {table.numbers[0]} may part columns or mark decimals; part the "
            f"columns by semicolons, or {REMEDY}."
        )
    is_like = not columns[3].is_whole and len(np.unique(columns[3].values)) > 1
    is_rising = _rises(first) and rows > FEWEST_IDS and (is_like or whole == len(columns))
    if is_rising or (whole and has_decimals):
        return may_be_x
    if len(columns) > MOST_COLUMNS:
        return Choice(_indices(columns), f"Of {len(columns)} columns, the first three were read")
    return Choice(_indices(columns))


def by_content(table: Table, columns: list[Column]) -> Choice:
    if len(columns) > 3:
        return _of_many(table, columns)
    if len(columns) == 3:
        return _of_three(columns, bool(table.dialect.name_cells))
    for column in table.columns:
        if not column.is_numeric and all(
            re.search(r"(?<![\d:.])\d+\.\d+$", own) for own in column.cells
        ):
            return Choice(_indices(columns), f"Column {column.index + 1} was taken for names")
    return Choice(_indices(columns))
