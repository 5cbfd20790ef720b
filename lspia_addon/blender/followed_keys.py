"""The shape keys that Follow makes, among the user's own.

`data["lspia_followed"]` holds the format's version and, as JSON, the name of each of those keys by
the name that Follow wanted for it ("keys"), and those whose values it has animated ("played").
A key that the user renames becomes theirs.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from . import meshes
from .fcurves import fcurves_of
from .nets import base_points, write_key

FOLLOWED, VERSION = "lspia_followed", 1
WIDEST = 10  # Blender's limit on a shape key's value


@dataclass(frozen=True, eq=False)
class Playing:
    """How a key gets its value: from a `leader`, which is another key, or from `keyframes`.

    With neither, it has a plain `value`. It is muted if what it stands for is.
    """

    name: str
    value: float = 0
    limits: tuple[float, float] = (0, 1)
    is_muted: bool = False
    leader: Any = None
    keyframes: Sequence[tuple[int, float]] = ()

    @classmethod
    def like(cls, key: Any, name: str, is_led: bool) -> "Playing":
        limits = (key.slider_min, key.slider_max)
        return cls(name, key.value, limits, key.mute, key if is_led else None)


def frame_playings(frames: Sequence[int], now: float) -> list[Playing]:
    """Each key rises from the frame before its own, and falls until the next."""
    playings = []
    for index, frame in enumerate(frames):
        near = frames[max(index - 1, 0) : index + 2]
        values = [float(own == frame) for own in near]
        value, keyframes = float(np.interp(now, near, values)), list(zip(near, values, strict=True))
        playings.append(Playing(f"Frame {frame}", value, keyframes=keyframes))
    return playings


def followed_keys(data: Any) -> dict[str, Any]:
    note, keys = data.get(FOLLOWED), data.shape_keys
    if note is None or keys is None:
        return {}
    if note["version"] > VERSION:
        raise FitError(f"{data.name} was followed by a newer LSPIA; update the add-on.")
    found = {wanted: keys.key_blocks.get(name) for wanted, name in json.loads(note["keys"]).items()}
    return {wanted: key for wanted, key in found.items() if key not in (None, keys.reference_key)}


def is_animated(key: Any) -> bool:
    """Whether keyframes, a strip or a driver set its value."""
    if (played := key.id_data.animation_data) is None:
        return False
    strips = [strip for track in played.nla_tracks for strip in track.strips]
    curves = [*played.drivers, *(curve for own in (played, *strips) for curve in fcurves_of(own))]
    return any(curve.data_path == key.path_from_id("value") for curve in curves)


def check_keys(obj: Any) -> None:
    if obj.data.library or obj.data.override_library:
        raise FitError(f"{obj.name} is linked from another file; make it local.")
    if obj.data.shape_keys and not obj.data.shape_keys.use_relative:
        raise FitError(f"{obj.name} has absolute shape keys; switch them to Relative.")
    followed_keys(obj.data)


def _stop(key: Any) -> None:
    """Remove the keyframes and the driver of its value."""
    key.driver_remove("value")
    curves = fcurves_of(key.id_data.animation_data)
    if curves and (curve := curves.find(key.path_from_id("value"))):
        curves.remove(curve)


def _drive(key: Any, leader: Any) -> None:
    """With no Python, so that it plays in any Blender."""
    curve = key.driver_add("value")
    curve.driver.type, variable = "AVERAGE", curve.driver.variables.new()
    variable.name, target = "value", variable.targets[0]
    target.id_type, target.id = "KEY", leader.id_data
    target.data_path = leader.path_from_id("value")


def _play(key: Any, playing: Playing, was_playing: bool) -> None:
    """Keyframes that the user has put on a plain key stay."""
    if was_playing or playing.leader or playing.keyframes:
        _stop(key)
    key.slider_min, key.slider_max = -WIDEST, WIDEST  # each limits the other
    key.slider_min, key.slider_max = playing.limits
    for frame, key.value in playing.keyframes:
        key.keyframe_insert("value", frame=frame)
    if playing.keyframes:
        curve = fcurves_of(key.id_data.animation_data).find(key.path_from_id("value"))
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
    if playing.leader:
        _drive(key, playing.leader)
    key.value, key.mute = playing.value, playing.is_muted


def write_keys(obj: Any, moves: Sequence[Floats], playings: Sequence[Playing]) -> list[Any]:
    """A key for each move of the object's points. They replace those that Follow made before."""
    data, old = obj.data, followed_keys(obj.data)
    played = json.loads(data[FOLLOWED]["played"]) if old else []
    if not data.shape_keys:
        obj.shape_key_add(name="Basis", from_mix=False)
    basis, active, keys = base_points(data), obj.active_shape_key.name, {}
    has_handles = any(spline.type == "BEZIER" for spline in getattr(data, "splines", ()))
    for name in old.keys() - {playing.name for playing in playings}:
        _stop(old[name])
        obj.shape_key_remove(old[name])
    for move, playing in zip(moves, playings, strict=True):
        key = old.get(playing.name) or obj.shape_key_add(name=playing.name, from_mix=False)
        keys[playing.name], key.relative_key = key, data.shape_keys.reference_key
        if has_handles:
            write_key(data, key, basis + move)
        else:  # in bulk
            meshes.write(key.data, "co", basis + move)
        _play(key, playing, playing.name in played)
    data[FOLLOWED] = {
        "version": VERSION,
        "keys": json.dumps({wanted: key.name for wanted, key in keys.items()}),
        "played": json.dumps([own.name for own in playings if own.leader or own.keyframes]),
    }
    obj.active_shape_key_index = max(data.shape_keys.key_blocks.find(active), 0)
    data.update_tag()
    bpy.context.view_layer.update()
    return list(keys.values())
