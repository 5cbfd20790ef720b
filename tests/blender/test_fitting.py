"""The fit operators, called as a script calls them."""

import bpy
import judge
import numpy as np
import pytest
import scene
import shapes
from scipy.spatial import cKDTree

from lspia_addon.solids.tetrahedra import tet_faces


def figures(scan, result):
    return judge.compare(*scene.evaluated(scan), scene.evaluated(result), 3000)


def assert_lies_on(scan, result, rms=0.05):
    found = figures(scan, result)
    assert found["rms"] < rms
    assert found["stray"] < 4 * rms
    assert found["flipped"] == 0


@pytest.mark.parametrize("scale", [(1, 1, 1), (-2, 1, 0.5), (-1, -1, -3)])
def test_transforms_parents_and_linked_duplicates(scale):
    original = scene.add_mesh(*shapes.sheet(25, 25))
    scan, parent = original.copy(), bpy.data.objects.new("Parent", None)
    for obj in (scan, parent):
        bpy.context.scene.collection.objects.link(obj)
    parent.rotation_euler, parent.scale, parent.location = (0.3, 0.2, 1), (1, 2, 1), (5, 6, 7)
    scan.parent, scan.scale, scan.rotation_euler = parent, scale, (1, 0, 0.4)
    before = scene.evaluated(scene.select(scan))[0]
    assert bpy.ops.lspia.fit_surface(control=(10, 8)) == {"FINISHED"}
    result = bpy.context.active_object
    assert (result.type, bpy.context.selected_objects) == ("SURFACE", [result])
    assert (result.data.splines[0].point_count_u, result.data.splines[0].point_count_v) == (10, 8)
    assert_lies_on(scan, result)
    np.testing.assert_array_equal(scene.evaluated(scan)[0], before)
    assert scan.data == original.data
    assert len(bpy.data.scenes) == 1


def test_modifiers_count_in_object_mode():
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=20, y_subdivisions=20)
    scan = bpy.context.object
    scan.modifiers.new("Twist", "SIMPLE_DEFORM")
    bpy.ops.lspia.fit_surface()
    assert_lies_on(scan, bpy.context.object)
    assert np.ptp(scene.evaluated(bpy.context.object)[0][:, 2]) > 0.5


def test_a_selected_region_of_a_closed_mesh():
    points, faces = shapes.sphere(3000)
    scan = scene.add_mesh(points, faces)
    scene.edit_selection(scan, points[:, 2] > 0.5)
    bpy.ops.lspia.fit_surface()
    result = bpy.context.object
    places = scene.evaluated(result)[0]
    assert (bpy.context.mode, result.lspia.report["layout"]) == ("OBJECT", "patch")
    assert places[:, 2].min() > 0.47
    assert np.abs(np.linalg.norm(places, axis=1) - 1).max() < 0.01
    scene.edit_selection(scene.select(scan), np.ones(len(points), bool))
    bpy.ops.object.mode_set(mode="OBJECT")
    scene.select(result)
    bpy.ops.lspia.refit()
    assert scene.evaluated(result)[0][:, 2].min() > 0.47


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_uv_map_lays_out_the_patch(mirrored):
    points, faces = shapes.sheet(20, 20)
    scan = scene.add_mesh(points, faces)
    uv = points[faces.ravel(), :2] * (-3 if mirrored else 3, 2)
    scan.data.uv_layers.new(name="Map").uv.foreach_set("vector", uv.astype("f").ravel())
    bpy.ops.lspia.fit_surface(uv_map="Map", control=(9, 9))
    assert bpy.context.object.lspia.report["layout"] == "given"
    assert_lies_on(scan, bpy.context.object)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="this Blender converts nothing to points")
def test_a_point_cloud_far_from_the_origin():
    plan = np.random.default_rng(0).random((3000, 2))
    scan = scene.add_mesh(np.column_stack([plan, shapes.hills(*plan.T)]))
    scan.location = (4e6, 5e6, 0)
    bpy.ops.object.convert(target="POINTCLOUD")
    assert bpy.context.object.type == "POINTCLOUD"
    bpy.ops.lspia.fit_surface()
    x, y, z = (scene.evaluated(bpy.context.object)[0] - (4e6, 5e6, 0)).T
    assert np.abs(z - shapes.hills(x, y)).max() < 0.002


def test_a_network_and_its_subdivision_cage():
    scan = scene.add_mesh(*shapes.blob(3000))
    bpy.ops.lspia.fit_surface(quads=400, make_cage=True)
    result = bpy.context.object
    cage = scene.child(result, "Cage")
    assert len(result.data.splines) == result.lspia.report["pieces"] > 5
    assert {len(face.vertices) for face in cage.data.polygons} == {4}
    assert_lies_on(scan, result)
    cage.modifiers[0].levels = 3
    assert_lies_on(scan, cage)


def test_an_adaptive_surface_with_its_t_mesh():
    scan = scene.add_mesh(*shapes.sheet(40, 40, lambda x, y: 0.01 * np.sin(25 * (x * y) ** 3)))
    bpy.ops.lspia.fit_surface(adaptive=True, tolerance=5e-4, make_t_mesh=True)
    result = bpy.context.object
    assert result.lspia.report["tolerance_met"]
    assert result.lspia.report["control_points"] < sum(len(s.points) for s in result.data.splines)
    assert_lies_on(scan, result)
    assert (
        judge.nearest_on(
            scene.evaluated(result), scene.evaluated(scene.child(result, "T-Mesh"))[0]
        )[0].max()
        < 0.003
    )


@pytest.mark.parametrize("bezier", [False, True])
def test_curves_from_selected_loops_and_from_a_border(bezier):
    points, faces = shapes.tube()
    scan = scene.add_mesh(points, faces)
    bpy.ops.lspia.fit_curve(bezier=bezier)
    assert [(s.type, s.use_cyclic_u) for s in bpy.context.object.data.splines] == [
        ("BEZIER" if bezier else "NURBS", True)
    ] * 2
    scene.edit_selection(scene.select(scan), np.arange(len(points)) < 30)
    bpy.ops.lspia.fit_curve(bezier=bezier, tolerance=0.002)
    assert judge.to_polyline(points[:30], scene.evaluated(bpy.context.object)[0]).max() < 0.004


def test_cross_sections():
    scan = scene.add_mesh(*shapes.torus(96, 48))
    bpy.ops.lspia.fit_sections(axis="Z", count=3)
    x, y, z = scene.evaluated(bpy.context.object)[0].T
    assert [s.use_cyclic_u for s in bpy.context.object.data.splines] == [True] * 6
    assert np.abs(np.hypot(np.hypot(x, y) - 1, z) - 0.4).max() < 0.005
    bpy.context.scene.cursor.location = (0.1, 0, 0)
    scene.select(scan)
    bpy.ops.lspia.fit_sections(axis="X", use_cursor=True)
    np.testing.assert_allclose(scene.evaluated(bpy.context.object)[0][:, 0], 0.1, atol=1e-6)


def test_a_solid_with_its_cube_and_its_bound_scan():
    points, faces = shapes.blob()
    scan = scene.add_mesh(points, faces)
    scan.rotation_euler, scan.scale, scan.location = (0.4, 0, 1), (-1, 1.3, 1), (3, 2, 1)
    scan.data.uv_layers.new(name="Map")
    scan.data.materials.append(bpy.data.materials.new("Stone"))
    bpy.ops.lspia.fit_solid(make_boundary=True)
    lattice = bpy.context.object
    bound, world = scene.child(lattice, "Bound"), scene.evaluated(scan)[0]
    assert_lies_on(scan, scene.child(lattice, "Cube"), 0.1)
    assert_lies_on(scan, scene.child(lattice, "Boundary"), 0.1)
    assert figures(scan, scene.child(lattice, "Cube"))["rms"] == pytest.approx(
        100 * lattice.lspia.report["lattice_rms"] / judge.diagonal(world), rel=0.3
    )
    assert np.abs(scene.evaluated(bound)[0] - world).max() < 1e-5 * judge.diagonal(world)
    assert figures(scan, bound)["flipped"] == 0
    assert (bound.data.uv_layers.keys(), bound.data.materials.keys()) == (["Map"], ["Stone"])

    lattice.data.points[lattice.data.points_u + 2].co_deform.z += 0.5
    moves = np.linalg.norm(scene.evaluated(bound)[0] - world, axis=1)
    assert 0 < np.mean(moves > 1e-4) < 0.2
    assert np.abs(np.diff(moves[faces], axis=1)).max() < 0.7 * moves.max()


@pytest.mark.parametrize("by", ["SEAMS", "MATERIALS"])
def test_sides_from_seams_or_materials(by):
    points, faces, _ = shapes.box(4)
    scan = scene.add_mesh(
        (points - 0.5) / np.linalg.norm(points - 0.5 + 1e-9, axis=1, keepdims=True), faces
    )
    for edge in scan.data.edges:
        ends = points[list(edge.vertices)]
        edge.use_seam = bool(((ends[0] == ends[1]) & np.isin(ends[0], (0, 1))).sum() == 2)
    for face, corners in zip(scan.data.polygons, points[faces], strict=True):
        axis = np.ptp(corners, axis=0).argmin()
        face.material_index = int(2 * axis + corners[0, axis])
    bpy.ops.lspia.fit_solid(sides=by, control=(6, 6, 6), make_boundary=True)
    corner = scene.child(bpy.context.object, "Boundary").data.splines[0].points[0].co[:3]
    np.testing.assert_allclose(np.abs(corner), 3**-0.5, atol=0.1)


def test_imported_tetrahedra_survive_saving(tmp_path):
    points, _, tets = shapes.box(3)
    (tmp_path / "box.node").write_text(
        f"{len(points)} 3 0 0\n"
        + "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(points))
    )
    (tmp_path / "box.ele").write_text(
        f"{len(tets)} 4 0\n"
        + "".join(f"{i} {a} {b} {c} {d}\n" for i, (a, b, c, d) in enumerate(tets))
    )
    bpy.ops.lspia.import_volume(filepath=str(tmp_path / "box.node"))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "box.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "box.blend"))
    np.testing.assert_array_equal(bpy.context.object.data["lspia_tets"]["tets"], tets.ravel())
    bpy.ops.lspia.fit_solid(control=(5, 5, 5))
    assert bpy.context.object.lspia.report["points"] == len(points)
    bpy.ops.lspia.export_hexahedra(filepath=str(tmp_path / "box.vtu"))
    mesh = pytest.importorskip("meshio").read(tmp_path / "box.vtu")
    cells = mesh.points[mesh.cells_dict["hexahedron"]]
    assert np.linalg.det(cells[:, [1, 3, 4]] - cells[:, :1]).sum() == pytest.approx(1, rel=0.02)


def test_a_mesh_of_the_tetrahedras_triangles():
    points, _, tets = shapes.box(3)
    scene.add_mesh(points, tet_faces(points, tets)[0])
    bpy.ops.lspia.fit_solid(control=(4, 4, 4))
    assert (
        cKDTree(scene.evaluated(scene.child(bpy.context.object, "Cube"))[0])
        .query(points[[0, -1]])[0]
        .max()
        < 0.02
    )


def test_an_image_with_holes():
    y, x = np.mgrid[:48, :64] / 64
    truth = np.dstack([x, y, 0.5 + 0.4 * np.sin(9 * x), np.ones_like(x)])
    image = bpy.data.images.new("Photo", 64, 48, alpha=True)
    image.pixels.foreach_set(
        (truth * (np.hypot(x - 0.5, y - 0.4) > 0.1)[..., None]).astype("f").ravel()
    )
    bpy.ops.lspia.fit_image(image="Photo")
    assert np.abs(np.reshape(bpy.data.images["Photo Fit"].pixels, truth.shape) - truth).max() < 0.05
    bpy.ops.lspia.fit_image(image="Photo", size=(128, 96), surface=True, relief=0.5)
    assert tuple(bpy.data.images["Photo Fit.001"].size) == (128, 96)
    x, y, z = scene.evaluated(bpy.context.object)[0].T
    x, y = x / 2 + 0.5 - 0.5 / 64, y / 2 + 0.375 - 0.5 / 64
    assert np.abs(z - (x + y + 0.5 + 0.4 * np.sin(9 * x)) / 3).max() < 0.02


@pytest.mark.parametrize(
    ("points", "operator", "options", "message"),
    [
        (np.empty((0, 3)), "fit_surface", {}, "no points"),
        (np.ones((9, 3)), "fit_curve", {}, "coincident"),
        (np.where(np.eye(9, 3), np.nan, 1), "fit_solid", {}, "NaN"),
        (np.outer(range(9), (1, 2, 3)), "fit_surface", {}, "on a line"),
        (shapes.wave(), "fit_solid", {"control": (65, 8, 8)}, "at most 64"),
        (shapes.wave(), "fit_surface", {"control": (8, 0)}, "zero"),
        (shapes.wave(), "fit_curve", {"vertex_group": "Gone"}, "no vertex group"),
        (shapes.wave(), "fit_surface", {"uv_map": "Gone"}, "UV map"),
        (shapes.wave(), "fit_curve", {"bezier": True, "degree": 5}, "cubic"),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(points, operator, options, message):
    scan, before = scene.add_mesh(points), scene.inventory()
    with pytest.raises(RuntimeError, match=message) as error:
        getattr(bpy.ops.lspia, operator)(**options)
    assert "Traceback" not in str(error.value)
    assert (scene.inventory(), bpy.context.object) == (before, scan)


def test_an_empty_selection():
    scene.edit_selection(scene.add_mesh(*shapes.sheet(5, 5)), np.zeros(25, bool))
    with pytest.raises(RuntimeError, match="Nothing is selected"):
        bpy.ops.lspia.fit_surface()
    assert bpy.context.mode == "EDIT_MESH"
