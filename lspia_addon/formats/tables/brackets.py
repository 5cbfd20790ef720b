"""Points in brackets, as programs print them: {1, 2, 3}, (1 2 3), [[1, 2], [3, 4]]."""

import re

from ...errors import FitError
from .numerals import count_numbers, is_value, words_of

GROUP = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
CHARACTERS_TO_JUDGE = 20_000  # some hundred points
LINES_TO_OPEN = 20  # a matrix's bracket opens after a few lines of comments at most
OUTSIDE = 1  # numbers that may stand beside each bracket, such as its index


def _is_point(inside: str) -> bool:
    return len(words := words_of(inside)) > 1 and all(map(is_value, words))


def has_brackets(text: str) -> bool:
    """Whether the brackets hold the points, and not just a remark on them."""
    head = text[:CHARACTERS_TO_JUDGE]
    points = sum(map(_is_point, GROUP.findall(head)))
    plain = sum(count_numbers(line) > OUTSIDE for line in GROUP.sub(" ", head).split("\n"))
    return points > max(plain, 1)


def bracketed_rows(text: str, warnings: list[str]) -> tuple[list[int], list[str]]:
    """The number of each point's line, and what its brackets hold."""
    numbers: list[int] = []
    rows: list[str] = []
    line, at = 1, 0
    for group in GROUP.finditer(text + "()"):  # the last one has the text's end checked too
        for offset, between in enumerate(text[at : group.start()].split("\n")):
            if rows and (count_numbers(between) > OUTSIDE or re.search(r"[({\[]\W*\d", between)):
                raise FitError(
                    f"line {line + offset} has numbers outside a pair of brackets; mend or remove "
                    "that line."
                )
        line += text.count("\n", at, group.start())
        if count_numbers(group[1]) > 1 or _is_point(group[1]):
            numbers.append(line)
            rows.append(" ".join(group[1].split()))
        line, at = line + group[0].count("\n"), group.end()
    if len(rows) == 2 * len(set(numbers)) > 2:
        warnings.append(
            "Each line has two brackets, and both were read as points; if the second is "
            "something else, remove it."
        )
    return numbers, rows


def without_outer_brackets(lines: list[str]) -> list[str]:
    """For a matrix in one pair of brackets, with a row on each line."""
    for first, line in enumerate(lines[:LINES_TO_OPEN]):
        opened = re.fullmatch(r"[^\[{#%/!]*[\[{]([^\]})]*)", line)
        if opened and all(map(is_value, words_of(opened[1]))):
            rest = [own.partition("]")[0].partition("}")[0] for own in lines[first + 1 :]]
            return [*lines[:first], opened[1], *rest]
    return lines
