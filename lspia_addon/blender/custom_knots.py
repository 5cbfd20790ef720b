"""The knots of imported curves. Since 5.0 Blender keeps them, but shows them only to exporters."""

import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from .as_fitted import fitted_points

FIRST_VERSION = (5, 0)


def stored_knots(obj: Any) -> dict[int, Floats]:
    """By the spline's index, to six decimals. Empty where Blender's own rules give the knots."""
    data = obj.data
    own = [i for i, s in enumerate(data.splines) if s.type == "NURBS" and len(s.points) > 1]
    is_ours = fitted_points(data) is not None
    if bpy.app.version < FIRST_VERSION or obj.type != "CURVE" or not own or is_ours:
        return {}
    copy, scene = data.copy(), bpy.data.scenes.new("LSPIA")
    holder = bpy.data.objects.new("LSPIA", copy)
    try:
        for spline in [spline for index, spline in enumerate(copy.splines) if index not in own]:
            copy.splines.remove(spline)
        scene.collection.objects.link(holder)
        with (
            tempfile.TemporaryDirectory(prefix="lspia-", ignore_cleanup_errors=True) as folder,
            bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]),
        ):
            path = Path(folder, "knots.obj")
            bpy.ops.wm.obj_export(
                filepath=str(path), export_curves_as_nurbs=True, export_materials=False
            )
            lines = path.read_text("utf-8", "replace").splitlines()
    finally:
        bpy.data.batch_remove([holder, copy, scene])
    found = [np.array(line.split()[2:], float) for line in lines if line.startswith("parm u")]
    return dict(zip(own, found, strict=True)) if len(found) == len(own) else {}
