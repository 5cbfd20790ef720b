"""A first row of numbers that is no point: counts of the rows, or the columns' own numbers."""

from math import prod

import numpy as np

from ...arrays import Floats, diagonal, norm
from .numerals import is_bare, is_value, rough_value
from .table import LINES_TO_JUDGE, Table

FAR = 3  # times the longest step between the other rows: no path starts with such a jump
NEAR = 2  # times the next step: so a path may well start
FEWEST_ROWS = 4  # fewer say nothing of what a usual step is
FINE_STEP = 0.25  # of the diagonal: the rows of a cloud are farther apart, those of a path nearer
CHORD = 1.5  # an airfoil of unit chord lies within this, so a larger whole number is a count


def _is_far(first: Floats, rest: Floats) -> bool:
    longest = norm(np.diff(rest, axis=0)).max() if len(rest) >= FEWEST_ROWS else np.inf
    return bool(norm(rest - first).min() > FAR * longest)


def _starts_path(first: Floats, rest: Floats) -> bool:
    steps = norm(np.diff([first, *rest], axis=0))
    is_path = len(steps) > 1 and np.median(steps) < FINE_STEP * diagonal(rest)
    return bool(is_path and steps[0] <= NEAR * steps[1])


def _are_counts(first: Floats, rest: Floats, total: int, is_set_off: bool) -> bool:
    """Of the rows, of a table's two sides, or in Lednicer's layout of an airfoil's two sides."""
    if first.min() < 0 or (first != np.rint(first)).any():
        return False
    adds_up = total in (first[0], first.sum(), prod(first[:2].tolist()))
    if len(first) != rest.shape[1]:
        return adds_up
    if len(first) == 2 and len(rest) >= FEWEST_ROWS and np.abs(rest).max() < CHORD < first.min():
        return adds_up or is_set_off
    return adds_up and (_is_far(first, rest) or (is_set_off and not _starts_path(first, rest)))


def without_false_point(table: Table, warnings: list[str]) -> Table:
    cells = [cell for cell in table.dialect.cells(table.rows[0]) if cell]
    if len(table.rows) < 3 or table.dialect.name_cells or not all(map(is_value, cells)):
        return table
    first = np.array([*map(rough_value, cells)])
    if len(first) == table.width == len(table.numeric) and (first % 1).any():  # as is usual
        return table
    below = table.starting_at(1)
    columns = below.numeric
    if len(columns) == len(cells) + 1 and not table.dialect.cells(table.rows[0])[0]:
        columns = columns[1:]  # the rows' index has no heading
    rows = [row for row in below.sample if len(row) >= below.width]
    rest = np.array([[rough_value(row[own.index]) for own in columns] for row in rows])
    rest = rest[np.isfinite(rest).all(axis=1)]
    if not rest.size or not np.isfinite(first).all():
        return table
    total = len(below.sample if len(below.rows) <= LINES_TO_JUDGE else below.rows)
    is_set_off = table.numbers[1] > table.numbers[0] + 1
    if _are_counts(first, rest, total, is_set_off):
        return below
    doubt = f"Line {table.numbers[0]} was taken for a header, not for a point."
    if len(first) != len(columns):
        shared = min(len(first), len(columns))
        is_header = all(map(is_bare, cells)) and len(first) < len(columns)
        if is_header or _is_far(first[:shared], rest[:, :shared]):
            warnings.append(doubt)
            return below
    elif first[0] in (0, 1) and (np.diff(first) == 1).all():
        is_far = _is_far(first, rest)
        is_unlike = any(column.is_padded for column in columns) or (
            not any(is_bare(cell) for column in columns for cell in column.numbers)
            and not _starts_path(first, rest)
        )
        is_unlike = is_unlike and all(map(is_bare, cells))
        if is_far or is_unlike or len(columns) < len(below.numeric):
            warnings += [] if is_far and is_unlike else [doubt]
            return below
    elif (
        all(map(is_bare, cells)) and all(own.is_padded for own in columns) and _is_far(first, rest)
    ):
        warnings.append(doubt)
        return below
    return table
