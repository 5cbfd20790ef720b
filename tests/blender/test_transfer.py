"""What Blender evaluates equals what the library computed."""

import itertools

import bpy
import judge
import numpy as np
import pytest
import scene
import shapes

from lspia_addon import Spline
from lspia_addon.blender import nurbs_in, nurbs_out, solids
from lspia_addon.blender.members import add_main
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.lattice import Lattice
from lspia_addon.splines.spline import grid_params


def linked(data):
    obj = bpy.data.objects.new("Test", data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def samples(basis, count):
    return np.arange(count) / (count - (not basis.periodic))


@pytest.mark.parametrize("ends", ["clamped", "periodic"])
@pytest.mark.parametrize("degree", range(1, 6))
def test_curves(degree, ends):
    basis = Basis(9, degree, ends)
    spline = Spline((basis,), np.random.default_rng(0).random((9, 3)))
    obj = linked(nurbs_out.curve_data("Test", [spline], False))
    points = scene.evaluated(obj)[0]
    assert judge.to_polyline(judge.polyline(spline, 9 * 8 * 100 + 1), points).max() < 2e-5
    np.testing.assert_allclose(
        nurbs_in.read_splines(obj, np.eye(4))[0].rows, spline.rows, atol=1e-7
    )
    if degree <= 3:
        points = scene.evaluated(linked(nurbs_out.curve_data("Test", [spline], True)))[0]
        np.testing.assert_allclose(points, spline(samples(basis, len(points))), atol=1e-5)


@pytest.mark.parametrize(
    "bases",
    [
        (Basis(7), Basis(5)),
        (Basis(2, 1), Basis(2, 1)),
        (Basis(2, 1), Basis(6, 1)),
        (Basis(6, 2), Basis(3, 2)),
        (Basis(6, 5), Basis(8, 5)),
        (Basis(8, 3, "periodic"), Basis(5)),
    ],
)
def test_surfaces(bases):
    shape = tuple(basis.count for basis in bases)
    spline = Spline(bases, np.random.default_rng(0).random((*shape, 3)))
    obj = linked(nurbs_out.surface_data("Test", [spline]))
    assert not any(own.hide for own in (obj.data.splines[0], *obj.data.splines[0].points))
    counts = [obj.data.resolution_u * count for count in shape]
    expected = spline.grid([samples(bases[0], counts[0]), 1 - samples(bases[1], counts[1])])
    np.testing.assert_allclose(scene.evaluated(obj)[0], expected.reshape(-1, 3), atol=2e-5)
    (read,) = nurbs_in.read_splines(obj, np.eye(4))  # a quarter turn of the net, which faces alike
    np.testing.assert_allclose(np.rot90(spline.control_points), read.control_points, atol=1e-7)


@pytest.mark.parametrize(
    ("closed", "endpoint", "bezier"), list(itertools.product([False, True], repeat=3))
)
def test_a_users_weighted_curve_is_read_with_any_flags(closed, endpoint, bezier):
    obj, rng = linked(bpy.data.curves.new("Test", "CURVE")), np.random.default_rng(0)
    obj.data.dimensions = "3D"
    nurbs = obj.data.splines.new("NURBS")
    nurbs.points.add(8)
    nurbs.points.foreach_set(
        "co", np.column_stack([rng.random((9, 3)), rng.uniform(0.5, 2, 9)]).ravel()
    )
    nurbs.order_u, nurbs.use_cyclic_u, nurbs.use_endpoint_u, nurbs.use_bezier_u = (
        4,
        closed,
        endpoint,
        bezier,
    )
    (shape,) = nurbs_in.read_nurbs(obj, np.eye(4))
    line = shape.design([np.linspace(0, 1, 20_161)]) @ shape.points
    assert judge.to_polyline(line, scene.evaluated(obj)[0]).max() < 5e-4


@pytest.mark.parametrize("shape", [(5, 4, 7), (2, 3, 2)])
def test_the_lattice_modifier_gives_the_solid(shape):
    rng = np.random.default_rng(0)
    edges = shapes.Rotation.from_rotvec((1, 2, 3)).as_matrix() * [[1], [2], [3]]
    lattice = Lattice(rng.random((*shape, 3)), np.array([1.0, 2, 3]), edges)
    main = add_main("Test", solids.lattice_member(lattice), np.eye(4), bpy.context.scene.collection)
    params = np.vstack([rng.random((200, 3)), grid_params([np.array([0.0, 1.0])] * 3)])
    cube = scene.add_mesh(lattice.at_rest(params))
    cube.modifiers.new("Lattice", "LATTICE").object = main
    np.testing.assert_allclose(scene.evaluated(cube)[0], lattice.as_spline()(params), atol=1e-5)
    np.testing.assert_allclose(
        nurbs_in.read_lattice(main, np.array(main.matrix_world)).points, lattice.points, atol=1e-5
    )
