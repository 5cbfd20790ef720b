"""What the benchmarks of the operators share."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import bpy

from lspia_addon.formats.scan import Scan

from .common import scan_named

REPEATS = 3
scene = import_module("scene")  # the tests' helpers

Operator = Callable[..., set[str]]


def open_scan(scan: Scan | str) -> None:
    """An empty scene with the add-on and this scan, or the real one of this name."""
    if not hasattr(bpy.types.Scene, "lspia"):
        scene.load_addon().register()
    bpy.ops.wm.read_homefile(use_empty=True)
    own = scan_named(scan) if isinstance(scan, str) else scan
    scene.library("blender.files").add_scan("Scan", own)


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
