"""The operators that go from a subdivision cage to NURBS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.delivery import Delivery
from ..lspia_addon.blender.record import NETWORK, ROLE, companion, is_part, report_of
from .modal import JobOperator
from .output import SceneOperator
from .result import active_fit, missing_fit

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job


def network_refusal(context: Any) -> str | None:
    if (main := active_fit(context)) is None:
        return missing_fit(context)
    if NETWORK in main.data:
        return "This fit is linked from another file; make it local" if main.library else None
    if report_of(main).get("layout") == "network":
        return "This network was fitted without its detail; press Refit once"
    return "Select a network: only that has a cage"


def is_editing_cage(context: Any) -> bool:
    obj = context.active_object
    return bool(obj is not None and obj.get(ROLE) == "Cage" and obj.mode == "EDIT")


class LSPIA_OT_update_surface(SceneOperator, bpy.types.Operator):
    """Make the NURBS follow their cage, with the fitted detail"""

    bl_idname, bl_label, bl_options = "lspia.update_surface", "Update Surface", {"UNDO"}
    refusal = staticmethod(network_refusal)

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.following import Following

        main = active_fit(context)
        if main.mode != "OBJECT":
            delivery.enter_object_mode()
        if companion(main, "Cage"):
            Following(main).update(delivery)


class LSPIA_OT_edit_cage(SceneOperator, bpy.types.Operator):
    """Open the network's cage in Edit Mode, or close it. The NURBS follow it"""

    bl_idname, bl_label, bl_options = "lspia.edit_cage", "Edit", {"UNDO"}
    refusal = staticmethod(network_refusal)

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.cages import cage_of, open_cage
        from ..lspia_addon.blender.following import Following

        main = active_fit(context)
        if is_editing_cage(context):
            Following(main).update(delivery)
            delivery.present(main)
        else:
            delivery.enter_object_mode()
            open_cage(cage_of(main, delivery), delivery)


class LSPIA_OT_cage_to_nurbs(JobOperator, bpy.types.Operator):
    """Make NURBS patches of the mesh's subdivision surface, with its Mirror and its creases"""

    bl_idname, bl_label = "lspia.cage_to_nurbs", "Subdivision to NURBS"
    bl_options = {"UNDO"}  # noqa: RUF012

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        obj = context.active_object
        if obj is None or obj.type != "MESH":
            return "Select a mesh: the cage of a subdivision model"
        if is_part(obj):
            return "A part is no subdivision model; Export STEP writes its exact faces"
        return None if obj.mode in ("OBJECT", "EDIT") else "Switch to Object Mode or Edit Mode"

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.conversion import conversion_job

        return conversion_job(context.active_object, self.is_invoked)


CLASSES = (LSPIA_OT_update_surface, LSPIA_OT_edit_cage, LSPIA_OT_cage_to_nurbs)
