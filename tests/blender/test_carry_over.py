"""A refit keeps what the user has added: carried over, or kept aside with a warning."""

import bpy
import judge
import numpy as np
import pytest
import scene
import shapes
from scipy.spatial import cKDTree

REFITS = ["refit", "more_detail", "less_detail"]


@pytest.fixture(scope="module")
def fitted_solid(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    scan = scene.add_mesh(*shapes.blob(500))
    scan.rotation_euler, scan.location = (0.3, 0, 0.5), (2, 1, 0)
    bpy.ops.lspia.fit_solid(control=(6, 6, 7))
    return scene.saved(tmp_path_factory)


@pytest.fixture
def lattice(fitted_solid):
    bpy.ops.wm.open_mainfile(filepath=fitted_solid)
    return bpy.context.object


@pytest.fixture
def cage():
    scene.add_mesh(*shapes.blob(800))
    bpy.ops.lspia.fit_surface(quads=200, make_cage=True)
    return scene.child(bpy.context.object, "Cage")


def refitted(how, main):
    """Returns the warnings."""
    scene.select(main)
    assert getattr(bpy.ops.lspia, how)() == {"FINISHED"}
    return [warning for warning in main.lspia.report["warnings"] if "inverted" not in warning]


def in_world(obj, points=None):
    bpy.context.view_layer.update()
    matrix = np.array(obj.matrix_world)
    return (scene.points_of(obj.data) if points is None else points) @ matrix[:3, :3].T + matrix[
        :3, 3
    ]


def top_share(obj):
    """For each point: 0 in the lower half, rising smoothly to 1 at the top."""
    return np.sin((in_world(obj)[:, 2] / 1.5).clip(0, 1) * np.pi / 2) ** 2


def leaning(obj):
    """The object's points, with the top pushed along x."""
    push = np.linalg.inv(np.array(obj.matrix_world))[:3, 0]
    return scene.points_of(obj.data) + 0.5 * top_share(obj)[:, None] * push


def add_key(obj, name="Lean"):
    points = leaning(obj)
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name)
    for item, point in zip(key.data, points, strict=True):
        item.co = point
    return key


def add_group(obj, weights, name="Top"):
    group = obj.vertex_groups.new(name=name)
    for index in np.flatnonzero(weights).tolist():
        group.add([index], weights[index], "REPLACE")


def frames(obj, numbers=(1, 6, 11)):
    shown = []
    for number in numbers:
        bpy.context.scene.frame_set(number)
        shown.append(scene.evaluated(obj)[0])
    return np.array(shown)


def key_frames(owner, path, values):
    for frame, value in zip((1, 11), values, strict=True):
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def animate(lattice, by):
    if by == "shape key":
        key_frames(add_key(lattice), "value", (0, 1))
    elif by == "driver":
        handle = bpy.data.objects.new("Handle", None)
        bpy.context.scene.collection.objects.link(handle)
        key_frames(handle, "location", ((0, 0, 0), (1, 0, 0)))
        driver = add_key(lattice).driver_add("value").driver
        driver.type, target = "SUM", driver.variables.new().targets[0]
        target.id, target.data_path = handle, "location.x"
    elif by == "NLA":
        key_frames(add_key(lattice), "value", (0, 1))
        played = lattice.data.shape_keys.animation_data
        played.nla_tracks.new().strips.new("Lean", 2, played.action).scale = 0.8
        played.action = None
    elif by == "points":
        for point, end in zip(lattice.data.points, leaning(lattice), strict=True):
            if np.any(end != point.co_deform):
                key_frames(point, "co_deform", (point.co_deform[:], end))
    elif by == "object":
        start = lattice.location[:], lattice.rotation_euler[:], lattice.scale[:]
        for path, value in zip(("location", "rotation_euler", "scale"), start, strict=True):
            key_frames(lattice, path, (value, np.add(value, 0.2)))
    else:
        handle = bpy.data.objects.new("Handle", None)
        bpy.context.scene.collection.objects.link(handle)
        hook = lattice.modifiers.new("Hook", "HOOK")
        hook.object = handle
        if by == "hook":
            hook.vertex_indices_set(np.flatnonzero(top_share(lattice) > 0.5).tolist())
            lattice.update_tag()
        else:
            add_group(lattice, top_share(lattice))
            hook.vertex_group = "Top"
        key_frames(handle, "location", ((0, 0, 0), (0.5, 0, 0)))


# Each way of animating meets a finer net, and those that are resampled meet the others too.
@pytest.mark.parametrize(
    ("by", "how"),
    [(by, how) for by in ("shape key", "hook") for how in REFITS]
    + [(by, "more_detail") for by in ("driver", "NLA", "points", "object", "group")]
    + [("points", "refit"), ("group", "less_detail")],
)
def test_a_lattices_animation_plays_as_before(lattice, by, how):
    animate(lattice, by)
    bound, objects = scene.child(lattice, "Bound"), set(bpy.data.objects)
    before = frames(bound)
    bpy.context.scene.frame_set(7)
    assert refitted(how, lattice) == []
    after, travel = frames(bound), np.abs(before[-1] - before[0]).max()
    assert travel > 0.3
    assert set(bpy.data.objects) == objects
    np.testing.assert_allclose(after[0], before[0], atol=1e-4)
    # Another net holds the same deformation only roughly, and a hook's sharp step least: on the
    # coarser net, the best weights from 0 to 1 (by bounded least squares) still miss by 0.096.
    share = 1e-3 if how == "refit" or by == "object" else 0.12 if by == "hook" else 0.04
    assert np.sqrt(np.mean(np.sum((after - before) ** 2, axis=2), axis=1)).max() < share * travel


def test_the_settings_of_keys_groups_and_data_survive(lattice):
    key = add_key(lattice)
    add_group(lattice, top_share(lattice))
    key.slider_max, key.slider_min, key.value, key.vertex_group = 3, 1.5, 2, "Top"
    second = lattice.shape_key_add(name="Second")
    second.relative_key, second.mute, lattice.vertex_groups["Top"].lock_weight = key, True, True
    lattice.data["note"], lattice.data.name = 2.5, "Mine"
    lattice.data.id_properties_ui("note").update(max=7)
    reader = scene.child(lattice, "Cube").driver_add("pass_index").driver.variables.new().targets[0]
    reader.id_type, reader.id = "KEY", lattice.data.shape_keys
    assert refitted("more_detail", lattice) == []
    _, key, second = lattice.data.shape_keys.key_blocks
    assert (key.slider_min, key.slider_max, key.value, key.vertex_group) == (1.5, 3, 2, "Top")
    assert (second.relative_key, second.mute) == (key, True)
    assert lattice.vertex_groups["Top"].lock_weight
    assert (lattice.data.name, lattice.data["note"]) == ("Mine", 2.5)
    assert lattice.data.id_properties_ui("note").as_dict()["max"] == 7
    assert reader.id == lattice.data.shape_keys
    assert np.abs(scene.weights_of(lattice, "Top") - top_share(lattice)).mean() < 0.06


def test_weights_follow_the_lattice_as_fitted_and_not_as_posed(lattice):
    add_group(lattice, top_share(lattice))
    down = np.linalg.inv(np.array(lattice.matrix_world))[:3, 2]
    for point, share in zip(lattice.data.points, top_share(lattice), strict=True):
        point.co_deform = np.array(point.co_deform) - share * down
    refitted("more_detail", lattice)
    assert np.abs(scene.weights_of(lattice, "Top") - top_share(lattice)).mean() < 0.06


@pytest.mark.parametrize("parent_type", ["OBJECT", "VERTEX"])
def test_the_users_own_children_stay_where_they_are(lattice, parent_type):
    hat = scene.add_mesh(*shapes.sphere(20), name="Hat")
    hat.parent, hat.parent_type, hat.parent_vertices = lattice, parent_type, (251, 0, 0)
    before, point = in_world(hat), in_world(lattice)[251]
    refitted("less_detail", lattice)
    np.testing.assert_allclose(in_world(hat), before, atol=1e-4)
    if parent_type == "VERTEX":
        assert hat.parent_vertices[0] == cKDTree(in_world(lattice)).query(point)[1]


def paint(obj):
    """A UV map that is cut once round the shape, weights, colours and a second material."""
    mesh, points = obj.data, scene.points_of(obj.data)
    mesh.uv_layers.new(name="Other")
    uv_map = mesh.uv_layers.active = mesh.uv_layers.new(name="Wrap")
    for face in mesh.polygons:
        middle = np.arctan2(face.center.y, face.center.x)
        for corner, (x, y, z) in zip(face.loop_indices, points[list(face.vertices)], strict=True):
            turn = middle + (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi
            uv_map.uv[corner].vector = (turn, z)
        face.material_index = face.center.z > 0
    for name in ("Lower", "Upper"):
        mesh.materials.append(bpy.data.materials.new(name))
    colours = np.column_stack([points / 4 + 0.5, np.ones(len(points))])
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", colours.ravel()
    )
    add_group(obj, top_share(obj))


def uvs(obj, name="Wrap"):
    return np.array([item.vector[:] for item in obj.data.uv_layers[name].uv])


@pytest.mark.parametrize("how", REFITS)
def test_a_bound_copy_keeps_its_layers_exactly(lattice, how):
    bound = scene.child(lattice, "Bound")
    paint(bound)
    bound.data.edges[5].use_seam = True
    before = uvs(bound), scene.weights_of(bound, "Top"), scene.evaluated(bound)[0]
    bpy.data.objects["Scan"].data.uv_layers.new(name="Later")
    assert refitted(how, lattice) == []
    np.testing.assert_array_equal(uvs(bound), before[0])
    np.testing.assert_array_equal(scene.weights_of(bound, "Top"), before[1])
    np.testing.assert_allclose(scene.evaluated(bound)[0], before[2], atol=1e-4)
    assert bound.data.uv_layers.keys() == ["Other", "Wrap", "Later"]
    assert (bound.data.uv_layers.active.name, bound.data.edges[5].use_seam) == ("Wrap", True)


def test_a_bound_copy_follows_its_edited_scan(lattice):
    bound, scan = scene.child(lattice, "Bound"), bpy.data.objects["Scan"]
    add_group(bound, top_share(bound))
    scan.modifiers.new("Finer", "SUBSURF")
    assert refitted("refit", lattice) == []
    np.testing.assert_allclose(scene.evaluated(bound)[0], scene.evaluated(scan)[0], atol=1e-4)
    assert np.abs(scene.weights_of(bound, "Top") - top_share(bound)).max() < 0.03


@pytest.mark.parametrize("how", REFITS)
def test_a_cages_layers_are_resampled(cage, how):
    paint(cage)
    add_key(cage)
    cage.data.edges[0].use_seam, cage.location.y = True, 3
    quads = np.array([face.vertices[:] for face in cage.data.polygons])
    old = scene.points_of(cage.data), quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    assert refitted(how, cage.parent) == []
    mesh, points = cage.data, scene.points_of(cage.data)
    assert (cage.location.y, mesh.uv_layers.active.name) == (3, "Wrap")
    # A value is that of the old cage's nearest place, blended across a quad.
    off = judge.nearest_on(old, points)[0]
    assert (np.abs(scene.weights_of(cage, "Top") - top_share(cage)) < 1.05 * off + 0.04).all()
    colours = np.array([item.color[:3] for item in mesh.color_attributes["Paint"].data])
    assert (np.linalg.norm(colours - (points / 4 + 0.5), axis=1) < (off + 0.02) / 4).all()
    assert all(f.material_index == (f.center.z > 0) for f in mesh.polygons if abs(f.center.z) > 0.3)
    key = np.array([item.co[:] for item in mesh.shape_keys.key_blocks["Lean"].data])
    assert np.abs(key - leaning(cage)).max() < 0.04

    corners = points[[loop.vertex_index for loop in mesh.loops]]
    uv, is_far = uvs(cage).reshape(-1, 4, 2), np.abs(corners[:, 2]).reshape(-1, 4).max(axis=1) < 1.1
    miss = np.angle(np.exp(1j * uv[..., 0]) / (corners[:, 0] + 1j * corners[:, 1]).reshape(-1, 4))
    assert np.abs(miss[is_far]).max() < 0.15  # away from the poles
    assert np.ptp(uv[is_far, :, 0], axis=1).max() < 1.5  # no face is stretched across the map
    at_poles = np.array([loop.edge_index for loop in mesh.loops]).reshape(-1, 4)[~is_far]
    seams = points[[e.vertices[0] for e in mesh.edges if e.use_seam and e.index not in at_poles]]
    assert how == "refit" or (len(seams) > 3 and seams[:, 0].max() < 0)


@pytest.mark.parametrize("kind", ["surface", "curve", "bezier"])
def test_shape_keys_of_curves_and_surfaces(kind):
    if kind == "surface":
        scene.add_mesh(*shapes.sheet(25, 25, lambda x, y: x + 0.1 * np.sin(4 * y)))
        bpy.ops.lspia.fit_surface(control=(8, 7))
    else:
        scene.add_mesh(shapes.wave() / 2)
        bpy.ops.lspia.fit_curve(control=12, bezier=kind == "bezier")
    main = bpy.context.object
    main.shape_key_add(name="Basis")
    key = main.shape_key_add(name="Shear")
    for item in key.data:
        for name in ("co", "handle_left", "handle_right")[: 3 if kind == "bezier" else 1]:
            getattr(item, name).y += 0.3 * getattr(item, name).z
    assert refitted("more_detail", main) == []
    key = main.data.shape_keys.key_blocks["Shear"]
    key.value = 0
    rest, key.value = scene.evaluated(main)[0], 1
    rest[:, 1] += 0.3 * rest[:, 2]
    np.testing.assert_allclose(scene.evaluated(main)[0], rest, atol=0.003)


def test_a_curves_bevel_and_radii():
    scene.add_mesh(shapes.wave())
    bpy.ops.lspia.fit_curve(control=12)
    data = (main := bpy.context.object).data
    data.bevel_depth, data.resolution_u, data.twist_mode = 0.1, 5, "Z_UP"
    key_frames(data, "bevel_factor_end", (0, 1))
    for point in data.splines[0].points:
        point.radius = 1 + point.co.x
    assert refitted("more_detail", main) == []
    data = main.data
    assert (data.bevel_depth, data.resolution_u, data.twist_mode) == (pytest.approx(0.1), 5, "Z_UP")
    assert max(abs(point.radius - 1 - point.co.x) for point in data.splines[0].points) < 0.02
    bpy.context.scene.frame_set(6)
    assert data.bevel_factor_end == pytest.approx(0.5)


@pytest.mark.parametrize("work", ["creases", "moved points", "new faces"])
def test_what_cannot_be_carried_is_kept_aside(cage, work):
    scene.select(cage)
    if work == "creases":
        cage.data.attributes.new("crease_edge", "FLOAT", "EDGE").data[3].value = 1
    elif work == "moved points":
        cage.data.vertices[3].co.z += 0.2
    else:
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.primitive_cube_add()
        bpy.ops.object.mode_set(mode="OBJECT")
    before = scene.evaluated(cage)[0]
    (warning,) = refitted("more_detail", cage.parent)
    aside = bpy.data.objects[f"{cage.name} (before refit)"]
    assert aside.name in warning
    assert (aside.hide_get(), aside.hide_render, aside.parent) == (True, True, None)
    np.testing.assert_allclose(scene.evaluated(aside)[0], before, atol=1e-6)
    assert refitted("refit", cage.parent) == []


def test_joined_splines_are_kept_aside():
    scene.add_mesh(shapes.wave())
    bpy.ops.lspia.fit_curve()
    main = bpy.context.object
    main.shape_key_add(name="Basis")  # Join leaves it too short
    bpy.ops.curve.primitive_bezier_circle_add()
    scene.select(bpy.context.object, main)
    bpy.ops.object.join()
    assert "points that you added" in refitted("refit", main)[0]
    assert len(bpy.data.objects[f"{main.name} (before refit)"].data.splines) == 2


def test_a_converted_companion_becomes_the_users(lattice):
    add_key(lattice).value = 1
    bound = scene.select(scene.child(lattice, "Bound"))
    bpy.ops.object.convert(target="MESH")
    posed = scene.evaluated(bound)[0]
    assert bound.name in refitted("refit", lattice)[0]
    np.testing.assert_allclose(scene.evaluated(bound)[0], posed, atol=1e-5)
    assert bound.visible_get()
    np.testing.assert_allclose(scene.evaluated(scene.child(lattice, "Bound"))[0], posed, atol=1e-3)


@pytest.mark.parametrize("is_painted", [False, True])
def test_a_companion_that_is_switched_off_goes_unless_it_holds_work(lattice, is_painted):
    bound = scene.child(lattice, "Bound")
    name, before = bound.name, scene.evaluated(bound)[0]
    if is_painted:
        add_group(bound, top_share(bound))
    lattice.lspia.settings.bind_scan = False
    assert len(refitted("more_detail", lattice)) == (name in bpy.data.objects) == is_painted
    if is_painted:
        np.testing.assert_allclose(scene.evaluated(bound)[0], before, atol=1e-4)


def test_linked_duplicates_follow_and_copies_of_a_companion_are_renewed(cage):
    main = cage.parent
    scene.select(cage)
    bpy.ops.object.duplicate()
    second = bpy.context.object
    scene.select(main)
    bpy.ops.object.duplicate(linked=True)
    twin = bpy.context.object
    twin.location.x = 4
    assert refitted("less_detail", main) == []
    assert (twin.data, twin.lspia.report, twin.location.x) == (main.data, main.lspia.report, 4)
    assert len(second.data.polygons) == len(cage.data.polygons) == main.lspia.report["quads"]
    assert all(block.users for block in (*bpy.data.meshes, *bpy.data.curves))


def test_a_linked_copy_of_a_bound_scan_is_renewed(lattice):
    bound = scene.select(scene.child(lattice, "Bound"))
    bpy.ops.object.duplicate(linked=True)
    second, before = bpy.context.object, scene.evaluated(bound)[0]
    assert refitted("less_detail", lattice) == []
    for obj in (bound, second):
        np.testing.assert_allclose(scene.evaluated(obj)[0], before, atol=1e-4)


def test_a_flattened_result_stays_flat():
    scene.add_mesh(*shapes.torus(10, 6))
    bpy.ops.lspia.fit_sections(count=1, control=6)
    main = bpy.context.object
    main.scale.z = 0
    refitted("less_detail", main)
    assert main.scale[:] == (1, 1, 0)
