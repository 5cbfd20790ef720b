"""Make Mesh, open seams and the zebra view."""

from pathlib import Path

import bpy
import judge
import mesh_checks as checks
import numpy as np
import pytest
import scene
import shapes
from looks import in_sight, uv_triangles
from scene import library

RELEASED = Path(__file__).parents[1] / "released/76f6f3c/fits.blend"


@pytest.fixture(scope="module")
def stored(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    scan = scene.add_mesh(*shapes.blob(500))
    scan.rotation_euler, scan.location = (0.2, 0, 0.4), (1, 2, 3)
    bpy.ops.lspia.fit_surface(quads=60, make_cage=True)
    return scene.saved(tmp_path_factory)


@pytest.fixture
def network(stored, empty_scene):
    bpy.ops.wm.open_mainfile(filepath=stored, load_ui=False)
    return bpy.data.objects["Scan Surface"]


def made_mesh(**options):
    assert bpy.ops.lspia.make_mesh(**options) == {"FINISHED"}
    return bpy.context.object


@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 1, 0.5)])
def test_a_network_as_edited_becomes_watertight_quads(network, scale):
    network.scale, network.location.x = scale, 7
    patch = network.data.splines[0]
    patch.points[2 * patch.point_count_u + 2].co.z += 0.2
    before = in_sight()
    made = made_mesh()
    points, faces = scene.evaluated(made)
    checks.check_solid(points, faces)
    checks.check_uv(uv_triangles(made))
    assert {len(face.vertices) for face in made.data.polygons} == {4}
    assert judge.nearest_on(scene.evaluated(network), points[::5])[0].max() < 0.004
    assert len(made.data.uv_layers) == 1 and not any(e.use_edge_sharp for e in made.data.edges)
    assert in_sight() == before | {made.name}
    assert (made.parent, made.lspia.settings) == (None, None)


def test_the_sidebars_mesh_is_seen_alone_and_outlives_a_refit(network):
    scene.select(scene.child(network, "Cage"))
    bpy.ops.object.mode_set(mode="EDIT")
    made = made_mesh(alone=True, fineness=0.5)
    assert in_sight() == {made.name}
    scene.select(network)
    bpy.ops.lspia.compare()
    assert network.name in in_sight() and "Scan" not in in_sight()
    before = scene.described(made)
    bpy.ops.lspia.refit()
    assert scene.described(made) == before


@pytest.mark.parametrize("kind", ["sphere", "torus", "cylinder", "surface"])
def test_the_users_own_nurbs(kind):
    getattr(bpy.ops.surface, f"primitive_nurbs_surface_{kind}_add")(location=(3, 0, 0))
    own = bpy.context.object
    points, faces = scene.evaluated(made := made_mesh())
    checks.check_uv(uv_triangles(made))
    if kind in ("sphere", "torus"):
        checks.check_solid(points, faces, genus=kind == "torus")
    else:
        assert checks.open_edges(faces) and checks.euler(points, faces) == (kind == "surface")
    own.data.resolution_u = own.data.resolution_v = 16
    assert judge.nearest_on(scene.evaluated(own), points[::5])[0].max() < 0.01


@pytest.mark.parametrize("options", [{"control": (4, 4, 4)}, {"adaptive": True, "tolerance": 0.1}])
def test_a_solids_outside_has_sharp_edges(options):
    points, _, tets = shapes.box(2, (1, 2, 3))
    scan = library("formats.scan").Scan(points, tets=tets)
    library("blender.files").add_scan("Scan", scan).rotation_euler.z = 1
    bpy.ops.lspia.fit_solid(**options)
    bpy.context.object.location.z += 5
    if "control" in options:  # a lattice's scale changes with its net
        bpy.ops.lspia.zebra()
        bpy.ops.lspia.more_detail()
        striped = scene.evaluated(bpy.data.objects["Scan Solid Zebra"])
        assert checks.volume(*striped) == pytest.approx(6, rel=0.02)
    points, faces = scene.evaluated(made := made_mesh())
    checks.check_solid(points, faces)
    assert checks.volume(points, faces) == pytest.approx(6, rel=0.02)
    assert points[:, 2].min() == pytest.approx(5, abs=0.02)
    sharp = points[[edge.vertices for edge in made.data.edges if edge.use_edge_sharp]]
    assert np.linalg.norm(sharp[:, 0] - sharp[:, 1], axis=1).sum() == pytest.approx(24, rel=0.02)


def test_a_curve_becomes_edges():
    bpy.ops.curve.primitive_bezier_circle_add()
    mesh = made_mesh().data
    assert len(mesh.vertices) == len(mesh.edges) > 30 and not mesh.polygons


@pytest.mark.parametrize("operator", ["make_mesh", "zebra"])
def test_a_surface_with_no_size_changes_nothing(operator):
    bpy.ops.surface.primitive_nurbs_surface_surface_add(radius=0)
    before = scene.snapshot()
    with pytest.raises(RuntimeError, match="has no size"):
        getattr(bpy.ops.lspia, operator)()
    assert scene.snapshot() == before and not bpy.data.materials


def tear(main, index=2):
    point = main.data.splines[1].points[index]
    point.co.z += 0.05
    return point.co.copy()


def check_step(path, **options):
    import cad  # OpenCASCADE, which the other tests here do without

    bpy.ops.lspia.export_step(filepath=str(path), **options)
    found = cad.read_step(path)
    assert (found["solids"], found["shells"], found["valid"]) == (1, 1, True)


def test_export_says_where_a_seam_is_open_and_closes_it_in_the_file(network, tmp_path, capfd):
    place = np.array(network.matrix_world @ tear(network).xyz)
    scene.select(scene.child(network, "Cage"))
    before = scene.snapshot()
    bpy.ops.lspia.export_step(filepath=str(tmp_path / "open.step"))
    (said,) = library("blender.files").export_step(tmp_path / "open.step", [network])
    assert said in capfd.readouterr().out and "open seam" in said and " cm, at (" in said
    named = np.array(said.partition("(")[2].partition(")")[0].split(","), float)
    assert np.linalg.norm(named - place) < 0.1
    check_step(tmp_path / "closed.step", close_seams=True)
    assert "open seam" not in capfd.readouterr().out and scene.snapshot() == before
    assert checks.open_edges(scene.evaluated(made_mesh(fineness=0.3))[1])
    assert said in capfd.readouterr().out
    scene.select(network)
    checks.check_solid(*scene.evaluated(made_mesh(fineness=0.3, close_seams=True)))


@pytest.mark.parametrize("history", ["none", "applied", "edit mode", "shape key", "switched"])
def test_close_seams_mends_the_object_and_each_edit_wins(network, tmp_path, history):
    if history == "applied":
        network.scale.x = 2
        bpy.ops.object.transform_apply()
    if history in ("edit mode", "switched"):
        bpy.ops.object.mode_set(mode="EDIT")
    if history == "switched":
        for index, patch in enumerate(network.data.splines):
            patch.points.foreach_set("select", [index == 1] * len(patch.points))
        bpy.ops.curve.switch_direction()
        assert library("blender.seams").open_seams(network) is None
    for _ in range(2):
        wanted, mode = tear(network), network.mode
        if history == "shape key" and not network.data.shape_keys:
            network.shape_key_add(name="Basis")
        assert library("blender.seams").open_seams(network)
        bpy.ops.lspia.close_seams()
        assert library("blender.seams").open_seams(network) is None and network.mode == mode
        assert (network.data.splines[1].points[2].co - wanted).length < 1e-4
        if history == "shape key":
            keyed = [point.co[:] for point in network.data.shape_keys.reference_key.data]
            np.testing.assert_allclose(keyed, scene.points_of(network.data), atol=1e-6)
            break
    check_step(tmp_path / "a.step")


@pytest.mark.parametrize("index", [0, 1, 2])
def test_a_network_of_the_first_release_is_closed(tmp_path, index):
    bpy.ops.wm.open_mainfile(filepath=str(RELEASED), load_ui=False)
    main = scene.select(bpy.data.objects["Ball Surface"])
    assert library("blender.seams").open_seams(main) is None
    tear(main, index)
    assert library("blender.seams").open_seams(main)
    bpy.ops.lspia.close_seams()
    check_step(tmp_path / "a.step")


def views():
    screens = [window.screen for window in bpy.context.window_manager.windows]
    areas = [area for screen in screens for area in screen.areas if area.type == "VIEW_3D"]
    shadings = [area.spaces.active.shading for area in areas]
    return [(own.light, own.studio_light, own.color_type) for own in shadings]


def zebra_normals(zebra):
    """The place and the normal of each face corner, in the world."""
    bpy.context.view_layer.update()
    world, mesh = np.array(zebra.matrix_world), zebra.data
    places = scene.evaluated(zebra)[0][[corner.vertex_index for corner in mesh.loops]]
    normals = np.array([own.vector for own in mesh.corner_normals]) @ np.linalg.inv(world[:3, :3])
    return places, judge.unit(normals)


def test_the_zebra_has_exact_normals():
    bpy.ops.surface.primitive_nurbs_surface_sphere_add()
    bpy.context.object.scale = radii = (1, -2, 3)
    bpy.ops.lspia.zebra()
    places, normals = zebra_normals(bpy.context.object.children[0])
    misses = np.linalg.norm(normals - judge.unit(places / np.square(radii)), axis=1)
    assert np.degrees(np.quantile(misses, 0.99)) < 0.05  # half of what car-body work accepts


@pytest.mark.parametrize("compares", [0, 1, 2])
def test_the_zebra_comes_and_goes_without_a_trace(network, compares):
    for _ in range(compares):
        bpy.ops.lspia.compare()
    before = scene.snapshot(), views(), in_sight(), bpy.data.materials.keys()
    bpy.ops.lspia.zebra()
    assert in_sight() == {"Scan Surface Zebra"}
    assert views() and all("reflection" in name for _, name, _ in views())
    bpy.ops.lspia.zebra()
    assert (scene.snapshot(), views(), in_sight(), bpy.data.materials.keys()) == before


def test_the_zebra_follows_refits_and_edits_and_ends_with_its_object():
    scene.add_mesh(*shapes.sheet(20, 20))
    bpy.ops.lspia.fit_surface(control=(4, 4), hide_scan=True)
    main, before = bpy.context.object, views()
    bpy.ops.lspia.zebra()
    zebra = bpy.data.objects["Scan Surface Zebra"]
    for deed in ("refit", "edit"):
        old = zebra_normals(zebra)[0]
        if deed == "refit":
            bpy.ops.lspia.more_detail()
        else:
            main.data.splines[0].points[8].co.z += 0.3
        surface = scene.evaluated(main)
        assert judge.nearest_on(surface, old[::9])[0].max() > 0.005
        assert judge.nearest_on(surface, zebra_normals(zebra)[0][::9])[0].max() < 0.002
        assert in_sight() == {zebra.name}
    bpy.data.objects.remove(zebra)
    bpy.context.view_layer.update()
    assert views() == before
    bpy.ops.lspia.compare()
    assert in_sight() == {main.name}
