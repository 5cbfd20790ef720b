"""Open, damaged, marked and bad meshes, and the fall-back to facets."""

import re

import numpy as np
import pytest
from mesh_checks import area_vectors, open_edges, volume
from parts.models import MODELS, export, fitted, judged, surfaces, true_volume
from pytest import approx
from workpieces import PLATE_KINDS, PLATE_VOLUME, plate

from lspia_addon import FitError, fit_part
from lspia_addon.parts.assembly import Unsound


def hole_wall():
    """Which of the plate's triangles are the cylinder of its hole."""
    points, triangles = plate()
    return np.isclose(np.hypot(*(points[:, :2] - [25, 15]).T), 4)[triangles].all(axis=1)


def prism(sides):
    """Of radius 10 and height 8. Its first `2 * sides` triangles are its walls."""
    angles = 2 * np.pi * np.arange(sides) / sides
    points = [(10 * np.cos(angle), 10 * np.sin(angle), z) for z in (0, 8) for angle in angles]
    walls = [[k, (k + 1) % sides, sides + (k + 1) % sides, sides + k] for k in range(sides)]
    return np.array(points), [*walls, list(range(sides))[::-1], list(range(sides, 2 * sides))]


def test_an_open_mesh_gives_a_shell(tmp_path):
    points, triangles = export("blind hole")
    fit = fit_part(points, triangles[points[triangles, 2].max(axis=1) > 0])
    assert (fit.report.layout, fit.report.warnings) == ("shell", ())
    found = judged(fit.part, tmp_path)
    assert found["valid"] and (found["solids"], found["shells"]) == (0, 1)
    assert found["face kinds"] == {"plane": 5, "cylinder": 1, "cone": 1}
    hole = np.pi * (8 * 8 + 16 / np.sin(np.radians(59)) - 16)
    assert found["area"] == approx(24 * 20 + 2 * 44 * 15 + hole, rel=1e-6)


def test_a_selected_region_gives_just_its_faces(tmp_path):
    points, triangles = plate()
    fit = fit_part(points, triangles[hole_wall()])
    (hole,) = surfaces(fit, "cylinder")
    assert (fit.report.layout, fit.report.pieces, fit.report.left_out) == ("shell", 1, 0)
    assert (hole.radius, hole.sense) == approx((4, -1))
    assert fit.report.max < 1e-5  # the points that are not selected do not count
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["area"] == approx(np.pi * 8 * 8, rel=1e-6)


@pytest.mark.parametrize("lost", ["wall", "triangle"])
def test_a_lost_face_is_closed_with_a_warning(lost, tmp_path):
    points, triangles = plate()
    gone = np.flatnonzero(hole_wall())[: None if lost == "wall" else 1]
    if lost == "wall":  # the countersink lies between two circles, as the hole does
        radii = np.hypot(*(points[:, :2] - [25, 15]).T)[triangles]
        gone = np.flatnonzero((radii.max(axis=1) < 6.1) & (np.ptp(radii, axis=1) > 0.01))
    fit = fit_part(points, np.delete(triangles, gone, axis=0))
    (warning,) = fit.report.warnings
    assert re.search("openings.* were closed", warning)
    assert fit.report.repairs["closed openings"] == (2 if lost == "wall" else 1)
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["solids"] == 1 and found["face kinds"] == PLATE_KINDS
    assert found["volume"] == approx(PLATE_VOLUME, rel=1e-6)


@pytest.mark.parametrize(("name", "step"), [("blind hole", 1), ("void", 1), ("blind hole", 3)])
def test_triangles_that_face_inward_are_turned(name, step, tmp_path):
    points, triangles = export(name)
    triangles = triangles.copy()
    triangles[::step] = triangles[::step, ::-1]
    fit = fit_part(points, triangles)
    assert fit.report.faces == MODELS[name][1]
    assert [hole.sense for hole in surfaces(fit, "cylinder")] == [-1]
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["volume"] == approx(true_volume(name), rel=1e-6)


def test_a_hexagon_keeps_its_flats_and_many_sides_are_a_cylinder():
    assert fit_part(*prism(6)).report.faces == {"plane": 8}
    assert fit_part(*prism(32)).report.faces == {"plane": 2, "cylinder": 1}


@pytest.mark.parametrize("kind", ["auto", "cylinder"])
def test_a_region_becomes_one_face(kind, tmp_path):
    fit = fit_part(*prism(6), regions=[(np.arange(12), kind)])
    assert fit.report.faces == {"plane": 2, "cylinder": 1}
    assert not any("set to be" in warning for warning in fit.report.warnings)
    assert {fit.part.faces[index].kind for index in fit.regions[:12]} == {"cylinder"}
    assert judged(fit.part, tmp_path)["volume"] == approx(np.pi * 100 * 8, rel=1e-6)


def test_a_part_that_reaches_beyond_its_mesh_says_so():
    report = fit_part(*prism(6), regions=[(np.arange(12), "cylinder")]).report
    assert report.max < 1e-3  # every vertex is on it
    bulge = 10 * (1 - np.cos(np.pi / 6))
    assert 0.8 * bulge < report.overshoot <= bulge
    assert report.unsupported > 0.3
    assert any("beyond the mesh" in warning for warning in report.warnings)
    assert fit_part(*prism(48)).report.unsupported == 0


def test_a_mesh_that_lies_off_its_part_says_where():
    points, faces = prism(32)
    points = np.vstack([points, (0, 0, 9)])
    roof = [[32 + k, 32 + (k + 1) % 32, 64] for k in range(32)]
    fit = fit_part(points, [*roof, *faces[:-1]], regions=[(np.arange(32), "plane")])
    assert fit.report.max == approx(1, abs=0.04)  # the tip pulls the plane by a 33rd
    assert any("off the part, at (0, 0, 9)" in warning for warning in fit.report.warnings)


def test_a_vertex_that_a_boolean_put_on_a_facet_leaves_it_on_the_cylinder():
    points, faces = prism(48)
    points = np.vstack([points, (points[0] + points[1]) / 2])
    faces[0] = [96, 1, 49, 48, 0]
    faces[-2].insert(-1, 96)
    assert fit_part(points, faces, tolerance=0.03).report.faces == {"plane": 2, "cylinder": 1}


def test_a_steep_triangle_across_a_rim_belongs_to_the_wall(tmp_path):
    """A coarse mesh leaves out the land between a pocket and the rim below it."""
    angles, z = np.meshgrid(np.arange(32) * np.pi / 16, [0, 3, 6, 9.0])
    z[0, 5] = 0.05
    points = np.stack([10 * np.cos(angles), 10 * np.sin(angles), z], axis=-1).reshape(-1, 3)
    index = np.arange(128).reshape(4, 32)
    after = np.roll(index, -1, axis=1)
    walls = np.stack([index[:-1], after[:-1], after[1:], index[:-1], after[1:], index[1:]], axis=-1)
    bottom = np.delete(index[0], 5)[::-1].tolist()
    faces = [*walls.reshape(-1, 3).tolist(), [4, 6, 5], bottom, index[-1].tolist()]
    fit = fit_part(points, faces, regions=[([11, 74], "spline")])
    assert fit.report.faces == {"plane": 2, "cylinder": 1, "spline": 1}
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["face kinds"] == fit.report.faces and found["wires"] == 5


def test_regions_split_a_face_and_the_later_one_wins(tmp_path):
    walls = np.arange(64)
    fit = fit_part(*prism(32), regions=[(walls, "cylinder"), (walls[:2], "plane")])
    assert fit.report.faces == {"plane": 3, "cylinder": 1}
    assert np.flatnonzero(fit.regions == fit.regions[0]).tolist() == [0, 1]
    angle, found = 2 * np.pi / 32, judged(fit.part, tmp_path)
    assert found["valid"]
    assert found["volume"] == approx(800 * (np.pi - (angle - np.sin(angle)) / 2), rel=1e-6)


def test_a_region_may_be_a_spline(tmp_path):
    points, triangles = plate()
    fillet = np.flatnonzero((points[triangles, :2] < 5.001).all(axis=(1, 2)))
    fillet = fillet[np.abs(area_vectors(points, triangles[fillet])[:, 2]) < 1e-9]
    fit = fit_part(points, triangles, regions=[(fillet, "spline")])
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["solids"] == 1
    assert found["face kinds"] == {"plane": 6, "cylinder": 1, "cone": 1, "spline": 1}
    # The face has an area of 80, and its chords lie up to 0.04 inside the fillet.
    assert found["volume"] == approx(PLATE_VOLUME, abs=80 * 0.04)


def test_a_region_may_run_to_a_cones_tip(tmp_path):
    points, triangles = export("spike")
    corners = points[triangles]
    notch = np.flatnonzero(
        (corners[..., 2].max(axis=1) > 17.9) & (corners[..., 0].mean(axis=1) > 1.5)
    )
    found = judged(fit_part(points, triangles, regions=[(notch, "spline")]).part, tmp_path)
    assert found["valid"] and found["face kinds"] == {"cone": 1, "spline": 1, "plane": 1}
    assert found["volume"] == approx(true_volume("spike"), rel=1e-3)


def test_a_region_of_the_wrong_kind_is_reported():
    points, triangles = export("wavy top")
    top = np.flatnonzero(area_vectors(points, triangles)[:, 2] > 1e-6)
    fit = fit_part(points, triangles, regions=[(top, "plane")])
    assert any("set to be a plane" in warning for warning in fit.report.warnings)
    assert fit.part.is_closed


def test_faces_that_do_not_join_give_closed_facets_and_say_where(monkeypatch, tmp_path):
    def refuse(mender):
        scan = mender.scan
        raise Unsound(scan.mesh.points[[scan.mesh.points[:, 2].argmax()]])

    monkeypatch.setattr("lspia_addon.parts.building.assembled", refuse)
    points, triangles = export("slanted cut")
    fit = fit_part(points, triangles)
    (warning,) = fit.report.warnings
    named = re.search(r"do not join at \((.*?)\).*flat facets", warning)[1]
    assert list(map(float, named.split(","))) == approx(points[points[:, 2].argmax()], abs=0.01)
    assert fit.report.faces == {"plane": len(triangles)} and fit.report.max < 1e-9
    assert open_edges(fit.mesh().faces) == 0
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["solids"] == 1
    assert found["volume"] == approx(volume(points, triangles), rel=1e-6)


def test_faces_that_pass_through_each_other_say_where():
    points, triangles = export("chamfered block")
    both = (
        np.vstack([points, points + np.array([25, 13, 4])]),
        np.vstack([triangles, triangles + len(points)]),
    )
    fit = fit_part(*both)
    (warning,) = fit.report.warnings
    named = re.search(r"through each other at \((.*?)\)", warning)[1]
    place = np.array(named.split(","), float)
    assert (place >= [25, 13, 4]).all() and (place <= [30, 20, 10]).all()
    assert fit.report.faces == {"plane": 20}


def test_one_triangle_is_one_plane():
    fit = fit_part([[0, 0, 0], [2, 0, 0], [0, 1, 0]], [[0, 1, 2]])
    assert (fit.report.layout, fit.report.faces) == ("shell", {"plane": 1})
    assert fit.part.faces[0].surface.axis == approx([0, 0, 1])


CORNERS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
TETRAHEDRON = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"faces": None}, "needs a mesh with faces"),
        ({"faces": []}, "needs a mesh with faces"),
        ({"faces": [[0, 1, 4]]}, "refer to point 4"),
        ({"faces": [[0, 0, 1]]}, "face"),
        ({"faces": [[2, 2, 2]]}, "face|coincident"),
        ({"points": [[k, 2 * k, 0] for k in range(4)]}, "line|area"),
        ({"points": [*CORNERS[:3], [0, np.nan, 1]]}, "NaN"),
        ({"points": np.ones((4, 3))}, "coincident"),
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"method": "magic"}, "magic"),
        ({"regions": [[0, 1, 2]]}, "must be a pair"),
        ({"regions": [([4], "plane")]}, "triangles 0 to 3"),
        ({"regions": [([-1], "plane")]}, "triangles 0 to 3"),
        ({"regions": [([], "plane")]}, "triangles 0 to 3"),
        ({"regions": [([0.5], "plane")]}, "triangles 0 to 3"),
        ({"regions": [([0], "helix")]}, "helix"),
    ],
)
def test_bad_input_is_refused_in_words(change, words):
    with pytest.raises(FitError, match=words):
        fit_part(**{"points": CORNERS, "faces": TETRAHEDRON} | change)


@pytest.mark.parametrize("scales", [(1, 1, 1.01), (1, 1, 0), (0, 0, 0)])
def test_an_uneven_scale_is_refused(scales):
    with pytest.raises(FitError, match="scaled unevenly"):
        fitted("spike").moved(np.diag([*scales, 1]))
