"""The arrays of a VTK XML file: as text, in base64 or appended, and compressed or not."""

import binascii
import re
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np

from ...arrays import Floats
from ...errors import FitError
from ..compression import from_lz4, from_lzma, from_zlib
from ..scan import cut_short
from ..text import count, numbers

TYPES = {
    **{f"Int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"UInt{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{"Float32": "f4", "Float64": "f8"},
}
COMPRESSORS = {
    "vtkZLibDataCompressor": from_zlib,
    "vtkLZ4DataCompressor": from_lz4,
    "vtkLZMADataCompressor": from_lzma,
}
Element = ElementTree.Element


def _from_base64(text: bytes) -> bytes:
    """A header and its data may be encoded apart, each with its own padding."""
    *parts, last = re.split(rb"(?<==)(?!=)", b"".join(text.split()))
    try:
        return b"".join(map(binascii.a2b_base64, [*parts, last[: len(last) // 4 * 4]]))
    except binascii.Error:
        raise FitError("its base64 data is truncated or damaged; export it again.") from None


class Document:
    def __init__(self, raw: bytes) -> None:
        self.appended, self.is_base64 = b"", False
        if head := re.search(rb"<AppendedData([^>]*)>\s*_", raw):  # raw bytes are no XML
            self.appended, self.is_base64 = raw[head.end() :], b"base64" in head[1]
            self.appended = self.appended.rpartition(b"</AppendedData")[0] or self.appended
            raw = raw[: head.start()] + b"</VTKFile>"
        if b"<!ENTITY" in raw:
            raise FitError("it declares XML entities, which no VTK file does; export it again.")
        try:  # as text, since the encoding that it declares may no longer be its own
            self.root = ElementTree.fromstring(raw.decode("utf-8", "replace").lstrip("\ufeff \r\n"))
        except ElementTree.ParseError as error:
            raise FitError(f"its XML is truncated or damaged ({error}); export it again.") from None
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(
            self.order + ("u8" if self.root.get("header_type") == "UInt64" else "u4")
        )
        offsets = (own.get("offset", "").strip() for own in self.root.iter())
        self.offsets = sorted({count(own) for own in offsets if own})

    def _unpack(self) -> Callable[[bytes, int], bytes] | None:
        if (name := self.root.get("compressor")) and name not in COMPRESSORS:
            raise FitError(
                f"its compression, {name[:40]}, is not known; save it with zlib or none."
            )
        return COMPRESSORS[name] if name else None

    def _content(self, stored: bytes, name: str) -> bytes:
        """Without the header of sizes, and unpacked."""
        at = 0

        def take(length: int) -> bytes:
            nonlocal at
            if (at := at + length) > len(stored):
                raise cut_short(f"its array {name[:40]} is complete")
            return stored[at - length : at]

        def sizes(number: int) -> list[int]:
            return np.frombuffer(take(number * self.header.itemsize), self.header).tolist()

        if (unpack := self._unpack()) is None:
            return take(sizes(1)[0])
        blocks, usual, last = sizes(3)
        return b"".join(
            unpack(take(packed), last if last and index == blocks - 1 else usual)
            for index, packed in enumerate(sizes(blocks))
        )

    def array(self, element: Element) -> Floats:
        """Its numbers, flat."""
        name, kind = element.get("Name", "of points"), element.get("type", "")
        text = " ".join(filter(None, [element.text, *(child.tail for child in element)]))
        if element.get("format", "ascii") == "ascii":
            return numbers(text.split())
        if kind not in TYPES:
            raise FitError(f"its array {name[:40]} has the unknown type {kind[:40]!r}.")
        if element.get("format") == "appended":
            start = count(element.get("offset", "").strip())
            stored = self.appended[start : next((own for own in self.offsets if own > start), None)]
            stored = _from_base64(stored) if self.is_base64 else stored
        else:
            stored = _from_base64(text.encode())
        content, item = self._content(stored, name), np.dtype(self.order + TYPES[kind])
        return np.frombuffer(content, item, len(content) // item.itemsize)
