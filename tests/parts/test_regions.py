"""Which triangles of an export are left to free faces."""

import numpy as np

from lspia_addon.geometry.mesh import Mesh
from lspia_addon.parts.analytic import Analytic
from lspia_addon.parts.regions.exported import exported_segments
from lspia_addon.parts.regions.facets import Facets
from lspia_addon.parts.regions.segments import FREE, Segments
from lspia_addon.parts.regions.shreds import free_shreds, pull_teeth, sink_islands
from lspia_addon.steps import drain

EXACTNESS, TOLERANCE = 6e-7, 5e-4
FLOOR = Analytic("plane", np.array([0, 0, 0, 0, 0, 1.0, 0, 0]))


def sheet(x, y, z):
    """Two triangles for each cell of a grid."""
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return Facets(Mesh(np.stack([x, y, z], axis=-1).reshape(-1, 3), triangles), EXACTNESS)


def test_a_turned_spline_is_one_free_face_and_no_stack_of_cones():
    angles, z = np.meshgrid(np.linspace(0, 3, 21), np.linspace(0, 0.7, 13), indexing="ij")
    spans = 0.25 + 0.05 * np.sin(7 * z)
    facets = sheet(spans * np.cos(angles), spans * np.sin(angles), z)
    segments = Segments(np.full(len(facets.mesh.faces), FREE))
    drain(exported_segments(facets, segments, TOLERANCE))
    assert set(segments.labels) == {FREE}


def tidied(facets, is_floor):
    segments = Segments(np.where(is_floor, 0, FREE), [FLOOR])
    sink_islands(facets, segments, TOLERANCE)
    pull_teeth(facets, segments, TOLERANCE / 5)
    free_shreds(facets, segments)
    return segments.labels == 0


def test_a_plane_of_two_triangles_stays_amid_a_free_face():
    steps = np.array([-0.33, -0.32, -0.31, -0.3, 0.3, 0.31, 0.32, 0.33])
    x, y = np.meshgrid(steps, steps, indexing="ij")
    facets = sheet(x, y, -sum((np.abs(own) - 0.3) ** 2 for own in (x, y)))
    is_floor = facets.mesh.areas > 0.1
    assert is_floor.sum() == 2 and np.array_equal(tidied(facets, is_floor), is_floor)


def test_islands_and_teeth_go_and_leave_a_straight_edge():
    x, y = np.mgrid[0:9, 0:9] / 20
    facets = sheet(x, y, np.maximum(x - 0.2, 0) ** 4)
    is_floor = facets.mesh.middles[:, 0] < 0.2
    ragged = is_floor.copy()
    ragged[[18, 19]] = False
    ragged[[71, 100]] = True
    assert is_floor[[18, 19]].all() and not is_floor[[71, 100]].any()
    assert np.array_equal(tidied(facets, ragged), is_floor)
