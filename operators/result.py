"""The operators on a fitted object: refit, change its detail, pin it, and measure it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.legend import ROLE_NAME
from ..lspia_addon.blender.record import Record, companion, fit_of, report_of
from ..lspia_addon.errors import FitError
from ..lspia_addon.settings.fineness import with_detail
from .fit import announce
from .modal import JobOperator, allowed, refuse

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job

DETAIL_STEP = 1.4  # along each direction: twice the control points of a surface
NO_FIT = "Select an object that LSPIA has fitted"


def active_fit(context: Any) -> Any:
    return fit_of(context.active_object)


class ResultOperator(JobOperator):
    @classmethod
    def refusal(cls, context: Any) -> str | None:
        if active_fit(context) is None:
            return NO_FIT
        if active_fit(context).library:
            return "This fit is linked from another file; make it local"
        try:
            Record.of(active_fit(context)).require_source()
        except FitError as error:
            return str(error).rstrip(".")
        return None


class RefitOperator(ResultOperator):
    factor = 1.0

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.jobs import fit_job

        main = active_fit(context)
        context.view_layer.update()
        record = Record.of(main)
        if self.factor != 1:
            record.settings = with_detail(
                record.kind, record.settings, report_of(main), self.factor
            )
        return fit_job(record, main)

    def done(self, context: Any) -> None:
        announce(self, context.view_layer.objects.active)


class LSPIA_OT_refit(RefitOperator, bpy.types.Operator):
    """Fit again with the settings above, keeping the name, materials and modifiers"""

    bl_idname, bl_label = "lspia.refit", "Refit"


class LSPIA_OT_more_detail(RefitOperator, bpy.types.Operator):
    """Refit with more control points"""

    bl_idname, bl_label, factor = "lspia.more_detail", "More Detail", DETAIL_STEP


class LSPIA_OT_less_detail(RefitOperator, bpy.types.Operator):
    """Refit with fewer control points"""

    bl_idname, bl_label, factor = "lspia.less_detail", "Less Detail", 1 / DETAIL_STEP


class LSPIA_OT_measure(ResultOperator, bpy.types.Operator):
    """Measure the distance from the scan to the result as it is now"""

    bl_idname, bl_label = "lspia.measure", "Measure Again"

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.inspection import measure_job

        return measure_job(active_fit(context), paint=False)


class LSPIA_OT_show_deviation(ResultOperator, bpy.types.Operator):
    """Colour a copy of the scan by its distance from the result"""

    bl_idname, bl_label = "lspia.show_deviation", "Show Deviation"

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.inspection import measure_job

        return measure_job(active_fit(context), paint=True)

    def done(self, context: Any) -> None:
        if (
            context.space_data is not None
            and context.space_data.type == "VIEW_3D"
            and context.space_data.shading.type == "SOLID"
        ):
            context.space_data.shading.color_type = "VERTEX"


class LSPIA_OT_hide_deviation(bpy.types.Operator):
    """Remove the coloured copy of the scan"""

    bl_idname, bl_label, bl_options = "lspia.hide_deviation", "Hide Deviation", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        main = active_fit(context)
        return allowed(
            cls,
            None
            if main and companion(main, ROLE_NAME)
            else "Select a fit that shows its deviation",
        )

    def execute(self, context: Any) -> set[str]:
        from ..lspia_addon.blender.parts import activate, remove_object

        main = active_fit(context)
        activate(main)
        remove_object(companion(main, ROLE_NAME))
        main.show_in_front = main.type != "LATTICE"
        return {"FINISHED"}


class LSPIA_OT_pin(bpy.types.Operator):
    """Keep the selected control points where they are when refitting"""

    bl_idname, bl_label, bl_options = "lspia.pin", "Pin Selected", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(cls, None if active_fit(context) else NO_FIT)

    def execute(self, context: Any) -> set[str]:
        from ..lspia_addon.blender.pins import pin_selected

        try:
            self.report({"INFO"}, f"Pinned control points: {pin_selected(active_fit(context))}")
        except FitError as error:
            return refuse(self, error)
        return {"FINISHED"}


class LSPIA_OT_unpin(bpy.types.Operator):
    """Let every control point move again when refitting"""

    bl_idname, bl_label, bl_options = "lspia.unpin", "Clear Pins", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        main = active_fit(context)
        return allowed(
            cls,
            None if main and Record.of(main).state.get("pins") else "Select a fit that has pins",
        )

    def execute(self, context: Any) -> set[str]:
        record = Record.of(active_fit(context))
        del record.state["pins"]
        record.store(active_fit(context))
        return {"FINISHED"}


CLASSES = (
    LSPIA_OT_refit,
    LSPIA_OT_more_detail,
    LSPIA_OT_less_detail,
    LSPIA_OT_measure,
    LSPIA_OT_show_deviation,
    LSPIA_OT_hide_deviation,
    LSPIA_OT_pin,
    LSPIA_OT_unpin,
)
