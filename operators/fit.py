"""The operators that fit a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.legend import length_text
from ..lspia_addon.blender.record import FIT, SCAN_TYPES, Record, fit_of, is_part, report_of
from ..lspia_addon.fitting.report import HIDDEN_HOLES
from ..lspia_addon.parts.names import body_text, faces_text
from ..lspia_addon.settings.declarations import CORNERS
from .layout import draw_settings
from .modal import JobOperator, allowed
from .properties import values_of, with_settings

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job

LAYOUT_NAMES = {
    "patch": "One patch",
    "ball": "Solid",
    "pose": "Posing lattice",
    "box": "Enclosing box",
    "given": "One patch, by UV map",
}
LIKE_A_PART = "This scan looks like a machined part; Fit Part gives true planes and cylinders."


def layout_text(report: dict[str, Any]) -> str:
    if report["kind"] == "part":
        return body_text(report["layout"], report["pieces"]).capitalize()
    if report["kind"] == "curve":
        return (
            f"{report['pieces']} curves"
            if report["pieces"] > 1
            else f"{report['layout'].title()} curve"
        )
    if report["pieces"] > 1:
        name = "T-spline" if report["layout"] == "patch" else "Network"
        return f"{name} of {report['pieces']} patches"
    return LAYOUT_NAMES.get(report["layout"], str(report["layout"]).title())


def distance_name(report: dict[str, Any]) -> str:
    """A posing lattice keeps its distance from the scan on purpose."""
    return "Gap" if report["layout"] == "pose" else "Deviation"


def notes(report: dict[str, Any]) -> list[str]:
    """Advice on a good fit, which is why it is no warning. Older reports have neither field."""
    said = {HIDDEN_HOLES: report.get("holes"), LIKE_A_PART: report.get("suggested_kind") == "part"}
    return [note for note, applies in said.items() if applies]


def announce(operator: Any, delivery: Delivery) -> None:
    report = report_of(delivery.made)
    name = "" if delivery.takes_over else f"{delivery.made.name} is ready: "
    faces = report.get("faces")
    made_of = faces_text(faces) if faces else f"{report['control_points']:,} control points"
    operator.report(
        {"INFO"},
        f"{name}{layout_text(report)}, {made_of}, "
        f"{distance_name(report).lower()} {length_text(report['rms'])}",
    )
    for note in notes(report):
        operator.report({"INFO"}, note)


def show_face_colours(context: Any, main: Any) -> None:
    """A deviation map leaves the view on vertex colours, which would hide a part's materials."""
    space = context.space_data
    if is_part(main) and space and space.type == "VIEW_3D" and space.shading.color_type == "VERTEX":
        space.shading.color_type = "MATERIAL"


def active_scan(context: Any) -> Any:
    """The active object, or its scan if it is a fit.

    Blender polls for a redo with the fit active.
    """
    obj = context.active_object
    source = obj[FIT].get("source") if obj is not None and fit_of(obj) == obj else None
    return source if source is not None and source.users_collection else obj


def selected_curves(context: Any) -> list[Any]:
    """The active curve object and the other selected ones; none if no curve is active."""
    active = context.active_object
    if active is None or active.type != "CURVE":
        return []
    return [active, *(o for o in context.selected_objects if o.type == "CURVE" and o != active)]


class FitOperator(JobOperator):
    kind: str
    layout: Any
    properties: Any

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        scan = active_scan(context)
        if scan is None or scan.type not in SCAN_TYPES:
            return "Select a scan: a mesh or a point cloud"
        return None if scan.mode in ("OBJECT", "EDIT") else "Switch to Object Mode or Edit Mode"

    def invoke(self, context: Any, event: Any) -> set[str]:
        panel = context.scene.lspia
        for name, value in values_of(getattr(panel, self.kind), self.kind).items():
            is_foreign = name == "corners" and panel.corner_scan != active_scan(context).name
            if not self.properties.is_property_set(name) and not is_foreign:
                setattr(self, name, value)
        return super().invoke(context, event)

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.fit_jobs import new_fit_job

        return new_fit_job(
            self.kind, active_scan(context), values_of(self, self.kind), is_redo=self.is_redo
        )

    def done(self, context: Any, delivery: Delivery) -> None:
        announce(self, delivery)
        show_face_colours(context, delivery.made)

    def draw(self, context: Any) -> None:
        if self.can_redo():
            draw_settings(self.layout, self, self.kind, active_scan(context), "redo")


@with_settings("curve", options={"SKIP_SAVE"})
class LSPIA_OT_fit_curve(FitOperator, bpy.types.Operator):
    """Fit NURBS curves to edge chains, to a mesh's border or to loose points"""

    bl_idname, bl_label, kind = "lspia.fit_curve", "Fit Curve", "curve"


@with_settings("surface", options={"SKIP_SAVE"})
class LSPIA_OT_fit_surface(FitOperator, bpy.types.Operator):
    """Fit a NURBS surface to the scan or its selection, or loft one through the selected curves"""

    bl_idname, bl_label, kind = "lspia.fit_surface", "Fit Surface", "surface"

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        scan = active_scan(context)
        return None if scan is not None and scan.type == "CURVE" else super().refusal(context)

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.fit_jobs import loft_job

        scan, curves = active_scan(context), selected_curves(context)
        if scan.type == "CURVE" and not curves:  # a loft is active, and stands for its curves
            record = Record.of(context.active_object)
            curves = [record.require_input(), *record.others]
        # Fitted curves stand for their scan, unless a loft is asked for.
        if scan.type == "CURVE" or (curves and self.properties.layout_type == "LOFT"):
            return loft_job(curves, values_of(self, self.kind))
        return super().job(context)


@with_settings("solid", options={"SKIP_SAVE"})
class LSPIA_OT_fit_solid(FitOperator, bpy.types.Operator):
    """Wrap the scan in a lattice to pose it with, or fill it with an accurate B-spline solid"""

    bl_idname, bl_label, kind = "lspia.fit_solid", "Fit Solid", "solid"


@with_settings("part", options={"SKIP_SAVE"})
class LSPIA_OT_fit_part(FitOperator, bpy.types.Operator):
    """Find a machined part's planes, cylinders and other exact faces, and make one solid of them"""

    bl_idname, bl_label, kind = "lspia.fit_part", "Fit Part", "part"


@with_settings("sections", options={"SKIP_SAVE"})
class LSPIA_OT_fit_sections(FitOperator, bpy.types.Operator):
    """Slice the scan with planes, and fit a curve to each contour"""

    bl_idname, bl_label, kind = "lspia.fit_sections", "Fit Cross-Sections", "sections"


class LSPIA_OT_fit_to_scan(JobOperator, bpy.types.Operator):
    """Pull the active curve, surface or subdivision cage onto the other selected object"""

    bl_idname, bl_label = "lspia.fit_to_scan", "Fit to Scan"

    @staticmethod
    def _scans(context: Any) -> list[Any]:
        return [
            obj
            for obj in context.selected_objects
            if obj != context.active_object and obj.type in SCAN_TYPES
        ]

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        if is_part(own := context.active_object):
            return "Moving a part's points would spoil its exact faces; press Refit"
        if (
            own is None
            or own.type not in ("CURVE", "SURFACE", "MESH")
            or len(cls._scans(context)) != 1
        ):
            return "Select the scan, then Shift-select your curve, surface or cage"
        return None if own.mode == "OBJECT" else "Switch to Object Mode"

    def job(self, context: Any) -> Job:
        from ..lspia_addon.blender.registration import registration_job

        return registration_job(context.active_object, self._scans(context)[0])


class LSPIA_OT_pick_corners(bpy.types.Operator):
    """Use the four selected vertices as the corners of this scan's patches, new or refitted"""

    bl_idname, bl_label, bl_options = "lspia.pick_corners", "Pick Corners", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        ready = context.mode == "EDIT_MESH" and context.active_object.data.total_vert_sel in (0, 4)
        return allowed(
            cls,
            None
            if ready
            else "Select four vertices of the scan in Edit Mode, or none to clear the corners",
        )

    def execute(self, context: Any) -> set[str]:
        scan, panel = context.active_object, context.scene.lspia
        scan.update_from_editmode()
        corners = [
            vertex.index for vertex in scan.data.vertices if vertex.select
        ] or CORNERS.default
        panel.surface.corners, panel.corner_scan = corners, scan.name
        for obj in context.scene.objects:
            if fit_of(obj) == obj and obj[FIT].get("source") == scan and not obj.library:
                obj.lspia.surface.corners = corners
        return {"FINISHED"}


CLASSES = (
    LSPIA_OT_fit_curve,
    LSPIA_OT_fit_surface,
    LSPIA_OT_fit_solid,
    LSPIA_OT_fit_part,
    LSPIA_OT_fit_sections,
    LSPIA_OT_fit_to_scan,
    LSPIA_OT_pick_corners,
)
