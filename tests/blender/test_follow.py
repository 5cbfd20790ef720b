"""Follow, and fields on a solid."""

import bpy
import meshio
import numpy as np
import pytest
import scene
import shapes
from scipy.spatial import cKDTree

from lspia_addon.arrays import diagonal, norm
from lspia_addon.cli.main import main as command_line


def bend(points):
    return points + 0.12 * np.sin(2 * points[:, [1, 2, 0]])


def add_key(obj, name, points, value=0):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name, from_mix=False)
    key.data.foreach_set("co", np.ravel(points).astype("f"))
    key.value = value
    return key


def keys_of(obj):
    return obj.data.shape_keys.key_blocks


def shown(obj):
    bpy.context.view_layer.update()
    return scene.evaluated(obj)[0]


def own_points(obj, scan):
    """What Blender shows, in the scan's own coordinates."""
    back = np.linalg.inv(scan.matrix_world)
    return shown(obj) @ back[:3, :3].T + back[:3, 3]


def fitted(kind, points, faces=(), edges=(), **settings):
    scan = scene.add_mesh(points, faces, edges)
    scan.location, scan.rotation_euler, scan.scale = (3, -2, 1), (0.4, 0.2, 1), (2, 2, 3)
    getattr(bpy.ops.lspia, f"fit_{kind}")(**settings)
    return scan, bpy.context.active_object


def gap(result, scan):
    """From the scan's vertices to the result's tessellation, at most."""
    return cKDTree(shown(result)).query(shown(scan))[0].max()


TURNS = np.arange(60) * np.pi / 30
RING = np.column_stack([np.cos(TURNS), np.sin(TURNS), 0.2 * np.sin(2 * TURNS)])
KINDS = {
    "curve": ("curve", (shapes.wave(80), (), shapes.chain(80)), {"control": 20}),
    "ring": ("curve", (RING, (), shapes.chain(60, closed=True)), {"control": 16, "bezier": True}),
    "bezier": ("curve", (shapes.wave(80), (), shapes.chain(80)), {"control": 20, "bezier": True}),
    "sections": ("sections", shapes.blob(800), {"count": 2}),
    "patch": ("surface", shapes.sheet(16, 14), {"control": (9, 7)}),
    "tube": ("surface", shapes.tube(24, 16), {"control": (10, 9)}),
    "t-spline": (
        "surface",
        shapes.sheet(16, 16),
        {"adaptive": True, "tolerance": 0.01, "make_t_mesh": True},
    ),
    "solid": ("solid", shapes.box(4)[:2], {"control": (5, 5, 5), "make_boundary": True}),
    "t-solid": ("solid", shapes.box(4)[:2], {"adaptive": True, "tolerance": 0.1}),
    "pose": ("solid", shapes.torus(24, 10), {"pose": True}),
}


@pytest.mark.parametrize("name", KINDS)
def test_a_shape_key_becomes_one_of_every_kind_of_result(name):
    kind, mesh, settings = KINDS[name]
    scan, result = fitted(kind, *mesh, **settings)
    add_key(scan, "Bend", bend(mesh[0]))
    roles = ("Bound", "Boundary", "T-Mesh")
    looks = [own for own in result.children if own["lspia_role"] in roles]
    looks += [] if result.type == "LATTICE" else [result]
    rests, before = [own_points(own, scan) for own in looks], scene.described(scan)
    assert bpy.ops.lspia.follow() == {"FINISHED"}
    assert keys_of(result).keys() == ["Basis", "Bend"] and scene.described(scan) == before
    for value, change, allowed in ((0, lambda points: points, 1e-5), (1, bend, 0.01)):
        keys_of(result)["Bend"].value = value
        for obj, rest in zip(looks, rests, strict=True):
            assert norm(own_points(obj, scan) - change(rest)).max() < allowed * diagonal(mesh[0])


def test_keys_play_with_the_scans_and_need_no_add_on(addon, tmp_path):
    points, faces = shapes.sheet(14, 14)
    scan = scene.add_mesh(points, faces)
    scan.modifiers.new("Finer", "SUBSURF").render_levels = 1
    lift, wave = add_key(scan, "Lift", points * (1, 1, 3), 0.5), add_key(scan, "Wave", bend(points))
    for frame, wave.value in ((1, 0), (11, 1)):
        wave.keyframe_insert("value", frame=frame)
    bpy.context.scene.frame_set(6)
    bpy.ops.lspia.fit_surface(control=(10, 10))  # in a pose
    result = bpy.context.active_object
    as_fitted = shown(result)
    bpy.context.scene.frame_set(11)
    lift.value = 0.2
    bpy.ops.lspia.follow()
    assert keys_of(result).keys() == ["Basis", "Scan Basis", "Lift", "Wave"]
    assert gap(result, scan) < 0.012 and keys_of(result)["Lift"].value == pytest.approx(0.2)
    bpy.ops.lspia.follow(linked=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "keys.blend"))
    addon.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "keys.blend"), use_scripts=False)
        keys_of(bpy.data.objects["Scan"])["Lift"].value = 0.5
        bpy.context.scene.frame_set(6)
        assert norm(shown(bpy.data.objects["Scan Surface"]) - as_fitted).max() < 2e-3
    finally:
        addon.register()


def hanging_cloth():
    points, faces = shapes.sheet(14, 14, lambda x, y: 0 * x)
    scan = scene.add_mesh(points, faces)
    scan.vertex_groups.new(name="Pins").add(list(range(14)), 1, "REPLACE")
    scan.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "Pins"
    bpy.ops.lspia.fit_surface(control=(10, 10), hide_scan=True)
    return scan, bpy.context.active_object


def test_a_cloth_simulation_is_played_from_its_start():
    scan, result = hanging_cloth()
    flat = shown(scan)
    bpy.ops.lspia.follow(frame_start=6, frame_end=13, frame_step=2)
    assert keys_of(result).keys()[1:] == [f"Frame {frame}" for frame in (6, 8, 10, 12, 13)]
    assert bpy.context.scene.frame_current == 1 and np.array_equal(shown(scan), flat)
    for frame in range(1, 14):
        bpy.context.scene.frame_set(frame)
        assert frame < 6 or gap(result, scan) < (0.03 if frame in (7, 9, 11) else 0.012)
    assert shown(scan)[:, 2].min() < -0.5


def test_cancelling_leaves_the_scene_and_its_frame():
    _, result = hanging_cloth()
    bpy.context.scene.frame_set(2, subframe=0.25)
    before = scene.snapshot()
    steps = scene.library("blender.follow_job").Follow(result, "FRAMES", [1, 9], False).steps(True)
    while bpy.context.scene.frame_current != 5:
        next(steps)
    steps.close()
    assert bpy.context.scene.frame_current_final == 2.25 and scene.snapshot() == before


@pytest.mark.parametrize("is_child", [False, True])
def test_the_objects_own_motion_is_followed_once(is_child):
    scan = scene.add_mesh(*shapes.sheet(12, 12))
    for frame, scan.location.x, scan.rotation_euler.y in ((1, 0, 0), (5, 2, 1.5)):
        scan.keyframe_insert("location", frame=frame)
        scan.keyframe_insert("rotation_euler", frame=frame)
    add_key(scan, "Bend", bend(shapes.sheet(12, 12)[0]))
    bpy.context.scene.frame_set(3)
    bpy.ops.lspia.fit_surface(control=(9, 9))
    result = bpy.context.active_object
    if is_child:
        result.parent, result.matrix_parent_inverse = scan, scan.matrix_world.inverted()
    keys_of(scan)["Bend"].value = 1
    bpy.context.scene.frame_set(1)
    bpy.ops.lspia.follow(frame_start=1, frame_end=5)
    for frame in (1, 4, 5):
        bpy.context.scene.frame_set(frame)
        assert gap(result, scan) < 0.015


def test_a_selection_is_followed_and_an_edit_of_the_result_stays():
    points, faces = shapes.sheet(16, 16)
    scan = scene.add_mesh(points, faces)
    scene.edit_selection(scan, points[:, 0] < 0.6)
    bpy.ops.lspia.fit_surface(control=(7, 8))
    result = bpy.context.active_object
    add_key(scan, "Bend", bend(points))
    plain = shown(result)
    result.data.splines[0].points[20].co.z += 0.5
    edit = shown(result) - plain
    bpy.ops.lspia.follow()
    keys_of(result)["Bend"].value = 1
    assert norm(shown(result) - bend(plain) - edit).max() < 0.002 < edit.max() / 50


def test_following_again_replaces_its_own_keys_alone_also_after_a_refit():
    points, faces = shapes.sheet(12, 12)
    scan, result = fitted("surface", points, faces, control=(7, 7))
    key = add_key(scan, "Bend", bend(points))
    result.shape_key_add(name="Basis")
    result.shape_key_add(name="Bend", from_mix=False).data[0].co.z += 1
    keys_of(result)["Bend"].value = 0
    for frame, key.value in ((1, 0), (3, 1)):
        key.keyframe_insert("value", frame=frame)
    bpy.context.scene.frame_set(1)
    bpy.ops.lspia.follow(frame_start=1, frame_end=3)
    bpy.ops.lspia.more_detail()
    for _ in range(2):
        bpy.ops.lspia.follow()
        assert keys_of(result).keys() == ["Basis", "Bend", "Bend.001"]
    played = result.data.shape_keys.animation_data
    assert len(played.drivers) == 1 and not len(scene.library("blender.fcurves").fcurves_of(played))
    assert keys_of(result)["Bend"].data[0].co.z > keys_of(result)["Basis"].data[0].co.z + 0.5
    bpy.context.scene.frame_set(3)
    assert gap(result, scan) < 0.04


def test_a_network_and_its_cage_play_together_and_stay_editable():
    points, faces = shapes.blob(500)
    scan, result = fitted("surface", points, faces, quads=30, make_cage=True)
    cage, library = scene.child(result, "Cage"), scene.library("blender.nets")
    rests = [own_points(own, scan) for own in (result, cage)]
    add_key(scan, "Bend", bend(points))
    bpy.ops.lspia.follow()
    keys_of(result)["Bend"].value = 1
    bpy.ops.lspia.update_surface()  # it must not add the cage's key to the surface's own
    for obj, rest, allowed in zip((result, cage), rests, (0.01, 0.05), strict=True):
        assert norm(own_points(obj, scan) - bend(rest)).max() < allowed
    seams = cKDTree(rests[0]).query_pairs(1e-5, output_type="ndarray")
    assert len(seams) and norm(np.diff(shown(result)[seams], axis=1)).max() < 1e-4

    basis, bent = library.base_points(result.data), shown(result)
    scene.select(cage).active_shape_key_index = 1
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0, 1))
    for mode in ("EDIT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
        bpy.ops.lspia.update_surface()
        assert np.allclose(shown(result), np.add(bent, (0, 0, 1)), atol=0.01)
        assert np.allclose(library.base_points(result.data), basis, atol=1e-4)

    cage.active_shape_key_index = 0
    scene.edit_selection(
        cage, np.isin(range(len(cage.data.vertices)), cage.data.polygons[0].vertices)
    )
    bpy.ops.mesh.inset(thickness=0.2)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.lspia.update_surface()
    keys_of(result)["Bend"].value = 0
    rest = own_points(result, scan)
    bpy.ops.lspia.follow()
    keys_of(result)["Bend"].value = 1
    assert norm(own_points(result, scan) - bend(rest)).max() < 0.02


def test_what_cannot_be_followed_is_refused_and_changes_nothing():
    scan, result = fitted("surface", *shapes.sheet(10, 10), control=(6, 6))

    def refused(words, **settings):
        before = scene.snapshot()
        with pytest.raises(RuntimeError, match=words):
            bpy.ops.lspia.follow(**settings)
        assert scene.snapshot() == before and bpy.context.scene.frame_current == 1

    refused("does not move from frame 1 to 3", frame_end=3)
    refused("no relative shape keys", source="SHAPE_KEYS")
    refused("comes before the first", frame_start=5, frame_end=2)
    refused("too many", frame_end=9999)
    scan.modifiers.new("Grow", "BUILD").frame_start = -20
    refused("other vertices or edges at frame 2", frame_end=4)
    scan.modifiers.clear()
    scan.hide_viewport = True
    refused("disabled", frame_end=3)
    add_key(scan, "Bend", bend(shapes.sheet(10, 10)[0]))
    result.shape_key_add(name="Basis").id_data.use_relative = False
    refused("absolute shape keys")


def heat(points):
    return 300 + 50 * np.sin(2 * points[:, 0]) * points[:, 2]


@pytest.fixture
def volume(tmp_path):
    """Two blocks side by side. They get an enclosing box, which is quick."""
    half, _, tets = shapes.box(5, (0.5, 1.3, 1.6))
    points, tets = (
        np.vstack([half, np.add(half, (0.55, 0, 0))]),
        np.vstack([tets, tets + len(half)]),
    )
    fields = {"heat": heat(points), "flow": points[:, ::-1] ** 2, "position": points[:, 0]}
    fields["stress"] = np.tile(points, 2)
    meshio.write(tmp_path / "box.vtu", meshio.Mesh(points, [("tetra", tets)], fields))
    return str(tmp_path / "box.vtu")


def test_a_field_colours_the_cut_away_and_is_exported(volume, tmp_path):
    bpy.ops.lspia.import_volume(filepath=volume)
    scan = bpy.context.active_object
    assert {"heat", "flow", "position_", "stress_5"} < set(scan.data.attributes.keys())
    bpy.ops.lspia.fit_solid(control=(6, 6, 6))
    lattice, meshes = bpy.context.active_object, scene.library("blender.meshes")
    cut = scene.child(lattice, "Cut-Away")
    cut.modifiers["Beside the Scan"].strength = 0
    with pytest.raises(RuntimeError, match="named 'cold'; choose from"):
        bpy.ops.lspia.show_field(field="cold")
    for refit in (lambda: bpy.ops.lspia.show_field(field="heat"), bpy.ops.lspia.more_detail):
        refit()
        cut.modifiers["Beside the Scan"].strength = 0
        values, colours = (
            meshes.attribute_values(cut.data.attributes[n]) for n in ("lspia_field", "Field")
        )
        assert np.abs(values[:, 0] - heat(shown(cut))).max() < 2
        assert np.corrcoef(values[:, 0], colours[:, 1])[0, 1] > 0.9
    for point in lattice.data.points:  # the values go along with a pose
        point.co_deform.x += 1
    bpy.ops.lspia.export_hexahedra(filepath=str(tmp_path / "out.vtu"))
    out, shift = meshio.read(tmp_path / "out.vtu"), np.array(lattice.matrix_world)[:3, 0]
    assert np.abs(out.point_data["heat"].ravel() - heat(out.points - shift)).max() < 2
    bpy.ops.lspia.hide_field()
    bpy.ops.lspia.export_hexahedra(filepath=str(tmp_path / "out.vtu"))
    assert not meshio.read(tmp_path / "out.vtu").point_data and "Field" not in cut.data.attributes


def test_fields_on_the_command_line(volume, tmp_path, capsys):
    from lspia_addon import load_splines

    def run(source, output, *flags):
        return command_line(["fit", "solid", source, "--control", "5", "-o", str(output), *flags])

    assert run(volume, tmp_path / "a.vtu", "--field", "heat", "--field", "flow") == 0
    out = meshio.read(tmp_path / "a.vtu")
    assert np.abs(out.point_data["heat"].ravel() - heat(out.points)).max() < 2
    assert np.abs(out.point_data["flow"] - out.points[:, ::-1] ** 2).max() < 0.05
    assert run(volume, tmp_path / "a.blend", "--field", "heat") == 0
    assert "Field" in bpy.data.objects["box Solid Cut-Away"].data.color_attributes
    flags = ("--field", "heat", "--object", "box")
    assert run(str(tmp_path / "a.blend"), tmp_path / "a.json", *flags) == 0
    (solid,), (field,) = (load_splines(tmp_path / "a.json", name) for name in (None, "heat"))
    at = np.random.default_rng(0).random((500, 3))
    assert np.abs(field(at)[:, 0] - heat(solid(at))).max() < 2
    assert run(volume, tmp_path / "b.json", "--field", "cold") == 1
    assert run(volume, tmp_path / "b.step", "--field", "heat") == 2
    said = "".join(capsys.readouterr())
    assert "choose from heat, flow" in said and "holds values" in said
