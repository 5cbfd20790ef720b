"""The points of any mesh, lattice, curve or surface and of its shape keys, in Blender's order.

A Bezier point counts as three: its left handle, itself and its right handle.
"""

from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from . import meshes

HANDLES = ("handle_left", "co", "handle_right")


def _key_slots(data: Any, key: Any) -> list[tuple[Any, str]]:
    """For a curve's shape key: the item and the property that hold each point.

    Join does not lengthen a curve's keys, so the last points may have none.
    """
    kinds = [HANDLES if s.type == "BEZIER" else ("co",) for s in data.splines]
    sizes = [len(spline.bezier_points) + len(spline.points) for spline in data.splines]
    by_item = [names for names, size in zip(kinds, sizes, strict=True) for _ in range(size)]
    return [(item, name) for item, names in zip(key.data, by_item, strict=False) for name in names]


def key_points(data: Any, key: Any) -> Floats:
    if isinstance(data, bpy.types.Curve):
        points = _curve_points(data)
        for point, (item, name) in zip(points, _key_slots(data, key), strict=False):
            point[:] = getattr(item, name)
        return points
    return meshes.read(key.data, "co", np.float32, 3).astype(float)


def write_key(data: Any, key: Any, points: Floats) -> None:
    if not isinstance(data, bpy.types.Curve):
        meshes.write(key.data, "co", points)
        return
    for (item, name), point in zip(_key_slots(data, key), points.tolist(), strict=True):
        setattr(item, name, point)


def spline_points(spline: Any) -> Floats:
    if spline.type != "BEZIER":
        return meshes.read(spline.points, "co", np.float32, 4)[:, :3]
    handles = [meshes.read(spline.bezier_points, name, np.float32, 3) for name in HANDLES]
    return np.stack(handles, axis=1).reshape(-1, 3)


def _curve_points(data: Any) -> Floats:
    return np.vstack([np.empty((0, 3)), *map(spline_points, data.splines)])


def base_points(data: Any) -> Floats:
    """(n, 3). After Edit Mode, the data itself may hold the shape key that was edited."""
    if data.shape_keys:
        return key_points(data, data.shape_keys.reference_key)
    if isinstance(data, bpy.types.Mesh) and data.is_editmode:  # its attributes are then empty
        return meshes.read(data.vertices, "co", np.float32, 3).astype(float)
    if isinstance(data, bpy.types.Mesh):
        return meshes.positions(data)
    if isinstance(data, bpy.types.Lattice):
        return meshes.read(data.points, "co_deform", np.float32, 3).astype(float)
    return _curve_points(data)


def point_paths(data: Any) -> list[str]:
    """The data path by which each point is animated."""
    if isinstance(data, bpy.types.Mesh):
        return [f"vertices[{index}].co" for index in range(len(data.vertices))]
    if isinstance(data, bpy.types.Lattice):
        return [f"points[{index}].co_deform" for index in range(len(data.points))]
    paths = []
    for number, spline in enumerate(data.splines):
        paths += [f"splines[{number}].points[{index}].co" for index in range(len(spline.points))]
        for index in range(len(spline.bezier_points)):
            paths += [f"splines[{number}].bezier_points[{index}].{name}" for name in HANDLES]
    return paths


def net_shape(data: Any) -> list[int]:
    """Counts that change when points are added, removed or joined."""
    if isinstance(data, bpy.types.Mesh):
        return [len(data.vertices), len(data.edges), len(data.polygons), len(data.loops)]
    if isinstance(data, bpy.types.Lattice):
        return [data.points_u, data.points_v, data.points_w]
    sizes = ((s.point_count_u, s.point_count_v, len(s.bezier_points)) for s in data.splines)
    return [count for own in sizes for count in own]
