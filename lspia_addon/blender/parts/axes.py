"""Align to Axes: a part and its scan turn together, and the record of their places with them."""

from typing import Any

import bpy
import numpy as np

from ...arrays import Floats, bounds
from ...errors import FitError
from ...parts.tessellation import tessellate
from ...parts.upright import upright_turn
from ..delivery import Delivery
from ..placement import Placement, as_matrix, is_at
from ..record import FIT, Record, fit_of
from .stored import read_part


def _world(obj: Any) -> Floats:
    return np.array(obj.matrix_world, float)


def _depth(obj: Any) -> int:
    return 0 if obj.parent is None else 1 + _depth(obj.parent)


def _move(objects: list[Any], motion: Floats, delivery: Delivery) -> None:
    """One may be the other's parent."""
    wanted = {obj: motion @ _world(obj) for obj in sorted(objects, key=_depth)}
    for obj, matrix in wanted.items():
        if obj.library:
            raise FitError(f"{obj.name} is linked from another file; make it local.")
        if not is_at(obj, matrix):
            delivery.changes.set_matrix_world(obj, as_matrix(matrix))
            bpy.context.view_layer.update()
    for obj, matrix in wanted.items():
        if not is_at(obj, matrix):
            raise FitError(
                f"A constraint, a driver or an unevenly scaled parent keeps {obj.name} from "
                "turning; remove that first."
            )


def align_to_axes(obj: Any, delivery: Delivery) -> float:
    """Turn a part about its middle. Returns the angle."""
    bpy.context.view_layer.update()
    model, motion = tessellate(read_part(obj, _world(obj))), np.eye(4)
    turn, middle = upright_turn(model), np.mean(bounds(model.mesh.points), axis=0)
    motion[:3, :3], motion[:3, 3] = turn, middle - turn @ middle
    record = Record.of(obj) if fit_of(obj) else None
    if record is None or not record.has_source:
        _move([obj], motion, delivery)
    else:
        scan, state = record.source, record.state
        before, is_untouched = Placement.of(scan), is_at(obj, state["matrix"])
        _move([obj, scan], motion, delivery)
        matrices = {
            # From the scan's own matrix, as Blender has rounded it.
            "to_world": Placement.of(scan).to_world @ before.from_world @ state["to_world"],
            "matrix": _world(obj) if is_untouched else motion @ state["matrix"],
            "moved": motion @ state["moved"] @ np.linalg.inv(motion),
        }
        state |= {key: value.tolist() for key, value in matrices.items()}
        delivery.changes.keep_property(obj, FIT)
        record.store(obj)
    return float(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))
