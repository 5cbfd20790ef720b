"""The pieces of a result before they enter the scene, and how they enter or replace old ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from .placement import as_matrix
from .record import ROLE, companion


@dataclass(frozen=True, eq=False)
class Part:
    """New object data, and the matrix from its coordinates to the result's.

    `dress` gives a new object its modifiers and looks; it is told the result's main object.
    """

    data: Any
    matrix: Floats = field(default_factory=lambda: np.eye(4))
    dress: Callable[[Any, Any], None] | None = None


def bring_to_front(obj: Any, _: Any) -> None:
    """An object that lies on the scan would flicker through it."""
    obj.show_in_front = True


def remove_object(obj: Any) -> None:
    """The object, and its data unless something else uses that."""
    data = obj.data
    bpy.data.objects.remove(obj)
    if data is not None and not data.users:
        bpy.data.batch_remove([data])


def _replace_data(obj: Any, data: Any) -> None:
    """The new data takes the old one's name, materials and users."""
    old, name = obj.data, obj.data.name
    if hasattr(old, "materials") and len(old.materials):
        data.materials.clear()
        for material in old.materials:
            data.materials.append(material)
    if isinstance(old, bpy.types.Curve):
        for setting in (
            "bevel_mode",
            "bevel_depth",
            "bevel_resolution",
            "bevel_object",
            "extrude",
            "use_fill_caps",
        ):
            if obj.type == "CURVE":
                setattr(data, setting, getattr(old, setting))
    old.user_remap(data)
    bpy.data.batch_remove([old])
    data.name = name


def _placed(obj: Any | None, name: str, part: Part, collection: Any) -> Any:
    if obj is not None:
        _replace_data(obj, part.data)
        return obj
    obj = bpy.data.objects.new(name, part.data)
    part.data.name = obj.name
    collection.objects.link(obj)
    return obj


def attach(main: Any, role: str, part: Part, to_world: Floats) -> Any:
    """Add or renew a part as a child of the result's main object."""
    old = companion(main, role)
    obj = _placed(old, f"{main.name} {role}", part, main.users_collection[0])
    obj[ROLE], obj.parent = role, main
    obj.matrix_parent_inverse = as_matrix(
        np.linalg.inv(np.array(main.matrix_world, float)) @ to_world
    )
    obj.matrix_basis = as_matrix(part.matrix)
    if old is None and part.dress:
        part.dress(obj, main)
    return obj


def assemble(
    main: Any | None,
    name: str,
    parts: tuple[Part, dict[str, Part]],
    to_world: Floats,
    collection: Any,
) -> Any:
    """Put a main part and its companions, by role, into the scene or in place of `main`."""
    (body, companions), is_new = parts, main is None
    main = _placed(main, name, body, collection)
    main.matrix_world = as_matrix(to_world @ body.matrix)
    if is_new and body.dress:
        body.dress(main, main)
    for child in main.children:
        if ROLE in child and child[ROLE] not in companions:
            remove_object(child)
    for role, part in companions.items():
        attach(main, role, part, to_world)
    return main


def leave_edit_mode() -> None:
    active = bpy.context.view_layer.objects.active
    if active is not None and active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")


def activate(obj: Any) -> None:
    """Make the object the only selected one, and active, in Object Mode."""
    layer = bpy.context.view_layer
    leave_edit_mode()
    layer.update()
    for other in list(layer.objects.selected):
        other.select_set(False)
    if obj.name in layer.objects:
        obj.select_set(True)
        layer.objects.active = obj


def visible_collection() -> Any:
    """The active collection, unless new objects could not be seen or put there."""
    chosen = bpy.context.view_layer.active_layer_collection
    usable = (
        chosen.is_visible
        and not chosen.collection.library
        and not chosen.collection.override_library
    )
    return chosen.collection if usable else bpy.context.scene.collection
