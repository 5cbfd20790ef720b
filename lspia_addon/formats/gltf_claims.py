"""A check of a glTF file's counts, since Blender's importer allocates for them before it reads."""

import json
from pathlib import Path
from urllib.parse import unquote

from ..errors import FitError
from .scan import cut_short

GLB_HEADER = 20  # bytes: the mark, the version, the file's length, and the JSON's length and type
MOST_PACKED_PER_BYTE = 100  # items; Draco needs about a bit for a triangle's three indices


def _size_of(buffer: Path) -> int:
    if not buffer.is_file():
        raise FitError(f"its data is in {buffer.name}, which is not beside it; copy that too.")
    return buffer.stat().st_size


def check_claims(path: Path) -> None:
    """What cannot be parsed here is left to the importer, which says more of it."""
    with path.open("rb") as file:
        head, size = file.read(GLB_HEADER), path.stat().st_size
        is_binary = head.startswith(b"glTF")
        if is_binary and int.from_bytes(head[8:12], "little") > size:
            raise cut_short("the length that it declares")
        length = min(int.from_bytes(head[12:16], "little"), size)
        text = file.read(length) if is_binary else head + file.read()
    try:
        document = json.loads(text)
        is_packed = "meshopt" in str(document.get("extensionsUsed"))
        uris = {unquote(own.get("uri", "data:")) for own in document.get("buffers", [])}
        counts = [(int(own["count"]), "bufferView" in own) for own in document["accessors"]]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        return
    size += sum(_size_of(path.parent / uri) for uri in uris if not uri.startswith("data:"))
    for count, is_stored in counts:
        if count > size * (1 if is_stored and not is_packed else MOST_PACKED_PER_BYTE):
            raise cut_short(f"the {count:,} items that an accessor declares")
