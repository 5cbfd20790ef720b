"""The object that shows a fit while it runs. It is a plain mesh, which is quick to rewrite."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints
from ..solids.grid_shape import grid_edges
from ..solids.sides import outward_boundary
from ..splines.spline import Spline
from . import meshes
from .delivery import Destination, find_object, show_in_local_views
from .placement import as_matrix, far_offset, shifted
from .record import PREVIEW

VERTICES = 12_000  # few enough to rewrite within a tick
MANY_PIECES = 12  # beyond this, control nets are shown as they are


def _tessellated(splines: Sequence[Spline]) -> tuple[Floats, Ints | None, Ints | None]:
    """Points, and quads or edges."""
    if splines[0].bases[0].ends == "repeated":  # a posing lattice's sides would hide the scan
        return splines[0].rows, None, grid_edges(splines[0].shape)
    pieces = [p for s in splines for p in (outward_boundary(s) if len(s.bases) == 3 else [s])]
    dimension, grids = len(pieces[0].bases), []
    density = min((VERTICES / sum(piece.size for piece in pieces)) ** (1 / dimension), 8)
    for piece in pieces:
        if len(pieces) > MANY_PIECES and dimension == 2:
            grids.append(piece.control_points)
        else:
            grids.append(
                piece.grid([np.linspace(0, 1, int(density * count) + 2) for count in piece.shape])
            )
    starts = np.cumsum([0, *(grid.size // 3 for grid in grids)])
    indices = [
        start + np.arange(grid.size // 3).reshape(grid.shape[:-1])
        for start, grid in zip(starts, grids, strict=False)
    ]
    points = np.vstack([grid.reshape(-1, 3) for grid in grids])
    if dimension == 1:
        return (
            points,
            None,
            np.vstack([np.column_stack([index[:-1], index[1:]]) for index in indices]),
        )
    return points, np.vstack([*map(meshes.grid_quads, indices)]), None


class Preview:
    def __init__(self, to_world: Floats, destination: Destination) -> None:
        self.to_world, self.destination = to_world, destination
        self.uid: int | None = None
        self.shapes: list[tuple[int, ...]] = []

    @property
    def was_deleted(self) -> bool:
        return self.uid is not None and find_object(self.uid) is None

    def _new_object(self) -> Any:
        obj = bpy.data.objects.new("LSPIA Preview", bpy.data.meshes.new("LSPIA Preview"))
        obj[PREVIEW] = obj.data[PREVIEW] = True
        # If it could be selected, the user could join it to their own work.
        obj.show_in_front = obj.hide_render = obj.hide_select = True
        self.destination.collection.objects.link(obj)
        show_in_local_views(obj)
        self.uid = obj.session_uid
        return obj

    def show(self, splines: Sequence[Spline]) -> None:
        obj = (None if self.uid is None else find_object(self.uid)) or self._new_object()
        if obj.mode != "OBJECT":
            return
        points, quads, edges = _tessellated(splines)
        offset, shapes = far_offset(points), [spline.shape for spline in splines]
        obj.matrix_world = as_matrix(shifted(self.to_world, offset))
        if shapes == self.shapes and len(points) == len(obj.data.vertices):
            meshes.write(obj.data.attributes["position"].data, "vector", points - offset)
            obj.data.update()
        else:
            obj.data.clear_geometry()
            meshes.fill_mesh(obj.data, points - offset, quads, edges)
            obj.data.shade_smooth()
            self.shapes = shapes
