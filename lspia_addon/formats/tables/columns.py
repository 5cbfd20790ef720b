"""Which columns are x, y and z: as the user says, as their names say, or by what they hold."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import FitError
from . import names as meaning
from .table import Column, Table

REMEDY = "choose the columns with --columns (Columns in Blender's import dialog)"
FEWEST_IDS = 4  # fewer whole numbers rise by chance
MOST_ID_STEP = 2  # ids with gaps still mostly rise by less than this
EPOCH = 1e9  # seconds since 1970 are more, and coordinates on Earth in metres far less
EVEN = 0.02  # of a step: a clock's ticks differ by less
MOST_COLUMNS = 12  # a place, a normal, a colour and some values; more may be a matrix of heights


@dataclass(frozen=True)
class Choice:
    """Two or three columns, from zero, and what is still open about them."""

    indices: list[int]
    doubt: str | None = None


def parse_columns(text: str) -> list[str]:
    """The names or numbers that a user has typed."""
    wanted = [
        own.strip() for own in (re.split("[,;]", text) if re.search("[,;]", text) else text.split())
    ]
    if len(wanted) not in (2, 3) or not all(wanted):
        raise FitError(f"{text!r} is not two or three columns, such as 2,3,4 or east,north,height.")
    return wanted


def label(names: list[str], index: int) -> str:
    return names[index] or str(index + 1)


def _listed(names: list[str], indices: list[int]) -> str:
    return ", ".join(label(names, index) for index in indices)


def _indices(columns: list[Column]) -> list[int]:
    return [column.index for column in columns[:3]]


def asked_columns(wanted: list[str], names: list[str]) -> Choice:
    """A name need not have its case or its unit. Numbers count from one."""
    indices = []
    for word in wanted:
        matches = (
            [index for index in range(len(names)) if word == str(index + 1)]
            or [index for index, name in enumerate(names) if name == word]
            or [index for index, name in enumerate(names) if name.casefold() == word.casefold()]
            or [
                i
                for i, name in enumerate(names)
                if name and meaning.words(name) == meaning.words(word)
            ]
        )
        if len(matches) != 1:
            named = f" or the names {', '.join(filter(None, names))}" if any(names) else ""
            raise FitError(
                f"it has {'several columns' if matches else 'no column'} {word!r}; give --columns "
                f"the numbers 1 to {len(names)}{named}."
            )
        indices += matches
    if len(set(indices)) < len(indices):
        raise FitError("one column is asked for twice; give --columns two or three different ones.")
    return Choice(indices)


def _third(table: Table, names: list[str], pair: list[int], needs_height: bool) -> Choice:
    """For a named x and y with no z of their kind."""
    rest = [column.index for column in table.numeric if column.index not in pair]
    has_width = any("width" in meaning.words(name) for name in names)  # then a height is a size
    heights = [i for i in rest if meaning.is_height(names[i]) and not has_width]
    if heights:
        heights.sort(key=lambda index: meaning.words(names[index]) != ["z"])
        is_open = len(heights) > 1 and meaning.words(names[heights[0]]) != ["z"]
        doubt = f"Each of {_listed(names, heights)} may be z, and the first was read"
        return Choice([*pair, heights[0]], doubt if is_open else None)
    rest = [i for i in rest if not (meaning.is_id(names[i]) or meaning.is_time(names[i]))]
    if rest == [max(pair) + 1] and not names[rest[0]]:
        return Choice([*pair, *rest], f"Column {rest[0] + 1} has no name, and was read as z")
    if len(rest) == 1 and needs_height:
        return Choice([*pair, *rest], f"No column is named z, so {_listed(names, rest)} was read")
    unknown = [i for i in rest if needs_height or (names[i] and not meaning.is_scalar(names[i]))]
    doubt = f"No column is named z, so z is 0, and {_listed(names, unknown)} was not read"
    return Choice(pair, doubt if unknown else None)


def _by_axes(table: Table, names: list[str], needs_height: bool) -> Choice:
    (rank, axes), *others = meaning.axis_sets(names)
    if len(axes) == 3 and not any(table.columns[axes[2]].cells):
        return Choice(axes[:2], f"The column {names[axes[2]]} is empty, so z is 0")
    choice = Choice(axes) if len(axes) == 3 else _third(table, names, axes, needs_height)
    if rivals := [own for other, own in others if other == rank and own[:2] != axes[:2]]:
        doubt = f"The columns {_listed(names, rivals[0])} may be points too, and were not read"
        return Choice(choice.indices, doubt)
    if rank == meaning.GEOGRAPHIC and len(choice.indices) == 3:
        doubt = "Degrees and heights were read as one unit of length; project the points, or"
        return Choice(choice.indices, f"{doubt} leave the heights out")
    return choice


def _by_other_names(table: Table, names: list[str]) -> Choice:
    """With no x and y. Ids, times and scalars go, as long as two columns stay."""
    left = [column.index for column in table.numeric]
    doubt = False
    if not names[left[0]] and table.numeric[0].is_whole and len(left) > 2:
        left = left[1:]  # a data frame's index
    for is_other in (meaning.is_id, meaning.is_time, meaning.is_scalar):
        kept = [
            index
            for index in left
            if not is_other(names[index])
            or (is_other is meaning.is_id and not table.columns[index].is_whole)
        ]
        if 2 <= len(kept) < len(left):
            left, doubt = kept, len(kept) == 2 and is_other is not meaning.is_id
    if len(left) > 3:
        heights = [index for index in left[2:] if meaning.is_height(names[index])]
        guess = _by_content(table, [table.columns[index] for index in left]).indices
        left, doubt = [*guess[:2], *heights[:1]] if set(heights[:1]) - set(guess) else guess, True
    return Choice(
        left, f"No columns are named x and y, so {_listed(names, left)} were read" * doubt or None
    )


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
        is_unlike = has_names or first.values[0] > 0 or (middle.is_padded and last.is_padded)
        if first.is_whole and is_unlike:
            doubt = f"Column {first.index + 1} counts the points, so it was not read as x"
            return Choice(_indices(columns[1:]), doubt)
        return Choice(
            _indices(columns), f"Column {first.index + 1} was read as x, but may be an index"
        )
    if is_many and _rises(first) and first.values[0] > EPOCH:
        return Choice(_indices(columns[1:]), f"Column {first.index + 1} was taken for a time")
    for column, axis, others in ((first, "x", columns[1:]), (last, "z", columns[:2])):
        if is_many and column.is_whole and _rises(column) and all(o.is_padded for o in others):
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
    if first.is_whole and _counts(first) and rows < FEWEST_IDS:
        raise FitError(f"its first column counts upward and may be an index or x; {REMEDY}.")
    is_distinct = len(np.unique(first.values)) == rows >= FEWEST_IDS
    has_decimals = len(after) == 3 and not all(column.is_whole for column in after[1:])
    is_padded = len(after) == 3 and all(column.is_padded for column in after)
    if table.dialect.name_cells and len(columns) == 4 and _counts(first) and has_decimals:
        return Choice(_indices(columns[1:]))  # the names end in a number
    if whole and is_padded and (whole == 1 or len(columns) == whole + 3):
        return Choice(_indices(after), f"Column {place} was taken for ids or labels, not for x")
    if is_distinct and (_counts(first) or (whole == 1 and has_decimals and not _ticks(first))):
        return Choice(_indices(columns[1:]), f"Column {place} was taken for ids, not for x")
    if _rises(first) and first.values[0] > EPOCH:
        return Choice(_indices(columns[1:]), f"Column {place} was taken for a time, not for x")
    if whole == len(columns) and table.dialect.separator == ",":
        raise FitError(
            f"the commas in line {table.numbers[0]} may part columns or mark decimals; part the "
            f"columns by semicolons, or {REMEDY}."
        )
    is_like = not columns[3].is_whole and len(np.unique(columns[3].values)) > 1
    if _ticks(first) and len(columns) == 4 and is_like:
        raise FitError(f"its first column rises evenly and may be a time or x; {REMEDY}.")
    if (whole and has_decimals) or (_rises(first) and rows > FEWEST_IDS and is_like):
        return Choice(
            _indices(columns), f"Column {place} was read as x, but may be an id or a time"
        )
    if len(columns) > MOST_COLUMNS:
        return Choice(_indices(columns), f"Of {len(columns)} columns, the first three were read")
    return Choice(_indices(columns))


def _by_content(table: Table, columns: list[Column]) -> Choice:
    if len(columns) > 3:
        return _of_many(table, columns)
    if len(columns) == 3:
        return _of_three(columns, bool(table.dialect.name_cells))
    return Choice(_indices(columns))


def found_columns(table: Table, names: list[str], needs_height: bool) -> Choice:
    """With `needs_height`, the only column of values beside x and y is z, whatever its name."""
    if len(table.numeric) < 2:
        raise FitError(f"line {table.numbers[0]} has one number where a point needs two or three.")
    if not meaning.axis_sets(names):
        return _by_other_names(table, names) if any(names) else _by_content(table, table.numeric)
    choice = _by_axes(table, names, needs_height)
    unnamed = [
        own for own in table.numeric if own.index > max(choice.indices) and not names[own.index]
    ]
    has_whole = any(table.columns[index].is_whole for index in choice.indices)
    if unnamed and has_whole and table.dialect.separator == ",":
        raise FitError(
            f"line {table.numbers[0]} has more cells than the header, so its commas may part "
            f"columns or mark decimals; part the columns by semicolons, or {REMEDY}."
        )
    return choice
