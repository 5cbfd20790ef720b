"""The sidebar's panel for a part: what the selected face is, and the ways to mend it."""

from typing import Any

import bpy

from ..lspia_addon.blender.legend import size_text
from ..lspia_addon.blender.parts.note import face_size, selected_faces
from ..lspia_addon.blender.record import MENDS, Record, fit_of, is_part
from ..lspia_addon.errors import FitError
from ..operators.notes import draw_note
from ..operators.part import parts_to_mend
from .sidebar import Tab, draw_figures


def _figure_text(name: str, value: float) -> str:
    if name == "Angle":
        return f"{value:.4g}\u00b0"
    return size_text(value, 2 if name == "Area" else 1)


def _draw_selected(layout: Any, context: Any, part: Any) -> None:
    if not (faces := selected_faces(part)):
        draw_note(layout, context, "Select a face to see its size.", "INFO")
        return
    name, figures = face_size(part, faces[0])
    box = layout.box()
    box.label(text=name + (f", and {len(faces) - 1} more" if faces[1:] else ""))
    draw_figures(box, {key: _figure_text(key, value) for key, value in figures.items()})


def _draw_mends(layout: Any) -> None:
    column = layout.column(align=True)
    column.operator_context = "INVOKE_DEFAULT"
    row = column.row(align=True)
    row.operator("lspia.merge_faces")
    row.operator("lspia.split_face")
    column.operator_menu_enum("lspia.set_face_kind", "kind")


class LSPIA_PT_part(Tab, bpy.types.Panel):
    bl_label = "Part"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return is_part(context.active_object) or bool(parts_to_mend(context))

    def draw(self: Any, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        is_open, main = obj.mode == "EDIT", fit_of(obj)
        if is_part(obj):
            text = "Done" if is_open else "Select Faces"
            toggle = layout.operator(
                "object.mode_set_with_submode", text=text, icon="FACESEL", depress=is_open
            )
            toggle.mode, toggle.mesh_select_mode = "OBJECT" if is_open else "EDIT", {"FACE"}
        try:
            if is_open and is_part(obj):
                _draw_selected(layout, context, obj)
            mends = Record.of(main).state.get(MENDS) if is_part(main) else None
        except FitError as error:
            draw_note(layout, context, str(error))
            return
        if is_open and parts_to_mend(context):
            _draw_mends(layout)
        if mends:
            layout.operator("lspia.clear_mends")
        if not is_open:
            layout.operator("lspia.align_part", icon="ORIENTATION_GLOBAL")
            layout.operator("lspia.export_step", icon="EXPORT")


CLASSES = (LSPIA_PT_part,)
