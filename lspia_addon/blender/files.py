"""Scans from files into the scene, and the scene into files."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..dispatch.request import FitWithBinding
from ..errors import FitError
from ..file_locks import patiently
from ..formats.atomic import replacing
from ..formats.dxf import write_dxf
from ..formats.hexahedra import write_solid
from ..formats.mesh_files import write_mesh
from ..formats.scan import SCENES, Scan
from ..formats.step import write_step
from ..geometry.clean import distinct_corners
from ..settings import Values
from ..settings.declarations import CREASE_ANGLE
from ..solids.tetrahedra import tet_faces
from ..steps import drain
from . import meshes, visibility
from .bake import bake, baked_mesh
from .delivery import Destination, activate, visible_collection
from .fields import exported_fields, field_job, store_fields
from .mesh_out import read_shapes
from .nurbs_in import read_nurbs, read_splines
from .parts.stored import left_out_of_export, read_part
from .placement import Placement, far_offset
from .record import ROLE, SCAN_TYPES, Record, fit_of, is_part
from .results import build_result
from .scene_files import import_joined
from .source import store_tets


def add_scan(name: str, scan: Scan) -> Any:
    """A new, active mesh object.

    A volume shows its boundary, and keeps its tetrahedra and its point data in the mesh.
    """
    faces, offset = scan.faces, far_offset(scan.points)
    if scan.tets is not None:
        faces, outer = tet_faces(scan.points, scan.tets)
        faces = faces[outer]
    faces = None if faces is None else faces[distinct_corners(faces)]
    edges = None if scan.edges is None else scan.edges[scan.edges[:, 0] != scan.edges[:, 1]]
    obj = bpy.data.objects.new(name, meshes.new_mesh(name, scan.points - offset, faces, edges))
    if scan.tets is not None:
        store_tets(obj.data, scan.tets)
    store_fields(obj.data, scan.fields)
    obj.location = offset
    visible_collection().objects.link(obj)
    activate(obj)
    return obj


def _imported(path: Path) -> Any:
    """By Blender's own importer, as one object in the file's axes."""
    same_axes = {"filepath": str(path.absolute()), "forward_axis": "Y", "up_axis": "Z"}
    with suppress(RuntimeError):
        if path.suffix.lower() == ".obj":
            bpy.ops.wm.obj_import(**same_axes, use_split_objects=False)
        else:
            bpy.ops.wm.ply_import(**same_axes)
    if len(bpy.context.selected_objects) != 1 or bpy.context.selected_objects[0].type != "MESH":
        raise FitError(f"Blender cannot import {path.name} for its colours; export it again.")
    return bpy.context.selected_objects[0]


def add_coloured_scan(path: Path, scan: Scan, name: str | None = None) -> Any:
    """To an empty scene: the scan that was read from a file, with its textures and colours.

    `name` is that of the object that was read, in a file of several.
    """
    obj = _imported(path) if path.suffix.lower() in (".obj", ".ply") else None
    if obj is not None and (offset := far_offset(scan.points)).any():  # the importer lost digits
        points = scan.points
        if len(points) != len(obj.data.vertices) and scan.faces is not None:
            points = points[np.unique(scan.faces)]
        if len(points) != len(obj.data.vertices):
            raise FitError(f"{path.name} is too far from its origin to bake; move it nearer.")
        meshes.write(obj.data.attributes["position"].data, "vector", points - offset)
        obj.location = offset
        obj.data.update()
    if path.suffix.lower() in SCENES:
        obj = import_joined(path, name, far_offset(scan.points))
    obj = obj or add_scan(path.stem, scan)
    obj.name = path.stem
    if not obj.data.has_custom_normals:  # facets are no detail of the shape
        obj.data.shade_smooth()
        obj.data.set_sharp_from_angle(angle=CREASE_ANGLE.default)
    return obj


def open_scan_object(path: Path, name: str | None) -> Any:
    """Open a .blend file, and return the named scan or its only one."""
    try:
        bpy.ops.wm.open_mainfile(filepath=str(path.absolute()), load_ui=False, use_scripts=False)
    except RuntimeError:
        raise FitError(
            f"Cannot read {path}: it is missing, or is no .blend file for this Blender."
        ) from None
    scans = {obj.name: obj for obj in bpy.context.scene.objects if obj.type in SCAN_TYPES}
    if name in scans or (name is None and len(scans) == 1):
        scan = scans[name or next(iter(scans))]
        activate(scan)
        return scan
    problem = f"has no scan named {name!r}" if name else f"holds {len(scans)} scans"
    raise FitError(
        f"{path.name} {problem}; give --object one of: {', '.join(list(scans)[:20]) or 'none'}."
    )


def empty_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)


def save_blend(path: Path) -> None:
    with replacing(path) as partial:
        patiently(partial.unlink)  # or Blender would keep it as a backup
        try:
            bpy.ops.wm.save_as_mainfile(filepath=str(partial.absolute()), copy=True)
        except RuntimeError as error:
            raise OSError(str(error).strip()) from None


def add_result(scan: Any, result: FitWithBinding, kind: str, values: Values) -> Any:
    """For a fit that was made in the world's coordinates."""
    with Destination.here().delivery(True) as delivery:
        build_result(result, Record(kind, scan, values), Placement(np.eye(4), np.eye(4)), delivery)
    return delivery.made


def add_field(main: Any, name: str) -> None:
    job = field_job(main, name)
    job.finish(drain(job.pipeline()))


def save_baked(path: Path, main: Any, resolution: int, fineness: float) -> list[str]:
    """Bake a result, and write the scene, or the baked surface alone. Returns the warnings."""
    for child in main.children:
        for modifier in child.modifiers if child.get(ROLE) == "Cage" else ():
            if modifier.type == "SUBSURF":
                modifier.render_levels = max(modifier.render_levels + round(np.log2(fineness)), 0)
    with Destination.here().delivery(True) as delivery:
        obj, maps = bake(main, resolution, delivery, fineness)
    if path.suffix.lower() == ".blend":
        visibility.show_baked(main, obj)
        activate(obj)
        save_blend(path)
    else:
        write_mesh(path, Record.of(main).source.name, baked_mesh(obj), maps)
    return delivery.warnings


def scene_millimetres() -> float:
    units = bpy.context.scene.unit_settings
    return 1000 * (1.0 if units.system == "NONE" else float(units.scale_length))


def export_step(path: Path, objects: Sequence[Any], close_seams: bool = False) -> list[str]:
    """Returns the warnings."""
    bpy.context.view_layer.update()
    warnings: list[str] = []
    groups: list[tuple[str, Any]] = []
    for obj in objects:
        world = np.array(obj.matrix_world, float)
        if is_part(obj):
            groups.append((obj.name, read_part(obj, world)))
            warnings += left_out_of_export(obj)
        else:
            groups.append((obj.name, read_shapes(obj, world, close_seams, warnings)))
    write_step(path, groups, scene_millimetres())
    return warnings


def export_dxf(path: Path, curves: Sequence[Any], flat: bool = False) -> list[str]:
    """Returns the warnings."""
    bpy.context.view_layer.update()
    parts = [(obj.name, read_nurbs(obj, np.array(obj.matrix_world, float))) for obj in curves]
    return write_dxf(path, parts, scene_millimetres(), flat)


def export_hexahedra(path: Path, lattice: Any) -> None:
    bpy.context.view_layer.update()
    (solid,) = read_splines(lattice, np.array(lattice.matrix_world, float))
    write_solid(path, solid, None, exported_fields(lattice) if fit_of(lattice) else {})
