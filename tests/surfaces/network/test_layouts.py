"""Cages that follow the shape, and the artist's steering."""

import subprocess
import sys

import judge
import limit
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, cKDTree

from lspia_addon import FitError, fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import NO_EDGES, Mesh
from lspia_addon.steps import drain
from lspia_addon.surfaces.network.quads.proxy import proxy_for
from lspia_addon.surfaces.network.quads.remesh import QuadRemesher
from lspia_addon.surfaces.network.quads.whole_numbers import Elimination

# The quads asked for; then the most that the cage's rms and the patches may be.
TARGETS = {
    "things/spot.obj": (200, 0.15, 65),
    "scans/closed_moai.stl": (500, 0.10, 30),
    "scans/genus_fertility.ply": (500, 0.065, 90),
    "things/human.obj": (1000, 0.055, 180),
    "things/sword.obj": (1000, 0.030, 80),
}


@pytest.mark.parametrize("name", TARGETS)
def test_real_shapes_get_a_small_close_cage(data, name):
    (quads, rms, patches), scan = TARGETS[name], read_scan(data / name)
    fit = fit_surface(scan.points, scan.faces, quads=quads)
    assert fit.report.warnings == ()
    assert fit.report.quads <= 1.1 * quads
    assert fit.report.pieces <= patches
    assert limit.cage_rms(scan.points, scan.faces, fit.cage) <= rms
    assert limit.kinked_share(fit.splines, fit.cage) <= 0.001
    # Where toes touch or a blade ends, the nearest face of the scan is often the other one.
    flipped = judge.compare(scan.points, scan.faces, fit.splines)["flipped"]
    assert flipped <= (0.3 if "human" in name or "sword" in name else 0.1)


def test_with_no_settings_a_hand_gets_few_quads_and_all_its_fingers(data):
    scan = read_scan(data / "things/hand.obj")
    fit = fit_surface(scan.points, scan.faces)
    assert fit.report.quads <= 400
    x, y, _ = scan.points.T
    fingers = scan.points[(y > 0.65) | (np.abs(x) > 0.25)]
    assert judge.nearest_on(tuple(fit.mesh()), fingers)[0].max() < 0.002 * fit.report.diagonal
    # Rounding decides the layout, and some leave a web between two fingers 0.55 % off.
    assert fit.report.max < 0.007 * fit.report.diagonal


def hull(points):
    points, found = np.array(points, float), ConvexHull(points)
    normals = Mesh(points, found.simplices).area_vectors
    is_inward = (normals * found.equations[:, :3]).sum(axis=1, keepdims=True) < 0
    return points, np.where(is_inward, found.simplices[:, ::-1], found.simplices)


def prism(outline, height):
    return hull([(x, y, z) for x, y in outline for z in (0, height)])


@pytest.mark.parametrize(
    "box", [prism(np.ndindex(2, 2), 1), prism(np.ndindex(2, 2), 0.02), shapes.box(9, (1, 2, 3))[:2]]
)
def test_a_box_is_six_flat_patches(box):
    points, faces = shapes.disguised(*box, 1)
    fit = fit_surface(points, faces)
    assert (fit.report.quads, fit.report.pieces) == (6, 6)
    assert fit.report.max < 1e-9
    for patch in fit.splines:
        assert np.linalg.svd(patch.rows - patch.rows.mean(axis=0))[1][2] < 1e-9


@pytest.mark.parametrize("angles", [np.arange(40) * np.pi / 20, np.linspace(0, 0.5, 12)])
def test_curved_creases_and_acute_corners_stay_sharp(angles):
    points, faces = prism([(0, 0), *np.column_stack([np.cos(angles), np.sin(angles)])], 0.4)
    fit = fit_surface(points, faces)
    assert fit.report.quads <= 150
    assert fit.report.max < 0.002 * fit.report.diagonal
    assert judge.compare(points, faces, fit.splines)["stray"] < 0.2
    heights = judge.tessellate(fit.splines)[0][:, 2]
    np.testing.assert_allclose([heights.min(), heights.max()], [0, 0.4], atol=0.003)


def test_a_coarse_or_noisy_mesh_gets_no_creases():
    points, faces = shapes.sphere(2000)
    noisy = points + np.random.default_rng(0).normal(0, 0.015, points.shape)
    for mesh in ((noisy, faces), shapes.blob(60)):
        assert not fit_surface(*mesh, quads=60).cage.creased.any()


def on_limit(cage):
    return cage.limit() @ cage.points


def test_an_edge_loop_closes_along_each_guide():
    points, faces = shapes.sphere(4000)
    turn = np.linspace(0, 2 * np.pi, 40)
    eyes = [
        judge.unit(np.column_stack([x + 0.25 * np.cos(turn), 0.15 * np.sin(turn), 1 + 0 * turn]))
        for x in (-0.45, 0.45)
    ]
    cage = fit_surface(points, faces, quads=300, guides=[1.02 * eye for eye in eyes]).cage
    for eye in eyes:
        is_on = judge.to_polyline(eye, on_limit(cage)) < 0.02
        along = is_on[cage.tails] & is_on[cage.heads]
        assert is_on.sum() >= 6
        assert (np.bincount(cage.tails[along])[cage.tails[along]] >= 2).all()


def test_painted_density_makes_quads_smaller():
    points, faces = shapes.sphere(3000)
    cage = fit_surface(points, faces, quads=300, density=points[:, 0] > 0.7).cage
    along = on_limit(cage)[:, 0]
    assert np.sum(along > 0.7) > 3 * np.sum(along < -0.7)


def test_a_fit_keeps_the_cage_that_it_is_given():
    points, faces = shapes.blob()
    first = fit_surface(points, faces, quads=60)
    second = fit_surface(points * (1.1, 1, 0.95), faces, cage=first.cage)
    np.testing.assert_array_equal(second.cage.quads, first.cage.quads)
    assert second.report.rms < 1.5 * first.report.rms


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": [1, 0]}, "one number from 0 to 1"),
        ({"density": np.full(300, np.nan)}, "one number from 0 to 1"),
        ({"guides": [[(0, 0, 1)]]}, "two or more"),
        ({"guides": "eyes"}, "two or more"),
        ({"guides": [[(9, 9, 9), (9, 9, 8)]]}, "No guide is near"),
        ({"cage": "mine"}, "fit.cage"),
    ],
)
def test_bad_steering_is_named(options, message):
    with pytest.raises(FitError, match=message):
        fit_surface(*shapes.sphere(300), **options)


def test_the_layout_needs_no_blender():
    script = (
        "import sys; sys.modules['bpy'] = None; sys.path[:0] = sys.argv[1:]\n"
        "import shapes, lspia_addon\n"
        "print(lspia_addon.fit_surface(*shapes.torus(), quads=100).cage.points.tobytes().hex())"
    )
    said = subprocess.run([sys.executable, "-c", script, *sys.path], capture_output=True, text=True)
    own = fit_surface(*shapes.torus(), quads=100).cage.points
    np.testing.assert_allclose(np.frombuffer(bytes.fromhex(said.stdout)), own.ravel(), atol=1e-9)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(40, 250), st.sampled_from(["blob", "torus", "tube"]))
def test_any_lumpy_shape_gets_a_sound_cage_of_its_own_topology(seed, quads, name):
    rng, (points, faces) = np.random.default_rng(seed), getattr(shapes, name)()
    mesh = Mesh(points + 0.1 * np.sin(points @ rng.normal(0, 1.5, (3, 3))), faces)
    proxy = drain(proxy_for(mesh, quads, NO_EDGES, np.empty((0, 2, 3))))
    cage = drain(QuadRemesher(proxy, quads, np.ones(len(proxy.mesh.points))).cage([2]))
    assert not cage.flaws().any()
    assert (cage.genus, cage.border_count) == (mesh.genus, len(mesh.loops))
    assert 0.7 * quads <= len(cage.sizes) <= 1.1 * quads
    assert cKDTree(points).query(cage.points)[0].max() < 0.3


@given(st.lists(st.lists(st.integers(-3, 3), min_size=5, max_size=5), min_size=1, max_size=3))
def test_whole_unknowns_stay_whole_under_any_conditions(rows):
    conditions = Elimination(np.ones(5, bool))
    for row in rows:
        conditions.require_zero(enumerate(row))
    basis = conditions.basis()[0].toarray()
    assert not (np.array(rows) @ basis).any()
    assert not (basis % 1).any()
    assert np.linalg.matrix_rank(basis) == 5 - np.linalg.matrix_rank(rows)
