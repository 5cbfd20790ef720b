"""The operators on a fitted object: refit, change its detail, pin it, and measure it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.legend import ROLE_NAME
from ..lspia_addon.blender.record import Record, companion, fit_of, is_converted, is_part, report_of
from ..lspia_addon.blender.visibility import is_scan_shown
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from ..lspia_addon.settings.fineness import with_detail
from .fit import announce, show_face_colours
from .modal import JobOperator, allowed, refuse, warn

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job

DETAIL_STEP = 1.4  # along each direction: twice the control points of a surface


def active_fit(context: Any) -> Any:
    return fit_of(context.active_object)


def missing_fit(context: Any) -> str | None:
    obj = context.active_object
    if active_fit(context) is not None:
        return None
    if obj is not None and is_converted(obj):
        return f"{obj.name} has been converted, and is no longer a fit; fit its scan anew"
    return "Select an object that LSPIA has fitted"


def fit_refusal(context: Any) -> str | None:
    """Why there is no fit with a scan to work on."""
    return missing_fit(context) or main_refusal(active_fit(context))


def main_refusal(main: Any) -> str | None:
    if main.library or main.override_library or main.data.library:
        return "This fit is linked from another file; make it local"
    try:
        Record.of(main).require_input()
    except FitError as error:
        return str(error).rstrip(".")
    return None


class ResultOperator(JobOperator):
    @classmethod
    def refusal(cls, context: Any) -> str | None:
        return fit_refusal(context)


class RefitOperator(ResultOperator):
    factor = 1.0

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        if cls.factor != 1 and is_part(active_fit(context)):
            return "A part has no control points; set its Tolerance, and press Refit"
        return fit_refusal(context)

    def job(self, context: Any) -> Job:
        main = active_fit(context)
        context.view_layer.update()
        record = Record.of(main)
        if self.factor != 1:
            record.settings = with_detail(
                record.kind, record.settings, report_of(main), self.factor
            )
            record.state["stepped"] = True
        return self.refit(record, main)

    def refit(self, record: Record, main: Any) -> Job:
        from ..lspia_addon.blender.fit_jobs import fit_job

        # With pins, the user has said which edits matter.
        return fit_job(record, main, keeps_edits=self.is_invoked and not record.state.get("pins"))

    def done(self, context: Any, delivery: Delivery) -> None:
        announce(self, delivery)
        show_face_colours(context, delivery.made)


class LSPIA_OT_refit(RefitOperator, bpy.types.Operator):
    """Fit again with the settings above, keeping what you have added"""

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

    def done(self, context: Any, delivery: Delivery) -> None:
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
        try:
            require_scipy()
            from ..lspia_addon.blender.delivery import Destination
            from ..lspia_addon.blender.inspection import remove_maps

            main = active_fit(context)
            with Destination.here().delivery(takes_over=True) as delivery:
                remove_maps(main, delivery)
                is_on_scan = main.type == "CURVE" or (
                    main.type != "LATTICE" and is_scan_shown(main)
                )
                delivery.changes.set(main, "show_in_front", is_on_scan)
                delivery.present(main)
        except FitError as error:
            return refuse(self, error)
        show_face_colours(context, main)
        warn(self, delivery)
        return {"FINISHED"}


class LSPIA_OT_pin(bpy.types.Operator):
    """Keep the selected control points where they are when refitting"""

    bl_idname, bl_label, bl_options = "lspia.pin", "Pin Selected", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(cls, missing_fit(context))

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
