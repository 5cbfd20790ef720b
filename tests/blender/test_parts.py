"""Fit Part in the scene: its mesh, its exact faces through the artist's work, and its mends."""

import json

import bpy
import numpy as np
import pytest
import scene
import workpieces
from cad import distances, read_step
from mathutils import Euler, Matrix

TURN = Euler((0.3, -0.2, 0.5)).to_matrix().to_4x4()
TOP, BOTTOM = (10, 15, 10), (10, 15, 0)  # places on the plate
HOLE, FILLET, SINK = (29, 15, 4), (1.47, 1.47, 5), (30, 15, 9)


def fitted(shape=None, matrix=None, **settings):
    scan = scene.add_mesh(*(shape or workpieces.plate()))
    scan.matrix_world = matrix or Matrix()
    assert bpy.ops.lspia.fit_part(**settings) == {"FINISHED"}
    return scan, bpy.context.object


@pytest.fixture(scope="module")
def saved(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.unit_settings.scale_length = 0.001
    fitted()
    return scene.saved(tmp_path_factory)


@pytest.fixture
def part(saved):
    """The plate's, in a file that has been saved and opened again."""
    bpy.ops.wm.open_mainfile(filepath=saved)
    return bpy.context.object


def face_numbers(obj):
    return np.array([item.value for item in obj.data.attributes["lspia_face"].data])


def face_at(obj, place):
    return face_numbers(obj)[obj.closest_point_on_mesh(place)[3]]


def select_polygons(obj, chosen):
    """Enter Edit Mode with these selected."""
    import bmesh

    scene.select(obj)
    bpy.ops.object.mode_set_with_submode(mode="EDIT", mesh_select_mode={"FACE"})
    bpy.ops.mesh.select_all(action="DESELECT")
    edited = bmesh.from_edit_mesh(obj.data)
    for polygon in [own for own in edited.faces if own.index in chosen]:
        polygon.select_set(True)
    bmesh.update_edit_mesh(obj.data)


def click(obj, *places):
    select_polygons(obj, {obj.closest_point_on_mesh(place)[3] for place in places})


def size_at(obj, place):
    """What the sidebar shows after a click there."""
    note = scene.library("blender.parts.note")
    click(obj, place)
    (face,) = note.selected_faces(obj)
    size = note.face_size(obj, face)
    bpy.ops.object.mode_set(mode="OBJECT")
    return size


def slot_kinds(obj):
    return [obj.data.materials[own.material_index].name for own in obj.data.polygons]


def exported(tmp_path):
    path = tmp_path / "part.step"
    assert bpy.ops.lspia.export_step(filepath=str(path)) == {"FINISHED"}
    return path


def assert_exports_as_shown(obj, tmp_path, scale=1, faces=9):
    path, points = exported(tmp_path), scene.evaluated(obj)[0]
    found = read_step(path)
    assert (found["valid"], found["solids"], found["faces"]) == (True, 1, faces)
    assert found["volume"] == pytest.approx(workpieces.PLATE_VOLUME * scale**3, rel=1e-5)
    assert distances(path, points[:: len(points) // 3]).max() < 1e-4 * scale


def assert_refused(operator, words, **arguments):
    before = scene.snapshot()
    with pytest.raises(RuntimeError, match=words):
        operator(**arguments)
    assert scene.snapshot() == before


def test_the_result_is_a_clean_mesh_of_its_faces(part):
    import bmesh

    report, mesh, numbers = part.lspia.report, part.data, face_numbers(part)
    assert (part.name, report["layout"]) == ("Scan Part", "solid")
    assert report["faces"] == workpieces.PLATE_KINDS and set(numbers) == set(range(9))
    assert not mesh.copy().validate()
    edited = bmesh.new()
    edited.from_mesh(mesh)
    assert all(edge.is_contiguous for edge in edited.edges)
    assert edited.calc_volume(signed=True) == pytest.approx(workpieces.PLATE_VOLUME, rel=1e-3)
    for edge in edited.edges:  # the fillet is tangent, and all other faces meet at 45 or 90 degrees
        assert edge.smooth == (edge.calc_face_angle() < 0.5)
    for place, name in ((TOP, "Plane"), (HOLE, "Cylinder"), (SINK, "Cone")):
        own = np.array(slot_kinds(part))[numbers == face_at(part, place)]
        assert set(own) == {f"LSPIA {name}"}
    for polygon in [p for p in mesh.polygons if numbers[p.index] == face_at(part, HOLE)]:
        assert len(polygon.vertices) == 4
        for corner, vertex in zip(polygon.loop_indices, polygon.vertices, strict=True):
            x, y, _ = mesh.vertices[vertex].co
            inward = (25 - x) / 4, (15 - y) / 4, 0
            assert mesh.corner_normals[corner].vector[:] == pytest.approx(inward, abs=1e-3)


def test_a_selected_face_tells_its_kind_and_size(part):
    area = 1200 - 25 * (1 - np.pi / 4) - 16 * np.pi
    expected = {
        HOLE: ("Hole (Cylinder)", {"Diameter": 8, "Depth": 8}),
        FILLET: ("Fillet (Cylinder)", {"Radius": 5, "Length": 10}),
        SINK: ("Cone", {"Angle": 90, "Wide End": 12, "Narrow End": 8, "Length": 2}),
        BOTTOM: ("Plane", {"Length": 40, "Width": 30, "Area": area}),
    }
    for place, (name, figures) in expected.items():
        assert size_at(part, place) == (name, pytest.approx(figures, rel=1e-5))
    part.scale = (2, 2, 2)
    bpy.ops.object.transform_apply()
    part.scale = (-1.5, 1.5, 1.5)
    assert size_at(part, np.multiply(BOTTOM, 2))[1]["Area"] == pytest.approx(9 * area, rel=1e-5)
    figures = size_at(part, np.multiply(SINK, 2))[1]
    assert (figures["Angle"], figures["Wide End"]) == pytest.approx((90, 36), rel=1e-5)


def test_sizes_are_shown_in_the_scenes_unit():
    legend, units = scene.library("blender.legend"), bpy.context.scene.unit_settings
    units.scale_length = 0.001
    assert legend.length_text(2e-5) == "0.02 \u00b5m"
    for system, unit, texts in (
        ("METRIC", "MILLIMETERS", ("25.4 mm", "645160 mm\u00b2")),
        ("METRIC", "ADAPTIVE", ("2.54 cm", "6451.6 cm\u00b2")),
        ("IMPERIAL", "INCHES", ("1 in", "1000 in\u00b2")),
    ):
        units.system, units.length_unit = system, unit
        assert (legend.size_text(25.4000001, 1), legend.size_text(645_160, 2)) == texts


@pytest.mark.parametrize("mirror", [1, -1])
def test_the_exact_faces_go_wherever_the_mesh_goes(part, tmp_path, mirror):
    part.matrix_world = (
        Matrix.Translation((50, -20, 7)) @ TURN @ Matrix.Diagonal((2 * mirror, 2, 2, 1))
    )
    assert_exports_as_shown(part, tmp_path, 2)
    bpy.ops.object.transform_apply()
    bpy.ops.object.origin_set(type="ORIGIN_GEOMETRY")
    bpy.ops.object.duplicate()
    copy = bpy.context.object
    copy.rotation_euler.x = 1
    assert_exports_as_shown(copy, tmp_path, 2)
    before = scene.evaluated(copy)[0]
    bpy.ops.lspia.measure()
    assert copy.lspia.report["max"] < 1e-4
    bpy.ops.lspia.refit()
    assert_exports_as_shown(copy, tmp_path, 2)
    np.testing.assert_allclose(np.ptp(scene.evaluated(copy)[0], 0), np.ptp(before, 0), atol=0.05)
    assert len(bpy.data.objects) == 3, "nothing had to be kept aside"


def stretch(part):
    part.scale.x = 1.001


def stretch_and_apply(part):
    stretch(part)
    bpy.ops.object.transform_apply()


def flatten(part):
    part.scale.z = 0


def move_a_vertex(part):
    scene.edit_selection(part, np.arange(len(part.data.vertices)) == 3)
    bpy.ops.transform.translate(value=(0, 0, 0.01))
    part.update_from_editmode()


def delete_a_polygon(part):
    click(part, TOP)
    bpy.ops.mesh.delete(type="ONLY_FACE")
    bpy.ops.object.mode_set(mode="OBJECT")


def damage(part):
    part.data["lspia_part"]["part"] = part.data["lspia_part"]["part"][:-9]


def lose_the_note(part):
    del part.data["lspia_part"]


def come_from_the_future(part):
    part.data["lspia_part"]["version"] += 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (stretch, "scaled unevenly"),
        (stretch_and_apply, "scaled unevenly"),
        (flatten, "scaled flat"),
        (move_a_vertex, "has been edited"),
        (delete_a_polygon, "has been edited"),
        (damage, "damaged"),
        (lose_the_note, "damaged"),
        (come_from_the_future, "newer LSPIA"),
    ],
)
def test_a_spoiled_part_writes_no_file(part, tmp_path, spoil, words):
    spoil(part)
    assert_refused(bpy.ops.lspia.export_step, words, filepath=str(tmp_path / "part.step"))
    assert_refused(bpy.ops.lspia.align_part, words)
    assert not list(tmp_path.iterdir())
    if words in ("has been edited", "damaged"):  # the remedy that the message gives
        bpy.ops.lspia.refit()
        assert_exports_as_shown(part, tmp_path)
        assert slot_kinds(part).count("LSPIA Cone") == sum(
            face_numbers(part) == face_at(part, SINK)
        )


def test_the_deviation_is_measured_and_painted(part):
    scan = bpy.data.objects["Scan"]
    corner = int(np.argmax(scene.points_of(scan.data).sum(axis=1)))
    scan.data.vertices[corner].co.z += 0.25
    bpy.ops.lspia.show_deviation()
    painted = scene.child(part, "Deviation").data.attributes["lspia_deviation"].data
    assert painted[corner].value == pytest.approx(0.25, abs=1e-4)
    assert part.lspia.report["max"] == pytest.approx(0.25, abs=1e-4)
    bpy.ops.lspia.hide_deviation()
    assert not part.children


def test_a_selected_region_gives_a_shell(tmp_path):
    points, faces = workpieces.plate()
    scan = scene.add_mesh(points, faces)
    select_polygons(scan, set(np.flatnonzero(points[faces, 2].min(axis=1) > 7.9).tolist()))
    bpy.ops.lspia.fit_part()
    bpy.ops.lspia.refit()
    report = bpy.context.object.lspia.report
    assert (report["layout"], report["faces"]) == ("shell", {"plane": 1, "cone": 1})
    found = read_step(exported(tmp_path))
    assert (found["valid"], found["solids"], found["faces"]) == (True, 0, 2)


def test_one_flat_face_survives_an_applied_transform(tmp_path):
    bpy.ops.mesh.primitive_plane_add()
    bpy.ops.lspia.fit_part()
    bpy.context.object.matrix_world = TURN @ Matrix.Scale(3, 4)
    bpy.ops.object.transform_apply()
    points = 1000 * scene.evaluated(bpy.context.object)[0]
    assert distances(exported(tmp_path), points).max() < 0.01
    assert read_step(exported(tmp_path))["area"] == pytest.approx(36e6, rel=1e-5)


def test_points_without_faces_are_refused():
    scene.add_mesh(workpieces.plate()[0])
    assert_refused(bpy.ops.lspia.fit_part, "needs a mesh with faces")


def hexagon_made_round():
    """A hexagonal bar whose six sides have been merged. Its scan has not been touched."""
    bpy.ops.mesh.primitive_cylinder_add(vertices=6, radius=10, depth=8)
    scan = bpy.context.object
    bpy.ops.lspia.fit_part()
    part, before = bpy.context.object, scene.described(scan)
    assert part.lspia.report["faces"] == {"plane": 8}
    select_polygons(part, {own.index for own in part.data.polygons if abs(own.normal.z) < 0.5})
    bpy.ops.lspia.merge_faces()
    assert scene.described(scan) == before
    return scan, part


def test_merged_faces_stay_merged_until_the_mends_are_cleared(tmp_path_factory):
    hexagon_made_round()
    bpy.ops.wm.open_mainfile(filepath=scene.saved(tmp_path_factory))
    part = bpy.context.object
    bpy.ops.lspia.refit()
    assert size_at(part, (10, 0, 0))[1] == pytest.approx({"Diameter": 20, "Length": 8}, rel=1e-5)
    click(part, (10, 0, 0))
    assert_refused(bpy.ops.lspia.merge_faces, "two or more")
    bpy.ops.lspia.clear_mends()
    assert part.lspia.report["faces"] == {"plane": 8}
    assert not bpy.ops.lspia.clear_mends.poll()


@pytest.mark.parametrize("on_scan", [False, True])
def test_a_face_is_split_by_a_selection(on_scan):
    scan, part = hexagon_made_round()
    edited = scan if on_scan else part
    sides = {own.index: own.normal.x for own in edited.data.polygons if abs(own.normal.z) < 0.5}
    select_polygons(edited, sides)
    assert_refused(bpy.ops.lspia.split_face, "nothing to split")
    select_polygons(edited, {index for index, x in sides.items() if x > 0.87})
    bpy.ops.lspia.split_face()
    assert bpy.context.object == part and scan.mode == part.mode == "OBJECT"
    report = part.lspia.report
    assert report["faces"] == {"plane": 3, "cylinder": 1}
    (warning,) = report["warnings"]  # the round part still bulges over five of the flats
    assert "beyond the mesh" in warning
    assert size_at(part, (9, 0, 0))[1] == pytest.approx({"Length": 10, "Width": 8, "Area": 80})


def test_a_mend_that_cannot_be_met_is_named(part):
    click(part, TOP, BOTTOM)
    bpy.ops.lspia.merge_faces()
    assert any("did not become one face" in own for own in part.lspia.report["warnings"])
    unmet = scene.library("blender.parts.mends").unmet_mends
    halves = [(np.array([0, 1]), "auto"), (np.array([2, 3]), "auto")]
    assert unmet(halves, np.array([4, 4, 5, 5])) == []
    assert "same surface" in unmet(halves, np.array([4, 4, 4, 4]))[0]


def test_a_face_is_given_a_kind_and_keeps_the_artists_material(part):
    paint, slot = bpy.data.materials.new("Paint"), len(part.data.materials)
    part.data.materials.append(paint)
    for index in np.flatnonzero(face_numbers(part) == face_at(part, BOTTOM)):
        part.data.polygons[index].material_index = slot
    for kind, name in (("SPLINE", "LSPIA Spline"), ("CYLINDER", "LSPIA Cylinder")):
        click(part, FILLET)
        bpy.ops.lspia.set_face_kind(kind=kind)
        names = {
            place: slot_kinds(part)[part.closest_point_on_mesh(place)[3]]
            for place in (FILLET, BOTTOM, SINK)
        }
        assert names == {FILLET: name, BOTTOM: "Paint", SINK: "LSPIA Cone"}
    assert len(json.loads(part["lspia_fit"]["state"])["mends"]) == 1, "the later one replaces"

    scan = bpy.data.objects["Scan"]
    scan.modifiers.new("Finer", "SUBSURF").subdivision_type = "SIMPLE"
    assert_refused(bpy.ops.lspia.refit, "Clear Mends")
    scan.modifiers.clear()
    bpy.ops.lspia.clear_mends()
    assert part.lspia.report["faces"] == workpieces.PLATE_KINDS


@pytest.mark.parametrize("parent", ["scan", "part"])
def test_align_squares_the_part_and_takes_the_scan_along(parent, capfd):
    scan, part = fitted(matrix=Matrix.Translation((9, 8, 7)) @ TURN)
    scene.select(*((part, scan) if parent == "scan" else (scan, part)))
    bpy.ops.object.parent_set()
    scene.select(part)
    for _ in range(2):  # the second changes nothing
        bpy.ops.lspia.align_part()
        for obj in (scan, part):
            np.testing.assert_allclose(np.ptp(scene.evaluated(obj)[0], 0), (40, 30, 10), atol=1e-4)
    aligned = np.array(part.matrix_world)
    np.testing.assert_allclose(scan.matrix_world, aligned, atol=1e-4)
    bpy.ops.lspia.measure()
    assert part.lspia.report["max"] < 1e-4 and "as if it were back" not in capfd.readouterr().out
    bpy.ops.lspia.refit()
    np.testing.assert_array_equal(part.matrix_world, aligned)


def test_a_turned_part_stands_on_its_axis():
    points, faces = workpieces.pin()
    scan, part = fitted((points @ np.array(TURN)[:3, :3].T, faces))
    assert size_at(part, TURN @ Matrix.Translation((5, 0, 3)).translation)[0] == "Boss (Cylinder)"
    groove = size_at(part, TURN @ Matrix.Translation((3.5, 0, 10)).translation)
    assert groove == ("Torus", pytest.approx({"Radius": 2, "Ring Diameter": 11}, rel=1e-4))
    bpy.ops.lspia.align_part()
    for obj in (part, scan):
        np.testing.assert_allclose((obj.matrix_world @ TURN).col[2], (0, 0, 1, 0), atol=1e-5)


def test_align_leaves_both_alone_if_one_cannot_turn():
    scan, _ = fitted(matrix=TURN)
    scan.constraints.new("LIMIT_ROTATION").use_limit_y = True
    scan.constraints[0].min_y = scan.constraints[0].max_y = -0.2
    assert_refused(bpy.ops.lspia.align_part, "keeps Scan from turning")


def test_the_other_operators_work_on_a_part_or_say_why_not(part, tmp_path, capfd):
    ops, scan = bpy.ops.lspia, bpy.data.objects["Scan"]
    scene.select(scan, part)
    for name, words in {
        "more_detail": "set its Tolerance",
        "less_detail": "set its Tolerance",
        "follow": "cannot bend",
        "zebra": "sharp edges",
        "fit_to_scan": "spoil its exact faces",
        "cage_to_nurbs": "no subdivision model",
        "edit_cage": "Select a network",
        "close_seams": "Select a fitted surface",
        "show_field": "accurate solid",
        "pin": "one NURBS curve or one patch",
        "merge_faces": "in Edit Mode",
    }.items():
        assert_refused(getattr(ops, name), words)
    for is_shown in (False, True):
        ops.compare()
        assert scan.visible_get() == is_shown
    part.lspia.settings.tolerance = 0.5
    ops.apply_preset(name="Fine")
    assert part.lspia.settings.tolerance == 0

    ops.make_mesh(fineness=2)
    made = bpy.context.object
    assert len(made.data.polygons) > 1.5 * len(part.data.polygons) and made.data.uv_layers
    assert set(slot_kinds(made)) == set(slot_kinds(part))
    scene.select(part)
    ops.bake(resolution=32)
    assert bpy.context.object.active_material.name.endswith("Baked")

    bpy.data.objects.remove(scan)
    scene.select(part)
    assert_exports_as_shown(part, tmp_path)
    part.modifiers.new("Bevel", "BEVEL")
    exported(tmp_path)
    assert "without its modifiers" in capfd.readouterr().out


def test_a_large_scan_is_fitted_in_a_child_process(monkeypatch):
    monkeypatch.setattr(scene.library("blender.jobs"), "CHILD_POINTS", 0)
    values = scene.library("settings").completed("part", {})
    scan = scene.add_mesh(*workpieces.plate())
    job = scene.library("blender.fit_jobs").new_fit_job("part", scan, values)
    part = job.finish(scene.library("steps").drain(job.sliced())).made
    assert size_at(part, HOLE)[1]["Diameter"] == pytest.approx(8, rel=1e-5)
