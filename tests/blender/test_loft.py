"""Lofts through curves and edge loops, and the way from Slices through an edit to Loft."""

import bpy
import numpy as np
import pytest
import scene
import sections


def tube(rows=30, around=40, formula=sections.vase):
    grid = formula(sections.round_(around), sections.even(rows)[:, None])
    index = np.arange(rows * around).reshape(rows, around)
    turned = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], turned[:-1], turned[1:], index[1:]], axis=-1)
    return scene.add_mesh(grid.reshape(-1, 3), quads.reshape(-1, 4))


def off_the_vase(obj):
    x, y, z = scene.evaluated(obj)[0].T
    return np.abs(np.hypot(x, y) - 10 - 3 * np.sin(z / 12)).max()


def circles(*radii):
    made = []
    for level, radius in enumerate(radii):
        bpy.ops.curve.primitive_bezier_circle_add(radius=radius, location=(5, 0, 2 * level))
        made.append(bpy.context.object)
    scene.select(*made)
    return made


def loft(**settings):
    assert bpy.ops.lspia.fit_surface(layout_type="LOFT", **settings) == {"FINISHED"}
    assert bpy.context.object.lspia.report["layout"] == "loft"
    return bpy.context.object


def radius_at(obj, height, centre=(0, 0)):
    points = scene.evaluated(obj)[0]
    level = points[np.abs(points[:, 2] - height) <= np.abs(points[:, 2] - height).min() + 1e-3]
    return np.linalg.norm(level[:, :2] - centre, axis=1).mean()


def test_slices_are_lofted_edited_and_lofted_again():
    tube(60, 80)
    bpy.ops.lspia.fit_sections(count=12)
    slices, skin = bpy.context.object, loft(hide_scan=True)
    assert off_the_vase(skin) < 0.05
    assert skin.lspia.report["warnings"] == []
    assert slices.visible_get()
    points, faces = scene.evaluated(skin)
    a, b, c = points[faces.T]
    assert (np.einsum("ij,ij->i", np.cross(b - a, c - a), a * (1, 1, 0)) > 0).all()

    top = max(slices.data.splines, key=lambda spline: spline.points[0].co.z)
    before = radius_at(skin, 57.5)
    for point in top.points:
        point.co.xy *= 1.5
    assert bpy.ops.lspia.refit() == {"FINISHED"}
    assert radius_at(skin, 57.5) == pytest.approx(1.5 * before, rel=0.005)


def test_fitted_curves_stand_for_their_scan_unless_a_loft_is_asked_for():
    scan = tube(12, 16)
    bpy.ops.lspia.fit_sections(count=3)
    bpy.ops.lspia.fit_surface(control=(8, 6))
    assert bpy.context.object["lspia_fit"]["source"] == scan


def test_a_loft_through_several_objects_follows_them_after_saving(tmp_path):
    names = [curve.name for curve in circles(1, 2, 1)]
    assert bpy.ops.lspia.fit_surface() == {"FINISHED"}
    skin = bpy.context.object
    assert np.ptp(scene.evaluated(skin)[0], axis=0) == pytest.approx([4, 4, 4], abs=0.01)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "loft.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "loft.blend"))
    bpy.data.objects[names[0]].scale = (3, 3, 3)
    bpy.ops.lspia.refit()
    assert radius_at(bpy.context.object, 0, (5, 0)) == pytest.approx(3, abs=0.01)
    assert bpy.ops.lspia.show_deviation() == {"FINISHED"}
    assert bpy.context.object.lspia.report["max"] < 0.005

    for refused in (bpy.ops.lspia.follow, bpy.ops.lspia.bake):
        with pytest.raises(RuntimeError, match="through curves"):
            refused()
    bpy.data.objects.remove(bpy.data.objects[names[1]])
    with pytest.raises(RuntimeError, match="deleted"):
        bpy.ops.lspia.refit()
    assert bpy.ops.lspia.make_mesh() == {"FINISHED"}


def test_polygons_keep_their_edges_and_a_point_is_a_tip():
    data = bpy.data.curves.new("Pyramid", "CURVE")
    data.dimensions = "3D"
    for size, height in ((2, 0), (1, 1), (0, 2)):
        corners = [(1, 1), (-1, 1), (-1, -1), (1, -1)][: 4 if size else 1]
        spline = data.splines.new("POLY")
        spline.points.add(len(corners) - 1)
        spline.use_cyclic_u = True
        for point, (x, y) in zip(spline.points, corners, strict=True):
            point.co = size * x, size * y, height, 1
    bpy.context.scene.collection.objects.link(obj := bpy.data.objects.new("Pyramid", data))
    scene.select(obj)
    x, y, z = scene.evaluated(loft())[0].T
    assert np.abs(np.maximum(abs(x), abs(y)) + z - 2).max() < 0.002
    assert z.max() == pytest.approx(2)


def test_only_the_curves_selected_in_edit_mode_count():
    circles(1, 1, 1, 1)
    bpy.ops.object.join()
    bpy.ops.object.mode_set(mode="EDIT")
    world = bpy.context.object.matrix_world
    for spline in bpy.context.object.data.splines:
        for point in spline.bezier_points:
            point.select_control_point = (world @ point.co).z < 3
    heights = scene.evaluated(loft())[0][:, 2]
    assert (heights.min(), heights.max()) == pytest.approx((0, 2), abs=1e-4)


def test_selected_edge_loops():
    scan = tube(33)
    scene.edit_selection(scan, np.arange(33 * 40) // 40 % 4 == 0)
    assert off_the_vase(loft()) < 0.05


def test_curves_that_make_no_skin_are_refused_and_nothing_changes():
    circles(1)
    before = scene.snapshot()
    with pytest.raises(RuntimeError, match="two or more curves"):
        bpy.ops.lspia.fit_surface()
    assert scene.snapshot() == before
