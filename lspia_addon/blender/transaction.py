"""Changes to the scene that happen whole or not at all."""

from collections.abc import Callable
from functools import partial
from types import TracebackType
from typing import Any

import bpy
from mathutils import Matrix

KINDS = ("objects", "meshes", "curves", "lattices", "materials", "node_groups", "images", "actions")


def _data_blocks() -> list[Any]:
    return [block for kind in KINDS for block in getattr(bpy.data, kind)]


class Transaction:
    """If its block raises, new data is removed and each change made through it is taken back.

    What cannot be taken back, such as a removal, waits for the end of the block.
    """

    def __enter__(self) -> "Transaction":
        self._known = {block.session_uid for block in _data_blocks()}
        self._reverts: list[Callable[[], Any]] = []
        self._last: list[Callable[[], Any]] = []
        return self

    def on_failure(self, revert: Callable[[], Any]) -> None:
        self._reverts.append(revert)

    def on_success(self, action: Callable[[], Any]) -> None:
        self._last.append(action)

    def set(self, owner: Any, name: str, value: Any) -> None:
        old = getattr(owner, name)
        old = old.copy() if isinstance(old, Matrix) else old
        old = old[:] if hasattr(old, "__len__") and not isinstance(old, Matrix) else old
        self.on_failure(partial(setattr, owner, name, old))
        setattr(owner, name, value)

    def set_matrix_world(self, obj: Any, matrix: Any) -> None:
        """The channels are restored one by one, as a matrix would lose whole turns."""
        turns = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
        for channel in ("location", "scale", *turns):
            self.on_failure(partial(setattr, obj, channel, getattr(obj, channel)[:]))
        obj.matrix_world = matrix

    def keep_property(self, owner: Any, key: str) -> None:
        """Call this before changing a custom property."""
        if key in owner:
            old = owner[key].to_dict() if hasattr(owner[key], "to_dict") else owner[key]
            self.on_failure(partial(owner.__setitem__, key, old))
        else:
            self.on_failure(partial(owner.pop, key, None))

    def remove(self, obj: Any) -> None:
        """The object, and its data unless something else uses that."""

        def remove() -> None:
            data = obj.data
            bpy.data.objects.remove(obj)
            if data is not None and not data.users:
                bpy.data.batch_remove([data])

        self.on_success(remove)

    def __exit__(
        self, _: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        for action in self._last if error is None else reversed(self._reverts):
            action()
        if error is not None:
            new = [block for block in _data_blocks() if block.session_uid not in self._known]
            bpy.data.batch_remove(new)
