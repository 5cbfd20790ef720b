"""A map of even stretch from a closed mesh of genus zero to the unit sphere, coarse to fine."""

import numpy as np

from ..arrays import TINY, Floats, dot, norm, unit
from ..geometry.decimate import decimate
from ..geometry.harmonic_map import positive_cotangents
from ..geometry.linear import minimise
from ..geometry.mesh import Mesh
from ..geometry.remesh import flip_to_delaunay
from ..memory import remembered
from ..steps import Steps
from .stretch import relax_stretch

COARSEST = 300  # vertices of the first map, which is quick to unfold at this size


def _lifted(plane: Floats) -> Floats:
    squares = dot(plane, plane)[:, None]
    return np.hstack([2 * plane, squares - 1]) / (squares + 1)


def _centred(sphere: Floats, masses: Floats) -> Floats:
    """Moebius maps that bring the centre of mass to the middle."""
    for _ in range(100):
        centre = -0.5 * np.average(sphere, axis=0, weights=masses)
        if norm(centre) < 1e-3:
            break
        moved = sphere + centre
        sphere = unit((1 - centre @ centre) * moved / dot(moved, moved)[:, None] + centre)
    return sphere


def _conformal(mesh: Mesh, masses: Floats) -> Floats:
    """A map without folds: the mesh, opened at one face, is spread over the plane and lifted."""
    middle = np.average(mesh.points, axis=0, weights=masses)
    slivers = np.abs(mesh.cotangents()).reshape(-1, 3).sum(axis=1)
    opening = mesh.faces[np.argmin(norm(mesh.points[mesh.faces[:, 0]] - middle) * slivers)]
    plane = np.zeros((len(masses), 2))
    plane[opening] = np.array([[1, 0], [-0.5, 0.866], [-0.5, -0.866]])
    plane = minimise(mesh.laplacian(positive_cotangents(mesh)), plane, norm(plane) > 0)
    plane -= np.median(plane, axis=0)
    sphere = _centred(_lifted(plane / (np.median(norm(plane)) + TINY)), masses)
    return sphere if Mesh(sphere, mesh.faces).volume > 0 else -sphere


@remembered
def sphere_map(mesh: Mesh, density: Floats) -> Steps[Floats]:
    """(n, 3) unit vectors, with the faces' direction kept.

    `density` is the vertices' claim to area.
    """
    if len(mesh.points) <= COARSEST:
        sphere = _conformal(mesh, mesh.vertex_areas * density)
    else:
        coarse = yield from decimate(mesh, len(mesh.points) // 4)
        if len(coarse.source) == len(mesh.points):
            return _conformal(mesh, mesh.vertex_areas * density)
        sphere = np.zeros_like(mesh.points)
        means = np.bincount(coarse.owner, density) / np.bincount(coarse.owner)
        sphere[coarse.source] = yield from sphere_map(flip_to_delaunay(coarse.mesh, 0.8), means)
        sphere = unit(minimise(mesh.laplacian(positive_cotangents(mesh)), sphere, norm(sphere) > 0))
    wanted = (mesh.areas + 0.05 * mesh.areas.mean()) * density[mesh.faces].mean(axis=1)
    return (yield from relax_stretch(mesh, sphere, 4 * np.pi * wanted / wanted.sum()))
