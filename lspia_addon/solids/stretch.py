"""Lowering the stretch of a map from a closed mesh onto a sphere or a box, by descent.

A face's stretch is how long a unit step on the target can be on the mesh (Sander and others). It
is made finite for flipped faces, so that the descent turns them back.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Mask, dot, unit
from ..geometry.mesh import Mesh
from ..solver.lbfgs import descend
from ..steps import Steps

STEPS_A_ROUND = 40  # of descent; the next round changes the energy, so none need converge
SHRINK_COST = 2.0  # without it, a limb could lower its softened stretch by shrinking to a point


def softened(sizes: Floats, softness: float) -> tuple[Floats, Floats]:
    """A positive stand-in for signed areas or volumes, and the inverse of its log's slope."""
    root = np.sqrt(sizes * sizes + softness**2)
    return np.where(sizes > 0, root + sizes, softness**2 / (root + np.abs(sizes))) / 2, root


def relax_stretch(
    mesh: Mesh,
    places: Floats,
    wanted: Floats,
    softness: Floats,
    normals: Floats | None = None,
    held: Mask | None = None,
) -> Steps[Floats]:
    """Better (n, 3) places, after one round for each softness. `wanted` are the faces' areas there.

    On a box, `normals` are those of each face's side, and the `held` coordinates stay. Without
    them the target is the unit sphere.
    """
    weights = mesh.cotangents().reshape(-1, 3).clip(0.1, 4) / (2 * wanted[:, None])
    to_vertices = sparse.csr_matrix(
        (np.ones(len(mesh.tails)), (mesh.tails, np.arange(len(mesh.tails))))
    )
    counts = wanted / wanted.sum()
    if held is not None:
        counts = counts * (held[mesh.faces].all(axis=1).sum(axis=1) < 2)  # these lie along an edge

    def energy(free: Floats, soft: float, stiffness: bool = False) -> Steps[tuple[float, Floats]]:
        yield None
        corners = (free if held is not None else unit(free)).take(mesh.faces, axis=0)
        sides = corners[:, [1, 2, 0]] - corners
        facing = unit(corners.sum(axis=1)) if normals is None else normals
        by_area = np.cross(facing[:, None], sides[:, [1, 2, 0]]) / (2 * wanted[:, None, None])
        area, root = softened(
            (dot(by_area[:, 1], sides[:, 0]) - dot(by_area[:, 2], sides[:, 2])) / 2, soft
        )
        squares = dot(weights, dot(sides, sides)) + SHRINK_COST
        stretch = counts * np.sqrt(squares) / area
        if stiffness:
            forces = (weights + weights[:, [2, 0, 1]]) / squares[:, None] + dot(
                by_area, by_area
            ) / root[:, None] ** 2
            return 0.0, (to_vertices @ (stretch[:, None] * forces).ravel())[:, None] + TINY
        pulls = weights[..., None] * sides / squares[:, None, None]
        forces = stretch[:, None, None] * (
            pulls[:, [2, 0, 1]] - pulls - by_area / root[:, None, None]
        )
        gradient = to_vertices @ forces.reshape(-1, 3)
        if held is not None:
            return float(stretch.sum()), gradient * ~held
        return float(stretch.sum()), gradient - free * (dot(gradient, free) / dot(free, free))[
            :, None
        ]

    for soft in softness:
        scales = 1 / (yield from energy(places, soft, True))[1]
        places = yield from descend(partial(energy, soft=soft), places, scales, STEPS_A_ROUND)
        places = places if held is not None else unit(places)
    return places
