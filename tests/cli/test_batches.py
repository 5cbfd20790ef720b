"""Batches of the library's command line. tools/wine_tests.sh runs these too."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pipelines
import pytest

from lspia_addon.cli.main import main

# The fit's stand-in says which process it is, and then lengthens a file until it is ended.
STALLING = """
import os, pathlib, sys
if "--worker" in sys.orig_argv and not pathlib.Path("worker").exists():
    import pipelines
    from lspia_addon.cli import single

    def stall(*_):
        pathlib.Path("worker").write_text(str(os.getpid()))
        yield from pipelines.beat("beat")

    single.Request.steps = stall
"""


def lspia(line, *more):
    return main(["fit", *line.split(), *more])


def report():
    return json.loads(Path("r.json").read_text())


def test_a_batch_outlives_a_bad_file_and_resumes():
    Path("scans/bad.ply").write_text("ply")
    line = "surface scans -o out/{name}.json --jobs 2 --control 5 --report r.json --skip-existing"
    assert lspia(line) == 1
    assert [entry["status"] for entry in report()] == ["done", "done", "failed"]
    Path("scans/bad.ply").unlink()
    Path("out/a.json").unlink()
    assert lspia(line) == 0
    assert [(entry["status"], entry["control"]) for entry in report()] == [
        ("done", [5, 5]),
        ("skipped", [5, 5]),
    ]


@pytest.fixture
def stalled():
    """A run whose first worker is in the middle of a fit, and that worker's process id."""
    hooks = Path("hooks-packages").absolute()  # workers inherit folders with such a name
    hooks.mkdir()
    tests = str(Path(__file__).parents[1])
    (hooks / "sitecustomize.py").write_text(f"import sys\nsys.path.append({tests!r})\n{STALLING}")
    line = "-m lspia_addon.cli fit surface scans -o out/{name}.json --report r.json"
    search = os.pathsep.join([os.environ["PYTHONPATH"], str(hooks)])
    run = subprocess.Popen([sys.executable, *line.split()], env=os.environ | {"PYTHONPATH": search})
    try:
        pipelines.wait_until(Path("beat").exists)
        yield run, int(Path("worker").read_text())
    finally:
        run.kill()
        run.wait()


def test_a_killed_worker_does_not_stop_the_rest(stalled):
    run, worker = stalled
    os.kill(worker, 9)
    assert run.wait() == 1
    assert [entry["status"] for entry in report()] == ["failed", "done"]
    assert ("status 9" if os.name == "nt" else "signal 9") in report()[0]["error"]


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_workers_end_with_their_run(stalled, how):
    run, _ = stalled
    getattr(run, how)()
    status = run.wait()
    assert status == 130 or how == "kill" or os.name == "nt"  # only a signal can be answered
    pipelines.wait_until(lambda: pipelines.stands_still(Path("beat")))
    assert not list(Path().glob("out/*"))
