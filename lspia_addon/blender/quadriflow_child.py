"""Runs in a child Blender: remeshes each .npz file named on standard input with QuadriFlow.

It is started by path and imports nothing of the package.
"""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
import numpy as np

SCALE = 100.0  # QuadriFlow refuses edges shorter than 1e-4
LOCK_TRIES = 200  # with this pause, the ten seconds that file_locks.py waits
LOCK_PAUSE = 0.05  # seconds


def _limit(seconds: float) -> None:
    """End this process after so much processor time, even if the parent is gone. Zero is never."""
    if os.name != "nt":
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)


def _read(path: Path) -> dict[str, Any]:
    for _ in range(LOCK_TRIES):
        with suppress(PermissionError), np.load(path) as stored:
            return dict(stored)
        time.sleep(LOCK_PAUSE)
    raise PermissionError(path)


def remesh(path: Path) -> None:
    """Empty files mark the start and the end: a scanner's lock could refuse a rename."""
    job = _read(path)
    path.with_suffix(f".{os.getpid()}.pid").touch()
    _limit(float(job["seconds"]))
    mesh = bpy.data.meshes.new("scan")
    mesh.from_pydata((job["points"] * SCALE).tolist(), [], job["faces"].tolist())
    scan = bpy.data.objects.new("scan", mesh)
    bpy.context.scene.collection.objects.link(scan)
    bpy.context.view_layer.objects.active = scan
    scan.select_set(True)
    bpy.ops.object.quadriflow_remesh(
        use_mesh_symmetry=False,
        use_preserve_sharp=False,  # it scatters irregular vertices; quads follow edges anyway
        use_preserve_boundary=bool(job["border"]),
        target_faces=int(job["quads"]),
        seed=int(job["seed"]),
    )
    points = np.array([vertex.co[:] for vertex in scan.data.vertices]) / SCALE
    quads = np.array([face.vertices[:] for face in scan.data.polygons if len(face.vertices) == 4])
    bpy.data.objects.remove(scan)
    _limit(0)
    with path.with_suffix(".answer").open("wb") as answer:
        np.savez(answer, points=points, quads=quads)
    path.with_suffix(".done").touch()


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        remesh(Path(line.decode().rstrip("\r\n")))
