"""Where a job's result goes. The user may be somewhere else by the time that it is ready."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import bpy

from ..errors import FitError
from .transaction import Transaction


def _by_uid(blocks: Any, uid: int) -> Any | None:
    """References go stale on undo, and names change."""
    return next((block for block in blocks if block.session_uid == uid), None)


def find_object(uid: int) -> Any | None:
    """The object with this session_uid, if it is still in a collection."""
    obj = _by_uid(bpy.data.objects, uid)
    return obj if obj is not None and obj.users_collection else None


def visible_collection() -> Any:
    """The active collection, unless new objects could not be seen or put there."""
    chosen = bpy.context.view_layer.active_layer_collection
    usable = (
        chosen.is_visible
        and not chosen.collection.library
        and not chosen.collection.override_library
    )
    return chosen.collection if usable else bpy.context.scene.collection


def _mode() -> str:
    active = bpy.context.view_layer.objects.active
    return "OBJECT" if active is None else str(active.mode)


def activate(obj: Any) -> None:
    """Make the object the only selected one, and active, in Object Mode."""
    layer = bpy.context.view_layer
    if _mode() != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    layer.update()
    for other in list(layer.objects.selected):
        other.select_set(False)
    if obj.name in layer.objects:
        obj.select_set(True)
        layer.objects.active = obj


def show_in_local_views(obj: Any) -> None:
    """A new object is missing from a local view, unless it is put there."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas if window.scene in obj.users_scene else ():
            if area.type == "VIEW_3D" and area.spaces.active.local_view:
                window.view_layer.update()
                if obj.name in window.view_layer.objects:
                    obj.local_view_set(area.spaces.active, True)


@dataclass
class Delivery:
    """One result on its way into the scene.

    Only if it `takes_over` may it change the mode and the selection. What it `made` is the new
    object or image, for the operator to show.
    """

    changes: Transaction
    collection: Any
    takes_over: bool
    made: Any = None
    warnings: list[str] = field(default_factory=list)

    def enter_object_mode(self) -> None:
        if self.takes_over and (mode := _mode()) != "OBJECT":
            self.changes.on_failure(partial(bpy.ops.object.mode_set, mode=mode))
            bpy.ops.object.mode_set(mode="OBJECT")

    def present(self, obj: Any) -> None:
        self.made = obj
        if self.takes_over:
            self.changes.on_success(partial(activate, obj))


@dataclass(frozen=True)
class Destination:
    """The scene, view layer and collection in which a job began."""

    scene_uid: int
    layer_name: str
    collection_uid: int

    @classmethod
    def here(cls) -> "Destination":
        scene, layer = bpy.context.scene, bpy.context.view_layer
        return cls(scene.session_uid, layer.name, visible_collection().session_uid)

    @property
    def scene(self) -> Any | None:
        return _by_uid(bpy.data.scenes, self.scene_uid)

    @property
    def collection(self) -> Any:
        if (scene := self.scene) is None:
            raise FitError("The scene of this fit has been deleted.")
        return _by_uid(scene.collection.children_recursive, self.collection_uid) or scene.collection

    @contextmanager
    def delivery(self, takes_over: bool) -> Iterator[Delivery]:
        """Inside the block, `bpy.context` has the job's own scene and view layer."""
        collection, scene = self.collection, self.scene
        assert scene is not None
        layer = scene.view_layers.get(self.layer_name, scene.view_layers[0])
        with bpy.context.temp_override(scene=scene, view_layer=layer), Transaction() as changes:
            layer.update()
            yield Delivery(changes, collection, takes_over)
