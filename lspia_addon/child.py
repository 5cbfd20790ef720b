"""Running a pipeline in a child process, as steps that never take long.

A pass over a million vertices cannot be cut into 16 ms slices, so the modal operators hand large
scans to a child. It runs the same generator and passes its news back through files.
"""

import os
import pickle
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

from .errors import FitError
from .steps import Progress, Steps, T, drain

LIBRARY = Path(__file__).parent.name
BLENDER_VARIABLE = "LSPIA_BLENDER"
POLL_SECONDS = 0.003  # a small part of a tick, and long enough to leave the core to the child
NEWS_SECONDS = 0.1  # as often as the preview is redrawn


def blender_binary() -> str | None:
    """The Blender application that the environment names, or that this process runs in."""
    running = getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", "")
    is_application = running and not Path(running).name.lower().startswith("python")
    return os.environ.get(BLENDER_VARIABLE) or (running if is_application else None)


def python_environment() -> dict[str, str]:
    """For a child Python that finds this library, and numpy and scipy where this process does."""
    folders = [
        str(Path(__file__).parents[1]),
        *(entry for entry in sys.path if entry.endswith("-packages")),
    ]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(folders),
        BLENDER_VARIABLE: blender_binary() or "",
    }


def start_hidden(
    command: list[str], environment: dict[str, str], **streams: Any
) -> "subprocess.Popen[bytes]":
    """A process with no console window, and no input or output but the given `streams`."""
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.Popen(command, env=environment, creationflags=flags, **(quiet | streams))


class _Unpickler(pickle.Unpickler):
    """Inside Blender this library has a longer name than in the child."""

    def find_class(self, module: str, name: str) -> Any:
        _, ours, rest = module.rpartition(f"{LIBRARY}.")
        return super().find_class(f"{__package__}.{rest}" if ours else module, name)


def _send(path: Path, message: object) -> None:
    with path.with_suffix(".partial").open("wb") as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)
    path.with_suffix(".partial").replace(path)


def _receive(path: Path) -> Any:
    with path.open("rb") as file:
        message = _Unpickler(file).load()
    path.unlink()
    return message


def in_child(pipeline: Callable[[], Steps[T]]) -> Steps[T]:
    """The steps of a picklable pipeline.

    Closing them ends the child. If none starts, they run here.
    """
    with tempfile.TemporaryDirectory(prefix="lspia-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        _send(folder / "job", pipeline)
        environment = python_environment() | dict.fromkeys(("TMPDIR", "TEMP"), name)
        with suppress(OSError):
            child = start_hidden(
                [sys.executable, "-P", "-m", f"{LIBRARY}.child", name], environment
            )
            try:
                while child.poll() is None and not (folder / "result").exists():
                    time.sleep(POLL_SECONDS)
                    yield _receive(folder / "news") if (folder / "news").exists() else None
            finally:
                child.kill()
                child.wait()
        if (folder / "job").exists():
            return (yield from pipeline())
        if not (folder / "result").exists():
            raise FitError(
                "The fit's process ended early, perhaps for lack of memory; use less detail."
            )
        result: T | Exception = _receive(folder / "result")
    if isinstance(result, Exception):
        raise result
    return result


def _serve(folder: Path) -> None:
    parent, unsent, due = os.getppid(), Progress("", 0), 0.0

    def watch(progress: Progress) -> None:
        nonlocal unsent, due
        if os.getppid() != parent:
            sys.exit()
        unsent = replace(
            progress,
            error=progress.error or unsent.error,
            splines=progress.splines or unsent.splines,
        )
        if time.monotonic() > due and not (folder / "news").exists():
            _send(folder / "news", unsent)
            unsent, due = Progress("", 0), time.monotonic() + NEWS_SECONDS

    pipeline = _receive(folder / "job")
    try:
        result = drain(pipeline(), watch)
    except FitError as error:
        result = error
    except Exception:
        result = RuntimeError(traceback.format_exc())
    _send(folder / "result", result)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
