"""A point list from its text: the table, then its columns, then their numbers."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from ...errors import FitError
from .. import esri_grid
from ..scan import Scan, no_columns
from ..text import decode
from .by_content import REMEDY
from .columns import asked_columns, found_columns, label, parse_columns
from .first_row import without_false_point
from .header import column_names
from .names import unit
from .table import find_table
from .values import Reader


def read(path: Path, columns: str | None = None, needs_height: bool = False) -> Scan:
    text = unicodedata.normalize("NFKC", decode(path.read_bytes()))
    if esri_grid.is_grid(text):
        if columns:
            raise no_columns()
        return esri_grid.from_text(text)
    warnings: list[str] = []
    wanted = parse_columns(columns) if columns else []
    with np.errstate(all="ignore"):  # the numbers that are judged may be of any size
        table = without_false_point(find_table(text, warnings), warnings)
        if not table.numeric:
            raise FitError("it has no column of numbers; a point list has one point a line.")
        names = column_names(table, wanted)
        choice = (
            asked_columns(wanted, names) if wanted else found_columns(table, names, needs_height)
        )
    for index in choice.indices:
        if not table.columns[index].is_numeric:
            raise FitError(f"its column {label(names, index)} holds no numbers; {REMEDY}.")
    if choice.doubt:
        warnings.append(f"{choice.doubt}. To read it otherwise, {REMEDY}.")
    if len(units := sorted({unit(names[index]) or "" for index in choice.indices} - {""})) > 1:
        warnings.append(f"The columns are in {' and '.join(units)}, and were not converted.")

    reader = Reader(table, choice.indices, is_strict=not wanted)
    values = reader.values(end := reader.end())
    above = table.header[-1].strip() if table.header and path.suffix.lower() == ".pts" else ""
    reader.check_counts(end, int(above) if re.fullmatch(r"\d{1,18}", above) else None)
    return Scan(
        np.column_stack([values, np.zeros((len(values), 3 - values.shape[1]))]),
        warnings=(*warnings, *reader.warnings()),
        columns=tuple(label(names, index) for index in choice.indices),
    )
