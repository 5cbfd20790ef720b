"""What a part's mesh remembers, and where its exact faces lie now. The sidebar needs no scipy.

`mesh["lspia_part"]` holds the format's version, the "part" and its faces' "sizes" as JSON, and the
packed face of each of the scan's triangles as "regions". "points" are the mesh's vertices in the
part's own coordinates, and "matrix" took those to the mesh's when it was made.
"""

import json
from typing import Any

import numpy as np

from ...arrays import Floats, diagonal, norm
from ...errors import FitError
from ..as_fitted import UNMOVED, is_remodelled
from ..nets import base_points
from ..placement import is_flat, transformed
from ..record import PART

VERSION = 1
FACE = "lspia_face"  # the attribute that gives each polygon's face
ROUNDING = 1e-6  # of the largest coordinate: a few transforms, applied in single precision


def damaged(obj: Any) -> FitError:
    return FitError(f"The stored faces of {obj.name} are damaged; press Refit.")


def note_of(obj: Any) -> Any:
    note = obj.data.get(PART)
    if not hasattr(note, "keys") or not isinstance(note.get("version"), int):
        raise damaged(obj)
    if note["version"] > VERSION:
        raise FitError(f"{obj.name} was fitted by a newer LSPIA; update the add-on.")
    if not {"part", "sizes", "regions", "points", "matrix"} <= set(note.keys()):
        raise damaged(obj)
    return note


def _nearest_even(linear: Floats) -> Floats:
    left, stretches, right = np.linalg.svd(linear)
    return stretches.mean() * left @ right


def _best_even(before: Floats, after: Floats, handedness: float) -> Floats:
    """The turn, mirroring and scale between centred points. Flat ones show no handedness."""
    left, strengths, right = np.linalg.svd(after.T @ before)
    if strengths[2] < UNMOVED**2 * strengths[0] and np.linalg.det(left @ right) * handedness < 0:
        left[:, 2] *= -1
    return strengths.sum() / (before**2).sum() * left @ right


def placing(obj: Any, matrix: Floats) -> Floats:
    """The even map that puts the exact faces on the object's mesh, once that has had `matrix`.

    The points decide, so an applied transform or a new origin makes no difference.
    """
    note, points = note_of(obj), base_points(obj.data)
    edited = FitError(
        f"The mesh of {obj.name} has been edited, so its exact faces no longer match it; undo the "
        "edit, or press Refit."
    )
    if is_remodelled(obj.data) or points.size != len(note["points"]):
        raise edited
    own, placed = np.array(note["points"]).reshape(-1, 3), transformed(matrix, points)
    if is_flat(matrix) or not np.isfinite(placed).all() or not diagonal(placed):
        raise FitError(f"{obj.name} is scaled flat, or is not finite; clear its scale.")
    stretch = np.linalg.norm(matrix[:3, :3], 2)
    allowed = UNMOVED * diagonal(placed) + ROUNDING * stretch * np.abs(points).max()
    found = matrix @ np.array(note["matrix"]).reshape(4, 4)
    handedness, found[:3, :3] = np.linalg.det(found), _nearest_even(found[:3, :3])
    if norm(transformed(found, own) - placed).max() <= allowed:
        return found
    before, after = own - own.mean(axis=0), placed - placed.mean(axis=0)
    found[:3, :3] = _best_even(before, after, handedness)
    found[:3, 3] = placed.mean(axis=0) - found[:3, :3] @ own.mean(axis=0)
    if norm(transformed(found, own) - placed).max() <= allowed:
        return found
    if norm(before @ np.linalg.lstsq(before, after, rcond=None)[0] - after).max() > allowed:
        raise edited
    raise FitError(
        f"{obj.name} is scaled unevenly, so its holes would not be round; give it the same scale "
        "on all axes, or scale its scan and fit that anew."
    )


def face_size(obj: Any, face: int) -> tuple[str, dict[str, float]]:
    """A face's name, and its figures as the object stands in the world."""
    scale = float(np.linalg.norm(placing(obj, np.array(obj.matrix_world, float))[:3, 0]))
    try:
        name, figures = json.loads(note_of(obj)["sizes"])[face]
    except (ValueError, TypeError, IndexError):
        raise damaged(obj) from None
    powers = {"Angle": 0, "Area": 2}
    return name, {key: value * scale ** powers.get(key, 1) for key, value in figures.items()}


def selected_faces(obj: Any) -> list[int]:
    """Those with a selected polygon in Edit Mode. That of the active polygon comes first."""
    import bmesh  # bpy provides it

    if obj.mode != "EDIT" or not obj.data.total_face_sel:
        return []
    edited = bmesh.from_edit_mesh(obj.data)
    if (layer := edited.faces.layers.int.get(FACE)) is None:
        raise FitError(f"{obj.name} has lost its attribute {FACE}; undo that, or press Refit.")
    polygons: list[Any] = [edited.faces.active, *edited.faces]
    return list(dict.fromkeys(own[layer] for own in polygons if own is not None and own.select))
