"""Blender's QuadriFlow in a child process, where it can neither freeze nor crash the caller."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path

import numpy as np

from ...errors import FitError
from ...file_locks import when_unlocked
from ...geometry.cage import Cage
from ...geometry.mesh import Mesh
from ...processes import POLL_SECONDS, blender_binary, start_child, windows_processor_seconds
from ...steps import Steps

SCRIPT = Path(__file__).parents[2] / "blender" / "quadriflow_child.py"
# QuadriFlow can loop for ever. It is given up after this much processor time, over ten times what
# a healthy run takes. Time on the clock would make the layout depend on the machine's load.
PATIENCE_SECONDS = 8.0
PATIENCE_A_QUAD = 0.01  # added, as the time grows with the cage
STALLED_SECONDS = 1800  # on the clock: a child that gets no processor ends the fit with an error


def _command() -> list[str] | None:
    binary = blender_binary()
    if not binary and ("bpy" in sys.modules or find_spec("bpy")):
        return [sys.executable, "-P", str(SCRIPT)]
    binary = binary or shutil.which("blender")
    return (
        [binary, "--background", "--factory-startup", "--python", str(SCRIPT)] if binary else None
    )


def _answers(child: "subprocess.Popen[bytes]", job: Path, seconds: float) -> Steps[bool]:
    """Whether the child finishes the job within so much processor time.

    It ends itself after that, but on Windows, which has no such timer.
    """
    deadline, at_start = time.monotonic() + STALLED_SECONDS, None
    while not job.with_suffix(".done").exists():
        if child.poll() is not None:
            return False
        if time.monotonic() > deadline:
            raise FitError("Blender's QuadriFlow does not answer; close other programs, and retry.")
        # The mark names the process that works, which a launcher in between would hide.
        for mark in job.parent.glob(f"{job.stem}.*.pid") if os.name == "nt" else ():
            used = windows_processor_seconds(int(mark.suffixes[0][1:]))
            at_start = used if at_start is None else at_start
            if used > at_start + seconds:
                return False
        time.sleep(POLL_SECONDS)
        yield None
    return True


class QuadriFlow:
    """One child for many meshes, started when first needed. Close it when done."""

    def __init__(self) -> None:
        self.command = _command()
        self._jobs = 0
        self._child: subprocess.Popen[bytes] | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def start(self) -> None:
        """Start the child now, so that it loads while the caller works."""
        if self.command is None or (self._child and self._child.poll() is None):
            return
        self.close()
        self._folder = tempfile.TemporaryDirectory(prefix="lspia-", ignore_cleanup_errors=True)
        # A factory start deletes the wheels of the user's extensions unless it has its own folder.
        own = dict.fromkeys(
            ("BLENDER_USER_RESOURCES", "BLENDER_USER_EXTENSIONS", "TMPDIR"), self._folder.name
        )
        try:
            self._child = start_child(
                self.command, os.environ | own, stdin=subprocess.PIPE, bufsize=0
            )
        except OSError:
            self.command = None

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._child.communicate()
        if self._folder:
            self._folder.cleanup()
        self._child = self._folder = None

    def remesh(self, mesh: Mesh, quads: int, seed: int) -> Steps[Cage | None]:
        """About `quads` quads for a manifold mesh, or None if QuadriFlow fails."""
        self.start()
        if not (self._child and self._child.stdin and self._folder):
            return None
        self._jobs += 1  # files of its own, since another program may still hold the last job's
        job = Path(self._folder.name, f"{self._jobs}.npz")
        seconds = PATIENCE_SECONDS + PATIENCE_A_QUAD * quads
        np.savez(
            job,
            points=mesh.points,
            faces=mesh.faces,
            quads=quads,
            seed=seed,
            border=bool(mesh.loops),
            seconds=seconds,
        )
        with suppress(OSError):  # a child that has died is noticed below
            self._child.stdin.write(f"{job}\n".encode())
        if not (yield from _answers(self._child, job, seconds)):
            self.close()
            return None
        answer = yield from when_unlocked(job.with_suffix(".answer").read_bytes)
        with np.load(BytesIO(answer)) as result:
            points, found = result["points"], result["quads"]
        return Cage.of_quads(points, found) if len(found) and np.isfinite(points).all() else None
