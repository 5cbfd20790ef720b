"""A part's exact faces, into its mesh's note and out of it."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...formats.part_json import described_part, restored_part
from ...parts.brep import Part
from ...parts.sizes import FaceSize
from ..record import PART
from .mesh import PartShape
from .note import VERSION, damaged, note_of, placing


def store_part(data: Any, shape: PartShape, regions: Ints, sizes: list[FaceSize]) -> None:
    data[PART] = {
        "version": VERSION,
        "part": json.dumps(described_part(shape.part)),
        "sizes": json.dumps([(size.name, size.figures) for size in sizes]),
        "regions": base64.b64encode(zlib.compress(regions.astype("<i4").tobytes(), 1)).decode(),
        "points": np.array(shape.mesh.cage.points, float).ravel(),
        "matrix": np.array(shape.matrix, float).ravel(),
    }


def read_part(obj: Any, matrix: Floats) -> Part:
    """The exact faces where the object's mesh is, after `matrix`."""
    obj.update_from_editmode()
    return restored_part(note_of(obj)["part"], obj.name).moved(placing(obj, matrix))


def check_part(obj: Any) -> None:
    """Raise if the exact faces are not what the object shows."""
    obj.update_from_editmode()
    placing(obj, np.array(obj.matrix_world, float))


def read_regions(obj: Any) -> Ints:
    packed = note_of(obj)["regions"]
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i4")
    except (ValueError, TypeError, zlib.error):
        raise damaged(obj) from None


def left_out_of_export(obj: Any) -> list[str]:
    """A warning, if what Blender shows may be more than the exact faces."""
    keys = obj.data.shape_keys
    extras = ["modifiers"] * any(own.show_viewport for own in obj.modifiers)
    extras += ["shape keys"] * bool(keys and len(keys.key_blocks) > 1)
    return [f"{obj.name} is taken without its {' and '.join(extras)}."] if extras else []
