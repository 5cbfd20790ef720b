"""Inspecting, steering and refitting."""

import json

import bpy
import cad
import judge
import numpy as np
import pytest
import scene
import shapes


@pytest.fixture
def fitted():
    scan = scene.add_mesh(*shapes.sheet(30, 30))
    bpy.ops.lspia.fit_surface(control=(8, 8))
    return scan, bpy.context.object


def net(obj):
    spline = obj.data.splines[0]
    return np.array([point.co[:3] for point in spline.points]).reshape(spline.point_count_v, -1, 3)


def test_refit_after_saving_keeps_name_materials_and_modifiers(fitted, tmp_path):
    scan, result = fitted
    result.name, scan.name = "Hood", "Renamed"
    result.data.materials.append(bpy.data.materials.new("Paint"))
    result.modifiers.new("Thick", "SOLIDIFY")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    result, before = bpy.context.object, scene.inventory()
    assert tuple(result.lspia.settings.control) == (8, 8)
    result.lspia.settings.control = (12, 9)
    bpy.ops.lspia.refit()
    assert net(result).shape == (9, 12, 3)
    assert (result.name, result.data.materials.keys(), result.modifiers.keys()) == (
        "Hood",
        ["Paint"],
        ["Thick"],
    )
    assert scene.inventory() == before


def test_a_refit_stays_aside_and_follows_its_scan(fitted):
    scan, result = fitted
    result.location.x = 2
    for _ in range(2):
        bpy.ops.lspia.refit()
        assert result.location.x == pytest.approx(2)
    scan.location.z = 5
    bpy.ops.lspia.refit()
    np.testing.assert_allclose(result.location, (0, 0, 5), atol=1e-6)


@pytest.mark.parametrize("kind", ["curve", "surface", "network", "solid", "tolerance"])
def test_more_and_less_detail(kind):
    scene.add_mesh(
        *{"curve": (shapes.wave(),), "network": shapes.blob(), "solid": shapes.blob()}.get(
            kind, shapes.sheet()
        )
    )
    options = {
        "network": {"quads": 100},
        "solid": {"control": (5, 5, 5)},
        "tolerance": {"tolerance": 5e-4},
    }.get(kind, {})
    getattr(bpy.ops.lspia, f"fit_{kind if kind in ('curve', 'solid') else 'surface'}")(**options)
    result, objects = bpy.context.object, scene.inventory()["objects"]
    first = result.lspia.report
    bpy.ops.lspia.more_detail()
    finer = result.lspia.report
    assert finer["control_points"] > first["control_points"]
    assert finer["rms"] < first["rms"]
    bpy.ops.lspia.less_detail()
    assert result.lspia.report["control_points"] < finer["control_points"]
    assert scene.inventory()["objects"] == objects


@pytest.mark.parametrize("how", ["delete", "remove"])
def test_a_missing_source_is_named(fitted, how):
    scan, result = fitted
    scene.select(scan)
    bpy.ops.object.delete() if how == "delete" else bpy.data.objects.remove(scan)
    scene.select(result)
    with pytest.raises(RuntimeError, match="has been deleted"):
        bpy.ops.lspia.refit()


def test_measuring_again_and_the_deviation_map(fitted):
    scan, result = fitted
    before = result.lspia.report["rms"]
    bpy.ops.lspia.measure()
    assert result.lspia.report["rms"] == pytest.approx(before, rel=0.01)
    result.data.splines[0].points[27].co.z -= 0.1
    bpy.ops.lspia.show_deviation()
    painted = scene.child(result, "Deviation")
    signed = np.array([item.value for item in painted.data.attributes["lspia_deviation"].data])
    np.testing.assert_allclose(
        np.abs(signed),
        judge.nearest_on(scene.evaluated(result), scene.evaluated(scan)[0])[0],
        atol=3e-4,
    )
    assert signed.max() == pytest.approx(result.lspia.report["max"])  # the scan is in front there
    red, _, blue, _ = painted.data.color_attributes["Deviation"].data[int(signed.argmax())].color
    assert red > 10 * blue
    assert "Deviation" not in scan.data.attributes
    bpy.ops.lspia.hide_deviation()
    assert not result.children


def test_pins_stay_where_the_user_left_them(fitted):
    _, result = fitted
    before = net(result)
    bpy.ops.object.mode_set(mode="EDIT")
    point = result.data.splines[0].points[2 * 8 + 5]
    point.select, point.co.z = True, point.co.z + 0.03
    bpy.ops.lspia.pin()
    bpy.ops.lspia.refit()
    np.testing.assert_allclose(net(result)[2, 5], before[2, 5] + (0, 0, 0.03), atol=1e-6)
    assert np.abs(net(result) - before).max() < 0.1
    bpy.ops.lspia.more_detail()
    np.testing.assert_allclose(net(result)[3, 7], before[2, 5] + (0, 0, 0.03), atol=1e-6)
    bpy.ops.lspia.unpin()
    bpy.ops.lspia.refit()
    assert result.lspia.report["max"] < 0.001


def test_weights_corners_and_symmetry():
    points, faces = shapes.sheet(
        31, 31, lambda x, y: 0.1 * np.cos(4 * (x - 0.5)) + 0.05 * (np.hypot(x - 0.5, y - 0.5) < 0.1)
    )
    points[:, 0] -= 0.5
    scan = scene.add_mesh(points, faces)
    scan.rotation_euler.z = 0.7
    scan.vertex_groups.new(name="Trusted").add(
        np.flatnonzero(np.hypot(points[:, 0], points[:, 1] - 0.5) > 0.13).tolist(), 1, "ADD"
    )
    bpy.ops.lspia.fit_surface(control=(10, 10), vertex_group="Trusted", symmetry="X")
    result = bpy.context.object
    rows = net(result).reshape(-1, 3)
    assert rows[:, 2].max() < 0.11
    assert sorted(map(tuple, rows)) == sorted(map(tuple, rows * (-1, 1, 1)))
    corners = [5, 25 * 31, 5 * 31 + 30, 30 * 31 + 25]
    scene.edit_selection(scene.select(scan), np.isin(np.arange(len(points)), corners))
    bpy.ops.lspia.pick_corners()
    bpy.ops.object.mode_set(mode="OBJECT")
    scene.select(result).lspia.settings.symmetry = "NONE"
    bpy.ops.lspia.refit()
    found = net(result)[[0, 0, -1, -1], [0, -1, 0, -1]]
    assert np.linalg.norm(found[:, None] - points[corners], axis=2).min(axis=0).max() < 0.05


def test_presets():
    panel = bpy.context.scene.lspia
    bpy.ops.lspia.apply_preset(name="Fine")
    assert panel.surface.detail > 1
    panel.surface.control, panel.curve.method = (9, 7), "UNIFORM"
    bpy.ops.lspia.save_preset(name="../Mine: \u00e9")
    bpy.ops.lspia.apply_preset(name="Draft")
    assert (tuple(panel.surface.control), panel.surface.detail < 1) == ((0, 0), True)
    panel.curve.method = "WEIGHTED"
    bpy.ops.lspia.apply_preset(name="../Mine: \u00e9")
    assert (tuple(panel.surface.control), panel.curve.method) == ((9, 7), "UNIFORM")
    bpy.ops.lspia.remove_preset(name="../Mine: \u00e9")
    with pytest.raises(RuntimeError, match="Cannot read the preset"):
        bpy.ops.lspia.apply_preset(name="../Mine: \u00e9")


def test_a_version_1_record_refits_and_a_newer_one_is_refused(fitted):
    """The stored form is spelled out here, because files in this form must always open."""
    scan, result = fitted
    eye = np.eye(4).tolist()
    state = {"to_world": eye, "matrix": eye, "moved": eye, "offset": [0, 0, 0], "pins": [[0, 0]]}
    settings = {
        "control": [7, 6],
        "tolerance": 0.01,
        "method": "ACCELERATED",
        "layout_type": "PATCH",
    }
    result["lspia_fit"] = {
        "version": 1,
        "kind": "surface",
        "source": scan,
        "settings": json.dumps(settings),
        "state": json.dumps(state),
    }
    bpy.ops.lspia.refit()
    assert (result.lspia.report["control"], result.lspia.report["tolerance"]) == ([7, 6], 0.01)
    result["lspia_fit"]["version"] = 99
    with pytest.raises(RuntimeError, match="newer LSPIA"):
        bpy.ops.lspia.refit()


def test_everything_has_a_tooltip_and_a_refusal_says_why():
    for name in dir(bpy.ops.lspia):
        operator = getattr(bpy.ops.lspia, name)
        rna = operator.get_rna_type()
        assert rna.description, name
        assert [
            p.identifier for p in rna.properties if not p.description and p.identifier != "rna_type"
        ] == []
        if not operator.poll():
            with pytest.raises(RuntimeError, match=r"Select|Open"):
                operator()


def test_step_export_of_an_edited_scene(tmp_path):
    points, faces = shapes.blob()
    scene.add_mesh(points, faces)
    bpy.ops.lspia.fit_surface(quads=150)
    bpy.context.object.scale, bpy.context.object.location = (-2, 1, 1), (5, 0, 0)
    bpy.context.scene.unit_settings.scale_length = 0.001
    bpy.ops.lspia.export_step(filepath=str(tmp_path / "a.step"))
    found = cad.read_step(tmp_path / "a.step")
    assert (found["solids"], found["valid"]) == (1, True)
    assert found["volume"] == pytest.approx(2 * np.linalg.det(points[faces]).sum() / 6, rel=0.01)
