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
from .columns import cross_columns, softened

STEPS_A_ROUND = 12  # of descent; the faces' stiffness changes as they open, so it is soon stale
MOST_ROUNDS, SETTLED = 8, 0.95  # at one softness, until a round leaves this share of the stretch
# How far a flipped face's stretch is from infinite. Under a hard barrier from the start, a limb's
# faces stay flipped, and rounding then decides where the cube's corners go.
SOFTNESS = np.geomspace(1, 0.02, 7)
SHRINK_COST = 2.0  # without it, a limb could lower its softened stretch by shrinking to a point


def relax_stretch(
    mesh: Mesh,
    places: Floats,
    wanted: Floats,
    normals: Floats | None = None,
    held: Mask | None = None,
) -> Steps[Floats]:
    """Better (n, 3) places. `wanted` are the faces' areas there.

    On a box, `normals` are those of each face's side, and the `held` coordinates stay. Without
    them the target is the unit sphere.
    """
    weights = mesh.cotangents().reshape(-1, 3).clip(0.1, 4).T / (2 * wanted)
    counts = wanted / wanted.sum()
    if held is not None:
        counts = counts * (held[mesh.faces].all(axis=1).sum(axis=1) < 2)  # these lie along an edge
    # A face is its two edges from the first corner. Once those are formed, single precision serves.
    own, mixed = (weights[::2] + weights[1]).astype(np.float32), weights[1].astype(np.float32)
    counts, halves = counts.astype(np.float32), (0.5 / wanted).astype(np.float32)
    corners, picks = mesh.faces.T.copy(), sparse.identity(len(places), np.float32, "csr")
    to_edges = picks[corners[1:].ravel()] - picks[np.tile(corners[0], 2)]
    from_edges = sparse.block_diag([to_edges.T] * 3, "csr")
    flat = None if normals is None else np.ascontiguousarray(normals.T, np.float32) * halves

    def energy(free: Floats, soft: float, stiffness: bool = False) -> Steps[tuple[float, Floats]]:
        yield None
        at = (free if held is not None else unit(free)).T.take(corners, axis=1)
        edges = (at[:, 1:] - at[:, :1]).astype(np.float32)  # (coordinate, edge, face)
        if (facing := flat) is None:
            facing = at.sum(axis=1).astype(np.float32)
            facing *= halves / (np.sqrt(np.einsum("km,km->m", facing, facing)) + 1e-30)
        by_area = cross_columns(edges[:, ::-1], facing)
        by_area[:, 1] *= -1
        area, root = softened(np.einsum("km,km->m", by_area[:, 0], edges[:, 0]), soft)
        pulls = own * edges - mixed * edges[:, ::-1]
        squares = np.einsum("kem,kem->m", pulls, edges) + SHRINK_COST
        stretch = counts * np.sqrt(squares) / area
        if stiffness:
            slopes = np.concatenate([by_area.sum(axis=1, keepdims=True), by_area], axis=1) / root
            forces = (weights + weights[[2, 0, 1]]) / squares + np.square(slopes).sum(axis=0)
            sums = np.bincount(corners.ravel(), (stretch * forces).ravel(), len(free))
            return float(stretch.sum(dtype=float)), sums[:, None] + TINY
        pulls *= stretch / squares
        pulls -= by_area * (stretch / root)
        gradient = (from_edges @ pulls.ravel()).reshape(3, -1).T.astype(float)
        if held is None:
            gradient -= free * (dot(gradient, free) / dot(free, free))[:, None]
        else:
            gradient[held] = 0
        return float(stretch.sum(dtype=float)), gradient

    places = np.asfortranarray(places)
    for soft in SOFTNESS:
        before = np.inf
        for _ in range(MOST_ROUNDS):
            value, diagonal = yield from energy(places, soft, True)
            if value > SETTLED * before:
                break
            places = yield from descend(
                partial(energy, soft=soft), places, 1 / diagonal, STEPS_A_ROUND
            )
            places, before = places if held is not None else unit(places), value
    return np.ascontiguousarray(places)
