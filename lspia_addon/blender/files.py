"""Scans from files into the scene, and the scene into files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..dispatch.request import FitWithBinding
from ..errors import FitError
from ..file_locks import patiently
from ..formats.atomic import replacing
from ..formats.hexahedra import hexahedra, write_vtu
from ..formats.scan import Scan
from ..formats.step import write_step
from ..geometry.clean import distinct_corners
from ..settings import Values
from ..solids.tetrahedra import tet_faces
from . import meshes
from .delivery import Destination, activate, visible_collection
from .nurbs_in import read_exactly, read_splines
from .placement import Placement, far_offset
from .record import SCAN_TYPES, Record
from .results import build_result
from .source import store_tets


def add_scan(name: str, scan: Scan) -> Any:
    """A new, active mesh object.

    A volume shows its boundary, and keeps its tetrahedra in the mesh.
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
    obj.location = offset
    visible_collection().objects.link(obj)
    activate(obj)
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


def save_with_scan(
    path: Path, name: str, scan: Scan, result: FitWithBinding, kind: str, values: Values
) -> None:
    """A new .blend file with a scan and its fit, which was made in the scan's own coordinates."""
    empty_scene()
    record = Record(kind, add_scan(name, scan), values)
    with Destination.here().delivery(True) as delivery:
        build_result(result, record, Placement(np.eye(4), np.eye(4)), delivery)
    save_blend(path)


def scene_millimetres() -> float:
    units = bpy.context.scene.unit_settings
    return 1000 * (1.0 if units.system == "NONE" else float(units.scale_length))


def export_step(path: Path, objects: Sequence[Any]) -> None:
    bpy.context.view_layer.update()
    write_step(
        path,
        [(obj.name, read_exactly(obj, np.array(obj.matrix_world, float))) for obj in objects],
        scene_millimetres(),
    )


def export_hexahedra(path: Path, lattice: Any) -> None:
    bpy.context.view_layer.update()
    write_vtu(path, *hexahedra(read_splines(lattice, np.array(lattice.matrix_world, float))[0]))
