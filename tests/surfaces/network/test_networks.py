import judge
import limit
import numpy as np
import pytest
import shapes
from scipy.spatial import cKDTree

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.surfaces.network.quads import remesh


def assert_sound(points, faces, fit, rms=0.06, stray=0.3):
    figures = judge.compare(points, faces, fit.splines)
    assert fit.report.layout == "network"
    assert figures["rms"] <= rms
    assert figures["stray"] <= stray
    assert figures["flipped"] <= 0.1
    assert judge.open_share(fit.splines) == 0
    assert limit.kinked_share(fit.splines, fit.cage) <= 0.001


@pytest.mark.parametrize("shape", [shapes.blob, shapes.torus])
def test_closed_shapes_get_a_watertight_smooth_network(shape):
    points, faces = shape()
    fit = fit_surface(points, faces)
    assert_sound(points, faces, fit)
    assert fit.report.warnings == ()
    reached = [
        fit.splines[piece](params)[0]
        for piece, params in zip(fit.pieces[:50], fit.params, strict=False)
    ]
    assert np.linalg.norm(reached - points[:50], axis=1).max() <= fit.report.max * 1.001


def test_noise_is_not_fitted():
    points, faces = shapes.sphere(4000)
    fit = fit_surface(points + np.random.default_rng(0).normal(0, 0.01, points.shape), faces)
    assert np.linalg.norm(judge.tessellate(fit.splines)[0], axis=1).std() < 0.006


def test_the_same_input_gives_the_same_network():
    first, second = (fit_surface(*shapes.blob(), quads=200) for _ in range(2))
    np.testing.assert_array_equal(
        *(np.vstack([s.rows for s in fit.splines]) for fit in (first, second))
    )


def test_where_no_layout_is_sound_a_plainer_cage_serves(monkeypatch):
    def unsound(*_):
        yield None

    monkeypatch.setattr(remesh, "extract_cage", unsound)
    points, faces = shapes.torus()
    fit = fit_surface(points, faces, quads=400)
    assert_sound(points, faces, fit, rms=0.1)
    assert "simpler" in fit.report.warnings[0]


def test_dirty_parts_are_each_fitted():
    (ball, ball_faces), (ring, ring_faces) = shapes.sphere(800), shapes.torus()
    points, faces = np.vstack([ball, ring + 3]), np.vstack([ball_faces, ring_faces + len(ball)])
    dirty = np.vstack([faces[:20, ::-1], faces[20:], faces[30:35]])
    corners = np.vstack([points[dirty].reshape(-1, 3), 9 + 0.01 * np.eye(3)])
    fit = fit_surface(corners, np.arange(len(corners)).reshape(-1, 3), quads=500)
    assert_sound(points, faces, fit)
    assert {"welded vertices", "flipped faces", "duplicate faces", "crumbs"} <= set(
        fit.report.repairs
    )


def test_holes_are_bridged_or_kept():
    points, whole = shapes.sphere(4000)
    faces = shapes.cut_disc(points, shapes.cut_disc(points, whole, (0, 0, 1), 0.35), (1, 0, 0), 0.3)
    assert_sound(points, whole, fit_surface(points, faces, quads=400), stray=0.4)
    kept = fit_surface(points, faces, quads=400, holes="keep")
    assert judge.open_share(kept.splines) > 0
    assert judge.compare(points, faces, kept.splines)["stray"] < 0.2
    assert cKDTree(judge.tessellate(kept.splines)[0]).query([(0, 0, 1), (1, 0, 0)])[0].min() > 0.25


def test_creases_keep_a_boxs_edges():
    points, faces, _ = shapes.box(16, (1, 2, 1.5))
    points, faces = shapes.disguised(points, faces, 0)
    rounded, sharp = (
        fit_surface(points, faces, quads=300, crease_angle=angle) for angle in (179, None)
    )
    assert sharp.report.rms < min(3e-4, rounded.report.rms / 3)
    assert judge.open_share(sharp.splines) == 0
    places, triangles = judge.tessellate(sharp.splines)
    assert np.linalg.det(places[triangles]).sum() / 6 == pytest.approx(3, rel=1e-3)
    ends = sharp.cage.points[sharp.cage.creases]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() == pytest.approx(18)


def test_symmetry_is_exact():
    points, faces = shapes.blob()
    fit = fit_surface(points, faces, quads=400, symmetry="X")
    assert_sound(points, faces, fit)
    assert cKDTree(fit.cage.points).query(fit.cage.points * (-1, 1, 1))[0].max() == 0
    places = np.vstack(
        [
            s.grid([np.linspace(0, 1, 2 * n + 1) for n in s.spans]).reshape(-1, 3)
            for s in fit.splines
        ]
    )
    assert cKDTree(places).query(places * (-1, 1, 1))[0].max() < 1e-12


# The quality benchmark has more, here and in the next test.
CLOSED = {
    "closed_igea.ply": 0.070,
    "closed_fandisk.obj": 0.050,
    "genus_fertility.ply": 0.030,
    "closed_stanford_bunny_holes.obj": 0.070,
}


@pytest.mark.parametrize("name", CLOSED)
def test_real_scans(data, name):
    scan = read_scan(data / "scans" / name)
    fit = fit_surface(scan.points, scan.faces, quads=2000)
    assert_sound(scan.points, scan.faces, fit, CLOSED[name], 1.0 if "holes" in name else 0.3)
    assert fit.report.pieces <= 300
    assert fit.report.control_points <= 16_000


LAYOUTS = {
    "open_tooth_crown.obj": "patch",
    "open_lion_head.ply": "network",
    "tube_femur_shaft_derived.ply": "tube",
    "tube_aorta_bifurcation.stl": "network",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_awkward_real_scans_get_their_layout_and_meet_a_tolerance(data, name):
    scan = read_scan(data / "scans" / name)
    tolerance = 0.002 * judge.diagonal(scan.points)
    fit = fit_surface(scan.points, scan.faces, tolerance=tolerance)
    assert (fit.report.layout, fit.report.tolerance_met) == (LAYOUTS[name], True)
    distances = judge.nearest_on(judge.tessellate(fit.splines, 1_500_000), scan.points)[0]
    assert np.mean(distances <= 1.05 * tolerance) >= 0.995
