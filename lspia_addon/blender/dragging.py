"""A network's surface in the middle of a drag of its cage.

It makes and removes no data, and so is safe while a tool runs. Seams may kink until that ends.
"""

from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Floats
from . import meshes
from .as_fitted import fitted_points
from .following import Following, add_moves, placing
from .models import needs_evaluation
from .nets import net_shape
from .nurbs_out import surface_points
from .placement import transformed
from .record import companion

RESOLUTIONS = ("resolution_u", "resolution_v")
# Blender's tessellation is most of a step's time. It stays about as fine as the cage's own surface
# at two levels, and a small one stays as it is.
LEAST_RESOLUTION, DRAG_VERTICES = 2, 30_000


def _counts_and_points(mesh: Any) -> tuple[list[int], Floats]:
    import bmesh  # bpy provides it

    if not mesh.is_editmode:
        return net_shape(mesh), meshes.positions(mesh)
    edited = bmesh.from_edit_mesh(mesh)
    values = chain.from_iterable([vertex.co[:] for vertex in edited.verts])
    counts = [len(edited.verts), len(edited.edges), len(edited.faces)]
    return counts, np.fromiter(values, float).reshape(-1, 3)


class _Route:
    """From the cage's points to the surface's. It holds no reference into the scene."""

    def __init__(self, following: Following, fitted: Floats) -> None:
        self.follower, self.vertices = following.follower(), following.model.vertices
        self.to_cage, self.shift = following.to_cage, following.shift
        self.shown = transformed(np.linalg.inv(self.shift), fitted)

    def move(self, data: Any, cage: Any, points: Floats) -> None:
        patches = self.follower.rough(
            transformed(self.to_cage @ placing(cage), points[self.vertices])
        )
        after = transformed(np.linalg.inv(self.to_cage), surface_points(patches))
        if after.shape == self.shown.shape and np.isfinite(after).all():
            add_moves(data, after - self.shown, transformed(self.shift, after))
            self.shown = after


class Drag:
    """For one use of one tool. The cage's faces are read again only if their number changes."""

    def __init__(self) -> None:
        self._seen: tuple[Any, ...] = ()
        self._route: _Route | None = None
        self._resolutions: dict[str, Floats] = {}  # of the patches, from before the drag

    def _coarsen(self, data: Any, count: int) -> None:
        most = max(int((DRAG_VERTICES / count) ** 0.5), LEAST_RESOLUTION)
        for name in RESOLUTIONS:
            self._resolutions[name] = meshes.read(data.splines, name, np.int32)
            meshes.write(data.splines, name, self._resolutions[name].clip(max=most), np.int32)

    def end(self, main: Any) -> None:
        for name, own in self._resolutions.items():
            if len(own) == len(main.data.splines):
                meshes.write(main.data.splines, name, own, np.int32)
                main.data.update_tag()
        self._resolutions = {}

    def follow(self, main: Any) -> None:
        cage, data = companion(main, "Cage"), main.data
        if cage is None or cage.type != "MESH" or needs_evaluation(cage) or data.is_editmode:
            return
        counts, points = _counts_and_points(cage.data)
        if (seen := (counts, data.session_uid, net_shape(data))) != self._seen:
            following, fitted, self._route = Following(main), fitted_points(data), None
            if fitted is not None and following.keeps_patches and not following.open_key:
                self._route = _Route(following, fitted)
            self._seen = seen
        if self._route:
            # In Object Mode, the tool's undo step would keep the coarse surface.
            if cage.data.is_editmode and not self._resolutions:
                self._coarsen(data, len(self._route.shown))
            self._route.move(data, cage, points)
