"""A scan at other frames, and with other values of its shape keys. It is left as it was."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from ..steps import Progress, Steps
from . import meshes
from .delivery import Destination, find_object
from .placement import Placement, transformed
from .record import scan_pose
from .source import scan_data


@dataclass(frozen=True, eq=False)
class Pose:
    """Some of the scan's points in its own coordinates, and its `matrix` as the result sees it.

    `topology` is the same for two poses whose vertices correspond.
    """

    points: Floats
    topology: tuple[int, int]
    matrix: Floats
    placement: Placement

    @property
    def placed(self) -> Floats:
        """The points in the placement's coordinates."""
        return transformed(self.placement.from_object, self.points)


def scan_keys(scan: Any) -> list[Any]:
    """Its relative shape keys, without the Basis."""
    keys = getattr(scan.data, "shape_keys", None)
    return list(keys.key_blocks[1:]) if keys and keys.use_relative else []


@contextmanager
def _stand_in(scan: Any, values: Mapping[str, float], with_modifiers: bool) -> Iterator[Any]:
    """A copy of the scan whose shape keys have these values, and the others none."""
    probe, data = scan.copy(), scan.data.copy()
    try:
        probe.data, probe.hide_viewport, probe.show_only_shape_key = data, False, False
        data.shape_keys.animation_data_clear()
        for key in data.shape_keys.key_blocks:
            key.slider_min, key.slider_max = min(key.slider_min, 0), max(key.slider_max, 1)
            key.mute, key.value = False, values.get(key.name, 0)
        if not with_modifiers:
            probe.modifiers.clear()
        bpy.context.scene.collection.objects.link(probe)
        yield probe
    finally:
        bpy.data.batch_remove([probe, data])


def _first_simulated(scene: Any) -> int | None:
    """The frame at which the first simulation that is not baked starts. Any may move the scan."""
    modifiers = [modifier for obj in scene.objects for modifier in obj.modifiers]
    owners = [*modifiers, scene.rigidbody_world]
    owners += [getattr(modifier, "particle_system", None) for modifier in modifiers]
    caches = filter(None, (getattr(owner, "point_cache", None) for owner in owners))
    starts = [cache.frame_start for cache in caches if not cache.is_baked]
    starts += [scene.frame_start for own in modifiers if len(getattr(own, "bakes", ()))]
    return min(starts, default=None)


class PoseReader:
    """Reads the `chosen` vertices, in the scene of the `destination`."""

    def __init__(self, scan: Any, main: Any, chosen: Ints, destination: Destination) -> None:
        self.uids, self.chosen = (scan.session_uid, main.session_uid), chosen
        self.destination = destination

    @contextmanager
    def _objects(self) -> Iterator[tuple[Any, Any]]:
        scan, main = map(find_object, self.uids)
        if (scene := self.destination.scene) is None or scan is None or main is None:
            raise FitError("An object of this fit was deleted while it was being followed.")
        layer = scene.view_layers.get(self.destination.layer_name, scene.view_layers[0])
        with bpy.context.temp_override(scene=scene, view_layer=layer):
            yield scan, main

    def _pose(self, scan: Any, main: Any, shown: Any, with_modifiers: bool = True) -> Pose:
        with scan_data(shown, with_modifiers) as data:
            points = meshes.positions(data).astype(np.float32)
            topology = len(points), zlib.crc32(meshes.edge_ends(data).tobytes())
        matrix = np.array(scan.matrix_world, float)
        if main.parent or main.constraints:  # it may go along with the scan already
            matrix = np.linalg.pinv(np.array(main.matrix_world, float)) @ matrix
        chosen = self.chosen[self.chosen < len(points)]
        return Pose(points[chosen], topology, matrix, Placement.of(scan))

    def now(self, with_modifiers: bool = True) -> Pose:
        with self._objects() as (scan, main):
            return self._pose(scan, main, scan, with_modifiers)

    def with_keys(self, values: Mapping[str, float], with_modifiers: bool) -> Pose:
        with self._objects() as (scan, main), _stand_in(scan, values, with_modifiers) as probe:
            return self._pose(scan, main, probe)

    def as_recorded(self, values: Mapping[str, float]) -> Pose:
        """With these values of its shape keys. Only the scan itself has its simulations' caches."""
        with self._objects() as (scan, _):
            now = scan_pose(scan)["keys"]
            is_same = all(now.get(k.name, 0) == values.get(k.name, 0) for k in scan_keys(scan))
        return self.now() if is_same else self.with_keys(values, True)

    def go_to(self, frame: int) -> None:
        with self._objects():
            if bpy.context.scene.frame_current_final != frame:
                bpy.context.scene.frame_set(frame)

    @contextmanager
    def returning(self) -> Iterator[None]:
        """However the block ends, the scene is back at its frame."""
        with self._objects():
            home = bpy.context.scene.frame_current, bpy.context.scene.frame_subframe
        try:
            yield
        finally:
            scene = self.destination.scene
            if scene is not None and (scene.frame_current, scene.frame_subframe) != home:
                scene.frame_set(home[0], subframe=home[1])

    def play(self, frames: Sequence[int]) -> Steps[list[Pose]]:
        """A simulation needs every frame from its start, in turn."""
        with self._objects():
            first = _first_simulated(bpy.context.scene)
        played = frames if first is None else range(min(first, frames[0]), frames[-1] + 1)
        poses = []
        for index, frame in enumerate(played):
            yield Progress(f"Reading frame {frame}", index / len(played))
            for own in played[max(index - 1, 0) : index + 1]:  # the user may have gone elsewhere
                self.go_to(own)
            poses += [self.now()] if frame in frames else []
        return poses
