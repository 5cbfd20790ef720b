"""What deforms a net: shape keys, vertex groups, hooks; and children that hang on its points."""

from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...geometry.neighbours import tree_of
from ..nets import base_points, key_points, write_key
from ..transaction import Transaction
from .animation import copy_animation, retarget_drivers
from .transfer import Transfer, copy_settings


def carry_shape_keys(transfer: Transfer, changes: Transaction) -> None:
    old, new = transfer.old.data, transfer.new.data
    if not (keys := old.shape_keys):
        return
    basis = base_points(old)
    for key in keys.key_blocks:
        copy = transfer.new.shape_key_add(name=key.name, from_mix=False)
        write_key(new, copy, transfer.posed((key_points(old, key) - basis)[None])[0])
        copy.slider_min, copy.slider_max = -10, 10  # the widest, since each limits the other
        copy_settings(key, copy, ("relative_key", "value"))
        copy.value = key.value
    for key, copy in zip(keys.key_blocks, new.shape_keys.key_blocks, strict=True):
        copy.relative_key = new.shape_keys.key_blocks[key.relative_key.name]
        if not keys.use_relative and key.frame != copy.frame:  # a script cannot set it
            transfer.lost.append("the timing of absolute shape keys")
    copy_settings(keys, new.shape_keys)
    copy_animation(transfer, keys, new.shape_keys)
    retarget_drivers(keys, new.shape_keys, changes)


def group_weights(obj: Any) -> Floats:
    """(points, groups)"""
    points = obj.data.vertices if obj.type == "MESH" else obj.data.points
    weights = np.zeros((len(points), len(obj.vertex_groups)))
    for index, point in enumerate(points if weights.size else ()):
        for member in point.groups:
            if member.group < weights.shape[1]:
                weights[index, member.group] = member.weight
    return weights


def add_group(obj: Any, name: str, weights: Floats) -> Any:
    if name in obj.vertex_groups:
        obj.vertex_groups.remove(obj.vertex_groups[name])
    group = obj.vertex_groups.new(name=name)
    for index in np.flatnonzero(weights).tolist():
        group.add([index], weights[index], "REPLACE")
    return group


def carry_groups(transfer: Transfer) -> None:
    if not (groups := transfer.old.vertex_groups):
        return
    weights = transfer.resampling.weights(group_weights(transfer.old))
    for group, column in zip(groups, weights.T, strict=True):
        add_group(transfer.new, group.name, column).lock_weight = group.lock_weight
    if groups.active:
        transfer.new.vertex_groups.active = transfer.new.vertex_groups[groups.active.name]


def _successors(transfer: Transfer, indices: list[int]) -> list[int]:
    """The new point that is nearest to each of some old ones."""
    known = np.minimum(indices, len(transfer.before) - 1).astype(int)
    return list(map(int, tree_of(transfer.after).query(transfer.before[known])[1]))


def carry_hooks(transfer: Transfer, changes: Transaction) -> None:
    """A hook names its points by index. Where the net has vertex groups, one takes their place."""
    for hook in transfer.old.modifiers:
        if hook.type != "HOOK" or not (indices := list(hook.vertex_indices)):
            continue
        held = np.isin(np.arange(len(transfer.before)), indices)[:, None]
        weights = transfer.resampling.weights(held.astype(float))[:, 0]
        if transfer.old.type in ("MESH", "LATTICE") and not hook.vertex_group and weights.any():
            name = hook.name
            while name in transfer.new.vertex_groups:
                name += "+"
            group, indices = add_group(transfer.new, name, weights), []
            changes.on_success(partial(setattr, hook, "vertex_group", group.name))
        else:
            strong = np.flatnonzero(weights >= 0.5).tolist()
            indices = sorted({*strong, *_successors(transfer, indices)})
        changes.on_success(partial(hook.vertex_indices_set, indices))


def carry_vertex_parents(transfer: Transfer, changes: Transaction) -> None:
    for child in transfer.old.children:
        if child.parent_type.startswith("VERTEX"):
            new = _successors(transfer, list(child.parent_vertices))
            changes.set(child, "parent_vertices", new)
