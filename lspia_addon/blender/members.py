"""The members of a result before they enter the scene, and how new ones enter it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from .as_fitted import note_as_fitted
from .delivery import show_in_local_views
from .placement import as_matrix
from .record import ROLE
from .transaction import Transaction


@dataclass(frozen=True, eq=False)
class Member:
    """New object data, and the matrix from its coordinates to the result's.

    `dress` gives a new object its modifiers and looks; it is told the result's main object.
    `shaped_by` is the type of the modifier without which the data is not the shape. If it
    `keeps_faces`, the data only has new points for the mesh that is there. `redress` suits an old
    object's modifiers to the new data.
    """

    data: Any
    matrix: Floats = field(default_factory=lambda: np.eye(4))
    dress: Callable[[Any, Any], None] | None = None
    shaped_by: str | None = None
    keeps_faces: bool = False
    redress: Callable[[Any, Transaction], None] | None = None

    def __post_init__(self) -> None:
        note_as_fitted(self.data)


def bring_to_front(obj: Any, _: Any) -> None:
    """An object that lies on the scan would flicker through it."""
    obj.show_in_front = True


def _added(name: str, member: Member, collection: Any, main: Any | None) -> Any:
    obj = bpy.data.objects.new(name, member.data)
    member.data.name = obj.name
    collection.objects.link(obj)
    if member.dress:
        member.dress(obj, main or obj)
    show_in_local_views(obj)
    return obj


def add_main(name: str, member: Member, to_world: Floats, collection: Any) -> Any:
    obj = _added(name, member, collection, None)
    obj.matrix_world = as_matrix(to_world @ member.matrix)
    return obj


def add_companion(main: Any, role: str, member: Member, to_main: Floats) -> Any:
    """A child of the main object. `to_main` takes the result's coordinates to that object's."""
    obj = _added(f"{main.name} {role}", member, main.users_collection[0], main)
    obj[ROLE], obj.parent = role, main
    obj.matrix_parent_inverse = as_matrix(to_main @ member.matrix)
    return obj
