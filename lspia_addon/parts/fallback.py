"""A part of flat facets, for a mesh whose faces will not join. It is closed if the mesh is."""

import numpy as np

from ..arrays import unit
from ..geometry.decimate import decimate
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..steps import Progress, Steps
from .analytic import Analytic, shapes_of
from .assembly import Assembled
from .brep import Edge, Face, Line, Part
from .deviation import PartFinder
from .scan import Scan
from .tessellation import PartMesh

FEWEST_VERTICES = 1500


def _facets(mesh: Mesh) -> PartMesh:
    edges = tuple(Edge(Line(*mesh.points[ends]), *ends) for ends in mesh.edges.tolist())
    forward = (mesh.edges[mesh.edge_of, 0] == mesh.tails).reshape(-1, 3).tolist()
    normals = np.where(mesh.areas[:, None] > 0, unit(mesh.area_vectors), [0, 0, 1])
    shapes = shapes_of(mesh.points[mesh.faces].mean(axis=1), normals, 0, 0)
    faces = tuple(
        Face(Analytic("plane", shape), (tuple(zip(sides, ways, strict=True)),))
        for shape, sides, ways in zip(
            shapes, mesh.edge_of.reshape(-1, 3).tolist(), forward, strict=True
        )
    )
    return PartMesh(Part(mesh.points, edges, faces), mesh, np.arange(len(faces)), list(mesh.edges))


def faceted(scan: Scan) -> Steps[Assembled]:
    """With about as few facets as keep to the tolerance."""
    count = len(scan.mesh.points) if scan.is_export else FEWEST_VERTICES
    while True:
        yield Progress("Making facets", 0.9)
        mesh = (yield from decimate(scan.mesh, count)).mesh
        model = _facets(mesh)
        if count >= len(scan.mesh.points):
            break
        deviation = yield from PartFinder(model).find(scan.mesh.points[::10])
        if np.quantile(np.abs(deviation.distances), 0.995) < 1.5 * scan.tolerance:
            break
        count *= 2
    middles = mesh.points[mesh.faces].mean(axis=1)
    return Assembled(model, (yield from nearest(tree_of(middles), scan.middles)))
