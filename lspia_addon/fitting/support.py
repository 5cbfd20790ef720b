"""Where the data is, for measuring from a surface back to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask, norm, rows_at, spread, unit
from ..geometry.cloud import evened
from ..geometry.mesh import Mesh
from ..geometry.neighbours import Tree, nearest, tree_of
from ..splines.spline import Spline, centres
from ..steps import Steps
from .target import Target

PLACES = 12_000  # on a mesh's faces: they are then about half a percent of the diagonal apart
MOST_POINTS = 20_000
HEIGHT_STEPS = 100
LARGEST_HOLE = 1 / 6  # of a plan's area: a wider gap, over two fifths across, is a ring's inside
NEIGHBOURS = 8  # among random points, hardly a place is farther from the data than the eighth


@dataclass(frozen=True, eq=False)
class Support:
    """A surface within its `spacings` of one of the `points` lies on the data.

    Where the data has a front, `mesh` has it too, and `normals` are its at the points.
    """

    points: Floats
    spacings: Floats
    normals: Floats | None = None
    mesh: Mesh | None = None

    @cached_property
    def tree(self) -> Tree:
        return tree_of(self.points)

    @cached_property
    def face_spheres(self) -> tuple[Floats, Floats]:
        """The middles of the mesh's faces, and about their radii."""
        assert self.mesh
        a, b, c = (rows_at(self.mesh.points, corner) for corner in self.mesh.faces.T)
        middles = (a + b + c) / 3
        return middles, norm(a - middles)


def of_points(points: Floats, even: Floats | None = None) -> Steps[Support]:
    """If the points lie in lines, their spacing is that across the lines.

    `even` are the points `evened`, if those are at hand.
    """
    points = points[spread(len(points), MOST_POINTS)]
    even = (yield from evened(points)) if even is None else even[spread(len(even), MOST_POINTS)]
    found = yield from nearest(tree_of(even), points, min(NEIGHBOURS + 1, len(even)))
    return Support(points, norm(even[found[:, -1]] - points))


def _overhanging(places: Floats, plan: Support, largest_hole: float) -> Mask:
    """Which of a (u, v, 3) grid of flat places are beyond the points, and not in a small hole."""
    gaps, found = plan.tree.query(places, min(NEIGHBOURS, len(plan.points)))
    labels = ndimage.label((gaps > plan.spacings[found]).all(axis=-1))[0]
    areas = norm(np.cross(*np.gradient(places, axis=(0, 1))))
    is_out = np.bincount(labels.ravel(), areas.ravel()) > largest_hole * areas.sum()
    is_out[labels[[0, -1]]] = is_out[labels[:, [0, -1]]] = True
    overhanging: Mask = is_out[labels] & (labels > 0)
    return overhanging


def of_heights(
    points: Floats,
    axes: Floats,
    patch: Spline,
    plan: Support | None = None,
    largest_hole: float = LARGEST_HOLE,
) -> Support:
    """For a height field, whose `axes` end with up. Its risers and holes have no points.

    `plan` has the points in those axes with no height, unless the patch may reach beyond them.
    """
    points = points[spread(len(points), MOST_POINTS)] @ axes.T
    grid = patch.grid([centres(HEIGHT_STEPS)] * 2) @ axes.T
    gaps, found = tree_of(points[:, :2]).query(grid[..., :2], min(NEIGHBOURS, len(points)))
    around = points[found, 2]
    # Each place stands for the data if its height is among, or near, its neighbours'.
    give = np.ptp(around, axis=-1) / 2 + gaps[..., 0]
    grid[..., 2] = grid[..., 2].clip(around.min(axis=-1) - give, around.max(axis=-1) + give)
    places, reach = grid.reshape(-1, 3), norm(np.array(np.gradient(grid, axis=(0, 1)))).sum(axis=0)
    spacings = reach.ravel()
    if plan and (is_out := _overhanging(grid * (1, 1, 0), plan, largest_hole)).any():
        # The places beside an overhang would reach into it. There the points themselves count.
        is_out = ndimage.binary_dilation(is_out).ravel()
        edge = np.unique(found.reshape(len(places), -1)[is_out])
        beside = plan.tree.query(points[edge] * (1, 1, 0))[1]
        places = np.vstack([places[~is_out], points[edge]])
        spacings = np.append(spacings[~is_out], plan.spacings[beside])
    return Support(places @ axes, spacings, np.tile(axes[2], (len(places), 1)))


def of_target(target: Target, measured_vertices: int) -> Steps[Support]:
    """The vertices from `measured_vertices` on are those of lids, which bridge holes on purpose."""
    mesh = target.mesh
    faces, barycentrics = mesh.sample(PLACES, jittered=True)
    points, normals = mesh.interpolate(mesh.points, faces, barycentrics), mesh.area_vectors[faces]
    spacings = np.full(PLACES, 1.5 * np.sqrt(mesh.areas.sum() / PLACES))
    on_lid = (mesh.faces[faces] >= measured_vertices).any(axis=1)
    if on_lid.any():
        spacings[on_lid] += tree_of(mesh.points[:measured_vertices]).query(points[on_lid])[0]
    if target.is_guess:
        own = yield from of_points(target.points)
        points, spacings = np.vstack([points[on_lid], own.points]), spacings[on_lid]
        spacings = np.append(spacings, own.spacings)
        found = yield from nearest(tree_of(mesh.points), own.points)
        normals = np.vstack([normals[on_lid], mesh.vertex_normals[found]])
    return Support(points, spacings, unit(normals), mesh)
