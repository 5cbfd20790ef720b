"""What the sidebar's controls and figures say is so."""

import bpy
import numpy as np
import pytest
import scene
import shapes


def fitted(kind="surface", **options):
    shape = {"surface": shapes.sheet(30, 30), "curve": [shapes.wave()]}.get(kind, shapes.blob(500))
    scan = scene.add_mesh(*shape)
    scan.rotation_euler, scan.location = (0.2, 0, 0.4), (1, 2, 3)
    getattr(bpy.ops.lspia, f"fit_{'surface' if kind == 'network' else kind}")(**options)
    return scan, bpy.context.object


def refit(main):
    bpy.ops.lspia.refit()
    return main.lspia.report


@pytest.mark.parametrize("step", ["more_detail", "less_detail"])
@pytest.mark.parametrize("kind", ["curve", "surface"])
def test_after_a_step_of_detail_the_last_touch_wins(kind, step):
    _, main = fitted(kind)
    automatic, settings = main.lspia.report, main.lspia.settings
    getattr(bpy.ops.lspia, step)()
    settings.tolerance = main.lspia.report["max"] / 4
    assert refit(main)["tolerance_met"]
    settings.detail = 1
    assert refit(main)["control"] == automatic["control"]
    assert settings.tolerance == 0
    getattr(bpy.ops.lspia, step)()
    stepped, settings.smoothness = main.lspia.report["control"], 2
    assert refit(main)["control"] == stepped != automatic["control"]


def test_after_a_step_a_network_and_a_t_spline_can_be_asked_for():
    _, main = fitted()
    bpy.ops.lspia.more_detail()
    main.lspia.settings.adaptive = True
    assert refit(main)["tolerance_met"]
    main.lspia.settings.adaptive, main.lspia.settings.quads = False, 60
    assert refit(main)["layout"] == "network"
    bpy.ops.lspia.more_detail()
    main.lspia.settings.control = (7, 6)
    assert (main.lspia.settings.quads, refit(main)["control"]) == (0, [7, 6])


def test_a_count_that_a_script_sets_stays_beside_a_tolerance():
    _, main = fitted()
    bpy.ops.lspia.more_detail()
    main.lspia.settings.control, main.lspia.settings.tolerance = (5, 5), 1e-5
    assert (refit(main)["control"], main.lspia.report["tolerance_met"]) == ([5, 5], False)


@pytest.mark.parametrize("of_a_fit", [False, True])
def test_in_the_sidebar_the_last_touch_always_wins(of_a_fit):
    own = fitted(control=(5, 5))[1].lspia.settings if of_a_fit else bpy.context.scene.lspia.surface
    own.sidebar_control, own.sidebar_tolerance = (6, 6), 0.5
    assert (tuple(own.control), own.tolerance) == ((0, 0), 0.5)
    own.sidebar_quads = 50
    assert (own.quads, own.sidebar_tolerance) == (50, 0.5)  # it is still reported
    own.sidebar_detail = 2
    assert (own.quads, own.tolerance, own.detail) == (0, 0, 2)


def test_a_preset_is_applied_whole_after_a_step():
    _, main = fitted(tolerance=0.002)
    bpy.ops.lspia.save_preset(name="Close")
    bpy.ops.lspia.more_detail()
    bpy.ops.lspia.apply_preset(name="Close")
    bpy.ops.lspia.remove_preset(name="Close")
    assert main.lspia.settings.tolerance == pytest.approx(0.002)


def rearrange(deed, scan, main):
    scene.select(scan if deed.startswith("scan") else main)
    if deed.endswith("moved"):
        bpy.context.object.location.x += 3
        bpy.context.object.rotation_euler.y += 1
    elif deed.endswith("applied"):
        bpy.ops.object.transform_apply()
    else:
        bpy.context.scene.cursor.location = (1.1, 2, 3.1)
        bpy.ops.object.origin_set(type="ORIGIN_CURSOR")
    scene.select(main)


REARRANGEMENTS = [
    ["moved"],
    ["scan moved"],
    ["applied"],
    ["origin"],
    ["scan applied"],
    ["origin", "moved"],
    ["moved", "scan origin"],
    ["applied", "scan applied"],
]


@pytest.mark.parametrize(
    ("kind", "deeds"),
    [("surface", own) for own in REARRANGEMENTS]
    + [(kind, [deed]) for kind in ("curve", "solid") for deed in ("moved", "scan applied")],
    ids=str,
)
def test_moving_things_about_is_no_deviation(kind, deeds):
    scan, main = fitted(kind, **({"control": (5, 5, 5)} if kind == "solid" else {}))
    bpy.ops.lspia.measure()
    rms = main.lspia.report["rms"]
    for deed in deeds:
        rearrange(deed, scan, main)
    bpy.ops.lspia.show_deviation()
    assert main.lspia.report["rms"] == pytest.approx(rms, rel=0.02)
    shown = scene.child(main, "Bound") if kind == "solid" else main
    before, painted = (scene.evaluated(obj)[0] for obj in (shown, scene.child(main, "Deviation")))
    np.testing.assert_allclose(painted.min(axis=0), before.min(axis=0), atol=0.05)
    bpy.ops.lspia.refit()
    expected = scene.evaluated(scan)[0] if deeds == ["scan moved"] else before
    np.testing.assert_allclose(
        scene.evaluated(shown)[0].min(axis=0), expected.min(axis=0), atol=0.02
    )


@pytest.mark.parametrize("is_aside", [False, True])
def test_an_edit_counts_wherever_the_result_is(is_aside):
    _, main = fitted()
    main.location.x += 5 * is_aside
    for point in main.data.splines[0].points[: None if not is_aside else 30]:
        point.co.z += 0.05
    bpy.ops.lspia.measure()
    assert 0.04 < main.lspia.report["max"] < 0.06


def rendered():
    """The objects with faces that a render shows."""
    shown = [obj for obj in bpy.context.scene.objects if not obj.hide_render]
    return {obj.name for obj in shown if obj.type != "LATTICE" and len(scene.evaluated(obj)[1])}


def solid_in_the_viewport():
    shown = [obj for obj in bpy.context.visible_objects if obj.type != "LATTICE"]
    return {obj.name for obj in shown if obj.display_type == "TEXTURED"} - {"Scan Solid Cut-Away"}


@pytest.mark.parametrize(
    ("kind", "options", "shown"),
    [
        ("surface", {}, "Scan Surface"),
        ("network", {"quads": 60, "make_cage": True}, "Scan Surface"),
        ("solid", {"control": (4, 4, 4), "make_boundary": True}, "Scan Solid Bound"),
        ("solid", {"control": (4, 4, 4), "bind_scan": False}, "Scan Solid Cube"),
    ],
)
def test_a_result_is_shown_alone_and_one_click_compares(kind, options, shown):
    assert bpy.context.scene.lspia.surface.hide_scan and bpy.context.scene.lspia.solid.hide_scan
    _, main = fitted(kind, hide_scan=True, **options)
    assert rendered() == solid_in_the_viewport() == {shown}
    assert not main.show_in_front
    for expected in ("Scan", shown, "Scan"):
        bpy.ops.lspia.compare()
        assert rendered() == solid_in_the_viewport() == {expected}
        assert bpy.context.selected_objects == [main]
    bpy.ops.lspia.more_detail()
    bpy.ops.lspia.show_deviation()
    assert rendered() == {shown}
    bpy.ops.lspia.hide_deviation()
    assert (solid_in_the_viewport(), main.show_in_front) == ({shown}, False)


def test_a_script_leaves_the_scan_in_sight():
    scan, main = fitted()
    assert (scan.visible_get(), scan.hide_render, list(scan.keys())) == (True, False, [])
    assert main.show_in_front


@pytest.mark.parametrize("was_rendered", [False, True])
def test_a_scan_comes_back_when_its_result_is_gone(was_rendered):
    scan = scene.add_mesh(*shapes.sheet(9, 9))
    scan.hide_render = not was_rendered
    bpy.ops.lspia.fit_surface(hide_scan=True)
    bpy.ops.lspia.reveal_scans()
    assert not scan.visible_get()
    bpy.ops.object.delete()
    bpy.ops.lspia.reveal_scans()
    assert (scan.visible_get(), scan.hide_render, list(scan.keys())) == (True, not was_rendered, [])


def test_a_lattice_in_edit_mode_is_measured_and_refitted_as_in_object_mode():
    _, main = fitted("solid", control=(4, 4, 4))
    main.modifiers.new("Cast", "CAST").factor = 0  # with a modifier, its rest box stays
    bpy.ops.lspia.measure()
    rms, before = main.lspia.report["rms"], scene.evaluated(scene.child(main, "Bound"))[0]
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.lspia.measure()
    assert (main.lspia.report["rms"], main.mode) == (pytest.approx(rms), "EDIT")
    assert refit(main)["lattice_rms"] == pytest.approx(rms, rel=0.01)
    np.testing.assert_allclose(scene.evaluated(scene.child(main, "Bound"))[0], before, atol=1e-4)


def test_a_moved_t_spline_solid_is_refitted_from_edit_mode():
    _, main = fitted("solid", adaptive=True, tolerance=0.1)
    main.location.x += 3
    before = scene.evaluated(main)[0]
    bpy.ops.object.mode_set(mode="EDIT")
    assert refit(main)["warnings"] == []
    np.testing.assert_allclose(scene.evaluated(main)[0], before, atol=1e-4)
