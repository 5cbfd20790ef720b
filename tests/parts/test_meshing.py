"""Cutting a part into triangles."""

import numpy as np
import pytest
from mesh_checks import check_solid

from lspia_addon import FitError
from lspia_addon.parts.analytic import Analytic
from lspia_addon.parts.brep import Edge, Face, Line, Part
from lspia_addon.parts.tessellation import tessellate


def polyhedron(points, polygons):
    """A part with a plane through the first three corners of each polygon."""
    points, edges, faces = np.array(points, float), {}, []
    for polygon in polygons:
        pairs = list(zip(polygon, polygon[1:] + polygon[:1], strict=True))
        loop = [(edges.setdefault((min(a, b), max(a, b)), len(edges)), a < b) for a, b in pairs]
        a, b, c = points[polygon[:3]]
        normal = np.cross(b - a, c - a)
        plane = Analytic("plane", np.array([*a, *normal / np.linalg.norm(normal), 0, 0]))
        faces.append(Face(plane, (tuple(loop),)))
    return Part(points, tuple(Edge(Line(*points[[a, b]]), a, b) for a, b in edges), tuple(faces))


# A kite, whose short diagonal runs from the first corner to the third, and a point above it.
KITE = [[0, -1, 0], [3, 0, 0], [0, 1, 0], [-3, 0, 0], [-1, 0, 2]]


def test_a_chord_that_is_another_faces_edge_leaves_the_mesh_manifold():
    part = polyhedron(KITE, [[3, 2, 1, 0], [0, 1, 2], [0, 2, 4], [2, 3, 4], [3, 0, 4]])
    model = tessellate(part)
    check_solid(model.mesh.points, model.mesh.faces)
    assert np.bincount(model.owners, model.mesh.areas)[:2] == pytest.approx([6, 3])


def test_a_chord_that_two_faces_cut_leaves_the_mesh_manifold():
    part = polyhedron(KITE, [[3, 2, 1, 0], [0, 1, 2, 4], [2, 3, 4], [3, 0, 4]])
    model = tessellate(part)
    check_solid(model.mesh.points, model.mesh.faces)
    assert np.bincount(model.owners, model.mesh.areas)[0] == pytest.approx(6)


def test_a_face_whose_edges_cross_is_named():
    with pytest.raises(FitError, match="faces 0 cross"):
        tessellate(polyhedron(KITE[:4], [[0, 2, 1, 3]]))
