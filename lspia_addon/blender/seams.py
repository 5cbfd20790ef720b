"""A surface object's open seams: telling where they are, and closing them.

The note of `as_fitted` says which patches met. Once seams have been closed it also holds those
"closed" points, so that the next edit wins over the last.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Floats, norm
from ..geometry.open_seams import UNMOVED, EditedPatches
from ..geometry.seams import same_place
from ..splines.nurbs import Nurbs
from . import meshes
from .as_fitted import AS_FITTED, fitted_points, origin_shift
from .legend import length_text
from .nets import base_points, key_points, write_key
from .nurbs_in import point_indices, read_nurbs
from .placement import transformed
from .record import fit_of

ROUNDING = 2 * float(np.finfo(np.float32).eps)  # of the largest coordinate, between two points


def _shift(data: Any) -> Floats:
    """As `origin_shift`, and exactly none if most points are where they were."""
    noted = fitted_points(data)
    is_still = noted is None or (noted == base_points(data)).all(axis=1).mean() > 0.5
    return np.eye(4) if is_still else origin_shift(data)


def _in_order(noted: Floats, patch: Nurbs, tolerance: float) -> Nurbs:
    """The patch with its noted points, turned round as Switch Direction may have turned it."""
    net = noted.reshape(patch.points.shape)
    nets = [net, net.swapaxes(0, 1)][: 1 + (len(net) == len(net[0]))]
    turns = [own[::u, ::v] for own, u, v in product(nets, (1, -1), (1, -1))]
    kept = [np.mean(norm(own - patch.points) <= tolerance) for own in turns]
    best = turns[int(np.argmax(kept)) if max(kept) > 0.5 else 0]
    return replace(patch, points=best, weights=np.ones_like(patch.weights))


def edited_patches(obj: Any) -> EditedPatches | None:
    """In the object's own coordinates. None if it is as made, or none of ours."""
    if obj.type != "SURFACE":
        return None
    patches, noted = read_nurbs(obj, np.eye(4)), fitted_points(obj.data)
    if any(len(patch.directions) != 2 for patch in patches):
        return None
    points = np.vstack([patch.rows for patch in patches])
    if not np.isfinite(points).all():
        return None
    if noted is None:
        is_ours = AS_FITTED in obj.data or fit_of(obj) is not None
        return EditedPatches(patches, None, ROUNDING * np.abs(points).max()) if is_ours else None
    noted = np.reshape(obj.data[AS_FITTED].get("closed", noted), (-1, 3))[point_indices(obj)[0]]
    if np.array_equal(noted, points) and not any(patch.is_rational for patch in patches):
        return None
    back = np.linalg.inv(_shift(obj.data))
    rounding = ROUNDING * (np.abs(points).max() + np.abs(back[:3, 3]).max())
    nets = np.split(transformed(back, noted), np.cumsum([own.weights.size for own in patches])[:-1])
    tolerance = UNMOVED * (same_place(patches) + rounding)
    made = [_in_order(net, patch, tolerance) for net, patch in zip(nets, patches, strict=True)]
    return EditedPatches(patches, made, rounding)


def describe_gaps(obj: Any, edited: EditedPatches | None) -> str | None:
    gaps = edited and edited.gaps(np.array(obj.matrix_world, float))
    if not gaps:
        return None
    digits = max(1 - int(np.floor(np.log10(gaps.widest or 1))), 0)  # enough to find it by
    place = ", ".join(f"{value:.{digits}f}" for value in gaps.place)
    return (
        f"{obj.name} has {gaps.count} open seam{'s' * (gaps.count > 1)}; the widest gap is "
        f"{length_text(gaps.widest)}, at ({place})."
    )


def open_seams(obj: Any) -> str | None:
    """A sentence on them, if there are any."""
    return describe_gaps(obj, edited_patches(obj))


def close_seams(obj: Any) -> int:
    """Mend an object that is in Object Mode, with its shape keys. Returns how many were open."""
    edited = edited_patches(obj)
    if edited is None or not (gaps := edited.gaps(np.eye(4))):
        return 0
    data, closed, shift = obj.data, edited.closed(), _shift(obj.data)
    before = np.vstack([meshes.read(spline.points, "co", np.float32, 4) for spline in data.splines])
    after = before.copy()
    after[point_indices(obj)[0]] = np.vstack(
        [np.column_stack([patch.rows, patch.weights.ravel()]) for patch in closed]
    )
    # Blender's rounding leaves traces of gaps everywhere, which are not worth a change.
    after = np.where(norm(after - before)[:, None] > edited.tolerance / 8, after, before)
    for key in data.shape_keys.key_blocks if data.shape_keys else ():
        write_key(data, key, key_points(data, key) + (after - before)[:, :3])
    ends = np.cumsum([len(spline.points) for spline in data.splines])[:-1]
    for spline, rows in zip(data.splines, np.split(after, ends), strict=True):
        meshes.write(spline.points, "co", rows)
    if not edited.is_guessed:
        data[AS_FITTED]["closed"] = transformed(shift, after[:, :3]).astype(np.float32).ravel()
    data.update_tag()
    return gaps.count
