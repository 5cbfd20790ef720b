"""A part of flat facets, for a mesh whose faces will not join. It is closed if the mesh is."""

import numpy as np

from ..arrays import TINY, Floats, dot, norm, runs, unit
from ..fitting.report import meets
from ..geometry.decimate import Decimated, decimate
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..steps import Progress, Steps
from .analytic import Analytic, shapes_of
from .assembly import Assembled
from .brep import Edge, Face, Line, Part
from .scan import Scan
from .tessellation import PartMesh

FEWEST_VERTICES = 1500


def _facets(mesh: Mesh) -> PartMesh:
    edges = tuple(Edge(Line(*mesh.points[ends]), *ends) for ends in mesh.edges.tolist())
    forward = (mesh.edges[mesh.edge_of, 0] == mesh.tails).reshape(-1, 3).tolist()
    normals = np.where(mesh.areas[:, None] > 0, unit(mesh.area_vectors), [0, 0, 1])
    shapes = shapes_of(mesh.middles, normals, 0, 0)
    faces = tuple(
        Face(Analytic("plane", shape), (tuple(zip(sides, ways, strict=True)),))
        for shape, sides, ways in zip(
            shapes, mesh.edge_of.reshape(-1, 3).tolist(), forward, strict=True
        )
    )
    return PartMesh(Part(mesh.points, edges, faces), mesh, np.arange(len(faces)), list(mesh.edges))


def _to_triangles(points: Floats, corners: Floats) -> Floats:
    """From each of (n, 3) points to its own of (n, 3, 3) triangles."""
    arms, sides = points[:, None] - corners, np.roll(corners, -1, axis=1) - corners
    normals = unit(np.cross(sides[:, 0], sides[:, 1]))
    is_over = (dot(np.cross(sides, arms), normals[:, None]) > 0).all(axis=1)
    shares = (dot(arms, sides) / (dot(sides, sides) + TINY)).clip(0, 1)
    to_sides = norm(arms - shares[..., None] * sides).min(axis=1)
    return np.where(is_over, np.abs(dot(arms[:, 0], normals)), to_sides)


def _misses(scan: Scan, coarse: Decimated) -> Floats:
    """How far each of the scan's vertices lies from the facets round its own."""
    mesh, distances = coarse.mesh, np.full(len(coarse.owner), np.inf)
    order = np.argsort(mesh.tails)
    counts = np.bincount(mesh.tails)
    vertex, place = runs(counts[coarse.owner])
    sides = order[(np.cumsum(counts) - counts)[coarse.owner[vertex]] + place]
    corners = mesh.points[mesh.faces[sides // 3]]
    np.minimum.at(distances, vertex, _to_triangles(scan.mesh.points[vertex], corners))
    return distances


def faceted(scan: Scan) -> Steps[Assembled]:
    """With about as few facets as keep to the tolerance."""
    count = len(scan.mesh.points) if scan.is_export else FEWEST_VERTICES
    while True:
        yield Progress("Making facets", 0.9)
        coarse = yield from decimate(scan.mesh, count)
        if count >= len(scan.mesh.points) or meets(_misses(scan, coarse), scan.tolerance):
            break
        count *= 2
    middles = coarse.mesh.middles
    return Assembled(
        _facets(coarse.mesh), (yield from nearest(tree_of(middles), scan.mesh.middles))
    )
