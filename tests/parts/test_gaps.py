"""A CAD program's cuts fail where an edge lies off its faces, or a seam is askew."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from cad import read_shape
from parts.models import cuts, export, fitted, judged
from parts.test_scans import NOISE, scanned
from pytest import approx

from lspia_addon import fit_part
from lspia_addon.formats.step.part_seams import seamed
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.parts.analytic import Analytic, shapes_of
from lspia_addon.parts.assembly import is_hairline
from lspia_addon.parts.brep import Edge, Face, Line, Part, resampled
from lspia_addon.parts.freeform import rectangle_round
from lspia_addon.parts.scan import WIDEST_SLACK, Scan
from lspia_addon.parts.tessellation import tessellate
from lspia_addon.parts.tightening import TIGHT, tightened
from lspia_addon.splines.basis import Basis
from lspia_addon.steps import drain

ALONG = np.linspace(0, 1, 1001)
UP = np.array([0, 0, 1.0])


def ring(radius, heights):
    def points(params):
        angles = 2 * np.pi * params
        return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), heights(params)])

    return resampled(points, Basis(120))


def widest_gaps(part):
    """Between each face and its edges, as shares of the part's size."""
    rims = [np.vstack([curve(ALONG) for curve, _ in part.rim(face)]) for face in part.faces]
    return [
        np.abs(face.surface.measure(rim)[0]).max() / part.size
        for face, rim in zip(part.faces, rims, strict=True)
    ]


def test_a_spline_face_bends_to_a_wavy_edge_and_stays_put_inside():
    edge = ring(0.1, lambda params: 6 * TIGHT * np.sin(14 * np.pi * params))
    flat, inside = rectangle_round(edge(ALONG), UP), 0.6 * edge(ALONG) * (1, 1, 0)
    scan = Scan(None, False, 5 * TIGHT, 20 * TIGHT, "accelerated")
    found = drain(tightened(flat, [(edge, True)], inside, scan))
    assert np.abs(found.measure(edge(ALONG))[0]).max() < TIGHT
    assert np.abs(found.measure(inside)[0]).max() < scan.gap / 2


def test_a_face_that_meets_its_edges_is_left_alone():
    edge = ring(0.1, np.zeros_like)
    flat = rectangle_round(edge(ALONG), UP)
    assert drain(tightened(flat, [(edge, True)], edge(ALONG) / 2, None)) is flat


def test_a_rough_scan_has_narrow_gaps_and_cuts(tmp_path):
    def dented_block(points):
        x, y, z = points.T
        top = 10 + 1.5 * np.sin(x / 4) * np.cos(y / 5)
        return np.max([-x, x - 30, -y, y - 24, -z, z - top], axis=0)

    part = fit_part(*scanned(dented_block, (0, 0, 0), (31, 25, 13)), tolerance=10 * NOISE).part
    assert "spline" in part.kinds
    for face, gap in zip(part.faces, widest_gaps(part), strict=True):
        assert gap < (2 * TIGHT if face.kind == "spline" else WIDEST_SLACK)
    shape = read_shape(judged(part, tmp_path)["path"])
    assert all(cuts(shape, part.vertices.mean(axis=0) + step) for step in (-2, 0, 2))


@pytest.mark.parametrize(("height", "edges"), [(0.1, 2), (0.01, 1)])
def test_an_edge_gets_a_vertex_where_it_is_far_off_its_face(height, edges):
    edge = ring(10, lambda params: height * np.exp(-(((params - 0.3) / 0.03) ** 2)))
    face = Face(Analytic("plane", shapes_of(0 * UP, UP, 0, 0)), (((0, True),),))
    part = Part(edge(ALONG[:1]), (Edge(edge, 0, 0),), (face,))
    written = seamed(tessellate(part)).part()
    assert len(written.edges) == len(written.faces[0].edges) == edges
    assert written.vertices[-1, 2] == approx(height * (edges - 1), abs=1e-3)


@pytest.mark.parametrize("step", [1e-9, 1e-7, 3e-6])
def test_a_seam_runs_straight_between_rings_that_start_a_hair_apart(step, tmp_path):
    part = fitted("shaft").part
    written = seamed(tessellate(part))
    # The rings now start where the seams go, but for a hair.
    edges = [
        replace(edge, curve=replace(edge.curve, first=edge.curve.first + rank * step))
        for rank, edge in enumerate(written.edges[: len(part.edges)])
    ]
    vertices = part.vertices.copy()
    for edge in edges:
        vertices[edge.first] = edge.curve(ALONG[:1])[0]
    part = Part(vertices, tuple(edges), part.faces)
    written = seamed(tessellate(part)).part()
    wall = next(face for face in written.faces if face.kind == "cylinder")
    seam = next(curve for curve, _ in written.rim(wall) if isinstance(curve, Line))
    assert np.cross(seam.end - seam.start, wall.surface.axis) == approx(0, abs=1e-9)
    assert cuts(read_shape(judged(part, tmp_path)["path"]), export("shaft")[0].mean(axis=0))


@pytest.mark.parametrize("is_export", [False, True])
@pytest.mark.parametrize("region", [[0], [0, 1]])
def test_a_face_between_two_edges_that_coincide_is_a_hairline(is_export, region):
    mesh = Mesh(*shapes.sheet(5, 5))
    scan, region = Scan(mesh, is_export, 1e-4, 4e-4, "accelerated"), np.array(region)
    assert is_hairline(scan, region, 0, 0.5)
    assert not is_hairline(scan, region, mesh.areas[region].sum(), 1)
