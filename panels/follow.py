"""The sidebar's panels for a scan that moves, and for values at its points."""

from typing import Any

import bpy

from ..lspia_addon.blender.legend import field_legend, shown_field
from ..lspia_addon.blender.record import FIT, companion, fit_of, has_scan, is_part
from ..operators.follow import scan_fields
from .sidebar import Tab

MOST_FIELDS = 24  # buttons; a script can name any other


class LSPIA_PT_follow(Tab, bpy.types.Panel):
    bl_label, bl_options, bl_order = "Follow", {"DEFAULT_CLOSED"}, 2

    @classmethod
    def poll(cls, context: Any) -> bool:
        main = fit_of(context.active_object)
        return main is not None and has_scan(main) and not is_part(main)

    def draw(self: Any, context: Any) -> None:
        layout, scene, main = self.layout, context.scene, fit_of(context.active_object)
        assert main is not None
        if getattr(getattr(main[FIT].get("source"), "data", None), "shape_keys", None):
            row = layout.row(align=True)
            row.operator("lspia.follow", text="Follow Shape Keys").source = "SHAPE_KEYS"
            linked = row.operator("lspia.follow", text="", icon="DRIVER")
            linked.source, linked.linked = "SHAPE_KEYS", True
        column = layout.column(align=True)
        frames = column.operator("lspia.follow", text="Follow Frames")
        frames.source, frames.frame_step = "FRAMES", max(scene.frame_step, 1)
        for name, text in (("frame_start", "Start"), ("frame_end", "End"), ("frame_step", "Step")):
            column.prop(scene, name, text=text)


class LSPIA_PT_field(Tab, bpy.types.Panel):
    bl_label = "Field"

    @classmethod
    def poll(cls, context: Any) -> bool:
        main = fit_of(context.active_object)
        return bool(
            main and companion(main, "Cut-Away") and (scan_fields(main) or shown_field(main))
        )

    def draw(self: Any, context: Any) -> None:
        main, column = fit_of(context.active_object), self.layout.column(align=True)
        shown = shown_field(main).get("name")
        for name in scan_fields(main)[:MOST_FIELDS]:
            column.operator("lspia.show_field", text=name, depress=name == shown).field = name
        if shown:
            if ends := field_legend(main):
                self.layout.label(text=f"Dark {ends[-1][1]}, yellow {ends[0][1]}")
            self.layout.operator("lspia.hide_field")


CLASSES = (LSPIA_PT_follow, LSPIA_PT_field)
