"""Unpacking. The output grows as it is found, so a size that a header claims allocates nothing."""

import lzma
import zlib

from ..errors import FitError

LZ4_SHORTEST_MATCH = 4


def _damaged() -> FitError:
    return FitError("its compressed data is truncated or damaged; export it again.")


def _repeat(out: bytearray, back: int, length: int) -> None:
    """Append bytes that were seen before. The run may overlap itself."""
    start = len(out) - back
    if start < 0 or not back:
        raise _damaged()
    out += (
        out[start : start + length]
        if length <= back
        else (out[start:] * (length // back + 1))[:length]
    )


def from_lzf(packed: bytes, size: int) -> bytes:
    """The first `size` bytes."""
    out, at = bytearray(), 0
    try:
        while len(out) < size:
            control, at = packed[at], at + 1
            if control < 32:  # so many literal bytes, and one
                out += packed[at : at + control + 1]
                at += control + 1
                continue
            if (length := control >> 5) == 7:
                length, at = length + packed[at], at + 1
            _repeat(out, ((control & 31) << 8) + packed[at] + 1, length + 2)
            at += 1
    except IndexError:
        raise _damaged() from None
    return bytes(out[:size])


def _lz4_length(packed: bytes, at: int, length: int) -> tuple[int, int]:
    """A length whose four bits are full goes on in the next bytes."""
    goes_on = length == 15
    while goes_on:
        length, goes_on, at = length + packed[at], packed[at] == 255, at + 1
    return length, at


def from_lz4(packed: bytes, size: int) -> bytes:
    """One block, with no frame."""
    out, at = bytearray(), 0
    try:
        while len(out) < size:
            token = packed[at]
            length, at = _lz4_length(packed, at + 1, token >> 4)
            out += packed[at : at + length]
            at += length
            if len(out) < size:
                back = packed[at] | packed[at + 1] << 8
                length, at = _lz4_length(packed, at + 2, token & 15)
                _repeat(out, back, length + LZ4_SHORTEST_MATCH)
    except IndexError:
        raise _damaged() from None
    return bytes(out[:size])


def _from_stream(
    unpacker: "zlib._Decompress | lzma.LZMADecompressor", packed: bytes, size: int
) -> bytes:
    try:
        out = unpacker.decompress(packed, size + 1)  # one more, so that the checksum is reached
    except (zlib.error, lzma.LZMAError, OverflowError):
        raise _damaged() from None
    if len(out) != size:
        raise _damaged()
    return out


def from_zlib(packed: bytes, size: int) -> bytes:
    return _from_stream(zlib.decompressobj(), packed, size)


def from_lzma(packed: bytes, size: int) -> bytes:
    return _from_stream(lzma.LZMADecompressor(), packed, size)
