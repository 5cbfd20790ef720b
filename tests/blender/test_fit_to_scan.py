"""Fit to Scan improves a shape that the user has placed, and leaves it where it is."""

import bpy
import judge
import numpy as np
import pytest
import scene
import shapes
from mathutils import Euler, Matrix

from lspia_addon.formats.scan import read_scan


def points_of(obj):
    return scene.points_of(obj.data)


def area(mesh):
    corners = mesh[0][mesh[1]]
    return np.linalg.norm(np.cross(*np.diff(corners, axis=1).swapaxes(0, 1)), axis=1).sum() / 2


def rms(scan, obj):
    return np.sqrt(
        np.mean(judge.nearest_on(scene.evaluated(scan), scene.evaluated(obj)[0])[0] ** 2)
    )


def wrapped_grid(scan, size, location, counts=(12, 14), half=False, method="PROJECT", apply=True):
    bpy.ops.mesh.primitive_grid_add(
        x_subdivisions=counts[0], y_subdivisions=counts[1], size=size, location=location
    )
    cage = bpy.context.object
    for vertex in cage.data.vertices if half else ():
        vertex.co.x = (vertex.co.x + size / 2) / 2
    wrap = cage.modifiers.new("Wrap", "SHRINKWRAP")
    wrap.target, wrap.wrap_method = scan, method
    wrap.use_project_z = wrap.use_negative_direction = True
    if apply:
        bpy.ops.object.modifier_apply(modifier="Wrap")
    if half:
        cage.modifiers.new("Mirror", "MIRROR").use_clip = True
    cage.modifiers.new("Subdivision", "SUBSURF").levels = 2
    return cage


def fitted(scan, cage):
    """How far the points moved at most, and the ratios of area and of distance."""
    before = points_of(cage), area(scene.evaluated(cage)), rms(scan, cage)
    scene.select(scan, cage)
    bpy.ops.lspia.fit_to_scan()
    moves = np.linalg.norm(points_of(cage) - before[0], axis=1)
    return moves.max(), area(scene.evaluated(cage)) / before[1], rms(scan, cage) / before[2]


def bump(x, y):
    """Not quite symmetric about x = 1."""
    return 0.3 * np.exp(-12 * ((x - 1.02) ** 2 + (y - 1) ** 2)) + shapes.hills(x, y) / 3


@pytest.fixture
def scan():
    points, faces = shapes.sheet(70, 70, bump, (2, 2))
    return scene.add_mesh(points - (1, 1, 0), faces)


@pytest.mark.parametrize("method", ["PROJECT", "NEAREST_SURFACEPOINT"])
@pytest.mark.parametrize("half", [False, True])
def test_a_cage_on_a_real_nose_stays_there(data, half, method):
    face = read_scan(data / "scans" / "open_face_bff.obj")
    scan = scene.add_mesh(face.points, face.faces)
    tip = face.points[face.points[:, 2].argmax()] + (0, 0, 0.01)
    cage = wrapped_grid(scan, 0.07, tip, (6 if half else 12, 14), half, method)
    move, growth, gain = fitted(scan, cage)
    assert move < 0.015
    assert 0.85 < growth < 1.15
    assert gain < 0.6


@pytest.mark.parametrize("size", [0.7, 1.2, 1.7])
def test_a_cage_that_lies_on_the_scan_keeps_its_extent_however_large(scan, size):
    move, growth, gain = fitted(scan, wrapped_grid(scan, size, (0.05, 0, 1)))
    assert move < size / 12 / 2  # half a quad
    assert 0.97 < growth < 1.05
    assert gain < 0.5


def test_a_rough_surface_that_is_nearly_as_large_grows_to_the_outline(scan):
    bpy.ops.mesh.primitive_grid_add(
        x_subdivisions=12, y_subdivisions=12, size=1.7, location=(0, 0, 0.3)
    )
    cage = bpy.context.object
    cage.modifiers.new("Subdivision", "SUBSURF")
    fitted(scan, cage)
    np.testing.assert_allclose(np.ptp(scene.evaluated(cage)[0], axis=0)[:2], 2, atol=0.03)


def test_a_live_shrinkwrap_gives_the_start(scan):
    applied, live = (wrapped_grid(scan, 1, (0, 0, 3), apply=apply) for apply in (True, False))
    for cage in (applied, live):
        fitted(scan, cage)
    np.testing.assert_allclose(points_of(live), points_of(applied), atol=1e-5)


@pytest.mark.parametrize(
    "case", ["plain", "turned", "mirror object", "two axes", "rough", "half scan"]
)
def test_the_centre_line_stays_on_the_mirror(scan, case):
    cage = wrapped_grid(scan, 1.9 if case == "rough" else 1.2, (0, 0, 1), (6, 14), half=True)
    centre, mirror = points_of(cage)[:, 0] < 1e-6, cage.modifiers["Mirror"]
    if case == "turned":
        turn = Matrix.LocRotScale((3, 2, 1), Euler((1, 2, 3)), (2, 2, 2))
        for obj in (scan, cage):
            obj.matrix_world = turn @ obj.matrix_world
    elif case == "mirror object":
        mirror.mirror_object = scan
        cage.data.transform(Matrix.Translation((5, 0, 0)))
        cage.location.x = -5
    elif case == "two axes":
        for vertex in cage.data.vertices:
            vertex.co.y = (vertex.co.y + 0.6) / 2
            vertex.co.z = bump(vertex.co.x + 1, vertex.co.y + 1)
        mirror.use_axis[1], across = True, points_of(cage)[:, 1] < 1e-6
    elif case == "rough":
        cage.location.z += 0.1
    elif case == "half scan":
        points, faces = scene.evaluated(scan)
        scan = scene.add_mesh(points, faces[points[faces][..., 0].min(axis=1) > -0.02])
    count, plane = len(scene.evaluated(cage)[0]), 5 * (case == "mirror object")
    _, growth, gain = fitted(scan, cage)
    x = points_of(cage)[:, 0] - plane
    assert centre.sum() == 15
    assert np.abs(x[centre]).max() < 1e-6 < x[~centre].min()
    assert case != "two axes" or np.abs(points_of(cage)[across, 1]).max() < 1e-6
    assert len(scene.evaluated(cage)[0]) == count  # the halves still merge
    assert 0.9 < growth < 1.2
    assert gain < 1 or case == "half scan"


def test_a_curve_on_part_of_a_line_keeps_to_it():
    line = shapes.wave(400)
    scan = scene.add_mesh(line, edges=shapes.chain(400))
    curve = bpy.data.objects.new("Own", bpy.data.curves.new("Own", "CURVE"))
    bpy.context.scene.collection.objects.link(curve)
    curve.data.dimensions, spline = "3D", curve.data.splines.new("NURBS")
    spline.points.add(10)
    spline.points.foreach_set("co", np.column_stack([line[100:201:10], np.ones(11)]).ravel())
    spline.use_endpoint_u = True
    scene.select(scan, curve)
    bpy.ops.lspia.fit_to_scan()
    shown = scene.evaluated(curve)[0]
    assert np.linalg.norm(shown[[0, -1]] - line[[100, 200]], axis=1).max() < 0.05
    assert judge.to_polyline(line, shown).max() < 0.002


@pytest.mark.parametrize("own", ["surface", "sphere", "cage", "nurbs curve", "bezier curve"])
def test_a_rough_shape_of_any_kind_is_pulled_on(own):
    scan = scene.add_mesh(
        *(
            shapes.sheet(40, 40, size=(2, 2))
            if own == "surface"
            else shapes.sphere(3000, (1, 0.8, 1.3))
        )
    )
    if own == "surface":
        bpy.ops.surface.primitive_nurbs_surface_surface_add(
            radius=0.25, location=(1, 1, 0.1), rotation=(3, 0, 0.3)
        )
    elif own == "sphere":
        bpy.ops.surface.primitive_nurbs_surface_sphere_add(radius=1.2, location=(0.1, 0.1, 0))
    elif own == "cage":
        bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2, radius=1.3, location=(0.2, 0, 0.1))
        bpy.context.object.modifiers.new("Subdivision", "SUBSURF").levels = 3
    else:
        getattr(bpy.ops.curve, f"primitive_{own.split()[0]}_circle_add")(
            radius=1.2, location=(0, 0.1, 0.3)
        )
    obj = scene.select(scan, bpy.context.object)
    before = scene.evaluated(obj)
    bpy.ops.lspia.fit_to_scan()
    after = scene.evaluated(obj)
    gaps = [
        judge.nearest_on(scene.evaluated(scan), points)[0].max() for points, _ in (before, after)
    ]
    assert gaps[1] < min(0.02, gaps[0] / 8)
    assert judge.diagonal(after[0]) > 0.6 * judge.diagonal(before[0])
    np.testing.assert_array_equal(*(len(faces) for _, faces in (before, after)))
