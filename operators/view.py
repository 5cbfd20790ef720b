"""The operators that choose between seeing a result and seeing its scan."""

from typing import Any

import bpy

from ..lspia_addon.blender import visibility
from ..lspia_addon.blender.record import Record
from .modal import allowed
from .result import active_fit, fit_refusal


class LSPIA_OT_compare(bpy.types.Operator):
    """Switch between the result alone and its scan, in the viewport and in renders"""

    bl_idname, bl_label, bl_options = "lspia.compare", "Compare with Scan", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if refusal := fit_refusal(context):
            return allowed(cls, refusal)
        main = active_fit(context)
        if not visibility.covers_scan(main):
            return allowed(cls, "Select a surface or a solid; a curve is drawn over its scan")
        is_here = Record.of(main).source.name in context.view_layer.objects
        return allowed(cls, None if is_here else "The scan is not in this view layer")

    def execute(self, context: Any) -> set[str]:
        main = active_fit(context)
        (visibility.show_result if visibility.is_scan_shown(main) else visibility.show_scan)(main)
        return {"FINISHED"}


class LSPIA_OT_reveal_scans(bpy.types.Operator):
    """Show and render the scans that were hidden for a result which is now gone"""

    bl_idname, bl_label, bl_options = "lspia.reveal_scans", "Show Hidden Scans", {"UNDO"}

    def execute(self, context: Any) -> set[str]:
        for scan in visibility.hidden_scans(context.view_layer):
            visibility.reveal(scan)
        return {"FINISHED"}


CLASSES = (LSPIA_OT_compare, LSPIA_OT_reveal_scans)
