"""Point lists (XYZ, CSV and the like), as scanners, people and spreadsheets write them."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from .scan import Scan
from .text import decode

NUMBER = r"[-+]?(?:[\d.,']*\d[\d.,']*(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"
BLANK = " \t;,|\"'"
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%|!)")  # but not a spreadsheet's #N/A or #REF!
MOST_HEADER_LINES = 100  # a file with no numbers in this many lines is no point list
LINES_TO_JUDGE = 2000  # the separator and the decimal mark are told from this many lines


def _is_data(line: str) -> bool:
    """At least two numbers, and no more than one label."""
    words = [word for word in re.split(r"[\s\"';|,]+", line[:1000]) if word]
    numbers = [bool(re.fullmatch(NUMBER, word, re.IGNORECASE)) for word in words]
    return len(words) >= 2 and (all(numbers[:2]) or (len(words) > 3 and all(numbers[1:4])))


def _separator(sample: list[str]) -> str | None:
    text = re.sub(r'"[^"]*"', "0", "\n".join(sample))
    for separator in ";\t|":
        if separator in text.replace("\n\t", "\n").strip() and not (
            separator == "\t" and ",\t" in text
        ):
            return (
                None
                if separator == "\t" and not re.search(r"\d \d{3}[,.]|\t\t", text)
                else separator
            )
    spaced = all(
        len(line.split()) > 1 and not re.search(r",\s|\s,|,\S*,", line) for line in text.split("\n")
    )
    return "," if "," in text and not spaced else None


def _split(lines: list[str], separator: str | None) -> list[list[str]]:
    if separator is None:
        return [line.replace('"', " ").split() for line in lines]
    try:
        # Line by line, so that a quote which is not closed cannot swallow the rest.
        return [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines
        ]
    except csv.Error as error:
        raise FitError(f"it is not a table of numbers ({error}); export it again.") from None


def _named_columns(header: list[str], separator: str | None) -> list[int] | None:
    """The columns that the nearest header line calls x, y and z, if one does."""
    for line in reversed(header):
        line = re.sub(r"\s*[(\[][^)\]]*[)\]]", "", line.lstrip("#/%! ").lower())
        split = _split([line], separator or ("\t" if "\t" in line else None))[0]
        names = [
            re.sub(
                r"^(points?|pos(ition)?|coord)[ _.:]?|[ _-](coord\w*|[a-z]{1,2})$", "", n.strip()
            )
            for n in split
        ]
        for wanted in ("x y z", "easting northing elevation", "easting northing height", "x y"):
            if set(wanted.split()) <= set(names):
                return [names.index(name) for name in wanted.split()]
    return None


def _decimal_mark(words: list[str]) -> str:
    """Whether "." or "," is the decimal mark of these numbers."""
    commas = [word for word in words if "," in word]
    for word in commas:
        if "." in word:
            return "," if word.rindex(",") > word.rindex(".") else "."
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", word.strip()) for word in commas)
    if not commas or (grouped and any("." in word or word.count(",") > 1 for word in words)):
        return "."
    if grouped:
        raise FitError(
            f"the comma in {commas[0]} may mark decimals or thousands; save the numbers with "
            "decimal points."
        )
    if any(re.search(r"\.(?!\d{3}(\D|$))", word) for word in words):
        raise FitError(
            f"it mixes decimal points with decimal commas, as in {commas[0]}; use one of them."
        )
    return ","


def _values(rows: list[list[str]], columns: list[int], mark: str, numbers: list[int]) -> Floats:
    grouping = {".": ",", ",": "."}[mark]
    table = str.maketrans(
        {grouping: None, "'": None, "\u2019": None, "\u202f": None, mark: ".", "d": "e", "D": "e"}
    )
    shape = re.compile(rf"[-+]?\d{{1,3}}([{grouping} ]\d{{3}})+([{mark}]\d*)?")
    values = np.empty((len(rows), len(columns)))
    for index, row in enumerate(rows):
        for place, column in enumerate(columns):
            word = row[column].strip(" \t'") if column < len(row) else ""
            try:
                if (grouping in word or " " in word) and not shape.fullmatch(word):
                    raise ValueError
                values[index, place] = float(
                    word.translate(table).replace(" ", "").replace("_", "?")
                )
            except ValueError:
                fault = (
                    f"has {word[:40]!r} where a number should be"
                    if word
                    else f"has no number in column {column + 1}"
                )
                raise FitError(
                    f"line {numbers[index]} {fault}; mend or remove that line."
                ) from None
    return values


def _guessed_columns(rows: list[list[str]], separator: str | None, first_line: int) -> list[int]:
    """With no header: the first three columns that hold anything, or two if there are no more."""
    filled = [
        c
        for c in range(max(map(len, rows)))
        if any(c < len(row) and row[c].strip() for row in rows)
    ]
    if (
        not re.fullmatch(NUMBER, rows[0][filled[0]].strip(" '").replace(" ", ""), re.IGNORECASE)
        and len(filled) > 3
    ):
        return filled[1:4]  # the points have names
    remedy = "add a header line that names the columns x, y and z"
    if len(filled) > 3 and len(rows) > 2:
        firsts = [row[filled[0]].strip() for row in rows if len(row) > filled[0]]
        if (
            all(map(str.isdecimal, firsts))
            and (np.diff([float(word) for word in firsts]) == 1).all()
        ):
            raise FitError(f"its first column counts upward and may be an index or x; {remedy}.")
    if (
        len(filled) > 3
        and separator == ","
        and all(re.fullmatch(r"\s*-?\d*\s*", w) for row in rows for w in row)
    ):
        raise FitError(
            f"the commas in line {first_line} may part columns or mark decimals; {remedy}."
        )
    return filled[:3]


def _first_row(lines: list[str]) -> int:
    """The index of the first line of data. A damaged row there is not mistaken for a title."""
    options = (
        i
        for i, line in enumerate(lines[:MOST_HEADER_LINES])
        if not COMMENT.match(line) and _is_data(line)
    )
    if (start := next(options, None)) is None:
        raise FitError(
            "it has no lines of two or three numbers; a point list has one point a line."
        )
    while start and not COMMENT.match(lines[start - 1]):
        above, row = _split(lines[start - 1 : start + 1], _separator(lines[start : start + 1]))
        numeric = [bool(re.fullmatch(NUMBER, word.strip(), re.IGNORECASE)) for word in above]
        if len(above) != len(row) or sum(numeric) < 2:
            break
        start -= 1
    return start


def read(path: Path) -> Scan:
    lines = unicodedata.normalize("NFKC", decode(path.read_bytes())).split("\n")
    start = _first_row(lines)
    numbers = [
        n
        for n, line in enumerate(lines[start:], start + 1)
        if line.strip(BLANK) and not COMMENT.match(line)
    ]
    body = [lines[number - 1].partition(" #")[0] for number in numbers]
    header = [line for line in lines[:start] if line.strip(BLANK)]
    if (
        header
        and header[-1].strip().isdecimal()
        and path.suffix.lower() == ".pts"
        and float(header[-1]) > len(body)
    ):
        raise FitError(
            f"it declares {header[-1].strip()} points and holds {len(body):,}, so it is truncated."
        )
    separator = _separator(body[:LINES_TO_JUDGE])
    sample = _split(body[:LINES_TO_JUDGE], separator)
    columns = _named_columns(header, separator)
    if columns is None or (len(columns) == 2 and len(sample[0]) == 3 and columns == [0, 1]):
        columns = _guessed_columns(sample, separator, numbers[0])
    if len(columns) < 2:
        raise FitError(f"line {numbers[0]} has one number where a point needs two or three.")
    mark = _decimal_mark([row[c] for row in sample for c in columns if c < len(row)])
    try:  # plain numbers are read many times faster
        values = (
            np.loadtxt(body, delimiter=separator, usecols=columns, ndmin=2, comments=None)
            if mark == "."
            else None
        )
    except ValueError:
        values = None
    if values is None:
        values = _values(_split(body, separator), columns, mark, numbers)
    return Scan(np.column_stack([values, np.zeros((len(values), 3 - len(columns)))]))
