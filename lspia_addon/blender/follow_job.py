"""The job that turns a scan's shape keys, or frames of its animation, into those of its result."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, diagonal
from ..errors import FitError
from ..follow.subject import Placed, motion_steps
from ..steps import Progress, Steps, between
from .delivery import Delivery, find_object
from .fitted_pose import FittedPoints
from .fitted_shapes import fitted_shapes
from .followed_keys import Playing, check_keys, frame_playings, is_animated, write_keys
from .following import Following
from .jobs import Job, aside
from .legend import length_text
from .nets import base_points
from .record import ROLE, Record, companion, fit_of
from .scan_poses import Pose, scan_keys

MOST_FRAMES = 2000  # each is a copy of the result's points
MOST_SAMPLES = 40_000_000  # vertices times poses, half a gigabyte; beyond it, some vertices serve
STILL = 1e-6  # of the diagonal: single precision makes a smaller move
VISIBLE_MISS = 0.005  # of the diagonal, as an rms
TO_BASIS = "Scan Basis"  # the key from the pose that was fitted to the scan's Basis


@dataclass(frozen=True, eq=False)
class Followed:
    """By each object's role, the moves of its own points for each pose; "" is the main object."""

    moves: dict[str, list[Floats]]
    miss: float
    size: float
    faults: list[str]


def _checked_frames(scan: Any, source: str, frames: list[int]) -> list[int]:
    """None of them if the scan's shape keys are meant."""
    has_keys = bool(scan_keys(scan))
    if source == "SHAPE_KEYS" and not has_keys:
        raise FitError(f"{scan.name} has no relative shape keys; add some, or follow its frames.")
    if source != "FRAMES" and has_keys:
        return []
    if not frames:
        raise FitError("The last frame comes before the first; swap them.")
    if len(frames) > MOST_FRAMES:
        raise FitError(
            f"{len(frames):,} frames are too many shape keys; raise the step, or take at most "
            f"{MOST_FRAMES:,}."
        )
    if scan.name not in bpy.context.view_layer.objects or scan.hide_viewport:
        raise FitError(
            f"{scan.name} is disabled in this view layer, so Blender does not animate it; enable "
            "it. It may stay hidden."
        )
    return frames


class Follow:
    """One run. It keeps no reference into the scene, where the user goes on working.

    Its poses are those of the `frames`; or else the scan's Basis, and then each of its keys.
    """

    def __init__(self, main: Any, source: str, frames: list[int], linked: bool) -> None:
        bpy.context.view_layer.update()
        scan = Record.of(main).require_source()
        self.frames, self.linked = _checked_frames(scan, source, frames), linked
        self.scan_name, self.names = scan.name, [key.name for key in scan_keys(scan)]
        check_keys(main)
        self.points = FittedPoints(main, MOST_SAMPLES // len(self.frames or self.names))
        self.watched = self.points.reader.uids

    def _object(self, role: str = "") -> Any:
        main = find_object(self.watched[1])
        if main is None or fit_of(main) != main:
            raise FitError("The result was deleted or converted while it was being followed.")
        return companion(main, role) if role else main

    def _poses(self) -> Steps[tuple[dict[str, Pose], list[Pose]]]:
        """By what to call each in a message; and those that may be the fitted one."""
        points, reader = self.points, self.points.reader
        with reader.returning():
            now = reader.now(points.is_whole)
            if self.frames:
                found = yield from reader.play(self.frames)
                poses = {f"frame {n}": pose for n, pose in zip(self.frames, found, strict=True)}
            recorded = points.recorded_pose(is_moving=bool(self.frames))
            if not self.frames:
                poses = {"its Basis": reader.with_keys({}, points.is_whole)}
                for index, name in enumerate(self.names):
                    yield Progress(f"Reading {name}", index / len(self.names))
                    poses[f"the shape key {name}"] = reader.with_keys({name: 1}, points.is_whole)
        return poses, [own for own in (recorded, now, next(iter(poses.values()))) if own]

    def _check(self, poses: dict[str, Pose]) -> None:
        for name, pose in poses.items():
            if pose.topology != self.points.topology:
                raise FitError(
                    f"{self.scan_name} has other vertices or edges at {name}, so they cannot be "
                    "followed; switch off the modifier that changes them."
                )
            if not (np.isfinite(pose.points).all() and np.isfinite(pose.matrix).all()):
                raise FitError(f"{self.scan_name} is not finite at {name}; mend what moves it.")

    def steps(self, may_use_child: bool) -> Steps[Followed]:
        yield Progress("Starting", 0.0)
        read, likely = yield from between(0, 0.4, self._poses())
        self._check(read)
        rest, alignment = self.points.nearest(self._object(), likely)
        points, to_fit = rest.placed, rest.placement.from_object @ np.linalg.inv(rest.matrix)
        poses = [
            Placed(pose.points, to_fit @ (pose if self.frames else rest).matrix)
            for pose in read.values()
        ]
        reaches = (np.abs(pose.places - points).max() for pose in poses)
        if self.frames and all(reach <= STILL * diagonal(points) for reach in reaches):
            raise FitError(
                f"{self.scan_name} does not move from frame {self.frames[0]} to {self.frames[-1]}; "
                "animate it, or give it shape keys."
            )
        shapes = fitted_shapes(self._object(), alignment, self.points.record.settings["degree"])
        backs = {
            role: np.linalg.pinv(alignment.to_fit(self._object(role))[:3, :3]).T
            for shape in shapes
            for role in shape.spreads
        }
        subjects = [self.points.subject(shape, points) for shape in shapes]
        solve = partial(motion_steps, subjects, poses, bool(self.frames))
        found = yield from between(0.4, 1, aside(solve, len(points)) if may_use_child else solve())
        moves: dict[str, list[Floats]] = {role: [] for role in backs}
        for shape, own in zip(shapes, found, strict=True):
            for move in own:
                yield None
                for role, spread in shape.spreads.items():
                    moves[role].append(spread(move) @ backs[role])
        name, worst = max(
            zip(read, found[0], strict=True), key=lambda own: (bool(own[1].faults), own[1].miss)
        )
        faults = [f"At {name}, {fault[0].lower()}{fault[1:]}" for fault in worst.faults]
        return Followed(moves, max(move.miss for move in found[0]), diagonal(points), faults)

    def _key_moves(self, moves: list[Floats], has_offset: bool) -> list[Floats]:
        if self.frames:
            return moves
        return moves[:has_offset] + [move - moves[0] for move in moves[1:]]

    def _playings(self, has_offset: bool) -> list[Playing]:
        if self.frames:
            return frame_playings(self.frames, bpy.context.scene.frame_current_final)
        keys = scan_keys(find_object(self.watched[0]))
        if [key.name for key in keys] != self.names:
            raise FitError(f"The shape keys of {self.scan_name} were changed meanwhile; try again.")
        own = [Playing.like(key, key.name, self.linked or is_animated(key)) for key in keys]
        return [Playing(TO_BASIS, 1)][:has_offset] + own

    def apply(self, followed: Followed, delivery: Delivery) -> None:
        """All that can fail comes before the first change."""
        main, objects = self._object(), {role: self._object(role) for role in followed.moves}
        for role, obj in objects.items():
            if obj is None or len(base_points(obj.data)) != len(followed.moves[role][0]):
                raise FitError(f"Points of {main.name} have been added or removed; press Refit.")
            check_keys(obj)
        if "Cage" in objects:
            Following(main)
        reach = np.abs(followed.moves[""][0]).max()
        has_offset = bool(reach > STILL * diagonal(base_points(main.data)))
        playings = self._playings(has_offset)
        keys = write_keys(main, self._key_moves(followed.moves[""], has_offset), playings)
        led = [Playing.like(key, own.name, True) for key, own in zip(keys, playings, strict=True)]
        for role in objects.keys() - {""}:
            write_keys(objects[role], self._key_moves(followed.moves[role], has_offset), led)
        if "Cage" in objects:
            Following(main).note_keys()
        if followed.miss > VISIBLE_MISS * followed.size:
            delivery.warnings.append(
                f"{main.name} misses its scan's motion by {length_text(followed.miss)} in the "
                "worst pose; use More Detail, and follow again."
            )
        delivery.warnings.extend(followed.faults)
        delivery.present(main)

    def _family(self) -> list[Any]:
        main = find_object(self.watched[1])
        return [main, *(own for own in main.children if ROLE in own)] if main else []

    def job(self, is_modal: bool) -> Job:
        pipeline = partial(self.steps, is_modal)
        return Job(pipeline, 0, self.apply, self.watched, rewrites=self._family, reads_scene=True)
