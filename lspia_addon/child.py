"""Running a pipeline in a child process, as steps that never take long.

A pass over a million vertices cannot be cut into 16 ms slices, so the modal operators hand large
scans to a child. It runs the same generator and passes its news back through files.
"""

import pickle
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .errors import OUT_OF_MEMORY, FitError
from .file_locks import patiently, when_unlocked
from .processes import (
    LIBRARY,
    POLL_SECONDS,
    end_with_parent,
    how_it_ended,
    python_environment,
    start_child,
)
from .steps import Progress, Steps, T, drain

NEWS_SECONDS = 0.1  # as often as the preview is redrawn


class _Unpickler(pickle.Unpickler):
    """Inside Blender this library has a longer name than in the child."""

    def find_class(self, module: str, name: str) -> Any:
        _, ours, rest = module.rpartition(f"{LIBRARY}.")
        return super().find_class(f"{__package__}.{rest}" if ours else module, name)


def _send(path: Path, message: object) -> Steps[None]:
    partial = path.with_suffix(".partial")
    with (yield from when_unlocked(lambda: partial.open("wb"))) as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)
    yield from when_unlocked(lambda: partial.replace(path))


def _read(path: Path) -> Any:
    with path.open("rb") as file:
        return _Unpickler(file).load()


def _news(path: Path) -> Progress | None:
    """The news, which is removed to ask for more. A locked file waits for the next call."""
    with suppress(FileNotFoundError, PermissionError):
        news: Progress = _read(path)
        path.unlink()
        return news
    return None


def _started(folder: Path) -> "subprocess.Popen[bytes] | None":
    environment = python_environment() | dict.fromkeys(("TMPDIR", "TEMP"), str(folder))
    command = [sys.executable, "-P", "-m", f"{LIBRARY}.child", str(folder)]
    with suppress(OSError), (folder / "errors").open("wb") as errors:
        return start_child(command, environment, stderr=errors)
    return None


def _answer(folder: Path) -> Steps[Any]:
    """The child's result or exception, or NotImplemented if no child took the job."""
    if (child := _started(folder)) is None:
        return NotImplemented
    try:
        while child.poll() is None and not (folder / "result").exists():
            time.sleep(POLL_SECONDS)
            yield _news(folder / "news")
    finally:
        child.kill()
        child.wait()
    if (folder / "result").exists():
        return (yield from when_unlocked(lambda: _read(folder / "result")))
    if not (folder / "taken").exists():
        return NotImplemented
    errors = yield from when_unlocked(lambda: (folder / "errors").read_text("utf-8", "replace"))
    return FitError(f"The fit's process ended early: it {how_it_ended(child.returncode, errors)}.")


def in_child(pipeline: Callable[[], Steps[T]]) -> Steps[T]:
    """The steps of a picklable pipeline.

    Closing them ends the child. If none starts, they run here.
    """
    try:
        with tempfile.TemporaryDirectory(prefix="lspia-", ignore_cleanup_errors=True) as name:
            yield from _send(Path(name, "job"), pipeline)
            answer = yield from _answer(Path(name))
    except OSError as error:
        raise FitError(
            f"Cannot use the temporary files of a large fit: {error.strerror or error}; check that "
            "the temporary folder has room, and that no other program locks it."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    result: T = (yield from pipeline()) if answer is NotImplemented else answer
    return result


def _serve(folder: Path) -> None:
    unsent, due = Progress("", 0), 0.0

    def watch(progress: Progress) -> None:
        nonlocal unsent, due
        unsent = replace(
            progress,
            error=progress.error or unsent.error,
            splines=progress.splines or unsent.splines,
        )
        with suppress(OSError):  # the fit matters more than its news
            if time.monotonic() > due and not (folder / "news").exists():
                drain(_send(folder / "news", unsent))
                unsent, due = Progress("", 0), time.monotonic() + NEWS_SECONDS

    pipeline = patiently(lambda: _read(folder / "job"))
    (folder / "taken").touch()
    try:
        result = drain(pipeline(), watch)
    except FitError as error:
        result = error
    except MemoryError:
        result = FitError(OUT_OF_MEMORY)
    except Exception:
        result = RuntimeError(traceback.format_exc())
    drain(_send(folder / "result", result))


if __name__ == "__main__":
    try:
        end_with_parent()
        _serve(Path(sys.argv[1]))
    except SystemExit:  # nobody else is left to clear up
        shutil.rmtree(sys.argv[1], ignore_errors=True)
