"""The exact cage of a shape whose faces, between its creases, are flat and convex."""

from dataclasses import replace

import numpy as np

from ...arrays import Ints, dot, norm, sum_by, unit
from ...geometry.cage import Cage
from ...geometry.mesh import Mesh, components

FLAT_SHARE = 0.99999  # of the area is seen along the faces' own normals
STRAIGHT = 1e-3  # radians: what rounding may bend an edge by


def regions_of(mesh: Mesh, creases: Ints) -> tuple[Ints, bool]:
    """Each triangle's region between the (e, 2) creases, and whether all of them are flat."""
    soft = np.flatnonzero((mesh.twins >= 0) & ~mesh.lies_on(creases))
    regions = components(len(mesh.faces), soft // 3, mesh.twins[soft] // 3)
    seen = norm(sum_by(regions, mesh.area_vectors, regions.max() + 1)).sum()
    return regions, bool(seen > FLAT_SHARE * mesh.areas.sum())


def polyhedron_cage(mesh: Mesh, creases: Ints) -> Cage | None:
    regions, is_flat = regions_of(mesh, creases)
    if not is_flat:
        return None
    is_fork, polygons = np.bincount(creases.ravel(), minlength=len(mesh.points)) > 2, []
    for region in range(regions.max() + 1):
        face, source = mesh.subset(regions == region)
        if len(face.loops) != 1:
            return None
        loop = face.loops[0]
        sides = unit(face.points[loop] - face.points[np.roll(loop, 1)])
        turns = dot(
            np.cross(sides, np.roll(sides, -1, axis=0)), unit(face.area_vectors.sum(axis=0))
        )
        if turns.min() < -STRAIGHT or (is_fork[source[loop]] & (turns < STRAIGHT)).any():
            return None
        polygons.append(source[loop[turns > STRAIGHT]])
    used, tails = np.unique(np.concatenate(polygons), return_inverse=True)
    cage = Cage(
        mesh.points[used], tails, np.array([*map(len, polygons)]), np.ones(len(tails), bool)
    )
    if cage.sizes.min() < 3 or cage.flaws().any() or cage.border_count != len(mesh.loops):
        return None
    cage = replace(cage, creased=cage.twins >= 0)
    return cage if (cage.sizes == 4).all() else cage.subdivided(smooth=False)[0]
