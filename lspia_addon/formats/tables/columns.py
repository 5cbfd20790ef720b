"""Which columns are x, y and z: as the user says, as their names say, or by what they hold."""

import re

from ...errors import FitError
from . import names as meaning
from .by_content import REMEDY, Choice, by_content
from .table import Table

ENU = [["e"], ["n"], ["u"]]  # east, north and up; elsewhere a u is a parameter or a speed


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
    if [meaning.words(names[i]) for i in (*pair, max(pair) + 1) if i < len(names)] == ENU:
        return Choice([*pair, max(pair) + 1])
    has_width = any("width" in meaning.words(name) for name in names)  # then a height is a size
    heights = [i for i in rest if meaning.is_height(names[i]) and not has_width]
    if heights:
        heights.sort(key=lambda index: meaning.words(names[index]) != ["z"])
        is_open = len(heights) > 1 and meaning.words(names[heights[0]]) != ["z"]
        doubt = f"Each of {_listed(names, heights)} may be z, and the first was read"
        return Choice([*pair, heights[0]], doubt if is_open else None)
    values = [i for i in rest if not (meaning.is_id(names[i]) or meaning.is_time(names[i]))]
    rest = values or (rest if needs_height else [])  # a T or a p may be a temperature or a pressure
    if rest == [max(pair) + 1] and not names[rest[0]]:
        return Choice([*pair, *rest], f"Column {rest[0] + 1} has no name, and was read as z")
    is_third = len(names) == 3 and rest == [2] and not meaning.is_scalar(names[2])
    if len(rest) == 1 and (needs_height or is_third):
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


def _by_other_names(table: Table, names: list[str], needs_height: bool) -> Choice:
    """With no x and y. Ids, times and scalars go, as long as enough columns stay."""
    left, is_open = table.numeric, False
    if not names[left[0].index] and left[0].is_whole and len(left) > 2:
        left = left[1:]  # a data frame's index
    if len(kept := [c for c in left if not (meaning.is_id(names[c.index]) and c.is_whole)]) > 1:
        left = kept
    for is_other in (meaning.is_time, meaning.is_scalar):
        kept = [column for column in left if not is_other(names[column.index])]
        if 2 + needs_height <= len(kept) < len(left):
            left, is_open = kept, len(kept) == 2
    indices = [column.index for column in left[:3]]
    if len(left) > 3:
        heights = [own.index for own in left[2:] if meaning.is_height(names[own.index])]
        indices, is_open = by_content(table, left).indices, True
        indices[2:] = heights[:1] if heights and heights[0] not in indices else indices[2:]
    if angles := [index for index in indices if meaning.is_angle(names[index])]:
        return Choice(indices, f"The angle {_listed(names, angles)} was read as a length")
    doubt = f"No columns are named x and y, so {_listed(names, indices)} were read"
    return Choice(indices, doubt if is_open else None)


def found_columns(table: Table, names: list[str], needs_height: bool) -> Choice:
    """With `needs_height`, the only column of values beside x and y is z, whatever its name."""
    if len(table.numeric) < 2:
        raise FitError(f"line {table.numbers[0]} has one number where a point needs two or three.")
    if not meaning.axis_sets(names):
        return (
            _by_other_names(table, names, needs_height)
            if any(names)
            else by_content(table, table.numeric)
        )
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
