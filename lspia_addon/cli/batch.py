"""Fitting many files, each in a process of its own, so that one crash cannot stop the rest."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from ..file_locks import patiently
from ..processes import LIBRARY, blender_binary, how_it_ended, python_environment, start_child
from .plan import Task
from .single import report_entry

POLL_SECONDS = 0.02  # nothing beside a worker's start
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _start(
    arguments: Sequence[str], task: Task, folder: Path, jobs: int
) -> "subprocess.Popen[bytes]":
    binary = blender_binary() if "bpy" in sys.modules and __package__ != f"{LIBRARY}.cli" else None
    command = (
        [binary, "--background", "--command", "lspia"]
        if binary
        else [sys.executable, "-P", "-m", f"{LIBRARY}.cli"]
    )
    environment = dict(os.environ) if binary else python_environment()
    if jobs > 1:  # the workers share the cores
        environment = dict.fromkeys(THREAD_VARIABLES, "1") | environment
    paths = [str(path.absolute()) for path in (task.input, task.output, folder / "report")]
    folder.mkdir()
    with (folder / "errors").open("wb") as errors:
        environment |= dict.fromkeys(("TMPDIR", "TEMP"), str(folder))
        return start_child(
            [*command, *arguments[:2], "--worker", *paths, *arguments[2:]],
            environment,
            stderr=errors,
        )


def _collect(task: Task, folder: Path, status: int) -> dict[str, Any]:
    if (folder / "report").exists():
        entry: dict[str, Any] = json.loads(patiently((folder / "report").read_bytes))
        return entry | report_entry(task, entry["status"])
    errors = patiently((folder / "errors").read_bytes).decode("utf-8", "replace")
    return report_entry(task, "failed", error=f"The worker {how_it_ended(status, errors)}.")


def run_batch(
    arguments: Sequence[str], tasks: Sequence[Task], jobs: int
) -> Generator[tuple[Task, dict[str, Any]], None, None]:
    """Each task and its entry for the report, as they finish."""
    waiting = list(enumerate(tasks))[::-1]
    busy: dict[int, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="lspia-", ignore_cleanup_errors=True) as name:
        try:
            while waiting or busy:
                while waiting and len(busy) < jobs:
                    index, task = waiting.pop()
                    busy[index] = _start(arguments, task, Path(name, str(index)), jobs)
                time.sleep(POLL_SECONDS)
                for index in [index for index, worker in busy.items() if worker.poll() is not None]:
                    yield (
                        tasks[index],
                        _collect(tasks[index], Path(name, str(index)), busy.pop(index).returncode),
                    )
        finally:
            for worker in busy.values():
                worker.terminate()
            for worker in busy.values():
                worker.wait()
