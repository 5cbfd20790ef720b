"""A CAD program's mesh gives the designer's own faces back."""

import numpy as np
import pytest
from cad import distances, read_shape
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from mesh_checks import area_vectors, open_edges, volume
from parts.models import (
    DRILL_POINT,
    MODELS,
    export,
    face_kinds,
    fitted,
    judged,
    shape_volume,
    surfaces,
    true_volume,
    unified,
)
from pytest import approx
from scipy.spatial.transform import Rotation
from workpieces import PLATE_KINDS, PLATE_VOLUME, meshed, plate

from lspia_addon import fit_part
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.parts.scan import DENSE, examined

EXACT = 1e-5  # the vertices are exact, but a fit allows for single precision on a part of size 40
TOLERANCE = 5e-4  # of the diagonal, for an export


def volume_error(name):
    """Relative. On average the spline may miss by half its tolerance of 0.02, at a height of 11."""
    return 1e-3 if name == "wavy top" else 1e-5


@pytest.mark.parametrize("name", MODELS)
def test_the_step_file_holds_the_designers_solid(name, tmp_path):
    _, faces, edges = MODELS[name]
    fit = fitted(name)
    assert (fit.report.faces, fit.report.layout, fit.report.warnings) == (faces, "solid", ())
    assert {edge.kind for edge in fit.part.edges} == edges
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["face kinds"] == faces and found["edge kinds"] >= edges
    assert found["solids"] == 1 + (name == "two bodies")
    assert found["shells"] == 1 + (name in ("two bodies", "void"))
    assert found["volume"] == approx(true_volume(name), rel=volume_error(name))
    # The report measures to an edge by chords, which sag by a millionth of the part's rough size.
    assert fit.report.max < (TOLERANCE if "spline" in edges else 2e-6) * fit.report.diagonal


@pytest.mark.parametrize("name", MODELS)
def test_the_mesh_is_watertight_and_faces_outward(name):
    coarse, fine = fitted(name).mesh(0.3), fitted(name).mesh()
    assert len(coarse.faces) <= len(fine.faces)
    for mesh in (coarse, fine):
        assert open_edges(mesh.faces) == 0
        assert (
            np.einsum("fk,fck->fc", area_vectors(mesh.points, mesh.faces), mesh.normals).min() > 0
        )
    # Chords of 10 degrees lose 0.5 % of a circle, and a doubly curved face loses that twice.
    assert volume(fine.points, fine.faces) == approx(true_volume(name), rel=0.01)


def test_a_shaft_has_its_diameter_fillet_and_chamfer():
    fit = fitted("shaft")
    (side,), (fillet,), (chamfer,) = (surfaces(fit, k) for k in ("cylinder", "torus", "cone"))
    assert [side.radius, *side.centre[:2], side.sense] == approx([8, 0, 0, 1], abs=EXACT)
    assert [fillet.radius, fillet.second, *fillet.centre] == approx([5, 3, 0, 0, 17], abs=EXACT)
    assert [chamfer.second, *chamfer.axis] == approx([np.pi / 4, 0, 0, 1], abs=EXACT)
    ends = sorted((end.centre[2], end.axis[2]) for end in surfaces(fit, "plane"))
    assert np.array(ends) == approx(np.array([[0, -1], [20, 1]]), abs=EXACT)


@pytest.mark.parametrize(
    ("name", "tip", "half_angle", "sense"),
    [
        ("spike", [1, 2, 18], np.arctan(6 / 15), 1),
        ("blind hole", [10, 9, 7 - 4 / np.tan(DRILL_POINT)], DRILL_POINT, -1),
    ],
)
def test_a_cone_runs_to_its_tip(name, tip, half_angle, sense):
    (cone,) = surfaces(fitted(name), "cone")
    assert (cone.second, cone.sense) == approx((half_angle, sense), abs=EXACT)
    assert cone.centre - cone.radius / np.tan(cone.second) * cone.axis == approx(tip, abs=EXACT)
    assert np.linalg.norm(fitted(name).mesh().points - tip, axis=1).min() < EXACT


@pytest.mark.parametrize(
    ("name", "kind", "sizes"),
    [
        ("ball", "sphere", [1, 2, 3, 7, 0]),
        ("ring", "torus", [1, 2, 3, 9, 4]),
        ("ball corner", "sphere", [4, 4, 4, 4, 0]),
    ],
)
def test_balls_and_rings_have_their_centres_and_radii(name, kind, sizes):
    (found,) = surfaces(fitted(name), kind)
    assert [*found.centre, found.radius, found.second] == approx(sizes, abs=EXACT)


def test_a_slanted_cut_is_one_whole_ellipse():
    (rim,) = (edge.curve for edge in fitted("slanted cut").part.edges if edge.kind == "ellipse")
    half_axes = np.linalg.norm([rim.major, rim.minor], axis=1)
    assert [*rim.centre, *half_axes, rim.sweep] == approx(
        [0, 0, 15, 5 / 0.8, 5, 2 * np.pi], abs=EXACT
    )


def test_crossing_holes_meet_in_splines_that_lie_on_both():
    fit = fitted("crossing holes")
    holes = surfaces(fit, "cylinder")
    assert sorted(hole.radius * hole.sense for hole in holes) == approx([-5, -3, -3], abs=EXACT)
    rims = [edge.curve for edge in fit.part.edges if edge.kind == "spline"]
    assert len(rims) == 2
    x, y, z = np.vstack([rim(np.linspace(0, 1, 200)) for rim in rims]).T
    assert np.hypot(x - 12, y - 10) == approx(5, abs=1e-3)
    assert np.hypot(y - 10, z - 8) == approx(3, abs=1e-3)


def test_the_faces_of_a_nuts_chamfer_lie_on_one_cone():
    for cone in surfaces(fitted("nut"), "cone"):
        assert [*cone.tip, cone.second] == approx([0, 0, 13.5, np.arctan(2)], abs=EXACT)
    assert np.ptp([cone.tip for cone in surfaces(fitted("nut"), "cone")], axis=0).max() < 1e-9


def test_a_row_of_facets_that_two_faces_share_is_no_plane():
    """With its vertices half a step off the top, a bent pipe has one flat facet all along there."""
    around, along = np.meshgrid((np.arange(24) + 0.5) * np.pi / 12, np.linspace(0, np.pi / 2, 9))
    spans = 10 + 4 * np.cos(around)
    bend = np.stack([spans * np.cos(along), spans * np.sin(along), 4 * np.sin(around)], axis=-1)
    rings = np.concatenate([bend[:1] - [0, 12, 0], bend, bend[-1:] - [9, 0, 0]])
    index = np.arange(11 * 24).reshape(11, 24)
    after = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], index[1:], after[1:], after[:-1]], axis=-1).reshape(-1, 4)
    fit = fit_part(
        rings.reshape(-1, 3), [*quads.tolist(), index[0].tolist(), index[-1, ::-1].tolist()]
    )
    assert fit.report.faces == MODELS["bent pipe"][1]


def test_a_fine_mesh_of_a_ring_is_no_scan():
    points, triangles = meshed(MODELS["ring"][0](), 0.2)
    assert len(triangles) > DENSE
    assert examined(Mesh(points / 40, triangles), 1, "plain").is_export


def test_a_free_face_keeps_to_the_tolerance_in_the_step_file(tmp_path):
    fit, (points, _) = fitted("wavy top"), export("wavy top")
    (patch,) = fit.splines
    assert fit.report.control_points == patch.size
    on_top = points[points[:, 2] > 1]
    gaps = distances(judged(fit.part, tmp_path)["path"], on_top[:: len(on_top) // 8])
    assert gaps.max() < TOLERANCE * fit.report.diagonal


def test_each_triangle_and_point_knows_its_face():
    fit, (points, triangles) = fitted("shaft"), export("shaft")
    assert set(fit.regions) == set(range(5))
    for index, face in enumerate(fit.part.faces):
        own = np.union1d(triangles[fit.regions == index], np.flatnonzero(fit.pieces == index))
        assert face.surface.measure(points[own])[0] == approx(0, abs=EXACT)
    assert fit.params.shape == (len(points), 2) and 0 <= fit.params.min() < fit.params.max() <= 1


@pytest.mark.parametrize("name", ["shaft", "ball corner", "slanted cut", "wavy top", "void"])
def test_a_mirrored_fit_is_still_a_solid(name, tmp_path):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix() * [-2, 2, 2]
    matrix[:3, 3] = 40, -7, 3
    moved = fitted(name).moved(matrix)
    found = judged(moved.part, tmp_path)
    assert found["valid"] and found["solids"] == 1
    assert found["volume"] == approx(8 * true_volume(name), rel=volume_error(name))
    points, triangles = export(name)
    points = points @ matrix[:3, :3].T + matrix[:3, 3]
    for index, face in enumerate(moved.part.faces):
        own = triangles[moved.regions == index]
        gaps, normals = face.surface.measure(points[own[:, 0]])
        assert np.abs(gaps).max() < 2 * TOLERANCE * moved.report.diagonal
        assert np.sum(normals * area_vectors(points, own[:, ::-1]), axis=1).min() > 0


@settings(max_examples=5, phases=[Phase.generate])
@given(
    st.sampled_from(["shaft", "blind hole", "ball corner", "slanted cut", "crossing holes"]),
    st.integers(0, 2**32 - 1),
)
def test_any_rotation_scale_and_shift_gives_the_same_faces(name, seed):
    random = np.random.default_rng(seed)
    turn, scale = Rotation.from_quat(random.normal(size=4)), 10 ** random.uniform(-4, 4)
    points, triangles = export(name)
    placed = scale * (turn.apply(points) + random.uniform(-200, 200, 3))
    fit, upright = fit_part(placed.astype(np.float32), triangles), fitted(name)
    assert fit.report.faces == upright.report.faces
    assert sorted(e.kind for e in fit.part.edges) == sorted(e.kind for e in upright.part.edges)
    assert len(set(zip(fit.regions, upright.regions, strict=True))) == len(fit.part.faces)
    radii = [sorted(face.radius for face in surfaces(own, "cylinder")) for own in (fit, upright)]
    assert np.array(radii[0]) / scale == approx(radii[1], rel=1e-4)


def test_loose_triangles_in_any_order_give_the_same_solid(tmp_path):
    points, triangles = plate()
    corners = points[np.random.default_rng(0).permutation(triangles)].reshape(-1, 3)
    found = judged(fit_part(corners, np.arange(len(corners)).reshape(-1, 3)).part, tmp_path)
    assert found["valid"] and found["face kinds"] == PLATE_KINDS
    assert found["volume"] == approx(PLATE_VOLUME, rel=1e-6)


@pytest.mark.parametrize("name", ["arm_base", "finger_link", "board_mounting_plate"])
def test_a_designers_stl_gives_the_designers_solid(name, data, tmp_path):
    scan, true = (
        read_scan(data / "parts" / f"{name}.stl"),
        read_shape(data / "parts" / f"{name}.step"),
    )
    fit = fit_part(scan.points, scan.faces)
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["solids"] == 1 and not fit.report.warnings
    assert found["face kinds"] == face_kinds(unified(true))
    assert found["volume"] == approx(shape_volume(true), rel=1e-5)
    assert open_edges(fit.mesh().faces) == 0
