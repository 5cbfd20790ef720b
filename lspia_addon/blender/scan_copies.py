"""A copy of a scan's mesh, for binding to a lattice or for painting."""

from typing import Any

import bpy

from ..arrays import Floats
from ..errors import FitError
from . import meshes
from .as_fitted import AS_FITTED
from .placement import Placement
from .record import PART
from .source import TETS, scan_data


def scan_copy(scan: Any, with_modifiers: bool, placement: Placement, points: Floats) -> Any:
    """A new mesh like the scan's, with its UVs and materials, at the given points."""
    with scan_data(scan, with_modifiers) as data:
        if not isinstance(data, bpy.types.Mesh):
            return meshes.new_mesh(scan.name, points)
        is_own = data == scan.data and not data.shape_keys
    if is_own:
        copy = scan.data.copy()
    else:
        graph = bpy.context.evaluated_depsgraph_get()
        holder = scan.evaluated_get(graph) if with_modifiers else scan
        copy = bpy.data.meshes.new_from_object(
            holder, preserve_all_data_layers=with_modifiers, depsgraph=graph
        )
    if len(copy.vertices) != len(points):
        raise FitError(f"{scan.name} was edited while it was being fitted; fit it again.")
    for key in (TETS, AS_FITTED, PART):
        copy.pop(key, None)
    copy.animation_data_clear()
    for index, slot in enumerate(scan.material_slots[: len(copy.materials)]):
        copy.materials[index] = slot.material
    meshes.write(copy.attributes["position"].data, "vector", points)
    if placement.mirrors:
        copy.flip_normals()
    copy.update()
    return copy
