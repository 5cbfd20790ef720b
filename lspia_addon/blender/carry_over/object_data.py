"""Everything that an object's data holds beside its points, in the order that Blender needs."""

from typing import Any

import bpy
import numpy as np

from ...arrays import Floats
from .. import meshes
from ..as_fitted import AS_FITTED
from ..record import NETWORK, PART, TRIMS
from ..transaction import Transaction
from .animation import copy_animation, resample_keyed_points
from .deformers import carry_groups, carry_hooks, carry_shape_keys, carry_vertex_parents
from .mesh_layers import moved_copy, resample_layers
from .transfer import Transfer, copy_settings

# The fit decides these. A surface's resolution suits its number of control points.
DECIDED = {
    "LATTICE": ("points_u", "points_v", "points_w"),
    "SURFACE": ("resolution_u", "resolution_v"),
}
TEXTURE_SPACE = ("texspace_location", "texspace_size")
LAYER_CHOICES = (
    "uv_layer_clone",
    "uv_layer_clone_index",
    "uv_layer_stencil",
    "uv_layer_stencil_index",
)


def _copy_plain(obj: Any, new: Any) -> None:
    """Settings, materials and custom properties."""
    old = obj.data
    automatic = TEXTURE_SPACE if getattr(old, "use_auto_texspace", False) else ()
    copy_settings(old, new, (*DECIDED.get(obj.type, ()), *automatic, *LAYER_CHOICES))
    if len(getattr(old, "materials", ())):
        while len(new.materials) > len(old.materials):  # clearing would reset the faces' indices
            new.materials.pop()
        for slot, material in enumerate(old.materials):
            if slot < len(new.materials):
                new.materials[slot] = material
            else:
                new.materials.append(material)
    for key, value in old.items():
        if key not in (AS_FITTED, NETWORK, PART, TRIMS):
            new[key] = value
            if not hasattr(value, "keys") and not isinstance(value, list):  # these have no slider
                new.id_properties_ui(key).update_from(old.id_properties_ui(key))


def _items(spline: Any) -> tuple[Any, int]:
    """A spline's points, and how many places each has."""
    return (spline.bezier_points, 3) if spline.type == "BEZIER" else (spline.points, 1)


def _carry_spline_values(transfer: Transfer) -> None:
    """Each point's radius, tilt and weight, and each spline's material."""
    old, new = transfer.old.data.splines, transfer.new.data.splines
    ends = np.cumsum([len(items) * places for items, places in map(_items, new)])[:-1]
    for name in ("radius", "tilt", "weight_softbody"):
        values = np.concatenate(
            [np.repeat(meshes.read(items, name, np.float32), n) for items, n in map(_items, old)]
        ).astype(float)
        if np.ptp(values):
            resampled = transfer.resampling.within_range(values[:, None])[:, 0]
        else:
            resampled = np.full(len(transfer.new_rest), values[0])
        for (items, places), own in zip(map(_items, new), np.split(resampled, ends), strict=True):
            meshes.write(items, name, own[places // 2 :: places])
    sizes = [len(items) * places for items, places in map(_items, old)]
    materials = np.repeat([spline.material_index for spline in old], sizes)
    if materials.any():
        nearest = np.split(materials[transfer.resampling.nearest], ends)
        for spline, own in zip(new, nearest, strict=True):
            spline.material_index = int(np.bincount(own).argmax())


def _carry(transfer: Transfer, changes: Transaction) -> None:
    old, holder = transfer.old, transfer.new
    if old.type == "MESH" and transfer.is_same_net:
        moved_copy(old, holder)
    else:
        _copy_plain(old, holder.data)  # first, as new material slots reset the faces' indices
        carry_groups(transfer)
        if old.type == "MESH":
            resample_layers(transfer)
        elif old.type != "LATTICE":
            _carry_spline_values(transfer)
    carry_shape_keys(transfer, changes)
    copy_animation(transfer, old.data, holder.data)
    resample_keyed_points(transfer)
    if not transfer.is_same_net:
        carry_hooks(transfer, changes)
        carry_vertex_parents(transfer, changes)
        for modifier in old.modifiers:
            is_bound = getattr(modifier, "is_bound", False) or getattr(modifier, "is_bind", False)
            if is_bound or getattr(modifier, "total_levels", 0):
                transfer.lost.append(f"the data of the modifier {modifier.name}")


def carry_over(
    obj: Any,
    data: Any,
    matrices: tuple[Floats, Floats, Floats],
    changes: Transaction,
    keeps_faces: bool = False,
) -> tuple[Any, list[str]]:
    """New data with the user's additions to the object's, and what could not be carried.

    `data` may be used up. The `matrices` and `keeps_faces` are those of a Transfer.
    """
    holder = bpy.data.objects.new("LSPIA", data)  # groups and keys are reached through an object
    transfer = Transfer(obj, holder, *matrices, keeps_faces)
    if len(transfer.old_rest):
        _carry(transfer, changes)
    else:
        _copy_plain(obj, data)
    data = holder.data
    bpy.data.objects.remove(holder)
    return data, list(dict.fromkeys(transfer.lost))
