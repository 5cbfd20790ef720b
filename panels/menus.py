"""The menus, and their entries in Blender's own."""

from typing import Any

import bpy

from ..lspia_addon.blender.record import FIT, fit_of
from ..lspia_addon.formats.presets import BUILT_IN, own_presets
from ..operators.presets import preset_folder


class LSPIA_MT_fit(bpy.types.Menu):
    bl_label = "LSPIA"

    def draw(self: Any, context: Any) -> None:
        self.layout.operator_context = "INVOKE_DEFAULT"
        for name in ("curve", "surface", "solid", "part", "sections", "to_scan"):
            self.layout.operator(f"lspia.fit_{name}")
        self.layout.operator("lspia.cage_to_nurbs")


class LSPIA_MT_presets(bpy.types.Menu):
    """Ready settings, and your own"""

    bl_label = "Presets"

    def draw(self: Any, context: Any) -> None:
        own = own_presets(preset_folder())
        main = fit_of(context.active_object)
        kind = main[FIT]["kind"] if main else context.scene.lspia.kind
        # The built-in ones differ in their detail, which a part does not have.
        for name in (*(["Balanced"] if kind == "part" else BUILT_IN), *own):
            self.layout.operator("lspia.apply_preset", text=name).name = name
        self.layout.separator()
        self.layout.operator_context = "INVOKE_DEFAULT"
        self.layout.operator("lspia.save_preset", text="Save Preset...", icon="ADD")
        for name in own:
            self.layout.operator(
                "lspia.remove_preset", text=f"Remove {name}", icon="REMOVE"
            ).name = name


def _fit_entry(self: Any, context: Any) -> None:
    self.layout.separator()
    self.layout.menu("LSPIA_MT_fit")


def _import_entries(self: Any, context: Any) -> None:
    self.layout.operator(
        "lspia.import_volume", text="Tetrahedral Mesh (.mesh/.msh/.node/.vtk/.vtu)"
    )
    self.layout.operator("lspia.import_points", text="Points (.xyz/.csv/.pcd/.las/.ptx/.vtp/.off)")


def _export_entries(self: Any, context: Any) -> None:
    self.layout.operator("lspia.export_step", text="STEP (.step)")
    self.layout.operator("lspia.export_dxf", text="DXF Splines (.dxf)")
    self.layout.operator("lspia.export_hexahedra", text="Hexahedral Mesh (.vtu)")


def _image_entry(self: Any, context: Any) -> None:
    self.layout.separator()
    self.layout.operator("lspia.fit_image")


CLASSES = (LSPIA_MT_fit, LSPIA_MT_presets)
ENTRIES = {
    "VIEW3D_MT_object": _fit_entry,
    "VIEW3D_MT_edit_mesh": _fit_entry,
    "TOPBAR_MT_file_import": _import_entries,
    "TOPBAR_MT_file_export": _export_entries,
    "IMAGE_MT_image": _image_entry,
}


def attach() -> None:
    for menu, entry in ENTRIES.items():
        getattr(bpy.types, menu).append(entry)


def detach() -> None:
    for menu, entry in ENTRIES.items():
        getattr(bpy.types, menu).remove(entry)
