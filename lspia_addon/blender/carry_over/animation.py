"""Actions, drivers and NLA strips, and keyframes on single points."""

import re
from typing import Any

import bpy
import numpy as np

from ..fcurves import fcurves_of
from ..nets import point_paths
from ..transaction import Transaction
from .transfer import Transfer, copy_settings

OF_A_POINT = re.compile(r"(points|vertices|edges|polygons|splines|uv_layers|attributes)\[")
STILL = 1e-6  # of the largest move: a point that moves less gets no keyframes


def keyed_points(data: Any) -> list[Any]:
    return [curve for curve in fcurves_of(data.animation_data) if OF_A_POINT.match(curve.data_path)]


def _play(player: Any, action: Any, like: Any) -> None:
    player.action = action
    if action is not None and getattr(like, "action_slot", None):
        player.action_slot = action.slots[like.action_slot.identifier]


def _copy_tracks(old: Any, new: Any, is_same_net: bool) -> bool:
    """Whether every strip could be copied."""
    is_whole = True
    for track in old.nla_tracks:
        copy = new.nla_tracks.new()
        copy_settings(track, copy)
        for strip in track.strips:
            moves_points = any(OF_A_POINT.match(curve.data_path) for curve in fcurves_of(strip))
            is_whole &= not len(strip.fcurves) and not len(strip.modifiers)
            if strip.type != "CLIP" or strip.action is None or (moves_points and not is_same_net):
                is_whole = False
                continue
            twin = copy.strips.new(strip.name, int(np.ceil(strip.frame_start)), strip.action)
            _play(twin, strip.action, strip)
            derived = ("frame_start", "frame_end", "frame_start_ui", "frame_end_ui")
            slots = ("action_slot", "action_slot_handle", "last_slot_identifier")
            copy_settings(strip, twin, (*derived, *slots))
            twin.frame_start_raw, twin.frame_end_raw = strip.frame_start, strip.frame_end
    return is_whole


def copy_animation(transfer: Transfer, old: Any, new: Any) -> None:
    """From one data-block to another. The action is shared, so later edits of it still apply."""
    new.animation_data_clear()
    if (played := old.animation_data) is None:
        return
    plays = new.animation_data_create()
    _play(plays, played.action, played)
    for name in ("action_extrapolation", "action_blend_type", "action_influence", "use_nla"):
        setattr(plays, name, getattr(played, name))
    for driver in played.drivers:
        if OF_A_POINT.match(driver.data_path) and not transfer.is_same_net:
            transfer.lost.append("drivers on single points")
        else:
            plays.drivers.from_existing(src_driver=driver)
    if not _copy_tracks(played, plays, transfer.is_same_net):
        transfer.lost.append("NLA strips")


def retarget_drivers(old: Any, new: Any, changes: Transaction) -> None:
    """Drivers that read the old data-block read the new one."""
    for user in bpy.data.user_map(subset=[old])[old]:
        for owner in (user, getattr(user, "node_tree", None)):
            drivers = getattr(getattr(owner, "animation_data", None), "drivers", ())
            variables = (variable for curve in drivers for variable in curve.driver.variables)
            for target in (target for variable in variables for target in variable.targets):
                if target.id == old and not user.library:
                    changes.set(target, "id", new)


def resample_keyed_points(transfer: Transfer) -> None:
    """Key the new points on every frame that keyed an old one, in a copy of the action."""
    old, new = transfer.old.data, transfer.new.data
    if not (curves := keyed_points(old)):
        return
    if transfer.is_same_net and np.allclose(transfer.old_rest, transfer.new_rest, atol=STILL):
        return
    _play(new.animation_data, old.animation_data.action.copy(), old.animation_data)
    for curve in keyed_points(new):
        fcurves_of(new.animation_data).remove(curve)
    index_of = {path: index for index, path in enumerate(point_paths(old))}
    places = [c for c in curves if c.data_path in index_of and c.array_index < 3 and not c.mute]
    if len(places) < len(curves) or any(len(curve.modifiers) for curve in curves):
        transfer.lost.append("keyframes on single points")
    keys = {key.co.x: key.interpolation for curve in places for key in curve.keyframe_points}
    if not keys:
        return
    frames = sorted(keys)
    moves = np.zeros((len(frames), *transfer.old_rest.shape))
    for curve in places:
        where = index_of[curve.data_path], curve.array_index
        moves[:, *where] = [curve.evaluate(frame) - transfer.old_rest[where] for frame in frames]
    posed, paths = transfer.posed(moves), point_paths(new)
    reach = np.abs(posed - transfer.new_rest).max(axis=0)
    for index, axis in np.argwhere(reach > STILL * reach.max()).tolist():
        new.keyframe_insert(paths[index], index=axis, frame=frames[0])
    index_of = {path: index for index, path in enumerate(paths)}
    for curve in keyed_points(new):
        curve.keyframe_points.add(len(frames) - 1)
        values = posed[:, index_of[curve.data_path], curve.array_index]
        for key, frame, value in zip(curve.keyframe_points, frames, values, strict=True):
            key.co, key.interpolation = (frame, value), keys[frame]
        curve.update()
