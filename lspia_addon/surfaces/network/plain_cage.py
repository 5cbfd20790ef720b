"""A cage that any manifold has, for where no layout that follows the shape is sound."""

import numpy as np

from ...arrays import dot, unit
from ...geometry.cage import Cage
from ...geometry.decimate import decimate
from ...geometry.mesh import Mesh
from ...geometry.remesh import flip_to_delaunay
from ...steps import Steps


def _paired(mesh: Mesh) -> Cage:
    """The triangles, with neighbours joined wherever they make a fair quad."""
    own = np.flatnonzero(mesh.twins > np.arange(len(mesh.twins)))
    apexes = mesh.faces[:, [2, 0, 1]].ravel()
    quads = np.column_stack(
        [mesh.tails[own], apexes[mesh.twins[own]], mesh.heads[own], apexes[own]]
    )
    sides, normals = (
        unit(mesh.points[np.roll(quads, -1, 1)] - mesh.points[quads]),
        unit(mesh.area_vectors),
    )
    flatness = dot(normals[own // 3], normals[mesh.twins[own] // 3])
    convex = dot(np.cross(np.roll(sides, 1, 1), sides), normals[own // 3, None]).min(axis=1) > 0.2
    faults = np.abs(dot(sides, np.roll(sides, 1, 1))).max(axis=1) + 1 - flatness
    valence, taken, chosen = np.bincount(mesh.tails), np.zeros(len(mesh.faces), bool), []
    valence[mesh.tails[mesh.twins < 0]] += 2
    for index in np.argsort(faults):
        faces, ends = [own[index] // 3, mesh.twins[own[index]] // 3], quads[index, ::2]
        if (
            convex[index]
            and faults[index] < 1.2
            and not taken[faces].any()
            and valence[ends].min() > 3
        ):
            taken[faces] = True
            valence[ends] -= 1
            chosen.append(index)
    tails = np.append(quads[chosen], mesh.faces[~taken])
    sizes = np.repeat([4, 3], [len(chosen), (~taken).sum()])
    return Cage(mesh.points, tails, sizes, np.zeros(len(tails), bool))


def decimated_cage(mesh: Mesh, quads: int) -> Steps[Cage]:
    """A few triangles, paired up and cut into quads. It has many irregular vertices."""
    levels = max(int(np.log(quads / 75) / np.log(4)), 1)
    coarse = (yield from decimate(mesh, max(round(quads / 4**levels / 1.1), 4), 0.05)).mesh
    cage = _paired(flip_to_delaunay(coarse, 0.9)).subdivided(smooth=False)[0]
    while len(cage.sizes) < 0.4 * quads:
        cage = cage.subdivided(smooth=False)[0]
    return cage
