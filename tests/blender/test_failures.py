"""A job that fails, or ends while the user is elsewhere, leaves their scene as it was."""

import itertools

import bpy
import numpy as np
import pytest
import scene
import shapes
from scene import library


def surface_job():
    scan = scene.add_mesh(*shapes.sheet(12, 12))
    values = library("settings").completed("surface", {"control": (5, 5), "hide_scan": True})
    return scan, library("blender.fit_jobs").new_fit_job("surface", scan, values)


def computed(job):
    return library("steps").drain(job.pipeline())


def refit_job(main, **options):
    record = library("blender.record").Record.of(main)
    return library("blender.fit_jobs").fit_job(record, main, **options)


@pytest.mark.parametrize("operator", ["refit", "more_detail", "measure", "show_deviation", "pin"])
def test_a_converted_result_is_an_ordinary_mesh(operator):
    scene.add_mesh(*shapes.sheet(12, 12))
    bpy.ops.lspia.fit_surface(control=(5, 5))
    bpy.ops.object.convert(target="MESH")
    before = scene.snapshot()
    with pytest.raises(RuntimeError, match="has been converted"):
        getattr(bpy.ops.lspia, operator)()
    assert scene.snapshot() == before


def test_a_converted_scan_is_named():
    scan = scene.add_mesh(shapes.wave(), edges=shapes.chain(200))
    bpy.ops.lspia.fit_curve()
    main = bpy.context.object
    scene.select(scan)
    bpy.ops.object.convert(target="CURVE")
    scene.select(main)
    with pytest.raises(RuntimeError, match="Scan is no longer a mesh"):
        bpy.ops.lspia.refit()


def test_a_failure_at_any_step_of_a_refit_changes_nothing(monkeypatch):
    scene.add_mesh(*shapes.blob(300))
    bpy.ops.lspia.fit_solid(control=(4, 4, 5), make_boundary=True)
    main = bpy.context.object
    main.shape_key_add(name="Basis")
    main.vertex_groups.new(name="Some").add([1, 2], 1, "REPLACE")
    main.rotation_euler.z += 7
    scene.child(main, "Bound").data.uv_layers.new(name="Mine")
    scene.child(main, "Cube").data.vertices[0].co.x += 1  # kept aside
    scene.select(scene.child(main, "Boundary"))
    bpy.ops.object.convert(target="MESH")  # handed over
    scene.select(main)
    bpy.ops.lspia.show_deviation()  # removed
    bpy.ops.object.mode_set(mode="EDIT")
    main.lspia.settings.control = (5, 5, 5)
    job = refit_job(main)
    result, before = computed(job), scene.snapshot()
    transaction = library("blender.transaction").Transaction

    def failing(method):
        def call(*args):
            if next(calls) == fatal:
                raise MemoryError
            return method(*args)

        return call

    for name in ("set", "set_matrix_world", "keep_property", "on_success"):
        monkeypatch.setattr(transaction, name, failing(getattr(transaction, name)))
    for fatal in itertools.count():
        calls = itertools.count()
        try:
            job.finish(result)
            break
        except MemoryError:
            assert scene.snapshot() == before, fatal
    assert fatal > 20
    assert main.data.points_u == 5


def test_a_first_fit_that_fails_leaves_nothing(monkeypatch):
    _, job = surface_job()
    result, before = computed(job), scene.snapshot()
    monkeypatch.setattr(library("blender.record").Record, "store", None)
    with pytest.raises(TypeError):
        job.finish(result)
    assert scene.snapshot() == before


def test_the_result_goes_where_the_fit_began():
    home, parts = bpy.context.scene, bpy.data.collections.new("Parts")
    home.collection.children.link(parts)
    layers = bpy.context.view_layer.layer_collection
    bpy.context.view_layer.active_layer_collection = layers.children["Parts"]
    scan, job = surface_job()
    bpy.context.view_layer.active_layer_collection = layers
    scan.location.x = 3
    bpy.context.window.scene = other = bpy.data.scenes.new("Other")
    made = job.finish(computed(job), takes_over=False).made
    assert (made.users_collection, len(other.objects), bpy.context.scene) == ((parts,), 0, other)
    assert made.location.x == 3


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT", "SCULPT"])
@pytest.mark.parametrize("on_scan", [False, True])
def test_an_unattended_end_leaves_the_mode_and_the_selection(mode, on_scan):
    scan, job = surface_job()
    other = scan if on_scan else scene.add_mesh(*shapes.sphere(50), name="Other")
    bpy.ops.object.mode_set(mode=mode)
    made = job.finish(computed(job), takes_over=False).made
    assert (bpy.context.object, bpy.context.selected_objects, other.mode) == (other, [other], mode)
    assert (made.type, scan.visible_get()) == ("SURFACE", on_scan)


@pytest.mark.parametrize("deed", ["open", "convert", "delete"])
def test_a_refit_yields_to_what_the_user_did_to_the_result(deed):
    _, job = surface_job()
    job = refit_job(job.finish(computed(job)).made)
    result = computed(job)
    if deed == "open":
        bpy.ops.object.mode_set(mode="EDIT")
    else:
        bpy.ops.object.convert(target="MESH") if deed == "convert" else bpy.ops.object.delete()
    before = scene.snapshot()
    with pytest.raises(library("errors").FitError, match=r"being edited|converted|deleted"):
        job.finish(result, takes_over=False)
    assert scene.snapshot() == before


def test_a_setting_that_is_changed_in_mid_refit_stays():
    _, job = surface_job()
    main = job.finish(computed(job)).made
    job = refit_job(main)
    main.lspia.settings.smoothness = 4
    job.finish(computed(job))
    assert main.lspia.settings.smoothness == 4


@pytest.mark.parametrize("is_edited", [False, True])
def test_the_sidebars_refit_keeps_moved_points_aside(is_edited):
    _, job = surface_job()
    main = job.finish(computed(job)).made
    bpy.ops.object.mode_set(mode="EDIT")
    main.data.splines[0].points[7].co.z += 0.05 * is_edited
    edited, job = scene.points_of(main.data), refit_job(main, keeps_edits=True)
    assert len(job.finish(computed(job)).warnings) == len(bpy.data.objects) - 2 == is_edited
    if is_edited:
        aside = bpy.data.objects[f"{main.name} (before refit)"]
        np.testing.assert_array_equal(scene.points_of(aside.data), edited)


@pytest.mark.parametrize("begun_in", ["OBJECT", "EDIT"])
def test_a_scan_is_bound_while_the_user_edits_it(begun_in):
    points, faces = shapes.torus(12, 8)
    scan = scene.add_mesh(points, faces)
    bpy.ops.object.mode_set(mode=begun_in)
    job = library("blender.fit_jobs").new_fit_job(
        "solid", scan, library("settings").completed("solid", {})
    )
    bpy.ops.object.mode_set(mode="EDIT")
    bound = scene.child(job.finish(computed(job), takes_over=False).made, "Bound")
    assert scan.mode == "EDIT"
    np.testing.assert_allclose(scene.evaluated(bound)[0], points, atol=1e-5)


@pytest.mark.parametrize("constraint", ["COPY_LOCATION", "COPY_SCALE"])
def test_a_constrained_lattice_stays_right_or_as_it_was(constraint):
    scene.add_mesh(*shapes.torus(12, 8))
    bpy.ops.lspia.fit_solid(control=(4, 4, 4))
    main, handle = bpy.context.object, scene.add_mesh([(0, 0, 0)], name="Handle")
    handle.location, handle.scale = (1, 2, 3), main.scale
    scene.select(main).constraints.new(constraint).target = handle
    before, shown = scene.snapshot(), scene.evaluated(scene.child(main, "Bound"))[0]
    if constraint == "COPY_SCALE":
        with pytest.raises(RuntimeError, match="constraint sets the scale"):
            bpy.ops.lspia.more_detail()
        assert scene.snapshot() == before
    else:
        bpy.ops.lspia.more_detail()
    np.testing.assert_allclose(scene.evaluated(scene.child(main, "Bound"))[0], shown, atol=1e-4)
