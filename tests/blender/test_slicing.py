"""The steps that the modal operators advance. tools/drive_window.py tests their loop."""

import subprocess

import bpy
import numpy as np
import pytest
import scene
import shapes
from scene import library


def surface_job(size):
    scan = scene.add_mesh(*shapes.sheet(size, size))
    return library("blender.fit_jobs").new_fit_job(
        "surface", scan, library("settings").completed("surface", {"control": (9, 9)})
    )


@pytest.fixture
def children(monkeypatch):
    """The processes that get started."""
    started, real = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(real(*a, **k)) or started[-1]
    )
    return started


@pytest.mark.parametrize("size", [30, 200])
def test_sliced_and_blocking_runs_agree(children, size):
    job, drain, news = surface_job(size), library("steps").drain, []
    sliced = drain(job.sliced(), news.append)
    assert len(children) == (size == 200)
    np.testing.assert_allclose(
        sliced.fit.spline.rows, drain(job.pipeline()).fit.spline.rows, atol=1e-9
    )
    assert any(progress.splines and progress.error for progress in news)
    assert [progress.done for progress in news] == sorted(progress.done for progress in news)
    job.finish(sliced)
    assert bpy.context.object.type == "SURFACE"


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
    scan = scene.add_mesh(
        *{"curve": (shapes.wave(),), "surface": shapes.sheet(), "solid": shapes.blob()}[kind]
    )
    job = library("blender.fit_jobs").new_fit_job(
        kind, scan, library("settings").completed(kind, {})
    )
    shown = next(progress.splines for progress in job.sliced() if progress and progress.splines)
    preview = library("blender.preview").Preview(job.to_world, job.destination)
    preview.show(shown)
    assert len(bpy.data.objects["LSPIA Preview"].data.edges) > 10
    (warning,) = job.finish(library("steps").drain(job.sliced(job.keep(shown)))).warnings
    assert "stopped" in warning
    assert bpy.context.object.lspia.report["control_points"] == shown[0].size
