"""What a fit made, noted on its data, so that the user's later work can be told from it.

`data["lspia_as_fitted"]` holds the format's version, the net's shape, its points, and a checksum
of each of a mesh's attributes. Results of the first release have no such note.
"""

import json
import zlib
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal, norm
from . import meshes
from .nets import base_points, net_shape
from .placement import is_flat, transformed

AS_FITTED, VERSION = "lspia_as_fitted", 1
MOST_POINTS = 200_000  # more are a copy of a large scan, and would swell the file
UNMOVED = 1e-5  # of the diagonal: Edit Mode and applied transforms round in single precision
TRIMS = 4  # rounds in which the points that the user has edited are left out


def _checksum(attribute: Any) -> str:
    values = meshes.attribute_values(attribute)
    return "" if values is None else str(zlib.crc32(values.tobytes()))


def note_as_fitted(data: Any) -> None:
    points = base_points(data)
    layers = meshes.layers(data) if isinstance(data, bpy.types.Mesh) else []
    data[AS_FITTED] = {
        "version": VERSION,
        "shape": np.array(net_shape(data), np.int32),
        "layers": json.dumps({layer.name: _checksum(layer) for layer in layers}),
    }
    if len(points) <= MOST_POINTS:
        data[AS_FITTED]["points"] = points.astype(np.float32).ravel()


def note_points(data: Any, points: Floats) -> None:
    """For the same net, after a move that is ours. What else was noted of the old ones goes."""
    kept = {key: data[AS_FITTED][key] for key in ("version", "layers")}
    shape, rounded = np.array(net_shape(data), np.int32), points.astype(np.float32).ravel()
    data[AS_FITTED] = kept | {"shape": shape, "points": rounded}


def _note(data: Any) -> Any:
    note = data.get(AS_FITTED)
    return note if note is not None and note["version"] <= VERSION else {}


def is_remodelled(data: Any) -> bool:
    """Whether points have been added or removed."""
    return bool(note := _note(data)) and list(note["shape"]) != net_shape(data)


def fitted_points(data: Any) -> Floats | None:
    if "points" not in _note(data) or is_remodelled(data):
        return None
    return np.array(_note(data)["points"], float).reshape(-1, 3)


def has_fitted_points(data: Any, shift: Floats) -> bool | None:
    """Whether the points are as fitted, once `shift` is applied. None if that is not known."""
    if (fitted := fitted_points(data)) is None:
        return False if is_remodelled(data) else None
    moves = norm(transformed(shift, base_points(data)) - fitted)
    return bool(moves.max() <= UNMOVED * (diagonal(fitted) + np.abs(fitted).max()))


def origin_shift(data: Any) -> Floats:
    """The matrix back to the coordinates as fitted, after Set Origin or an applied transform.

    It is the identity unless one affine map explains most of the points.
    """
    shift = np.eye(4)
    if (fitted := fitted_points(data)) is None or has_fitted_points(data, shift):
        return shift
    points = base_points(data)
    middle, chosen = points.mean(axis=0), np.ones(len(points), bool)
    terms = np.column_stack([points - middle, np.full(len(points), diagonal(points))])
    for _ in range(TRIMS):
        solution = np.linalg.lstsq(terms[chosen], (fitted - points)[chosen], rcond=UNMOVED)[0]
        misses = norm(points + terms @ solution - fitted)
        chosen = misses <= 2 * np.median(misses)
    shift[:3, :3] += solution[:3].T
    shift[:3, 3] = solution[3] * terms[0, 3] - middle @ solution[:3]
    is_affine = np.median(misses) <= UNMOVED * (diagonal(fitted) + np.abs(points).max())
    return shift if is_affine and not is_flat(shift) else np.eye(4)


def users_layers(mesh: Any, scan: Any | None = None) -> list[Any]:
    """The attributes that the user has added or changed.

    Without a note, those that the `scan` has too count as copied from it.
    """
    if note := _note(mesh):
        ours = json.loads(note["layers"])
        return [layer for layer in meshes.layers(mesh) if ours.get(layer.name) != _checksum(layer)]
    made = ("lspia_", "Deviation", "crease_edge")
    copied = getattr(getattr(scan, "data", None), "attributes", ())
    return [
        own
        for own in meshes.layers(mesh)
        if not own.name.startswith(made) and own.name not in copied
    ]
