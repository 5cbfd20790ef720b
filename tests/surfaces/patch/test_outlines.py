import judge
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from lspia_addon import fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.surfaces.layout import choose_layout, holes_to_fill


def selected(points, faces, chosen):
    mesh = Mesh(points, faces).subset(chosen[faces].all(axis=1))[0]
    return mesh.points, mesh.faces


def outline(spline):
    t = np.linspace(0, 1, 200, endpoint=False)
    return spline(
        np.column_stack([np.r_[t, 1 + 0 * t, 1 - t, 0 * t], np.r_[0 * t, t, 1 + 0 * t, 1 - t]])
    )


def border(points, faces):
    mesh = Mesh(points, faces)
    return points[mesh.loops[0]]


def turning(ring):
    """How far a closed line turns in all, in full turns."""
    ways = judge.unit(np.roll(ring, -1, axis=0) - ring)
    return np.arccos((ways * np.roll(ways, 1, axis=0)).sum(axis=1).clip(-1, 1)).sum() / (2 * np.pi)


def ball_open_at(*openings):
    """A ball less a disc of each radius. Its surface curves in towards the first, at the base."""
    points, faces = shapes.sphere(2500)
    for centre, radius in zip([(0, 0, -1), (1, 0, 0), (0, 0.6, 0.8)], openings, strict=False):
        faces = shapes.cut_disc(points, faces, centre, radius)
    return Mesh(points, faces).subset(np.s_[:])[0]


@pytest.mark.parametrize(
    ("openings", "one_net", "layout", "bridged"),
    [
        ((0.5,), False, "patch", 0),
        ((0.5, 0.06, 0.12), False, "patch", 2),
        ((0.15,), False, "network", 1),
        ((0.15,), True, "patch", 0),
        ((0.4, 0.35), True, "network", 2),
    ],
)
def test_an_only_border_is_the_outline(openings, one_net, layout, bridged):
    mesh = ball_open_at(*openings)
    assert len(mesh.loops) == len(openings)
    assert choose_layout(mesh, one_net, False) == layout
    for chosen in {layout, layout if one_net else "network"}:
        assert len(holes_to_fill(mesh, chosen, False)) == bridged


def test_a_base_stays_open_with_no_settings_while_pinholes_close():
    mesh = ball_open_at(0.6, 0.06, 0.12)
    places = cKDTree(judge.tessellate(fit_surface(mesh.points, mesh.faces).splines)[0])
    assert places.query([(0, 0, -1), (0, 0, -0.82)])[0].min() > 0.5
    assert places.query([(1, 0, 0), (0, 0.6, 0.8)])[0].max() < 0.02


@pytest.mark.parametrize(
    ("name", "height"), [("things/hand.obj", 0.01), ("scans/closed_moai.stl", 0.99)]
)
def test_a_real_bust_is_one_patch_that_ends_at_its_base(data, name, height):
    scan = read_scan(data / name)
    points, merged = np.unique(scan.points, axis=0, return_inverse=True)
    up = points[:, np.ptp(points, axis=0).argmax()]
    above = (up - up.min()) / np.ptp(up) > height
    points, faces = selected(points, merged.ravel()[scan.faces], above == (height < 0.5))
    fit, rim, size = (
        fit_surface(points, faces, control=32),
        border(points, faces),
        judge.diagonal(points),
    )
    assert (fit.report.layout, fit.report.control) == ("patch", (32, 32))
    assert judge.to_polyline(np.vstack([rim, rim[:1]]), outline(fit.spline)).max() < 0.01 * size
    middle = rim.mean(axis=0)[None]
    gaps = [
        judge.nearest_on(m, middle)[0]
        for m in (judge.tessellate(fit.splines, 20_000), (points, faces))
    ]
    assert gaps[0] > 0.7 * gaps[1]


@pytest.mark.parametrize("shape", ["disc", "box"])
@pytest.mark.parametrize("name", ["open_max_face.obj", "open_mountain.obj"])
def test_a_small_selection_gets_a_small_net_and_a_smooth_outline(data, name, shape):
    scan = read_scan(data / "scans" / name)
    axes = np.linalg.eigh(np.cov(scan.points.T))[1][:, 1:]
    plan = (scan.points - scan.points.mean(axis=0)) @ axes
    reach = np.linalg.norm(
        plan / plan.std(axis=0) - (0.7, 0.3), 2 if shape == "disc" else np.inf, axis=1
    )
    points, faces = selected(scan.points, scan.faces, reach < np.sort(reach)[332])
    fit, stairs = fit_surface(points, faces), border(points, faces)
    assert fit.report.layout == "patch"
    assert fit.report.control_points <= len(points) / 2
    assert turning(outline(fit.spline) @ axes) < 0.4 * turning(stairs @ axes)
    assert fit.report.rms < 0.003 * judge.diagonal(points)


def turned_box(angle):
    """A box of faces across a grid whose edges are 0.025 long, and the box's own coordinates."""
    points, faces = shapes.sheet(41, 41)

    def own(places):
        turned = (places[:, 0] - 0.5 + 1j * (places[:, 1] - 0.5)) * np.exp(-1j * angle)
        return np.column_stack([turned.real, turned.imag])

    return *selected(points, faces, (np.abs(own(points)) < (0.3, 0.2)).all(axis=1)), own


@settings(max_examples=4)
@given(st.floats(0.25, 1.3))
def test_a_box_of_stairs_keeps_straight_sides_and_its_corners(angle):
    points, faces, own = turned_box(angle)
    ring = outline(fit_surface(points, faces).spline)
    assert np.abs((np.abs(own(ring)) - (0.3, 0.2)).max(axis=1)).max() < 0.025
    assert np.abs(np.abs(own(ring[::200])) - (0.3, 0.2)).max() < 0.04
    assert turning(ring) < 2


def test_a_tolerance_follows_the_stairs():
    points, faces, _ = turned_box(0.5)
    assert fit_surface(points, faces).report.max > 0.004
    assert fit_surface(points, faces, tolerance=0.002).report.tolerance_met


def test_clean_sides_stay_exact_beside_stairs():
    points, faces = shapes.sheet(25, 25)
    points, faces = selected(points, faces, points[:, 1] < 0.6 + 0.35 * points[:, 0])
    ring = outline(fit_surface(points, faces).spline)
    assert np.abs(ring[::200, None, :2] - [(0, 0), (1, 0)]).max(axis=2).min(axis=0).max() < 0.003
    assert ring[:, :2].min() > -0.005
    assert turning(ring) < 2


def test_a_tube_with_ragged_ends_gets_smooth_ones():
    points, faces = shapes.tube(30, 24)
    points, faces = selected(points, faces, np.abs(points[:, 2] - 1.5 + 0.6 * points[:, 0]) < 0.9)
    spline = fit_surface(points, faces).spline
    for end in (0, 1):
        assert turning(spline.face(1, end)(np.arange(400) / 400)) < 1.4
