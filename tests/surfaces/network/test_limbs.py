"""Fingers that are thin beside the quads keep a shape of their own, or the user is told."""

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.isosurface import isosurface
from lspia_addon.geometry.mesh import NO_EDGES, Mesh
from lspia_addon.steps import drain
from lspia_addon.surfaces.network.quads.proxy import proxy_for
from lspia_addon.surfaces.network.quads.remesh import QuadRemesher

TIPS = np.array([(0.25 * x, 0.1 * x**2, 1.7) for x in (-1.5, -0.5, 0.5, 1.5)])


@pytest.fixture(scope="module")
def udder():
    """A unit ball with four fingers of radius 0.07, about as far apart as they are thick."""
    roots = TIPS * (0.9, 0.9, 0.5)
    along = np.linspace(roots, TIPS, 60).reshape(-1, 3)

    def distances(places):
        yield None
        to_fingers = cKDTree(along).query(places)[0] - 0.07
        return np.minimum(np.linalg.norm(places, axis=1) - 1, to_fingers)

    mesh = drain(isosurface(distances, np.vstack([shapes.sphere(9000)[0], along]), 0.05))
    return mesh.points, mesh.faces


def pieces(mesh, is_kept):
    """How many the mesh falls into, where only those of its points are kept."""
    points, faces = mesh
    kept = faces[is_kept(points)[faces].all(axis=1)]
    links = coo_matrix((np.ones(kept.size), (kept.ravel(), np.roll(kept, 1, 1).ravel())))
    links.resize(len(points), len(points))
    return len(np.unique(connected_components(links, directed=False)[1][kept]))


@settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(120, 300))
def test_each_finger_gets_quads_within_the_count(udder, seed, quads):
    mesh = Mesh(*udder)
    mesh = Mesh(mesh.points + 0.05 * np.sin(mesh.points[:, ::-1] + seed), mesh.faces)
    proxy = drain(proxy_for(mesh, quads, NO_EDGES, np.empty((0, 2, 3))))
    cage = drain(QuadRemesher(proxy, quads, np.ones(len(proxy.mesh.points))).cage([2], False))
    assert not cage.flaws().any()
    assert cage.genus == 0
    assert len(cage.sizes) <= 1.1 * quads
    assert pieces((cage.points, cage.quads), lambda at: at[:, 2] > 1.4) == 4


def test_close_fingers_stay_apart(udder):
    fit = fit_surface(*udder, quads=150)
    assert fit.report.warnings == ()
    assert pieces(fit.mesh(), lambda at: at[:, 2] > 1.2) == 4
    assert fit.report.max < 0.04


def test_too_few_quads_for_the_fingers_are_named(udder):
    fit = fit_surface(*udder, quads=40)
    assert fit.report.quads <= 44
    assert any("fingers" in warning for warning in fit.report.warnings)


def test_a_figure_keeps_its_fingers(data):
    scan = read_scan(data / "things/human.obj")
    fit, reach = fit_surface(scan.points, scan.faces, quads=700), scan.points[:, 0].max()

    def fingers(points):
        return np.abs(points[:, 0]) > 0.925 * reach

    # So few quads let an ear or a web cross itself in half of the layouts that rounding gives.
    assert all("through itself" in warning for warning in fit.report.warnings)
    assert pieces((scan.points, scan.faces), fingers) == 8
    assert pieces(fit.mesh(), fingers) == 8
