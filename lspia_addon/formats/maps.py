"""Baked maps, as PNG files in memory."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Finish:
    """How a material shines, in the terms and with the defaults of Blender's Principled BSDF."""

    roughness: float = 0.5
    metallic: float = 0.0
    specular: float = 0.5


@dataclass(frozen=True)
class Maps:
    """`files` are the "colour", the tangent "normal" and the "displacement" map.

    In the last, grey is no height, and black and white are `height` apart.
    """

    files: dict[str, bytes]
    height: float
    finish: Finish


def png(pixels: Floats, bits: int = 8) -> bytes:
    """Of (rows, columns, 1 or 3) values from 0 to 1, bottom row first."""
    height, width, channels = pixels.shape
    levels = (pixels[::-1].clip(0, 1) * (2**bits - 1) + 0.5).astype(f">u{bits // 8}")
    rows = levels.reshape(height, -1).view(np.uint8)
    # Filter 2 stores each row's difference from the one above, which compresses better.
    filtered = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    header = struct.pack(">2I5B", width, height, bits, 2 * (channels == 3), 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(filtered.tobytes(), 3), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(own) - 4) + own + struct.pack(">I", zlib.crc32(own)) for own in chunks
    )
