"""Decoding text files and the numbers in them, in one place."""

import codecs
import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# As C libraries print them: nan, -nan(ind), 1.#QNAN, -1.#IND00, inf, 1.#INF.
NOT_FINITE = r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?|1[.,]#[qsi]\w*(?:[-+]\d+)?)"


def decode(raw: bytes) -> str:
    """Text with Unix line ends. Only numbers matter here, so an unknown code page does no harm."""
    head = raw[:400]
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = raw.decode(encoding, "replace").rstrip("\x1a\x00")
    if "\x00" in text:
        raise FitError("it holds binary data where text should be; check the file's ending.")
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u2212", "-"), ("\xa0", " ")):
        text = text.replace(old, new)
    return text


def as_plain_text(raw: bytes) -> bytes:
    """A text file in plain UTF-8 with Unix line ends; a binary file as it is."""
    if re.search(rb"^[ \t]*BINARY\s+DATASET", raw[:1000], re.MULTILINE | re.IGNORECASE):
        return raw  # a small one may hold no zero byte
    try:
        return decode(raw).lstrip().encode()
    except FitError:
        return raw


def _respelled(words: list[str]) -> list[float]:
    """As Windows and Fortran print numbers, and programs that follow a locale's decimal comma."""
    mark, values = "." if any("." in word for word in words) else ",", []
    for word in words:
        try:
            values.append(float(word.replace(mark, ".").lower().replace("d", "e")))
        except ValueError:
            if not re.fullmatch(NOT_FINITE, word, re.IGNORECASE):
                raise FitError(
                    f"{word[:40]!r} stands where a number should be; export it again."
                ) from None
            values.append(np.nan)
    return values


def numbers(words: Sequence[str] | Sequence[Sequence[str]]) -> Floats:
    try:
        return np.array(words, float)
    except ValueError:
        table = np.array(words, object)
    if not all(isinstance(word, str) for word in table.flat):
        raise FitError("a line has too few numbers; export it again.")
    return np.reshape(_respelled(table.ravel().tolist()), table.shape)


def whole(values: Floats) -> Ints:
    """Counts or indices that were read as numbers of any type."""
    if (
        values.dtype.kind == "f"
        and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all()
    ):
        raise FitError("a count or a vertex index is not a whole number; export it again.")
    return values.astype(np.int64)


def count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 18):
        raise FitError(f"{word[:40]!r} stands where a count should be; export it again.")
    return int(word)


def data_lines(text: str) -> list[list[str]]:
    """The words of each line that has any, without comments."""
    return [words for line in text.split("\n") if (words := line.partition("#")[0].split())]
