"""The maps' pixels, from a scan and a surface with a UV map."""

from typing import Any

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Ints, chunks, diagonal, dot, spread
from ...errors import FitError
from ...formats.maps import Finish, Maps, png
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of
from ...geometry.texels import covered
from .. import meshes
from ..placement import Placement, transformed
from ..scan_copies import scan_copy
from ..source import scan_data
from .colours import GREY, finish_of, glowing_materials, point_colours, to_srgb
from .rays import FARTHEST, face_the_same_way, ray_starts
from .studio import Studio

FLAT = (0.5, 0.5, 1.0)  # in a normal map
NEIGHBOURS = 4  # that a pixel is blended from, where no ray hits
MOST_DONORS = 200_000  # pixels that those are chosen from
CHUNK_PIXELS = 500_000  # blended at a time
MANY_MISSES = 0.05  # of the pixels: more are worth a warning


def _triangles(data: Any, matrix: Floats) -> tuple[Mesh, Ints, Ints]:
    """In the studio, facing as Blender shows them; with their corners and their faces."""
    corners, face_of = meshes.triangle_corners(data)
    corners = corners[:, ::-1] if np.linalg.det(matrix) < 0 else corners
    points = transformed(matrix, meshes.positions(data))
    return Mesh(points, meshes.corner_values(data, ".corner_vert")[corners]), corners, face_of


def _on_surface(low: Mesh, uv: Floats, size: int) -> tuple[Ints, Floats, Floats]:
    """By pixel: the face that covers it or -1, and its place and normal there."""
    face_at, found = np.full(size**2, -1, np.int32), np.zeros((size**2, 6), np.float32)
    values = np.hstack([low.points, low.vertex_normals])
    for pixels, faces, shares in covered(uv, size):
        face_at[pixels], found[pixels] = faces, low.interpolate(values, faces, shares)
    return face_at, found[:, :3], found[:, 3:]


def _blended(points: Floats, values: Floats, places: Floats) -> Floats:
    """The (n, k) values of the points, at other places: the nearer ones count far more."""
    tree, blended = tree_of(points), np.empty((len(places), values.shape[1]), np.float32)
    for part in chunks(len(places), CHUNK_PIXELS):
        distances, nearest = tree.query(places[part], [*range(1, min(NEIGHBOURS, len(points)) + 1)])
        weights = 1 / (distances**2 + 1e-30)
        weights /= weights.sum(axis=1, keepdims=True)
        blended[part] = np.einsum("mn,mnk->mk", weights, values[nearest])
    return blended


class Baking:
    """`surface` is mesh data in the studio, with an active UV map. The matrices lead there."""

    def __init__(self, studio: Studio, surface: Any, matrix: Floats, size: int) -> None:
        self.studio, self.surface, self.matrix, self.size = studio, surface, matrix, size
        self.low, corners, _ = _triangles(surface, matrix)
        uv = meshes.read(surface.uv_layers.active.uv, "vector", np.float32, 2).astype(float)
        self.face_at, self.places, self.normals = _on_surface(self.low, uv[corners], size)
        self.is_covered = self.face_at >= 0
        if not self.is_covered.any():
            raise FitError(
                f"The UV map {surface.uv_layers.active.name!r} covers no pixel; unwrap the mesh, "
                "or remove that map."
            )
        self.warnings: list[str] = []
        self.finish = Finish()
        self.is_hit = self.is_covered.copy()
        self.colours = np.full((size**2, 3), GREY[:3], np.float32)
        self.bends = np.full((size**2, 3), FLAT, np.float32)
        self.heights = np.zeros(size**2, np.float32)

    def _from_points(self, points: Floats, colours: Floats | None) -> None:
        """Rays cannot hit a cloud, so each pixel takes its nearest points."""
        own, values = self.is_covered, points if colours is None else np.hstack([points, colours])
        found = _blended(points, values, self.places[own])
        if colours is not None:
            self.colours[own] = found[:, 3:]
        self.heights[own] = dot(found[:, :3] - self.places[own], self.normals[own])
        self.is_hit &= np.abs(self.heights) < FARTHEST * diagonal(self.low.points)
        self.warnings.append("The scan has no faces, so the normal map is flat.")

    def _from_faces(self, data: Any, matrix: Floats) -> bool:
        """Returns whether the scan has colours."""
        (materials, has_colours), self.finish = glowing_materials(data), finish_of(data)
        scan, _, face_of = _triangles(data, matrix)
        if face_the_same_way(data, scan, face_of, self.low):
            scan = _triangles(data, matrix)[0]
        starts, reach = ray_starts(scan, self.low)
        above = self.surface.copy()
        starts = transformed(np.linalg.inv(self.matrix), starts)
        meshes.write(above.attributes["position"].data, "vector", starts)
        add = self.studio.add
        objects = add(data, matrix), add(self.surface, self.matrix), add(above, self.matrix)

        def bake(kind: str) -> Floats:
            return self.studio.bake(kind, objects, self.size, 2 * float(reach.max()))

        bends = bake("NORMAL")  # with the scan's own materials, for their bumps
        if not data.materials:
            data.materials.append(None)
        for index, material in enumerate(materials):
            data.materials[index] = material
        self.heights = dot(bake("POSITION")[:, :3] - self.places, self.normals)
        self.is_hit &= (bends[:, 3] > 0) & (bends[:, 2] > 0.5)  # not from behind
        self.is_hit &= np.abs(self.heights) < reach[self.low.faces].max(axis=1)[self.face_at]
        self.bends[self.is_hit] = bends[self.is_hit, :3]
        if has_colours:
            self.colours = bake("EMIT")[:, :3]
        return has_colours

    def _fill_misses(self, name: str) -> None:
        """From the nearest hits in space, which may be in another chart."""
        missed, hits = np.flatnonzero(self.is_covered & ~self.is_hit), np.flatnonzero(self.is_hit)
        if not len(hits):
            raise FitError(f"The scan {name} is nowhere near the surface; put the two together.")
        if (share := len(missed) / self.is_covered.sum()) > MANY_MISSES:
            self.warnings.append(
                f"{share:.0%} of the surface has no scan near it, and took the nearest colours."
            )
        is_hit = self.is_hit.reshape(self.size, -1)
        rims = np.flatnonzero(is_hit & ~ndimage.binary_erosion(is_hit))
        donors = rims[spread(len(rims), MOST_DONORS)]
        values = np.column_stack([self.colours[donors], self.heights[donors]])
        filled = _blended(self.places[donors], values, self.places[missed])
        self.colours[missed], self.heights[missed] = filled[:, :3], filled[:, 3]

    def maps(self, scan: Any, with_modifiers: bool, matrix: Floats) -> Maps:
        """Heights are in the surface's own units."""
        with scan_data(scan, with_modifiers) as data:
            points, has_faces = meshes.positions(data), bool(getattr(data, "polygons", ()))
            colours = None if has_faces else point_colours(data)
        if not len(points) or not np.isfinite(points).all():
            raise FitError(f"{scan.name} has no points, or one that is not finite; mend it.")
        has_colours = colours is not None
        if has_faces:
            copy = scan_copy(scan, with_modifiers, Placement(np.eye(4), np.eye(4)), points)
            has_colours = self._from_faces(copy, matrix)
        else:
            self._from_points(transformed(matrix, points), colours)
        if not has_colours:
            self.warnings.append(f"{scan.name} has no material or colours, so its colour is grey.")
        self._fill_misses(scan.name)
        # Between the charts, each pixel repeats the nearest covered one, so no filter finds a seam.
        rows, columns = ndimage.distance_transform_edt(
            ~self.is_covered.reshape(self.size, -1), return_distances=False, return_indices=True
        )
        nearest = rows * self.size + columns
        heights = self.heights[nearest, None]
        span = 2 * float(np.abs(heights).max()) or 1e-9
        files = {
            "colour": png(to_srgb(self.colours[nearest])),
            "normal": png(self.bends[nearest]),
            "displacement": png(heights / span + 0.5, bits=16),
        }
        return Maps(files, span / float(np.cbrt(abs(np.linalg.det(self.matrix)))), self.finish)
