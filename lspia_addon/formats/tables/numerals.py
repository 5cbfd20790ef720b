"""How a table spells its numbers."""

import re

from ...errors import FitError
from ..text import NOT_FINITE

NUMBER = r"[-+]?(?:\d+(?:[.,'\u2019 ]\d{3})*(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+]?\d+)?"
MISSING = rf"{NOT_FINITE}|#?n/?a|null|none"
# A number in a dress that is not read: with a unit, in brackets, or run into the next one.
DRESSED = (
    rf"[^\w#,;|]{{0,2}}{NUMBER}[^\w,;|]{{0,2}}(?:[\u03bcunckm]?m|in|ft|px|deg)?"
    r"|[-+]?\d*\.\d+(?:[-+]\d*\.\d+)+"
)

is_number = re.compile(NUMBER, re.IGNORECASE).fullmatch
is_missing = re.compile(MISSING, re.IGNORECASE).fullmatch
is_nan = re.compile(NOT_FINITE, re.IGNORECASE).fullmatch
is_value = re.compile(f"{NUMBER}|{MISSING}", re.IGNORECASE).fullmatch
is_bare = re.compile(r"[-+]?\d+").fullmatch  # a whole number, written with no decimal mark
is_item_mark = re.compile(r"\w+[:)]").fullmatch  # as "3)" or "P3:" before a point or a note
_is_dressed = re.compile(DRESSED, re.IGNORECASE).fullmatch
_is_grouped = {
    ".": re.compile(r"[-+]?\d{1,3}([, ]\d{3})+(\.\d*)?").fullmatch,
    ",": re.compile(r"[-+]?\d{1,3}([. ]\d{3})+(,\d*)?").fullmatch,
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(f"{other} '\u2019"))
    for mark, other in (".,", ",.")
}
LONGEST = 400  # characters of a number; the largest double has 309 digits


def is_meant_as_number(word: str) -> bool:
    """Such a word is no label, even if it cannot be read."""
    return len(word) < LONGEST and bool(_is_dressed(word)) and not is_item_mark(word)


def words_of(line: str) -> list[str]:
    """Whatever parts them."""
    return [word for word in re.split(r"[\s\"';|,()\[\]{}]+", line[:LONGEST]) if word]


def count_numbers(line: str) -> int:
    return sum(bool(is_number(word)) for word in words_of(line))


def decimal_mark(words: list[str]) -> str:
    """Whether "." or "," is the decimal mark of these numbers."""
    words = [word for word in words if is_number(word)]
    commas = [word for word in words if "," in word]
    for word in commas:
        if "." in word:
            return "," if word.rindex(",") > word.rindex(".") else "."
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", word) for word in commas)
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


def value_of(word: str, mark: str) -> float | None:
    """NaN for an empty cell or a missing value, and None for anything else that is no number."""
    if not is_number(word):
        return float("nan") if not word or is_missing(word) else None
    if (" " in word or {".": ",", ",": "."}[mark] in word) and not _is_grouped[mark](word):
        return None
    try:
        return float(word.translate(_PLAIN[mark]))
    except ValueError:  # as in 1.234.567, where the point marks decimals
        return None


def rough_value(word: str) -> float:
    """For judging a column, before the decimal mark is known. NaN if it is no number."""
    found = value_of(word, "," if word.rfind(",") > word.rfind(".") else ".")
    return float("nan") if found is None else found
