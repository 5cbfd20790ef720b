"""The operators that fit more of a scan's data on a result: its motion, and its fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
from bpy import props

from ..lspia_addon.blender.legend import is_field
from ..lspia_addon.blender.record import FIT, companion, is_part
from .output import SceneOperator
from .result import ResultOperator, active_fit, fit_refusal

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job

FORGET = {"SKIP_SAVE"}  # so that a call means the same whatever ran before it
SOURCES = [
    ("AUTO", "Automatic", "The scan's shape keys if it has any and no frames are given"),
    ("SHAPE_KEYS", "Shape Keys", "One key for each of the scan's"),
    ("FRAMES", "Frames", "One key for each frame of the scan's animation or simulation"),
]
FRAME_SETTINGS = ("frame_start", "frame_end", "frame_step")


class LSPIA_OT_follow(ResultOperator, bpy.types.Operator):
    """Turn the scan's shape keys, or frames of its animation, into shape keys of the result"""

    bl_idname, bl_label, bl_options = "lspia.follow", "Follow", {"UNDO"}
    source: props.EnumProperty(  # type: ignore[valid-type]
        name="Source", description="What to follow", items=SOURCES, options=FORGET
    )
    frame_start: props.IntProperty(  # type: ignore[valid-type]
        name="Start", description="The first frame; by default the scene's", options=FORGET
    )
    frame_end: props.IntProperty(  # type: ignore[valid-type]
        name="End", description="The last frame; by default the scene's", options=FORGET
    )
    frame_step: props.IntProperty(  # type: ignore[valid-type]
        name="Step", description="Frames from one key to the next", default=1, min=1, options=FORGET
    )
    linked: props.BoolProperty(  # type: ignore[valid-type]
        name="Linked",
        description="Let the scan's shape keys drive the result's, even if not animated",
        options=FORGET,
    )

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        if refusal := fit_refusal(context):
            return refusal
        if is_part(active_fit(context)):
            return "A part's exact faces cannot bend; use Fit Surface for a scan that moves"
        is_open = any(own.mode != "OBJECT" for own in (context.object, active_fit(context)))
        return "Switch to Object Mode" if is_open else None

    def job(self: Any, context: Any) -> Job:
        from ..lspia_addon.blender.follow_job import Follow

        given = [name for name in FRAME_SETTINGS if self.properties.is_property_set(name)]
        first, last, step = (
            getattr(self if name in given or name == "frame_step" else context.scene, name)
            for name in FRAME_SETTINGS
        )
        source = "FRAMES" if given and self.source == "AUTO" else self.source
        frames = [*range(first, last, step), last] if first <= last else []
        return Follow(active_fit(context), source, frames, self.linked).job(self.is_invoked)

    def done(self: Any, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.followed_keys import followed_keys

        count = len(followed_keys(delivery.made.data))
        self.report(
            {"INFO"}, f"{delivery.made.name} follows with {count} shape key{'s' * (count > 1)}"
        )


def scan_fields(main: Any) -> list[str]:
    """The names of the attributes that could colour a solid."""
    data = getattr(main[FIT].get("source"), "data", None)
    return [own.name for own in getattr(data, "attributes", ()) if is_field(own)]


def _cut_away_refusal(context: Any) -> str | None:
    return fit_refusal(context) or (
        None
        if companion(active_fit(context), "Cut-Away")
        else "Select an accurate solid, with its cut-away view"
    )


class LSPIA_OT_show_field(ResultOperator, bpy.types.Operator):
    """Fit values at the scan's points over the solid, colour its cut-away view, and export them"""

    bl_idname, bl_label, bl_options = "lspia.show_field", "Show Field", {"UNDO"}
    field: props.StringProperty(  # type: ignore[valid-type]
        name="Field", description="An attribute of the scan; by default its first", options=FORGET
    )
    refusal = staticmethod(_cut_away_refusal)

    def job(self: Any, context: Any) -> Job:
        from ..lspia_addon.blender.fields import field_job

        main = active_fit(context)
        return field_job(main, self.field or next(iter(scan_fields(main)), ""))

    def done(self, context: Any, delivery: Delivery) -> None:
        area = context.area
        shading = area.spaces.active.shading if area and area.type == "VIEW_3D" else None
        if self.is_invoked and shading and shading.type == "SOLID":
            shading.color_type = "VERTEX"


class LSPIA_OT_hide_field(SceneOperator, bpy.types.Operator):
    """Take the field's colours off the cut-away view, and leave it out of exports"""

    bl_idname, bl_label, bl_options = "lspia.hide_field", "Hide Field", {"UNDO"}
    refusal = staticmethod(_cut_away_refusal)

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.fields import clear_field

        delivery.enter_object_mode()
        clear_field(active_fit(context))


CLASSES = (LSPIA_OT_follow, LSPIA_OT_show_field, LSPIA_OT_hide_field)
