"""How long an artist waits: for a network, and after a move of a cage's vertex."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
import numpy as np

from .common import row
from .in_blender import REPEATS, Operator, open_scan, scene, seconds

DRAG_STEPS = 25
QUADS = 2000
SIZE = 10  # of a scan's diagonal; QuadriFlow refuses a mesh with edges under 0.0001


def _on_fresh_scan(name: str, operator: Operator) -> float:
    """The operator's seconds, with nothing remembered from an earlier fit."""
    open_scan(name)
    scan = bpy.context.object
    scan.data.transform(np.diag([*[SIZE / scan.dimensions.length] * 3, 1]).tolist())
    start, outcome = time.perf_counter(), operator()
    assert outcome == {"FINISHED"}
    return time.perf_counter() - start


def networks() -> None:
    """The whole fit beside QuadriFlow's quads alone. They take turns; the best times count."""
    row("scan", "whole fit", "QuadriFlow", "ratio")
    operators = (
        lambda: bpy.ops.lspia.fit_surface(quads=QUADS),
        lambda: bpy.ops.object.quadriflow_remesh(target_faces=QUADS, use_mesh_symmetry=False),
    )
    for name in ("closed_moai", "closed_igea"):
        times = [[_on_fresh_scan(name, own) for own in operators] for _ in range(REPEATS)]
        ours, theirs = np.min(times, axis=0)
        row(name, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}")


def _drag(cage: Any, *after: Callable[[], Any]) -> list[float]:
    """The median milliseconds of what comes `after` each move of one vertex, in Edit Mode."""
    import bmesh  # bpy provides it

    edited = bmesh.from_edit_mesh(cage.data)
    vertex, times = next(iter(edited.verts)), []
    for _ in range(DRAG_STEPS):
        vertex.co += 0.002 * max(cage.dimensions) * vertex.normal
        bmesh.update_edit_mesh(cage.data, loop_triangles=False, destructive=False)
        times.append([*map(seconds, after)])
    return list(1000 * np.median(times, axis=0))


def _subdivide(cage: Any) -> None:
    """Blender puts it off until somebody asks for the faces."""
    shown = cage.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    assert len(shown.polygons) == 16 * len(cage.data.polygons)


def cage() -> None:
    """Blender's own work counts on both sides: it subdivides, or tessellates the NURBS."""
    row("scan", "quads", "new points", "tessellation", "Subdivision", "ratio", "on letting go")
    open_scan("closed_moai")
    bpy.ops.lspia.fit_surface(quads=2000, network_cage=True)
    main, evaluate = bpy.context.object, bpy.context.view_layer.update
    bpy.ops.lspia.edit_cage()
    own, drag = bpy.context.object, scene.library("blender.dragging").Drag()
    _, ours, nurbs = _drag(own, evaluate, partial(drag.follow, main), evaluate)
    end = 1000 * sum(map(seconds, (partial(drag.end, main), bpy.ops.lspia.update_surface)))
    assert own.modifiers[0].levels == 2
    (theirs,) = _drag(own, partial(_subdivide, own))
    cells = (f"{part:.1f} ms" for part in (ours, nurbs, theirs))
    ratio = f"{(ours + nurbs) / theirs:.1f}"
    row("closed_moai", f"{len(own.data.polygons):,}", *cells, ratio, f"{end:.0f} ms")


TABLES = (networks, cage)
