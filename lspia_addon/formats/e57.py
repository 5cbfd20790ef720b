"""E57, through pye57: every scan, moved by its pose."""

from pathlib import Path

import numpy as np

from ..errors import FitError
from .scan import Scan, cut_short, needs_extra

SIGNATURE = b"ASTM-E57"
LENGTH = slice(16, 24)  # the header's bytes that give the file's size
MOST_POINTS_PER_BYTE = 8  # a point takes at least a bit


def read(path: Path) -> Scan:
    try:
        import pye57
    except ImportError:
        raise needs_extra(".e57", "pye57") from None
    with path.open("rb") as file:
        head, size = file.read(LENGTH.stop), path.stat().st_size
    if not head.startswith(SIGNATURE):
        raise FitError("it does not start with ASTM-E57; check the file's ending.")
    if len(head) < LENGTH.stop or int.from_bytes(head[LENGTH], "little") > size:
        raise cut_short("the length that it declares")
    parts = [np.empty((0, 3))]
    try:
        with pye57.E57(str(path)) as scans:
            for index in range(scans.scan_count):
                if (points := scans.get_header(index).point_count) > MOST_POINTS_PER_BYTE * size:
                    raise cut_short(f"the {points:,} points that it declares")
                if points:
                    data = scans.read_scan(index, ignore_missing_fields=True)
                    parts.append(np.column_stack([data[f"cartesian{axis}"] for axis in "XYZ"]))
    except (FitError, MemoryError):
        raise
    except Exception as error:  # pye57 has no one type of error
        detail = str(error).strip().partition("\n")[0][:100]
        raise FitError(f"pye57 cannot read it ({detail}); export it again.") from None
    return Scan(np.vstack(parts).astype(float))
