"""How long an artist waits: for a network, and after a change of a cage's vertex or a setting."""

import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import bpy
import numpy as np

from .common import row, scan_named

DRAG_STEPS = 25
QUADS, REPEATS = 2000, 3
SIZE = 10  # of a scan's diagonal; QuadriFlow refuses a mesh with edges under 0.0001
scene = import_module("scene")  # the tests' helpers

Operator = Callable[..., set[str]]


def _open(name: str) -> None:
    """An empty scene with the add-on and this scan."""
    if not hasattr(bpy.types.Scene, "lspia"):
        scene.load_addon().register()
    bpy.ops.wm.read_homefile(use_empty=True)
    scene.library("blender.files").add_scan("Scan", scan_named(name))


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _on_fresh_scan(name: str, operator: Operator) -> float:
    """The operator's seconds, with nothing remembered from an earlier fit."""
    _open(name)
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
        times.append([*map(_seconds, after)])
    return list(1000 * np.median(times, axis=0))


def _subdivide(cage: Any) -> None:
    """Blender puts it off until somebody asks for the faces."""
    shown = cage.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    assert len(shown.polygons) == 16 * len(cage.data.polygons)


def cage() -> None:
    """Blender's own work counts on both sides: it subdivides, or tessellates the NURBS."""
    row("scan", "quads", "new points", "tessellation", "Subdivision", "ratio", "on letting go")
    _open("closed_moai")
    bpy.ops.lspia.fit_surface(quads=2000, network_cage=True)
    main, evaluate = bpy.context.object, bpy.context.view_layer.update
    bpy.ops.lspia.edit_cage()
    own, drag = bpy.context.object, scene.library("blender.dragging").Drag()
    _, ours, nurbs = _drag(own, evaluate, partial(drag.follow, main), evaluate)
    end = 1000 * sum(map(_seconds, (partial(drag.end, main), bpy.ops.lspia.update_surface)))
    assert own.modifiers[0].levels == 2
    (theirs,) = _drag(own, partial(_subdivide, own))
    cells = (f"{part:.1f} ms" for part in (ours, nurbs, theirs))
    ratio = f"{(ours + nurbs) / theirs:.1f}"
    row("closed_moai", f"{len(own.data.polygons):,}", *cells, ratio, f"{end:.0f} ms")


def _refit_row(
    name: str, operator: Operator, tolerance: float, changes: dict[str, list[float]]
) -> None:
    """A refit for each factor on a setting, each from the same first fit. The best times count."""
    _open(name)
    memories = scene.library("blender.memories")
    scan = bpy.context.object
    settings = {"smoothness": 1, "detail": 1, "tolerance": tolerance * scan.dimensions.length}

    def fit(**changed: float) -> float:
        scene.select(scan)
        return _seconds(partial(operator, **(settings | changed)))

    def refit(**changed: float) -> float:
        memories.keep_memory(scan.session_uid, memory)
        for setting, value in (settings | changed).items():
            setattr(scene.select(main).lspia.settings, setting, value)
        bpy.context.view_layer.update()  # as a window has, before the button is pressed
        return _seconds(bpy.ops.lspia.refit)

    first = min(fit() for _ in range(REPEATS))
    main, memory = bpy.context.object, memories.memory_of(scan.session_uid)
    label = f"{name}, {main.lspia.report['layout']}"
    for key, factor in [(key, own) for key, factors in changes.items() for own in factors]:
        again = min(refit(**{key: settings[key] * factor}) for _ in range(REPEATS))
        fit(**{key: settings[key] * factor})
        ours, fresh = main.lspia.report, bpy.context.object.lspia.report
        assert ours["tolerance_met"] or not fresh["tolerance_met"]
        shares = (again / first, *(ours[own] / fresh[own] for own in ("rms", "control_points")))
        times = f"{again:.1f} s / {first:.1f} s"
        row(label, f"{key} x {factor:g}", times, *(f"{share:.2f}" for share in shares))


def _refits(name: str, operator: Operator, tolerance: float | None) -> None:
    row("fit", "change", "refit / first fit", "ratio", "rms / fresh", "control points / fresh")
    _refit_row(name, operator, 0, {"smoothness": [3], "detail": [0.7, 1.4]})
    if tolerance:
        _refit_row(name, operator, tolerance, {"tolerance": [1.5, 0.7]})


def refit_patch() -> None:
    _refits("open_max_face", bpy.ops.lspia.fit_surface, 0.002)


def refit_network() -> None:
    _refits("closed_moai", bpy.ops.lspia.fit_surface, 0.002)


def refit_solid() -> None:
    _refits("closed_bone_femur", bpy.ops.lspia.fit_solid, 0.002)


def refit_posing() -> None:
    _refits("closed_moai", partial(bpy.ops.lspia.fit_solid, pose=True), None)


TABLES = (networks, cage, refit_patch, refit_network, refit_solid, refit_posing)
