"""LAS and LAZ, through laspy, after a check of what the header claims."""

import struct
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import FitError
from .scan import Scan, cut_short, needs_extra

# From byte 94: the header's size, where the points start, the count of variable records, the
# points' format, and the size of one.
CLAIMS, CLAIMS_AT = struct.Struct("<HIIBH"), 94
SMALLEST_HEADER, RECORD_HEADER = 227, 54  # bytes, by the specification
COMPRESSED = 0x80  # the format's bit for LAZ
CHUNK_BYTES = 30_000_000  # read at a time, so that memory follows the points that are there


def _check_chunk_table(file: BinaryIO, start: int, size: int) -> None:
    """A LAZ file's points begin with the place of a table, which says how many chunks they fill."""
    file.seek(start)
    if (place := int.from_bytes(file.read(8), "little", signed=True)) == -1:  # it was streamed
        file.seek(size - 8)
        place = int.from_bytes(file.read(8), "little", signed=True)
    if not start < place <= size - 8:
        raise cut_short("its compressed points are complete")
    file.seek(place + 4)
    if int.from_bytes(file.read(4), "little") > size:
        raise cut_short("the compressed points that it declares")


def _check_header(file: BinaryIO, size: int) -> bool:
    """Returns whether the points are compressed."""
    head = file.read(SMALLEST_HEADER)
    if not head.startswith(b"LASF"):
        raise FitError("it does not start with LASF, as lidar files do; check the file's ending.")
    if len(head) < SMALLEST_HEADER:
        raise cut_short("its header is complete")
    own, start, records, form, _ = CLAIMS.unpack_from(head, CLAIMS_AT)
    if not own + records * RECORD_HEADER <= start <= size:
        raise cut_short("the records that its header declares")
    if form & COMPRESSED:
        if not find_spec("lazrs"):
            raise needs_extra(".laz", "lazrs")
        _check_chunk_table(file, start, size)
    file.seek(0)
    return bool(form & COMPRESSED)


def read(path: Path) -> Scan:
    try:
        import laspy
    except ImportError:
        raise FitError(".las files need the laspy package; install it.") from None
    size, parts, withheld = path.stat().st_size, [np.empty((0, 3))], 0
    with path.open("rb") as file, np.errstate(all="ignore"):
        is_compressed = _check_header(file, size)
        try:
            reader = laspy.open(file, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False)
            header = reader.header
            room = (size - header.offset_to_point_data) // header.point_format.size
            if not is_compressed and header.point_count > room:
                raise cut_short(f"the {header.point_count:,} points that it declares")
            for chunk in reader.chunk_iterator(CHUNK_BYTES // header.point_format.size):
                is_withheld = np.array(chunk.withheld, bool)
                parts.append(np.column_stack([chunk.x, chunk.y, chunk.z])[~is_withheld])
                withheld += int(is_withheld.sum())
        except (FitError, MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic of lazrs is no Exception
            detail = " ".join(f"{type(error).__name__}: {error}".split())[:100]
            raise FitError(f"laspy cannot read it ({detail}); export it again.") from None
    warning = f"Skipped {withheld:,} of the points, which the file marks as withheld."
    return Scan(np.vstack(parts), warnings=(warning,) if withheld else ())
