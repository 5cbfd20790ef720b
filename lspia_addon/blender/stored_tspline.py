"""A result's T-spline, which Blender's patches and meshes cannot hold, kept on its object.

`obj["lspia_tspline"]` holds the format's version, the T-mesh's "shape" and its packed "levels",
and the control "points" in the fit's coordinates.
"""

import zlib
from typing import Any

import numpy as np

from ..errors import FitError
from ..splines.tmesh import TMesh
from ..splines.tspline import TSpline
from .transaction import Transaction

TSPLINE, VERSION = "lspia_tspline", 1


def store_tspline(obj: Any, tspline: TSpline | None, changes: Transaction) -> None:
    changes.keep_property(obj, TSPLINE)
    obj.pop(TSPLINE, None)
    if tspline:
        levels = tspline.mesh.levels
        obj[TSPLINE] = {
            "version": VERSION,
            "shape": np.array(levels.shape, np.int32),
            "levels": zlib.compress(levels.astype(np.uint8).tobytes()).hex(),
            "points": np.array(tspline.control_points, float).ravel(),
        }


def stored_tspline(obj: Any) -> TSpline | None:
    if (stored := obj.get(TSPLINE)) is None:
        return None
    if stored["version"] > VERSION:
        raise FitError(f"{obj.name} was fitted by a newer LSPIA; update the add-on.")
    levels = np.frombuffer(zlib.decompress(bytes.fromhex(stored["levels"])), np.uint8)
    mesh = TMesh(levels.reshape(tuple(stored["shape"])).astype(np.intp))
    return TSpline(mesh, np.array(stored["points"]).reshape(-1, 3))
