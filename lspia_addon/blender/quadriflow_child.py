"""Runs in a child Blender: remeshes each .npz file named on standard input with QuadriFlow.

It is started by path and imports nothing of the package.
"""

import faulthandler
import sys
from pathlib import Path

import bpy
import numpy as np

SCALE = 100.0  # QuadriFlow refuses edges shorter than 1e-4


def remesh(path: Path) -> None:
    with np.load(path) as stored:
        job = dict(stored)
    # QuadriFlow can loop for ever, and the parent may be gone by then.
    faulthandler.dump_traceback_later(float(job["seconds"]), exit=True)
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
    faulthandler.cancel_dump_traceback_later()
    np.savez(path, points=points, quads=quads)
    path.replace(path.with_suffix(".done"))


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        remesh(Path(line.decode().rstrip("\r\n")))
