"""Keeping the user's work where a refit cannot carry it over."""

from typing import Any

import bpy

from .as_fitted import users_layers
from .delivery import Delivery
from .record import FIT, REPORT, ROLE

OWN_MODIFIERS = ("Lattice", "Into the Cube", "Fine Detail", "Beside the Scan", "Subdivision")


def _has_additions(obj: Any, scan: Any) -> bool:
    """Whether the user has added to a companion, or made anything depend on it."""
    data, inherited = obj.data, scan.vertex_groups.keys() if scan else ()
    users = bpy.data.user_map(subset=[obj], value_types={"OBJECT", "NODETREE", "CURVE"})[obj]
    return bool(
        users
        or obj.animation_data
        or obj.constraints
        or data.animation_data
        or data.shape_keys
        or any(modifier.name not in OWN_MODIFIERS for modifier in obj.modifiers)
        or any(group.name not in inherited for group in obj.vertex_groups)
        or (obj.type == "MESH" and users_layers(data, scan))
    )


class Keeper:
    """For one refit of `main`. It must be asked before anything has moved."""

    def __init__(self, main: Any, scan: Any, delivery: Delivery) -> None:
        self.main, self.scan, self.delivery = main, scan, delivery
        self._copies: dict[Any, Any] = {}

    def _cut_loose(self, obj: Any, original: Any) -> None:
        """It stays where it is and as it looks, and no refit touches it again."""
        changes = self.delivery.changes
        for key in (FIT, REPORT, ROLE):
            changes.keep_property(obj, key)
            obj.pop(key, None)
        if original.parent == self.main:
            world = original.matrix_world.copy()
            changes.on_failure(_parent_restorer(obj))
            obj.parent = None
            changes.set_matrix_world(obj, world)
        for modifier in obj.modifiers:
            if modifier.type == "LATTICE" and modifier.object == self.main:
                changes.set(modifier, "object", self._copy(self.main))

    def _copy(self, obj: Any, event: str = "refit") -> Any:
        if obj not in self._copies:
            self._copies[obj] = copy = obj.copy()
            copy.name, copy.data = f"{obj.name} (before {event})", obj.data.copy()
            obj.users_collection[0].objects.link(copy)
            self._cut_loose(copy, obj)
            copy.hide_render = True
            bpy.context.view_layer.update()
            if copy.name in bpy.context.view_layer.objects:
                copy.hide_set(True)
        return self._copies[obj]

    def set_aside(self, obj: Any, lost: list[str], event: str = "refit") -> None:
        """Keep a hidden copy of an object whose data is about to be replaced."""
        self.delivery.warnings.append(
            f"{obj.name} could not keep {' and '.join(lost)}; the hidden object "
            f"{self._copy(obj, event).name} has the old version."
        )

    def release(self, obj: Any) -> None:
        """Hand a companion over to the user."""
        self._cut_loose(obj, obj)
        self.delivery.warnings.append(
            f"{obj.name} holds work of yours, so it stays as an object of its own, and no longer "
            "follows the fit."
        )

    def retire(self, obj: Any, is_edited: bool) -> None:
        """Remove a companion that is no longer wanted, unless the user has worked on it."""
        if is_edited or _has_additions(obj, self.scan):
            self.release(obj)
        else:
            self.delivery.changes.remove(obj)


def _parent_restorer(obj: Any) -> Any:
    """Setting a parent resets the parent's inverse, so the two go back together."""
    parent, inverse = obj.parent, obj.matrix_parent_inverse.copy()

    def restore() -> None:
        obj.parent, obj.matrix_parent_inverse = parent, inverse

    return restore
