"""Measure Again and Follow report the shape of a result as it now is."""

import bpy
import numpy as np
import pytest
import scene
import shapes

FIGURES = ("overshoot", "unsupported", "folded", "crossings")


def fitted(kind, *shape, **settings):
    scan = scene.add_mesh(*shape)
    scan.rotation_euler, scan.location = (0.2, 0, 0.4), (1, 2, 3)
    getattr(bpy.ops.lspia, f"fit_{kind}")(**settings)
    return scan, bpy.context.object


def net_of(main):
    return np.array([point.co[:3] for point in main.data.splines[0].points])


def measured(main, net):
    for point, place in zip(main.data.splines[0].points, net.reshape(-1, 3), strict=True):
        point.co[:3] = place
    bpy.ops.lspia.measure()
    return main.lspia.report


def says(report, words):
    return any(words in warning for warning in report["warnings"])


def looped(net, lift):
    """The middle rows run forward, up, back and down through themselves."""
    net, step = net.copy(), net[5] - net[4]
    net[4], net[5] = net[4] + 3 * step + lift, net[5] - 3 * step + lift
    return net


def sheet_points():
    places = np.random.default_rng(0).random((1500, 2))
    return np.column_stack([places, 0.1 * np.sin(3 * places[:, 0])])


@pytest.mark.parametrize("shape", [shapes.sheet(20, 20), [sheet_points()]], ids=["mesh", "cloud"])
def test_a_patch_folded_through_itself_warns_until_the_edit_is_undone(shape):
    _, main = fitted("surface", *shape, control=(10, 10))
    as_fitted, net = main.lspia.report, net_of(main).reshape(10, 10, 3)
    assert as_fitted["warnings"] == []
    report = measured(main, looped(net, (0, 0, 0.25)))
    assert report["crossings"] > 0 and says(report, "passes through itself")
    assert report["unsupported"] > 0.05 and says(report, "where there are no points")
    report = measured(main, net)
    assert report["warnings"] == []
    assert [report[name] for name in FIGURES] == pytest.approx(
        [as_fitted[name] for name in FIGURES], abs=1e-3
    )


def test_a_height_field_drawn_out_beyond_its_points_warns():
    _, main = fitted("surface", sheet_points(), control=(10, 10))
    net = net_of(main).reshape(10, 10, 3)
    net[-1] += 10 * (net[-1] - net[-2])
    report = measured(main, net)
    assert report["max"] < 0.02 and says(report, "where there are no points")


@pytest.mark.parametrize("edges", [(), shapes.chain(80)], ids=["loose", "edges"])
def test_a_curve_with_a_loop_warns_until_the_edit_is_undone(edges):
    x = np.linspace(0, 1, 80)
    points = np.column_stack([x, 0.05 * np.sin(3 * x), 0 * x])
    _, main = fitted("curve", points, (), edges, control=10)
    net = net_of(main)
    report = measured(main, looped(net, (0, 0.25, 0)))
    assert report["crossings"] == 1 and says(report, "crosses itself")
    assert report["overshoot"] > 0.1 and says(report, "swings away")
    report = measured(main, net)
    assert (report["warnings"], report["crossings"], report["unsupported"]) == ([], 0, 0)


def test_follow_names_the_pose_in_which_a_patch_crosses_itself():
    u, v = (own.ravel() for own in np.mgrid[-1:1:30j, 0:1:12j])
    scan, main = fitted(
        "surface", np.column_stack([u, v, 0 * u]), shapes.sheet(30, 12)[1], control=(14, 6)
    )
    scan.shape_key_add(name="Basis")
    for name, x in (("Bend", u), ("Loop", u**3 - 0.5 * u)):
        points = np.column_stack([x, v, 0.6 * u**2])
        scan.shape_key_add(name=name).data.foreach_set("co", points.ravel().astype("f"))
    job = scene.library("blender.follow_job").Follow(main, "SHAPE_KEYS", [], False).job(False)
    (warning,) = job.finish(scene.library("steps").drain(job.pipeline())).warnings
    assert warning.startswith("At the shape key Loop, the surface passes through itself")
