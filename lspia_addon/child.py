"""Running a pipeline in a child process, as steps that never take long.

There the work goes on while Blender draws, and a pass over a million vertices holds nothing up. A
child needs about a second to load the library, so one is started early and serves job after job.
"""

import atexit
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import FitError
from .file_locks import when_unlocked
from .messages import send, take
from .processes import LIBRARY, POLL_SECONDS, how_it_ended, python_environment, start_child
from .steps import Progress, Steps, T


class _Child:
    """It has no `process` if none could be started, and has then no folder either."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.is_busy, self.folder = False, Path(tempfile.mkdtemp(prefix="lspia-"))
        command = [sys.executable, "-P", "-m", f"{LIBRARY}.child_loop", str(self.folder)]
        with suppress(OSError), (self.folder / "errors").open("wb") as errors:
            self.process = start_child(
                command,
                python_environment(),
                stdin=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
                # Linux shares the cores by session, so Blender's many threads then leave it one.
                start_new_session=True,
            )
        if self.process is None:
            self.end()

    @property
    def is_alive(self) -> bool:
        """In a long session, something may clear the temporary folder."""
        return bool(self.process and self.process.poll() is None and self.folder.exists())

    def end(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()
        if self.process and self.process.stdin:
            self.process.stdin.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _news(self) -> Progress | None:
        """A locked file waits for the next call."""
        with suppress(FileNotFoundError, PermissionError):
            return take(self.folder / "news")
        return None

    def answer(self, pipeline: Callable[[], Steps[Any]]) -> Steps[Any]:
        """The pipeline's result or exception, or NotImplemented if this child did not take it."""
        if not (self.process and self.process.stdin):
            return NotImplemented
        job, result, errors = (self.folder / name for name in ("job", "result", "errors"))
        try:
            yield from send(job, pipeline)
            self.process.stdin.write(b"\n")
        except OSError:  # the disk is full, or the child has died
            self.end()
            return NotImplemented
        yield None
        while self.process.poll() is None and not result.exists():
            time.sleep(POLL_SECONDS)
            yield self._news()
        if result.exists():
            yield from when_unlocked(lambda: (self.folder / "news").unlink(missing_ok=True))
            return (yield from when_unlocked(lambda: take(result)))
        if job.exists():
            return NotImplemented
        said = yield from when_unlocked(lambda: errors.read_text("utf-8", "replace"))
        how = how_it_ended(self.process.returncode, said)
        return FitError(f"The fit's process ended early: it {how}.")


_children: list[_Child] = []  # one, unless jobs overlap


def warm_up() -> None:
    """Start a child for the next job, unless there is one. One that failed is not tried again."""
    if not _children:
        with suppress(OSError):
            _children.append(_Child())


def is_warm() -> bool:
    """Whether a child would start on a job at once."""
    return any(
        not own.is_busy and own.is_alive and (own.folder / "ready").exists() for own in _children
    )


def _end(child: _Child) -> None:
    if child in _children:
        _children.remove(child)
        child.end()


@atexit.register
def end_children() -> None:
    for child in list(_children):
        _end(child)


def clear_dead() -> None:
    """So that `warm_up` tries again."""
    for child in [own for own in _children if not own.is_busy and not own.is_alive]:
        _end(child)


def _answer(pipeline: Callable[[], Steps[Any]]) -> Steps[Any]:
    clear_dead()
    if all(own.is_busy for own in _children):
        try:
            _children.append(_Child())
        except OSError:  # there is no temporary folder
            return NotImplemented
    child = next(own for own in _children if not own.is_busy)
    child.is_busy = True
    try:
        answer = yield from child.answer(pipeline)
        child.is_busy = False
        return answer
    finally:
        if child.is_busy or len(_children) > 1:
            _end(child)


def in_child(pipeline: Callable[[], Steps[T]]) -> Steps[T]:
    """The steps of a picklable pipeline.

    Closing them before their end kills the child. If none starts, they run here.
    """
    try:
        answer = yield from _answer(pipeline)
    except OSError as error:
        raise FitError(
            f"Cannot use the temporary files of a fit: {error.strerror or error}; check that "
            "the temporary folder has room, and that no other program locks it."
        ) from None
    if isinstance(answer, Exception):
        raise answer
    result: T = (yield from pipeline()) if answer is NotImplemented else answer
    return result
