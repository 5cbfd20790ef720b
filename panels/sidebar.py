"""The LSPIA tab: in the 3D Viewport for scans and their fits, and in the Image Editor."""

from typing import Any

import bpy

from ..lspia_addon.blender.legend import legend, length_text
from ..lspia_addon.blender.record import FIT, REPORT, Record, fit_of, has_scan, is_part, report_of
from ..lspia_addon.blender.subjects import is_made_mesh, posed_copy, subject_of
from ..lspia_addon.blender.visibility import (
    covers_scan,
    hidden_scans,
    is_scan_shown,
    look_of,
    shown_cage,
)
from ..lspia_addon.child import warm_up
from ..lspia_addon.errors import FitError
from ..lspia_addon.parts.names import plural
from ..operators import live
from ..operators.cage import is_editing_cage
from ..operators.fit import distance_name, layout_text, notes, selected_curves
from ..operators.layout import draw_settings
from ..operators.notes import draw_note
from ..operators.view import active_zebra, baked_cage

KIND_ROWS = (("curve", "sections"), ("surface", "solid", "part"))


def _fit_button(layout: Any, operator: str) -> None:
    """A child process gets ready while the user looks at it."""
    warm_up()
    row = layout.row()
    row.scale_y = 1.6
    row.operator(operator)


def draw_figures(layout: Any, figures: dict[str, str]) -> None:
    column = layout.column(align=True)
    for name, value in figures.items():
        split = column.split(factor=0.55)
        split.label(text=name)
        split.label(text=value)


def _draw_report(layout: Any, context: Any, report: dict[str, Any]) -> None:
    box = layout.box()
    box.label(text=layout_text(report))
    counts = report.get("faces") or {"control point": report["control_points"]}
    figures = {
        **({"Cage Quads": f"{report['quads']:,}"} if report.get("quads") else {}),
        **{plural(kind).title(): f"{count:,}" for kind, count in counts.items()},
        distance_name(report): length_text(report["rms"]),
        "Largest": length_text(report["max"]),
    }
    if report.get("holes"):
        figures["Holes"] = f"{report['holes']:,}"
    if report.get("noise"):
        figures["Scan's Noise"] = length_text(report["noise"])
    if report["within_tolerance"] is not None:
        figures["In Tolerance"] = f"{report['within_tolerance']:.1%}"
    if report["inverted"] is not None:
        figures["Inverted"] = f"{report['inverted']:.2%}"
    if left_out := report.get("left_out") or report["rejected"]:
        figures["Points Left Out"] = f"{left_out:,}"
    if left_out and report.get("rms_all"):
        figures["With Those"] = length_text(report["rms_all"])
    if report.get("unsupported"):
        figures["Overshoot"] = length_text(report["overshoot"])
    draw_figures(box, figures)
    if report["sampled"]:
        draw_note(box, context, f"Measured on {report['measured_points']:,} of the points.", "INFO")
    if report["repairs"]:
        repairs = ", ".join(f"{count:,} {name}" for name, count in report["repairs"].items())
        draw_note(box, context, f"Cleaned on a copy: {repairs}.", "INFO")
    for warning in report["warnings"]:
        draw_note(box, context, warning)
    for note in notes(report):
        draw_note(box, context, note, "INFO")


def _draw_cage(layout: Any, context: Any, main: Any) -> None:
    if report_of(main)["layout"] == "network":
        row, is_open = layout.row(), is_editing_cage(context)
        row.scale_y = 1.6
        text = "Done" if is_open else "Edit"
        row.operator("lspia.edit_cage", text=text, icon="EDITMODE_HLT", depress=is_open)
    if message := live.messages.get(main.session_uid):
        draw_note(layout, context, message)


def _loft_button(layout: Any, context: Any) -> None:
    curves = selected_curves(context)
    if sum(len(curve.data.splines) for curve in curves) > 1:
        row = layout.row()
        row.scale_y = 1.6
        row.operator("lspia.fit_surface", text="Loft").layout_type = "LOFT"


class Tab:
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "LSPIA"


class LSPIA_PT_fit(Tab, bpy.types.Panel):
    bl_label = "Fit"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return fit_of(context.active_object) is None

    def draw(self: Any, context: Any) -> None:
        layout, panel = self.layout, context.scene.lspia
        if hidden_scans(context.view_layer):
            layout.operator("lspia.reveal_scans", icon="HIDE_OFF")
        _loft_button(layout, context)
        column = layout.column(align=True)
        for kinds in KIND_ROWS:
            row = column.row(align=True)
            for kind in kinds:
                row.prop_enum(panel, "kind", kind)
        _fit_button(layout, f"lspia.fit_{panel.kind}")
        layout.menu("LSPIA_MT_presets")
        sections = draw_settings(
            layout, getattr(panel, panel.kind), panel.kind, context.active_object, "next"
        )
        if panel.kind == "surface" and "Steering" in sections:
            picked = (
                panel.corner_scan == getattr(context.active_object, "name", None)
                and min(panel.surface.corners) >= 0
            )
            sections["Steering"].operator(
                "lspia.pick_corners", icon="CHECKMARK" if picked else "NONE"
            )
        if len(context.selected_objects) == 2:
            layout.operator("lspia.fit_to_scan")
        if any(own.type == "SUBSURF" for own in getattr(context.active_object, "modifiers", ())):
            layout.operator("lspia.cage_to_nurbs")


class LSPIA_PT_result(Tab, bpy.types.Panel):
    bl_label = "Result"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return fit_of(context.active_object) is not None

    def draw(self: Any, context: Any) -> None:
        layout, main = self.layout, fit_of(context.active_object)
        assert main is not None
        try:
            record = Record.of(main)
            _draw_report(layout, context, report_of(main))
            _draw_cage(layout, context, main)
            _loft_button(layout, context)
            record.require_input()
        except FitError as error:
            draw_note(layout, context, str(error))
            return
        column = layout.column(align=True)
        if covers_scan(main) and not record.is_through_curves:
            text = "Compare with Scan" if look_of(main) == "result" else "Show the Result Alone"
            column.operator(
                "lspia.compare", text=text, icon="HIDE_OFF", depress=is_scan_shown(main)
            )
        column.operator("lspia.hide_deviation" if legend(main) else "lspia.show_deviation")
        column.operator("lspia.measure")
        if is_scan_shown(main) and main.display_type != "BOUNDS":
            layout.prop(main, "show_in_front", text="Draw over the Scan")
        if record.kind != "part":
            row = layout.row(align=True)
            row.operator("lspia.less_detail")
            row.operator("lspia.more_detail")
        _fit_button(layout, "lspia.refit")
        layout.menu("LSPIA_MT_presets")
        sections = draw_settings(
            layout, main.lspia.settings, main[FIT]["kind"], record.source, "kept"
        )
        if record.state.get("pins"):
            draw_note(
                layout, context, "With pins, Detail and Tolerance leave the net as it is.", "INFO"
            )
        if "Steering" in sections and record.kind != "solid":
            row = sections["Steering"].row(align=True)
            row.operator("lspia.pin")
            row.operator("lspia.unpin", text=f"Clear {len(record.state.get('pins', []))} Pins")
        if len(context.selected_objects) == 2:
            layout.operator("lspia.fit_to_scan")


def _with_setting(layout: Any, context: Any, operator: str, name: str) -> None:
    """A button beside its one setting, which Blender keeps from the last run."""
    row, last = layout.row(align=True), context.window_manager.operator_properties_last(operator)
    setattr(row.operator(operator), name, getattr(last, name))
    row.prop(last, name)


class LSPIA_PT_output(Tab, bpy.types.Panel):
    bl_label, bl_order = "Finish", 1

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.active_object
        return bool(subject_of(obj) or is_made_mesh(obj) or active_zebra(context))

    def draw(self: Any, context: Any) -> None:
        layout, subject = self.layout, subject_of(context.active_object)
        main, kind = fit_of(subject), subject and subject.type
        if main and posed_copy(main):  # the rest would work on the lattice's own sides
            layout.operator("lspia.make_mesh")
            return
        if kind in ("SURFACE", "LATTICE") or active_zebra(context):
            layout.operator("lspia.zebra", depress=bool(active_zebra(context)))
        if subject:
            _with_setting(layout, context, "lspia.make_mesh", "fineness")
        if is_made_mesh(context.active_object) or (main and covers_scan(main) and has_scan(main)):
            _with_setting(layout, context, "lspia.bake", "resolution")
        if main and baked_cage(main):
            layout.operator("lspia.show_baked", depress=bool(shown_cage(main)))
        if kind == "SURFACE":
            layout.operator("lspia.close_seams")
        if subject and not is_part(subject):  # a part has it in its own panel
            layout.operator("lspia.export_step", icon="EXPORT")
        if kind == "CURVE":
            layout.operator("lspia.export_dxf", icon="EXPORT")


class LSPIA_PT_image(Tab, bpy.types.Panel):
    bl_label, bl_space_type = "Fit", "IMAGE_EDITOR"

    def draw(self: Any, context: Any) -> None:
        _fit_button(self.layout, "lspia.fit_image")
        image = context.space_data.image
        if image is not None and REPORT in image:
            report = report_of(image)
            draw_figures(
                self.layout.box(),
                {
                    "Control Points": f"{report['control_points']:,}",
                    "Deviation": f"{report['rms']:.3g}",
                },
            )
        else:
            draw_note(
                self.layout,
                context,
                "Transparent pixels are holes. Adjust the fit in the redo panel.",
                "INFO",
            )


CLASSES = (LSPIA_PT_fit, LSPIA_PT_result, LSPIA_PT_output, LSPIA_PT_image)
