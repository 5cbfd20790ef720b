"""Where the data is, for measuring from a surface back to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, norm, spread, unit
from ..geometry.cloud import evened
from ..geometry.mesh import Mesh
from ..geometry.neighbours import Tree, nearest, tree_of
from ..splines.spline import Spline, centres
from ..steps import Steps
from .target import Target

PLACES = 12_000  # on a mesh's faces: they are then about half a percent of the diagonal apart
MOST_POINTS = 20_000
HEIGHT_STEPS = 100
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


def of_points(points: Floats) -> Steps[Support]:
    """If the points lie in lines, their spacing is that across the lines."""
    points = points[spread(len(points), MOST_POINTS)]
    even = yield from evened(points)
    found = yield from nearest(tree_of(even), points, min(NEIGHBOURS + 1, len(even)))
    return Support(points, norm(even[found[:, -1]] - points))


def of_heights(points: Floats, axes: Floats, patch: Spline) -> Support:
    """For a height field, whose `axes` end with up. Its plan is known, so only heights can err."""
    points = points[spread(len(points), MOST_POINTS)]
    plan = points @ axes.T * (1, 1, 0)
    places = patch.grid([centres(HEIGHT_STEPS)] * 2).reshape(-1, 3) @ axes.T
    gaps, found = tree_of(plan).query(places * (1, 1, 0), min(NEIGHBOURS, len(points)))
    around = (points @ axes[2])[found]
    # Each place stands for the data if its height is among, or near, its neighbours'.
    give = np.ptp(around, axis=1) / 2 + gaps[:, 0]
    places[:, 2] = places[:, 2].clip(around.min(axis=1) - give, around.max(axis=1) + give)
    steps = np.gradient(places.reshape(HEIGHT_STEPS, HEIGHT_STEPS, 3), axis=(0, 1))
    reach = (norm(steps[0]) + norm(steps[1])).ravel()
    return Support(places @ axes, reach, np.tile(axes[2], (len(places), 1)))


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
