"""Splines as Blender's curve and surface data."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..splines.spline import Spline
from . import meshes
from .nets import HANDLES
from .private_edit import editing

DISPLAY_VERTICES = 150_000  # of a whole surface's tessellation


def _with_weights(points: Floats) -> Floats:
    return np.column_stack([points.reshape(-1, 3), np.ones(points.size // 3)])


def _reversed_v(patch: Spline) -> Spline:
    """Between our patches and Blender's, whose front is Sv x Su where ours is Su x Sv."""
    return Spline(patch.bases, patch.control_points[:, ::-1])


def _set_bases(nurbs: Any, spline: Spline) -> None:
    for axis, basis in zip("uv", spline.bases, strict=False):
        setattr(nurbs, f"order_{axis}", basis.degree + 1)
        setattr(nurbs, f"use_cyclic_{axis}", basis.periodic)
        setattr(nurbs, f"use_endpoint_{axis}", not basis.periodic)
    nurbs.use_smooth = True


def bezier_points(spline: Spline) -> Floats:
    """(n, 3, 3) left handles, points and right handles: one cubic segment a span."""
    basis = spline.bases[0]
    pieces = basis.powers @ spline.control_points[basis.indices]
    starts, ends = pieces[:, 0], pieces.sum(axis=1)
    leaving, arriving = pieces[:, 1] / 3, np.arange(basis.degree + 1) @ pieces / 3
    if basis.periodic:
        points, arriving = starts, np.roll(arriving, 1, axis=0)
    else:
        points = np.vstack([starts, ends[-1:]])
        leaving, arriving = np.vstack([leaving, arriving[-1:]]), np.vstack([leaving[:1], arriving])
    return np.stack([points - arriving, points, points + leaving], axis=1)


def _add_bezier(data: Any, spline: Spline) -> None:
    basis, items = spline.bases[0], bezier_points(spline)
    bezier = data.splines.new("BEZIER")
    bezier.bezier_points.add(len(items) - 1)
    for index, name in enumerate(HANDLES):
        meshes.write(bezier.bezier_points, name, items[:, index])
    arriving, leaving = np.diff(items, axis=1).swapaxes(0, 1)
    smooth = np.einsum("mk,mk->m", leaving, arriving) > 1e-9 * np.mean(leaving**2)
    for point, aligned in zip(bezier.bezier_points, smooth & (basis.degree > 1), strict=True):
        point.handle_left_type = point.handle_right_type = "ALIGNED" if aligned else "FREE"
    bezier.use_cyclic_u = basis.periodic


def curve_data(name: str, splines: Sequence[Spline], bezier: bool) -> Any:
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions = "3D"
    for spline in splines:
        if bezier:
            _add_bezier(data, spline)
            continue
        nurbs = data.splines.new("NURBS")
        nurbs.points.add(spline.size - 1)
        meshes.write(nurbs.points, "co", _with_weights(spline.rows))
        _set_bases(nurbs, spline)
    return data


def _add_net(data: Any, shape: tuple[int, ...]) -> None:
    """A script cannot size a patch; Blender makes one by joining selected rows."""
    # It does not join rows of two, so their third point is deleted after.
    columns = max(shape[1], 3)
    for row in range(shape[0]):
        points = data.splines.new("NURBS").points
        points.add(columns - 1)
        meshes.write(
            points, "co", _with_weights(np.array([(row, column, 0) for column in range(columns)]))
        )
        meshes.write(points, "select", np.ones(columns), bool)
    bpy.ops.curve.make_segment()
    points = data.splines[-1].points
    meshes.write(points, "select", np.arange(len(points)) >= shape[0] * shape[1], bool)
    if columns > shape[1]:
        bpy.ops.curve.delete(type="VERT")
    data.splines[-1].hide = True  # or Blender tessellates it again after each later one


def _net(patch: Spline) -> Floats:
    return _reversed_v(patch).control_points.swapaxes(0, 1).reshape(-1, 3)


def surface_points(patches: Sequence[Spline]) -> Floats:
    """Their control points in Blender's order."""
    return np.vstack([_net(patch) for patch in patches])


def surface_data(name: str, patches: Sequence[Spline]) -> Any:
    data = bpy.data.curves.new(name, "SURFACE")
    data.resolution_u = data.resolution_v = 1
    with editing(data):
        for patch in patches:
            _add_net(data, patch.shape)
    resolution = int(
        np.clip(np.sqrt(DISPLAY_VERTICES / sum(patch.size for patch in patches)), 2, 12)
    )
    data.resolution_u = data.resolution_v = resolution
    for nurbs, patch in zip(data.splines, patches, strict=True):
        if (nurbs.point_count_u, nurbs.point_count_v) != patch.shape:
            raise RuntimeError(f"Blender joined {patch.shape} rows into another net.")
        meshes.write(nurbs.points, "co", _with_weights(_net(patch)))
        _set_bases(nurbs, patch)
        nurbs.hide = False
    return data
