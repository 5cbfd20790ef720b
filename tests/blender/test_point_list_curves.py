"""Curves through imported point lists and selected vertices."""

import bpy
import numpy as np
import pytest
import scene

pytestmark = pytest.mark.usefixtures("empty_scene")
ANGLES = np.arange(40) * np.pi / 20
RING = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES])


def test_imported_loops_are_separate_unless_the_order_is_given(tmp_path):
    np.savetxt(tmp_path / "loops.xyz", np.vstack([RING, RING + np.array([4, 0, 0])]))
    bpy.ops.lspia.import_points(filepath=str(tmp_path / "loops.xyz"))
    scan = bpy.context.object
    bpy.ops.lspia.fit_curve()
    assert [spline.use_cyclic_u for spline in bpy.context.object.data.splines] == [True, True]
    scene.select(scan)
    bpy.ops.lspia.fit_curve(order="GIVEN", control=24)
    assert len(bpy.context.object.data.splines) == 1


@pytest.mark.parametrize("through", [False, True])
def test_a_spike_among_selected_vertices_is_left_out_unless_passed_through(through):
    points = RING.copy()
    points[10] *= 2
    mesh = bpy.data.meshes.new("Points")
    mesh.from_pydata(points.tolist(), [], [])
    mesh.vertices.foreach_set("select", np.arange(40) < 25)
    scan = bpy.data.objects.new("Points", mesh)
    bpy.context.collection.objects.link(scan)
    scene.select(scan)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.lspia.fit_curve(through=through)
    line = scene.evaluated(bpy.context.object)[0]
    assert line[:, 1].max() == pytest.approx(2 if through else 1, abs=0.02)
    assert line[:, 1].min() == pytest.approx(points[24, 1], abs=0.01)
