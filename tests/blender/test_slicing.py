"""The steps that the modal operators advance. tools/drive_window.py tests their loop."""

import subprocess
import sys
from functools import partial

import bpy
import numpy as np
import pipelines
import pytest
import scene
import shapes
import workpieces
from scene import library


def fit_job(kind, arrays, **values):
    values = library("settings").completed(kind, values)
    return library("blender.fit_jobs").new_fit_job(kind, scene.add_mesh(*arrays), values)


def surface_job(size):
    return fit_job("surface", shapes.sheet(size, size), control=(9, 9))


@pytest.fixture
def children(monkeypatch):
    """The processes that get started."""
    library("child").end_children()
    started, real = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(real(*a, **k)) or started[-1]
    )
    return started


@pytest.mark.parametrize("size", [30, 200])
def test_sliced_and_blocking_runs_agree(children, size):
    job, drain, news = surface_job(size), library("steps").drain, []
    steps = job.sliced()
    if not job.is_large:
        assert next(steps).stage == "Starting", "it begins here, while the child starts"
        pipelines.wait_until(library("child").is_warm)
        next(steps)
        assert not library("child").is_warm(), "and then the child takes over"
    sliced = drain(steps, news.append)
    assert len(children) == 1
    np.testing.assert_allclose(
        sliced.fit.spline.rows, drain(job.pipeline()).fit.spline.rows, atol=1e-9
    )
    assert any(progress.splines and progress.error for progress in news)
    assert [progress.done for progress in news] == sorted(progress.done for progress in news)
    job.finish(sliced)
    assert bpy.context.object.type == "SURFACE"


def warm_up():
    library("child").warm_up()
    pipelines.wait_until(library("child").is_warm)


def image_job():
    image = bpy.data.images.new("Chart", 24, 16)
    image.generated_type = "COLOR_GRID"
    values = library("settings").completed("image", {})
    return library("blender.images").image_job(image, None, values)


def measure_job():
    scene.add_mesh(*shapes.sheet(15, 15))
    bpy.ops.lspia.fit_surface(control=(6, 6))
    bpy.context.object.data.splines[0].points[14].co.z += 0.1
    return library("blender.inspection").measure_job(bpy.context.object, paint=False)


def test_a_warm_child_gives_each_kind_of_job_the_blocking_result(children):
    warm_up()
    sheet, blob = shapes.sheet(15, 15), shapes.blob(300)
    for make in (
        partial(fit_job, "curve", (shapes.wave(),)),
        partial(fit_job, "surface", sheet, adaptive=True, tolerance=0.02),
        partial(fit_job, "surface", shapes.box()[:2], quads=24),
        partial(fit_job, "solid", blob, pose=True, control=(4, 4, 4)),
        partial(fit_job, "part", workpieces.plate()),
        image_job,
        measure_job,
    ):
        job, reports = make(), []
        steps = job.sliced()
        next(steps)
        assert not library("child").is_warm(), "it is at work"
        for result in map(library("steps").drain, (steps, job.pipeline())):
            made = job.finish(result).made or bpy.context.object
            reports.append(library("blender.record").report_of(made) | {"seconds": 0})
        assert reports[0] == reports[1]
    (process,) = children
    assert library("child").is_warm()
    bpy.ops.wm.read_homefile(use_empty=True)
    assert process.poll() is not None, "a load ends it"


def test_a_small_job_ends_here_if_no_child_starts(children, monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    job = fit_job("curve", (shapes.wave(),))
    assert job.finish(library("steps").drain(job.sliced())).made.type == "CURVE" and not children


def test_disabling_the_add_on_ends_its_child(addon, children):
    library("child").warm_up()
    addon.unregister()
    addon.register()
    assert children[0].poll() is not None


def test_cancelling_ends_the_child_and_its_death_is_reported(children):
    for how in ("cancel", "kill"):
        steps = surface_job(200).sliced()
        while not ((progress := next(steps)) and progress.stage == "Fitting"):
            pass
        if how == "cancel":
            steps.close()
            assert children[-1].poll() is not None
        else:
            children[-1].kill()
            with pytest.raises(library("errors").FitError, match="ended early"):
                library("steps").drain(steps)


@pytest.mark.parametrize("kind", ["curve", "surface", "solid"])
def test_keeping_the_current_state(kind):
    arrays = {"curve": (shapes.wave(),), "surface": shapes.sheet(), "solid": shapes.blob()}[kind]
    job = fit_job(kind, arrays)
    shown = next(progress.splines for progress in job.sliced() if progress and progress.splines)
    preview = library("blender.preview").Preview(job.to_world, job.destination)
    preview.show(shown)
    assert len(bpy.data.objects["LSPIA Preview"].data.edges) > 10
    (warning,) = job.finish(library("steps").drain(job.sliced(job.keep(shown)))).warnings
    assert "stopped" in warning
    assert bpy.context.object.lspia.report["control_points"] == shown[0].size


@pytest.mark.parametrize("wait", [0, np.inf])
def test_a_small_fit_that_is_slow_to_show_anything_gets_a_sketch(monkeypatch, wait):
    monkeypatch.setattr(library("blender.jobs"), "SKETCH_SECONDS", wait)
    job = fit_job("surface", shapes.blob(2000), quads=60)
    steps = job.sliced()
    first = next(progress for progress in steps if progress and progress.splines)
    steps.close()
    assert (first.error is None and len(first.splines) == 1) == (wait == 0)
    job.finish(library("steps").drain(job.keep(first.splines)()))
    report = bpy.context.object.lspia.report
    assert report["layout"] == "unfinished" and report["rms"] < 0.05 * report["diagonal"]
