"""Users' own curves and surfaces are read, measured and exported as Blender shows them."""

import bpy
import cad
import judge
import numpy as np
import pytest
import scene
from hypothesis import given, settings
from hypothesis import strategies as st

from lspia_addon.blender.nurbs_in import read_nurbs, read_splines


def exported(folder):
    bpy.context.scene.unit_settings.scale_length = 0.001
    bpy.ops.lspia.export_step(filepath=str(folder / "a.step"))
    return folder / "a.step"


def curve(kind, count):
    obj = bpy.data.objects.new("Own", bpy.data.curves.new("Own", "CURVE"))
    bpy.context.scene.collection.objects.link(obj)
    obj.data.dimensions, spline = "3D", obj.data.splines.new(kind)
    (spline.bezier_points if kind == "BEZIER" else spline.points).add(count - 1)
    return scene.select(obj), spline


@pytest.mark.parametrize("kind", ["BEZIER", "POLY"])
@pytest.mark.parametrize("closed", [False, True])
def test_a_square_keeps_its_corners(tmp_path, kind, closed):
    corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
    obj, spline = curve(kind, 4)
    spline.use_cyclic_u = closed
    for index, corner in enumerate(corners):
        if kind == "POLY":
            spline.points[index].co = (*corner, 1)
        else:
            spline.bezier_points[index].co = corner
    for point in spline.bezier_points:
        point.handle_left_type = point.handle_right_type = "VECTOR"
    path = exported(tmp_path)
    assert cad.read_step(path)["length"] == pytest.approx(3 + closed, rel=1e-6)
    assert cad.distances(path, corners).max() < 1e-7
    measured = np.vstack([judge.polyline(piece, 241) for piece in read_splines(obj, np.eye(4))])
    assert np.abs(np.abs(measured[:, :2] - 0.5).max(axis=1) - 0.5).max() < 1e-7
    assert np.linalg.norm(measured - corners[:, None], axis=2).min(axis=1).max() < 1e-7


@settings(max_examples=60)
@given(st.integers(2, 6), st.integers(0, 7), st.tuples(*[st.booleans()] * 3), st.integers(0, 99))
def test_any_weighted_curve_is_exported_exactly(tmp_path_factory, order, more, flags, seed):
    bpy.ops.wm.read_homefile(use_empty=True)
    count, rng = order + more, np.random.default_rng(seed)
    obj, spline = curve("NURBS", count)
    turns = np.arange(count) * 2 * np.pi / count
    rows = [np.cos(turns), np.sin(turns), rng.random(count), rng.uniform(0.5, 2, count)]
    spline.points.foreach_set("co", np.column_stack(rows).ravel())
    spline.use_cyclic_u, spline.use_endpoint_u, spline.use_bezier_u = flags
    spline.order_u = order
    shown = scene.evaluated(obj)[0]
    assert cad.distances(exported(tmp_path_factory.mktemp("step")), shown[::7]).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "solids"), [("sphere", 1), ("torus", 1), ("cylinder", 0), ("surface", 0)]
)
def test_blenders_rational_surfaces_are_exported_exactly(tmp_path, name, solids):
    getattr(bpy.ops.surface, f"primitive_nurbs_surface_{name}_add")()
    bpy.context.object.rotation_euler = (1, 2, 3)
    path = exported(tmp_path)
    found = cad.read_step(path)
    assert (found["solids"], found["valid"]) == (solids, True)
    assert cad.distances(path, scene.evaluated(bpy.context.object)[0][::23]).max() < 5e-6


def test_a_sphere_is_measured_as_a_sphere():
    bpy.ops.surface.primitive_nurbs_surface_sphere_add()
    points = judge.tessellate(read_splines(bpy.context.object, np.eye(4)), 5000)[0]
    assert np.abs(np.linalg.norm(points, axis=1) - 1).max() < 3e-5


@pytest.mark.parametrize("closed", [False, True])
def test_a_curves_last_place_is_on_it(closed):
    """Bezier knots leave an empty span at the end of the domain."""
    obj, spline = curve("NURBS", 9)
    spline.points.foreach_set("co", np.column_stack([5 + np.eye(9, 3), np.ones(9)]).ravel())
    spline.order_u, spline.use_bezier_u, spline.use_cyclic_u = 4, True, closed
    (shape,) = read_nurbs(obj, np.eye(4))
    near, last = shape.design([np.array([1 - 1e-9, 1])]) @ shape.points
    np.testing.assert_allclose(last, near, atol=1e-6)


@pytest.mark.parametrize("fault", ["no weight", "no size"])
def test_what_step_cannot_hold_is_named(tmp_path, fault):
    bpy.ops.curve.primitive_nurbs_circle_add()
    if fault == "no size":
        bpy.context.object.scale = (0, 0, 0)
    else:
        bpy.context.object.data.splines[0].points[0].co.w = 0
    with pytest.raises(RuntimeError, match=f"NurbsCircle has {fault}"):
        exported(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
def test_an_imported_curve_keeps_its_uneven_knots(tmp_path, mode):
    lines = [f"v {x} {(-1) ** x} 0" for x in range(6)]
    lines += ["cstype bspline", "deg 3", "curv 0.3 0.7 1 2 3 4 5 6"]
    lines += ["parm u 0 0.05 0.1 0.3 0.35 0.4 0.7 0.8 0.9 1", "end", ""]
    (tmp_path / "uneven.obj").write_text("\n".join(lines))
    bpy.ops.wm.obj_import(filepath=str(tmp_path / "uneven.obj"))
    shown = scene.evaluated(bpy.context.object)[0]
    bpy.ops.object.mode_set(mode=mode)
    before = scene.snapshot()
    assert cad.distances(exported(tmp_path), shown[::5]).max() < 1e-5
    assert scene.snapshot() == before
