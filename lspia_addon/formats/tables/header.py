"""The name of each column, from the lines above a table."""

import re
from collections.abc import Iterator

from .dialect import ANY, SPACES, split
from .names import BRACKETED, UNITS, axis_sets, is_height, is_id, is_scalar, is_time, joined, words
from .numerals import is_value
from .table import MOST_HEADER_LINES, Table

LONGEST_HEADER = 10_000  # characters; some hundred columns


def _splittings(line: str, separator: str) -> Iterator[list[str]]:
    """A header need not be parted as its rows are, and its names may hold spaces."""
    line = re.sub(r"^ *(#(?=[^,;\t])|[/%!]) *[#/%!]* *", "", line[:LONGEST_HEADER])
    for text in dict.fromkeys([re.sub(r"^[A-Za-z ]{4,}(: | ?= ?)", "", line), line]):
        for own in dict.fromkeys([separator, "\t", ",", ";"]):
            if own not in (SPACES, ANY) and own in text:
                yield split(text, own)
        tight = BRACKETED.sub(lambda unit: f"[{''.join(unit[1].split())}]", text)
        yield split(tight, SPACES)
        yield re.split(r"\s{2,}", text.strip())
        yield joined(split(tight, SPACES))


def _is_index(table: Table, index: int) -> bool:
    column = table.columns[index]
    return column.is_whole and len(set(column.numbers)) == len(column.numbers) > 2


def _aligned(names: list[str], table: Table) -> list[str] | None:
    """Names for all columns, from a header that names the axes and has too few or too many."""
    (_, axes), *_ = axis_sets(names)
    spare = table.width - len(names)
    shifts = [
        shift
        for shift in (0, spare)
        if min(axes) + shift >= 0 and max(axes) + shift < table.width
        if all(table.columns[axis + shift].is_numeric for axis in axes[:2])
    ]
    is_spaced = table.dialect.separator in (SPACES, ANY)
    ends_in_axes = max(axes) == len(names) - 1 or is_height(names[-1])
    if len(shifts) > 1 and spare == 1 and _is_index(table, min(axes)):
        shifts = shifts[1:]
    elif len(shifts) > 1 and is_spaced and min(axes) > 0:  # the names before the axes are unsure
        if spare < 0:
            shifts = shifts[1:] if ends_in_axes else []
        elif ends_in_axes and any(table.columns[axis].is_whole for axis in axes):
            shifts = shifts[1:]
    if not shifts:
        return None
    shifted = [""] * shifts[0] + names if shifts[0] >= 0 else names[-shifts[0] :]
    return (shifted + [""] * table.width)[: table.width]


def _is_known(name: str) -> bool:
    return len(words(name)) == 1 and any(
        own(name) for own in (is_id, is_time, is_scalar, is_height)
    )


def column_names(table: Table, wanted: list[str]) -> list[str]:
    """An empty name for a column that has none. The user has asked for the `wanted` ones."""
    options = [
        names
        for line in reversed(table.header[-MOST_HEADER_LINES:])
        for names in _splittings(line, table.dialect.separator)
    ]
    whole = [
        (names + [""] * table.width)[: table.width]
        for names in options
        if table.numeric[-1].index < len(names) and not any(names[table.width :])
    ]
    for names in whole:
        is_asked = wanted and {own.casefold() for own in wanted} <= {
            own.casefold() for own in names
        }
        if is_asked or any(table.columns[axes[0]].is_numeric for _, axes in axis_sets(names)):
            return names
    for names in options:
        if axis_sets(names) and (aligned := _aligned(names, table)):
            return aligned
    if whole and whole[0] == ["", *map(str, range(table.width - 1))]:  # a data frame's
        return ["index", *[""] * (table.width - 1)]
    for names in whole:  # between spaces, a title's words may be as many as the columns
        is_parted = table.dialect.separator not in (SPACES, ANY)
        named = [names[column.index] for column in table.numeric]
        if any(map(is_value, named)) or all(UNITS.issuperset(words(own)) for own in named):
            continue
        if (is_parted and all(named[1:])) or any(map(_is_known, named)):
            return names
    return [""] * table.width
