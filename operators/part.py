"""The operators on a machined part: mend its faces, and align it."""

from __future__ import annotations

from math import degrees
from typing import TYPE_CHECKING, Any, ClassVar

import bpy

from ..lspia_addon.blender.record import FIT, MENDS, Record, fit_of, is_part
from ..lspia_addon.blender.subjects import subject_of
from ..lspia_addon.settings.declarations import FACE_KIND
from .output import SceneOperator
from .properties import define
from .result import RefitOperator, active_fit, fit_refusal, main_refusal

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job
    from ..lspia_addon.blender.parts.mends import Mending

NO_PART = "Select a part that Fit Part has made"


def parts_to_mend(context: Any) -> list[Any]:
    """The active part; or those of the scan that is open, and of several the selected ones."""
    obj = context.active_object
    if is_part(main := fit_of(obj)):
        return [main]
    if obj is None or obj.mode != "EDIT":
        return []
    fits = [own for own in context.view_layer.objects if FIT in own and is_part(own)]
    parts = [own for own in fits if own[FIT].get("source") == obj]
    return [own for own in parts if own.select_get()] or parts


class MendOperator(RefitOperator):
    """The mend is stored only with the refit that it leads to."""

    bl_options: ClassVar[set[str]] = {"UNDO"}

    def mend(self, mending: Mending) -> None:
        raise NotImplementedError

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        obj, parts = context.active_object, parts_to_mend(context)
        if not parts:
            return f"{NO_PART}, or open its scan in Edit Mode"
        if len(parts) > 1:
            return "This scan has several parts; Ctrl-click the one to mend in the Outliner"
        if refusal := main_refusal(parts[0]):
            return refusal
        is_open = obj.mode == "EDIT" and obj in (parts[0], parts[0][FIT]["source"])
        if is_open and obj.data.total_face_sel:
            return None
        return "Select faces of the part, or of its scan, in Edit Mode"

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.parts.mends import Mending

        (main,) = parts_to_mend(context)
        context.view_layer.update()
        record = Record.of(main)
        self.mend(Mending(main, record, context.active_object))
        return self.refit(record, main)


class LSPIA_OT_merge_faces(MendOperator, bpy.types.Operator):
    """Make one face of those that the selection touches, and refit"""

    bl_idname, bl_label = "lspia.merge_faces", "Merge"

    def mend(self, mending: Mending) -> None:
        mending.merge()


class LSPIA_OT_split_face(MendOperator, bpy.types.Operator):
    """Make the selected polygons a face of their own, and refit"""

    bl_idname, bl_label = "lspia.split_face", "Split"

    def mend(self, mending: Mending) -> None:
        mending.split()


class LSPIA_OT_set_face_kind(MendOperator, bpy.types.Operator):
    """Say what each selected face of the part is, or the selection on its scan, and refit"""

    bl_idname, bl_label = "lspia.set_face_kind", "Set Kind"
    kind: define(FACE_KIND, options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def mend(self, mending: Mending) -> None:
        mending.set_kind(self.kind.lower())


class LSPIA_OT_clear_mends(RefitOperator, bpy.types.Operator):
    """Forget all merges, splits and kinds that you have set, and refit"""

    bl_idname, bl_label, bl_options = "lspia.clear_mends", "Clear Mends", {"UNDO"}

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        if not is_part(main := active_fit(context)):
            return NO_PART
        return fit_refusal(context) or (
            None if Record.of(main).state.get(MENDS) else "This part has no mends"
        )

    def job(self, context: Any) -> Job:
        context.view_layer.update()
        record = Record.of(active_fit(context))
        del record.state[MENDS]
        return self.refit(record, active_fit(context))


class LSPIA_OT_align_part(SceneOperator, bpy.types.Operator):
    """Turn the part so that its main planes, or its main axis, are square. Its scan turns too"""

    bl_idname, bl_label, bl_options = "lspia.align_part", "Align to Axes", {"UNDO"}

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        return None if is_part(subject_of(context.active_object)) else NO_PART

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.parts.axes import align_to_axes

        delivery.enter_object_mode()
        angle = degrees(align_to_axes(subject_of(context.active_object), delivery))
        self.report({"INFO"}, f"Turned by {angle:.2f}\u00b0")


CLASSES = (
    LSPIA_OT_merge_faces,
    LSPIA_OT_split_face,
    LSPIA_OT_set_face_kind,
    LSPIA_OT_clear_mends,
    LSPIA_OT_align_part,
)
