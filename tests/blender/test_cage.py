"""A network's cage drives its surface, and a refit keeps the one that the user has remodelled."""

import bpy
import judge
import limit
import mesh_checks as checks
import numpy as np
import pytest
import scene
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from mathutils import Euler, Matrix
from scipy.spatial import cKDTree

import bmesh  # isort: skip (bpy provides it)

ROUNDED = 1e-6  # of the diagonal: the gap that single precision leaves at a seam


def bumpy():
    """With ripples that 60 quads cannot show, and their patches can."""
    points, faces = shapes.blob(3000)
    return points * (1 + 0.02 * np.sin(9 * points[:, 2:]) * np.cos(7 * points[:, :1])), faces


@pytest.fixture(scope="module")
def saved(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    scene.add_mesh(*bumpy())
    bpy.ops.lspia.fit_surface(quads=60, network_cage=True)
    return scene.saved(tmp_path_factory)


def opened(path):
    bpy.ops.wm.open_mainfile(filepath=path)
    return bpy.context.object, scene.child(bpy.context.object, "Cage")


@pytest.fixture
def network(saved, empty_scene):
    return opened(saved)


def patches(main):
    bpy.context.view_layer.update()
    return scene.library("blender.nurbs_in").read_splines(main, np.array(main.matrix_world))


def assert_closed_and_smooth(main):
    assert not np.isnan(judge.seam_angles(patches(main), ROUNDED)[2]).any()
    assert limit.kinked_share(patches(main), gap=ROUNDED) <= 0.001


def rms_to_scan(main, points=None):
    scan, faces = bumpy()
    return judge.compare(scan if points is None else points, faces, patches(main), 2000)["rms"]


def remodel(cage, change):
    edited = bmesh.new()
    edited.from_mesh(cage.data)
    for items in (edited.verts, edited.edges, edited.faces):
        items.ensure_lookup_table()
    change(edited)
    edited.to_mesh(cage.data)
    cage.data.update()


def cut(edited):
    """Two five-sided faces, and a cut between them."""
    edges = [loop.edge for loop in edited.faces[0].loops][::2]
    bmesh.ops.subdivide_edges(edited, edges=edges, cuts=1)


def extrude(edited):
    face = bmesh.ops.extrude_discrete_faces(edited, faces=[edited.faces[0]])["faces"][0]
    face.normal_update()
    bmesh.ops.translate(edited, verts=face.verts, vec=0.6 * face.normal)


def test_untouched_it_stays_as_fitted(network):
    main, cage = network
    before = scene.snapshot()
    assert bpy.ops.lspia.update_surface() == {"FINISHED"}
    assert scene.snapshot() == before
    assert rms_to_scan(main) < 0.6 * judge.compare(*bumpy(), limit.limit_surface(cage))["rms"]


def test_the_detail_turns_and_grows_with_the_cage(network):
    main, cage = network
    matrix = Matrix.LocRotScale((1, 2, 3), Euler((1, 0.5, 2)), (2, 2, 2))
    wanted = np.array([matrix @ point.co.xyz for s in main.data.splines for point in s.points])
    cage.data.transform(matrix)
    scene.select(cage)
    bpy.ops.lspia.update_surface()
    np.testing.assert_allclose(scene.points_of(main.data), wanted, atol=2e-5)


@settings(max_examples=6)
@given(st.integers(0, 49), st.tuples(*[st.floats(-0.25, 0.25)] * 3))
def test_a_moved_vertex_leaves_it_closed_smooth_and_elsewhere_as_it_was(saved, vertex, move):
    main, cage = opened(saved)
    before, start = scene.points_of(main.data), np.array(cage.data.vertices[vertex].co)
    cage.data.vertices[vertex].co = start + move
    bpy.ops.lspia.update_surface()
    moves = np.linalg.norm(scene.points_of(main.data) - before, axis=1)
    assert moves.max() >= 0.25 * np.linalg.norm(move) - 1e-4
    assert np.median(moves) < 1e-5
    assert_closed_and_smooth(main)
    cage.data.vertices[vertex].co = start
    bpy.ops.lspia.update_surface()
    np.testing.assert_allclose(scene.points_of(main.data), before, atol=1e-4)


def test_a_drag_moves_a_coarser_surface_and_ends_as_one_update_would(saved):
    results = []
    for is_live in (False, True):
        main, cage = opened(saved)
        patch, start = main.data.splines[0], scene.points_of(main.data)
        patch.resolution_u, patch.points[0].co.x = 11, patch.points[0].co.x + 0.01
        bpy.ops.lspia.edit_cage()
        drag, edited = scene.library("blender.dragging").Drag(), bmesh.from_edit_mesh(cage.data)
        for _ in range(3):
            next(iter(edited.verts)).co.z += 0.1
            if is_live:
                drag.follow(main)
        dragged = scene.points_of(main.data)
        assert (patch.resolution_u < 11) == is_live
        drag.end(main)
        bpy.ops.lspia.edit_cage()
        assert patch.resolution_u == 11
        results.append(scene.points_of(main.data))
    np.testing.assert_allclose(*results, atol=1e-5)
    assert np.abs(dragged - results[0]).max() < 0.1 * np.abs(start - results[0]).max()


def test_a_drag_leaves_the_surface_alone_once_its_tool_has_made_new_faces(network):
    main, cage = network
    bpy.ops.lspia.edit_cage()
    drag = scene.library("blender.dragging").Drag()
    drag.follow(main)
    before, edited = scene.points_of(main.data), bmesh.from_edit_mesh(cage.data)
    edited.faces.ensure_lookup_table()
    extrude(edited)
    next(iter(edited.verts)).co.z += 0.1
    drag.follow(main)
    assert np.array_equal(scene.points_of(main.data), before)


def test_edit_opens_the_cage_and_done_applies_it(network):
    main, cage = network
    cage.hide_set(True)
    before = scene.evaluated(main)[0]
    bpy.ops.lspia.edit_cage()
    assert (bpy.context.object, cage.mode) == (cage, "EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.transform.translate(value=(0, 0, 1))
    bpy.ops.lspia.update_surface()
    assert cage.mode == "EDIT"
    bpy.ops.transform.translate(value=(0, 0, 1))
    bpy.ops.lspia.edit_cage()
    assert (bpy.context.object, cage.mode) == (main, "OBJECT")
    np.testing.assert_allclose(scene.evaluated(main)[0], before + np.array([0, 0, 2]), atol=1e-4)


@pytest.mark.parametrize("applied", [False, True])
def test_a_missing_cage_is_made_where_the_result_now_is(network, applied):
    main, cage = network
    matrix = Matrix.LocRotScale((4, 0, 1), Euler((0, 1, 0)), (1, 2, 3))
    wanted = np.array([matrix @ vertex.co for vertex in cage.data.vertices])
    bpy.data.objects.remove(cage)
    main.matrix_world = matrix
    if applied:
        scene.select(main)
        bpy.ops.object.transform_apply()
    before = scene.evaluated(main)[0]
    bpy.ops.lspia.edit_cage()
    bpy.ops.lspia.edit_cage()
    cage = scene.child(main, "Cage")
    found = [cage.matrix_world @ vertex.co for vertex in cage.data.vertices]
    np.testing.assert_allclose(found, wanted, atol=1e-4)
    np.testing.assert_allclose(scene.evaluated(main)[0], before, atol=1e-4)


def test_an_applied_transform_is_not_followed_twice(network):
    main, cage = network
    main.matrix_world = Matrix.LocRotScale((4, 0, 1), Euler((0, 1, 0)), (2, 2, 2))
    for chosen in ([main], [cage, main]):
        scene.select(*chosen)
        before = scene.evaluated(main)[0]
        bpy.ops.object.transform_apply()
        bpy.ops.lspia.update_surface()
        np.testing.assert_allclose(scene.evaluated(main)[0], before, atol=1e-3)
        main.location.x += 1


def test_edits_of_single_patches_survive_the_cages(network):
    main, cage = network
    wanted = scene.points_of(main.data)
    main.data.splines[0].points[0].co.x += 0.3
    wanted[0, 0] += 0.3
    cage.data.transform(Matrix.Translation((0, 1, 0)))
    bpy.ops.lspia.update_surface()
    np.testing.assert_allclose(scene.points_of(main.data), wanted + np.array([0, 1, 0]), atol=1e-5)
    remodel(cage, cut)
    bpy.ops.lspia.update_surface()
    aside = bpy.data.objects[f"{main.name} (before cage edit)"]
    np.testing.assert_allclose(scene.points_of(aside.data)[0], wanted[0] + (0, 1, 0), atol=1e-5)


@pytest.mark.parametrize("change", [cut, extrude])
def test_new_faces_keep_the_detail_elsewhere(network, change):
    main, cage = network
    main.data.materials.append(bpy.data.materials.new("Paint"))
    points = bumpy()[0]
    far = points[np.linalg.norm(points - cage.data.polygons[0].center, axis=1) > 1.3]
    before, objects = judge.compare(far, None, patches(main))["rms"], scene.inventory()
    remodel(cage, change)
    bpy.ops.lspia.update_surface()
    assert judge.compare(far, None, patches(main))["rms"] < 1.25 * before
    assert judge.compare(*limit.limit_surface(cage), patches(main), 3000)["max"] < 1.2
    assert_closed_and_smooth(main)
    assert (scene.inventory(), main.data.materials[0].name) == (objects, "Paint")


def test_refit_keeps_a_remodelled_cage_until_another_layout_is_asked_for(network):
    main, cage = network
    before, objects = rms_to_scan(main), scene.inventory()
    cage.vertex_groups.new(name="Jaw").add([3], 0.5, "REPLACE")
    remodel(cage, cut)
    faces = [face.vertices[:] for face in cage.data.polygons]
    for _ in range(2):
        cage.data.vertices[5].co.z += 0.1
        bpy.ops.lspia.refit()
        assert [face.vertices[:] for face in cage.data.polygons] == faces
        assert (main.lspia.report["warnings"], scene.inventory()) == ([], objects)
        assert rms_to_scan(main) < 1.1 * before
    assert scene.weights_of(cage, "Jaw")[3] == 0.5
    fitted = scene.points_of(main.data)
    bpy.ops.lspia.update_surface()
    np.testing.assert_array_equal(scene.points_of(main.data), fitted)
    bpy.ops.lspia.more_detail()
    assert len(cage.data.polygons) > 1.5 * len(faces)
    assert len(bpy.data.objects[f"{cage.name} (before refit)"].data.polygons) == len(faces)


def test_a_network_without_its_detail_gets_it_by_a_refit_that_keeps_its_cage(network):
    main, cage = network
    del main.data["lspia_network"]  # as the first release stored it
    remodel(cage, cut)
    count = len(cage.data.polygons)
    assert not bpy.ops.lspia.edit_cage.poll()
    bpy.ops.lspia.refit()
    assert (len(cage.data.polygons), bpy.ops.lspia.edit_cage.poll()) == (count, True)


def test_refit_leaves_open_what_the_user_has_deleted(network):
    main, cage = network

    def behead(edited):
        top = [face for face in edited.faces if face.calc_center_median().z > 0.5]
        bmesh.ops.delete(edited, geom=top, context="FACES")

    remodel(cage, behead)
    bpy.ops.lspia.update_surface()
    area = np.linalg.norm(checks.area_vectors(*scene.evaluated(main)), axis=1).sum()
    bpy.ops.lspia.refit()
    after = np.linalg.norm(checks.area_vectors(*scene.evaluated(main)), axis=1).sum()
    assert after == pytest.approx(area, rel=0.08)
    assert judge.compare(*bumpy(), patches(main), 2000)["stray"] < 0.5


def test_a_crease_on_the_cage_is_one_on_the_surface(network):
    main, cage = network
    layer = cage.data.attributes.new("crease_edge", "FLOAT", "EDGE")
    for corner in cage.data.polygons[0].loop_indices:
        layer.data[cage.data.loops[corner].edge_index].value = 1
    bpy.ops.lspia.update_surface()
    angles = judge.seam_angles(patches(main), ROUNDED)[2]
    assert not np.isnan(angles).any()
    assert angles.max() > 10


def test_half_a_cage_with_a_mirror_drives_the_whole():
    scene.add_mesh(*shapes.blob())
    bpy.ops.lspia.fit_surface(quads=60, symmetry="X", network_cage=True)
    main, cage = bpy.context.object, scene.child(bpy.context.object, "Cage")
    before = scene.evaluated(main)

    def halve(edited):
        bmesh.ops.delete(edited, geom=[v for v in edited.verts if v.co.x < -1e-6], context="VERTS")

    remodel(cage, halve)
    cage.modifiers.new("Mirror", "MIRROR")
    cage.modifiers.move(1, 0)
    count = len(cage.data.vertices)
    for operator in (bpy.ops.lspia.update_surface, bpy.ops.lspia.refit):
        operator()
        assert judge.compare(*before, patches(main), 2000)["rms"] < 0.04
        assert len(cage.data.vertices) == count
    assert_closed_and_smooth(main)
    assert len(limit.limit_surface(cage)[0]) == len(limit.limit_surface(cage)[1]) / 2 + 2


def test_a_cage_that_is_no_surface_changes_nothing(network):
    remodel(network[1], lambda edited: edited.faces[0].normal_flip())
    before = scene.snapshot()
    for operator in (bpy.ops.lspia.update_surface, bpy.ops.lspia.refit):
        with pytest.raises(RuntimeError, match="do not form one surface"):
            operator()
        assert scene.snapshot() == before


def test_the_sidebar_gives_a_cage_only_with_a_network():
    assert bpy.context.scene.lspia.surface.network_cage
    scene.add_mesh(*shapes.sheet(12, 12))
    bpy.ops.lspia.fit_surface(network_cage=True)
    assert (bpy.context.object.lspia.report["layout"], bpy.context.object.children) == ("patch", ())
    assert not bpy.ops.lspia.edit_cage.poll()


def test_painted_density_and_drawn_guides_reach_the_layout():
    points, faces = shapes.sphere(3000)
    scan = scene.add_mesh(points, faces)
    scan.location = (3, 0, 0)
    scan.vertex_groups.new(name="Fine").add(np.flatnonzero(points[:, 2] < -0.6).tolist(), 1, "ADD")
    bpy.ops.curve.primitive_bezier_circle_add(radius=0.6, location=(3, 0, 0.8))
    name = bpy.context.object.name
    scene.select(scan)
    bpy.ops.lspia.fit_surface(quads=250, density="Fine", guides=name, network_cage=True)
    cage = scene.child(bpy.context.object, "Cage")
    heights = scene.points_of(cage.data)[:, 2]
    assert np.sum(heights < -0.6) > 2 * np.sum(heights > 0.6)
    cage.modifiers[0].levels = 1
    ring = scene.evaluated(cage)[0][: len(heights)]
    assert np.sum(np.abs(ring[:, 2] - 0.8) < 0.015) >= 8
    bpy.data.objects.remove(bpy.data.objects[name])
    with pytest.raises(RuntimeError, match="no curve named"):
        bpy.ops.lspia.refit()


def test_marked_edges_are_guides():
    points, faces = shapes.torus()
    scan = scene.add_mesh(points, faces)
    with pytest.raises(RuntimeError, match="no edges marked as seams"):
        bpy.ops.lspia.fit_surface(guide_edges="SEAMS")
    is_on = np.arange(len(points)) % 24 == 5
    for edge in scan.data.edges:
        edge.use_seam = bool(is_on[list(edge.vertices)].all())
    bpy.ops.lspia.fit_surface(quads=100, guide_edges="SEAMS", network_cage=True)
    cage = scene.child(bpy.context.object, "Cage")
    on_surface = scene.evaluated(cage)[0][: len(cage.data.vertices)]
    radii, heights = np.hypot(*on_surface[:, :2].T), on_surface[:, 2]
    wanted = [np.hypot(*points[5, :2]), points[5, 2]]
    assert np.sum(cKDTree([wanted]).query(np.column_stack([radii, heights]))[0] < 0.015) >= 10
