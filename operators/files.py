"""File > Import and File > Export."""

from pathlib import Path
from typing import Any

import bpy
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..lspia_addon.blender.record import ROLE, fit_of, is_part
from ..lspia_addon.blender.subjects import SPLINE_TYPES, subject_of
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from ..lspia_addon.formats.scan import CLOUDS, POINT_LISTS, VOLUMES, describe_columns, read_scan
from ..lspia_addon.settings.declarations import CLOSE_SEAMS
from .modal import allowed, refuse
from .notes import draw_note
from .properties import define


def _glob(*endings: str) -> str:
    return ";".join(f"*{ending}" for ending in endings)


def _filter(*endings: str) -> Any:
    return bpy.props.StringProperty(
        default=_glob(*endings),
        description="The files to list",
        options={"HIDDEN"},
    )


class FileOperator:
    def act(self, context: Any, path: Path) -> None:
        raise NotImplementedError

    def execute(self: Any, context: Any) -> set[str]:
        try:
            require_scipy()
            self.act(context, Path(bpy.path.abspath(self.filepath)))
        except FitError as error:
            return refuse(self, error)
        return {"FINISHED"}


class Importer(FileOperator, ImportHelper):
    def act(self: Any, context: Any, path: Path) -> None:
        from ..lspia_addon.blender.files import add_scan

        add_scan(path.stem, scan := read_scan(path, getattr(self, "columns", "").strip()))
        origin = f" from {describe_columns(scan.columns)}" if scan.columns else ""
        self.report({"INFO"}, f"Read {len(scan.points):,} points{origin}")
        if scan.warning:  # as one, since the status bar shows only the last
            self.report({"WARNING"}, scan.warning)


class LSPIA_OT_import_volume(Importer, bpy.types.Operator):
    """Import a tetrahedral mesh from Medit, Gmsh, TetGen or VTK"""

    bl_idname, bl_label, bl_options = "lspia.import_volume", "Import Tetrahedral Mesh", {"UNDO"}
    filter_glob: _filter(*VOLUMES)  # type: ignore[valid-type]


class LSPIA_OT_import_points(Importer, bpy.types.Operator):
    """Import a list of points, a scanner's cloud, a height grid, VTK polydata or an OFF mesh"""

    bl_idname, bl_label, bl_options = "lspia.import_points", "Import Points", {"UNDO"}
    filter_glob: _filter(*POINT_LISTS, ".off")  # type: ignore[valid-type]
    columns: bpy.props.StringProperty(  # type: ignore[valid-type]
        name="Columns",
        description="A point list's x, y and any z, by name or by number from 1, such as 2,3,4. "
        "If this is empty, they are found",
        options={"SKIP_SAVE"},
    )

    def invoke(self: Any, context: Any, event: Any) -> set[str]:
        # The property's default is part of the released interface, so the dialog's list grows here.
        if not self.properties.is_property_set("filter_glob", ghost=False):
            self.filter_glob = _glob(*POINT_LISTS, *CLOUDS, ".vtk", ".vtp", ".off")
        return super().invoke(context, event)


def _exportable(context: Any) -> list[Any]:
    """The selected splines and parts. A solid's Boundary is left out if its lattice goes too.

    With none, the surface or part whose cage, stripes or deviation map are selected.
    """
    chosen = [obj for obj in context.selected_objects if obj.type in SPLINE_TYPES or is_part(obj)]
    subjects = dict.fromkeys(filter(None, map(subject_of, context.selected_objects)))
    chosen = chosen or [obj for obj in subjects if obj.type == "SURFACE" or is_part(obj)]
    return [obj for obj in chosen if not (ROLE in obj and obj.parent in chosen)]


class LSPIA_OT_export_step(FileOperator, ExportHelper, bpy.types.Operator):
    """Write the selected curves, surfaces, lattices and parts for CAD, at the scene's scale"""

    bl_idname, bl_label, filename_ext = "lspia.export_step", "Export STEP", ".step"
    filter_glob: _filter(".step", ".stp")  # type: ignore[valid-type]
    close_seams: define(CLOSE_SEAMS, options={"SKIP_SAVE"})  # type: ignore[valid-type]
    gaps: bpy.props.StringProperty(  # type: ignore[valid-type]
        description="What the file dialog says of open seams", options={"HIDDEN", "SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(
            cls, None if _exportable(context) else "Select curves, surfaces, lattices or parts"
        )

    def invoke(self: Any, context: Any, event: Any) -> set[str]:
        try:
            require_scipy()
            from ..lspia_addon.blender.parts.stored import check_part
            from ..lspia_addon.blender.seams import open_seams

            for part in filter(is_part, _exportable(context)):
                check_part(part)  # before the user has chosen a file
            self.gaps = " ".join(filter(None, map(open_seams, _exportable(context))))
        except FitError as error:
            return refuse(self, error)
        if self.gaps and not self.properties.is_property_set("close_seams"):
            self.close_seams = True
        return super().invoke(context, event)

    def draw(self: Any, context: Any) -> None:
        if self.gaps:
            draw_note(self.layout, context, self.gaps)
        if not all(map(is_part, context.view_layer.objects.selected)):
            self.layout.prop(self, "close_seams")

    def act(self: Any, context: Any, path: Path) -> None:
        from ..lspia_addon.blender.files import export_step

        for warning in export_step(path, _exportable(context), self.close_seams):
            self.report({"WARNING"}, warning)


class LSPIA_OT_export_dxf(FileOperator, ExportHelper, bpy.types.Operator):
    """Write the selected curves as splines for laser cutters and CAM, at the scene's scale"""

    bl_idname, bl_label, filename_ext = "lspia.export_dxf", "Export DXF", ".dxf"
    filter_glob: _filter(".dxf")  # type: ignore[valid-type]
    flat: bpy.props.BoolProperty(  # type: ignore[valid-type]
        name="Lay Flat",
        description="Turn the curves' plane into the drawing's x and y, as 2D programs need it",
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def _curves(context: Any) -> list[Any]:
        return [obj for obj in context.selected_objects if obj.type == "CURVE"]

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(cls, None if cls._curves(context) else "Select curves")

    def act(self: Any, context: Any, path: Path) -> None:
        from ..lspia_addon.blender.files import export_dxf

        for warning in export_dxf(path, self._curves(context), self.flat):
            self.report({"WARNING"}, warning)


class LSPIA_OT_export_hexahedra(FileOperator, ExportHelper, bpy.types.Operator):
    """Write the active solid as a hexahedral mesh"""

    bl_idname, bl_label, filename_ext = "lspia.export_hexahedra", "Export Hexahedra", ".vtu"
    filter_glob: _filter(".vtu")  # type: ignore[valid-type]

    @staticmethod
    def _lattice(context: Any) -> Any:
        obj = fit_of(context.active_object) or context.active_object
        return obj if obj is not None and obj.type == "LATTICE" else None

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(cls, None if cls._lattice(context) else "Select a lattice")

    def act(self, context: Any, path: Path) -> None:
        from ..lspia_addon.blender.files import export_hexahedra

        export_hexahedra(path, self._lattice(context))


CLASSES = (
    LSPIA_OT_import_volume,
    LSPIA_OT_import_points,
    LSPIA_OT_export_step,
    LSPIA_OT_export_dxf,
    LSPIA_OT_export_hexahedra,
)
