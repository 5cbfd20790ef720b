"""Which places of an old net are which of a new one. Both lie on one scan, so nearness decides."""

from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree
from scipy import sparse

from ...arrays import Floats, Ints, Sparse, diagonal, norm
from ...geometry.cage import picker
from ...geometry.frame import Frame
from ...geometry.neighbours import tree_of
from ...solids.inversion import invert
from ...splines.basis import Basis
from ...splines.design import design_matrix
from ...splines.lattice import Lattice
from ...splines.resampling import Resampling
from ...splines.spline import Spline, grid_params
from ...steps import drain
from .. import meshes
from ..nets import net_shape
from ..nurbs_in import point_indices, read_lattice, read_nurbs

NEW_PLACES = 2  # for each control point and direction: enough to determine them all
OLD_PLACES = 400_000  # among which the nearest is looked for
MOST_OLD_DENSITY = 40  # for each control point and direction: finer than shows
SIDE_WEIGHT = 10.0  # a lattice's sides count more than its inside: the scan lies there
SAME_POINT = 0.25  # of the spacing: a net whose points mostly moved less is the same net


class Triangles:
    """A mesh's triangles at the given points, for finding places on them."""

    def __init__(self, mesh: Any, points: Floats) -> None:
        self.corners, self.face_of = meshes.triangle_corners(mesh)
        self.vertices = meshes.corner_values(mesh, ".corner_vert")[self.corners]
        self.frame = Frame.around(points)
        self.points = self.frame.local(points)
        self.tree = BVHTree.FromPolygons(self.points.tolist(), self.vertices.tolist())

    def nearest(self, places: Floats) -> tuple[Ints, Floats]:
        """Each place's nearest triangle, and the (m, 3) barycentrics of the foot on it."""
        hits = [self.tree.find_nearest(place) for place in self.frame.local(places).tolist()]
        found, feet = np.array([hit[2] for hit in hits]), np.array([hit[0][:] for hit in hits])
        shares = self.barycentrics(found, self.frame.world(feet)).clip(0)
        return found, shares / shares.sum(axis=1, keepdims=True)

    def barycentrics(self, triangles: Ints, places: Floats) -> Floats:
        """In each triangle's plane. They are negative outside it."""
        corners = self.points[self.vertices[triangles]]
        sides = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        offsets = self.frame.local(places) - corners[:, 0]
        shares = (np.linalg.pinv(sides) @ offsets[..., None])[..., 0]
        return np.column_stack([1 - shares.sum(axis=1), shares])


def blend_rows(indices: Ints, shares: Floats, count: int) -> Sparse:
    """The matrix whose row i blends `indices[i]` by `shares[i]`."""
    starts = np.arange(len(indices) + 1) * indices.shape[1]
    return sparse.csr_matrix((shares.ravel(), indices.ravel(), starts), (len(indices), count))


def _on_splines(obj: Any, density: float) -> Sparse:
    """Rows for places all over the curves or patches, on the points in Blender's order."""
    blocks = []
    for shape in read_nurbs(obj, np.eye(4)):
        counts = [round(density * count) + 1 for count in shape.weights.shape]
        blocks.append(shape.design([np.linspace(0, 1, count) for count in counts]))
    indices, count = point_indices(obj)
    return sparse.block_diag(blocks, "csr") @ picker(indices, count)


def _between_splines(old: Any, new: Any, before: Floats, after: Floats) -> tuple[Sparse, Sparse]:
    density = (OLD_PLACES / len(before)) ** (1 / 2 if old.type == "SURFACE" else 1)
    dense = _on_splines(old, np.clip(density, NEW_PLACES, MOST_OLD_DENSITY))
    rows = _on_splines(new, NEW_PLACES)
    return dense[tree_of(dense @ before).query(rows @ after)[1]], rows


def _between_lattices(old: Lattice, new: Lattice, nearest: Ints) -> Resampling:
    def rows(lattice: Lattice, params: Floats) -> Sparse:
        """Blender's points run u fastest, so the axes are reversed."""
        bases = [Basis(count, 3, "repeated") for count in lattice.shape[::-1]]
        return design_matrix(bases, params[:, ::-1])

    params = grid_params([np.linspace(0, 1, NEW_PLACES * count) for count in new.shape])
    solid, frame = old.as_spline(), Frame.around(old.points.reshape(-1, 3))
    local = Spline(solid.bases, frame.local(solid.control_points))
    found = drain(invert(local, frame.local(new.as_spline()(params)), rough=True))[0]
    importance = np.where((params % 1 == 0).any(axis=1), SIDE_WEIGHT, 1.0)
    return Resampling(rows(old, found), rows(new, params), nearest, importance)


def _lattice_at(obj: Any, matrix: Floats, points: Floats) -> Lattice:
    lattice = read_lattice(obj, matrix)
    net = points.reshape(*lattice.shape[::-1], 3).transpose(2, 1, 0, 3)
    return Lattice(net, lattice.origin, lattice.edges)


def is_same_net(old: Any, new: Any, before: Floats, after: Floats) -> bool:
    """Whether point i of the old object is point i of the new one."""
    if net_shape(old.data) != net_shape(new.data):
        return False
    if old.type == "MESH":
        return all(
            np.array_equal(read(old.data), read(new.data))
            for read in (meshes.edge_ends, lambda mesh: meshes.corner_values(mesh, ".corner_vert"))
        )
    spacing = diagonal(after) / len(after) ** {"CURVE": 1, "SURFACE": 1 / 2}.get(old.type, 1 / 3)
    return bool(np.median(norm(after - before)) <= SAME_POINT * spacing)


def resampling_for(
    old: Any, new: Any, before: Floats, after: Floats, matrices: tuple[Floats, Floats]
) -> Resampling:
    """`before` and `after` are the two objects' points as fitted, in common coordinates.

    The `matrices` take each object's own coordinates there.
    """
    nearest = tree_of(before).query(after)[1]
    if old.type == "LATTICE":
        lattices = _lattice_at(old, matrices[0], before), _lattice_at(new, matrices[1], after)
        return _between_lattices(*lattices, nearest)
    if old.type != "MESH":
        return Resampling(*_between_splines(old, new, before, after), nearest)
    if not len(old.data.polygons):
        return Resampling(picker(nearest, len(before)), None, nearest)
    triangles = Triangles(old.data, before)
    found, shares = triangles.nearest(after)
    return Resampling(blend_rows(triangles.vertices[found], shares, len(before)), None, nearest)
