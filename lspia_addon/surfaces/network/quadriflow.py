"""Blender's QuadriFlow in a child process, where it can neither freeze nor crash the caller."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...child import POLL_SECONDS, blender_binary, start_hidden
from ...geometry.cage import Cage
from ...geometry.mesh import Mesh
from ...steps import Steps

SCRIPT = Path(__file__).parents[2] / "blender" / "quadriflow_child.py"
PATIENCE_SECONDS = 8.0  # over ten times what a healthy run takes
PATIENCE_A_QUAD = 0.01  # added, as the time grows with the cage


def _command() -> list[str] | None:
    binary = blender_binary()
    if not binary and ("bpy" in sys.modules or find_spec("bpy")):
        return [sys.executable, "-P", str(SCRIPT)]
    binary = binary or shutil.which("blender")
    return (
        [binary, "--background", "--factory-startup", "--python", str(SCRIPT)] if binary else None
    )


class QuadriFlow:
    """One child for many meshes, started when first needed. Close it when done."""

    def __init__(self) -> None:
        self.command = _command()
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
            self._child = start_hidden(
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
        job, seconds = (
            Path(self._folder.name, "job.npz"),
            PATIENCE_SECONDS + PATIENCE_A_QUAD * quads,
        )
        answer = job.with_suffix(".done")
        answer.unlink(missing_ok=True)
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
        deadline = time.monotonic() + 2 * seconds
        while not answer.exists():
            if self._child.poll() is not None or time.monotonic() > deadline:
                self.close()
                return None
            time.sleep(POLL_SECONDS)
            yield None
        with np.load(answer) as result:
            points, found = result["points"], result["quads"]
        return Cage.of_quads(points, found) if len(found) and np.isfinite(points).all() else None
