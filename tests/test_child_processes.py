"""Child processes and their files. These need no bpy, and tools/wine_tests.sh runs them too."""

import os
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pipelines
import pytest
import shapes

from lspia_addon import FitError, child, file_locks, processes
from lspia_addon.dispatch.request import Request
from lspia_addon.formats.atomic import write_text
from lspia_addon.steps import drain

TESTS = Path(__file__).parent
on_windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")


@pytest.fixture(autouse=True)
def children_find_the_pipelines(monkeypatch):
    environment = processes.python_environment()
    environment["PYTHONPATH"] += os.pathsep + str(TESTS)
    monkeypatch.setattr(child, "python_environment", lambda: environment)
    child.end_children()
    yield environment
    child.end_children()


def test_a_childs_fit_equals_the_parents():
    request, news = Request("surface", *shapes.sheet(15, 15), options={"control": 6}), []
    theirs = drain(child.in_child(request.steps), news.append)
    ours = drain(request.steps())
    np.testing.assert_allclose(theirs.fit.spline.rows, ours.fit.spline.rows, atol=1e-9)
    assert news


def test_one_child_serves_job_after_job_and_a_lost_one_is_replaced():
    child.warm_up()
    pipelines.wait_until(child.is_warm)
    first = drain(child.in_child(pipelines.process_id))
    with pytest.raises(FitError, match="not enough memory"):
        drain(child.in_child(pipelines.exhaust_memory))
    news = []
    assert drain(child.in_child(pipelines.say_nothing), news.append) == first != os.getpid()
    assert not news, "none is left from the jobs before"

    (idle,) = child._children
    idle.process.kill()
    idle.process.wait()
    assert not child.is_warm()
    assert drain(child.in_child(pipelines.say_nothing)) not in (first, os.getpid())
    assert not idle.folder.exists()


def test_a_child_does_not_wait_for_its_parent():
    with closing(child.in_child(pipelines.process_id)) as steps:
        next(steps)
        pipelines.wait_until((child._children[0].folder / "result").exists)
        assert drain(steps) != os.getpid()


@pytest.mark.parametrize("lacking", ["python", "library", "folder"])
def test_without_a_child_the_steps_run_here(monkeypatch, tmp_path, lacking):
    monkeypatch.setattr(child.tempfile, "tempdir", str(tmp_path / ("gone" * (lacking == "folder"))))
    if lacking == "python":
        monkeypatch.setattr(sys, "executable", "no-such-python")
    if lacking == "library":
        monkeypatch.setattr(child, "LIBRARY", "no_such_library")
    child.warm_up()
    assert drain(child.in_child(pipelines.say_nothing)) == os.getpid()
    assert not child.is_warm()
    child.end_children()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="there the system ends it, and leaves the folder")
def test_an_idle_child_clears_up_after_its_parents_crash(tmp_path, children_find_the_pipelines):
    environment = children_find_the_pipelines | {"TMPDIR": str(tmp_path)}
    program = "import pipelines; pipelines.crash_beside_a_warm_child()"
    assert subprocess.run([sys.executable, "-c", program], env=environment).returncode == 3
    pipelines.wait_until(lambda: not list(tmp_path.iterdir()))


def test_a_childs_crash_is_not_blamed_on_memory():
    with pytest.raises(FitError, match="status 3: the last words") as error:
        drain(child.in_child(pipelines.crash))
    assert "memory" not in str(error.value)


@pytest.mark.parametrize("how", ["cancel", "crash"])
def test_a_child_ends_with_its_parent(tmp_path, children_find_the_pipelines, how):
    beat = tmp_path / "beat"
    if how == "cancel":
        steps = child.in_child(partial(pipelines.beat, beat))
        while not beat.exists():
            next(steps)
        steps.close()
    else:
        program = f"import pipelines; pipelines.wait_for_beats({str(beat)!r})"
        parent = subprocess.Popen([sys.executable, "-c", program], env=children_find_the_pipelines)
        pipelines.wait_until(beat.exists)
        parent.kill()
        parent.wait()
    pipelines.wait_until(lambda: pipelines.stands_still(beat))


@pytest.mark.parametrize("action", ["open", "replace", "unlink"])
def test_a_lock_on_any_file_is_waited_for(monkeypatch, action):
    """Each file refuses twice, in the parent and in the child."""
    monkeypatch.setattr(Path, action, pipelines.refusing(getattr(Path, action)))
    news = []
    steps = child.in_child(partial(pipelines.with_locks, action))
    assert drain(steps, news.append) not in (None, os.getpid())
    assert news


@on_windows
def test_real_locks_on_a_childs_files_are_waited_for(tmp_path, monkeypatch):
    """Python opens files as a scanner does: they cannot be removed or replaced meanwhile."""
    monkeypatch.setattr(child.tempfile, "tempdir", str(tmp_path))
    steps, news = child.in_child(pipelines.process_id), []
    next(steps)
    (folder,) = tmp_path.iterdir()
    pipelines.wait_until((folder / "news").exists)
    with (folder / "news").open("rb"):
        assert next(steps) is None
    assert drain(steps, news.append) != os.getpid()


def test_an_output_waits_for_a_brief_lock_and_names_a_lasting_one(tmp_path, monkeypatch):
    path = tmp_path / "out.json"
    path.write_text("old")
    monkeypatch.setattr(Path, "replace", pipelines.refusing(Path.replace))
    write_text(path, "new")
    monkeypatch.setattr(file_locks, "LOCK_SECONDS", -1)
    with pytest.raises(FitError, match=r"Cannot write .* in use"):
        write_text(tmp_path / "other.json", "new")
    assert [(own.name, own.read_text()) for own in tmp_path.iterdir()] == [("out.json", "new")]
