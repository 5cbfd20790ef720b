"""Slices, an edit and Loft in a real window."""

import bpy
import numpy as np
import sample_scans
from window_control import (
    Script,
    active,
    finished,
    in_viewport,
    library,
    names,
    new_scan,
    press,
    screenshot,
)

WIDER = 2  # of the top curve, which is then the widest


def _width() -> float:
    (spline,) = library("blender.nurbs_in").read_splines(active(), np.eye(4))
    return float(np.ptp(spline.grid([np.linspace(0, 1, 60)] * 2)[..., 0]))


def loft() -> Script:
    height, turn = np.mgrid[0:1:80j, 0 : 2 * np.pi : 80j].reshape(2, -1)
    radius = 0.5 + 0.18 * np.sin(6 * height) + 0.04 * np.cos(3 * turn + 3 * height)
    points = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), 2 * height])
    yield from new_scan(points, sample_scans.grid_faces(80, 80))
    scan = active()
    yield from finished("fit_sections", count=7)
    slices, before = active(), names()
    scan.hide_set(True)
    yield from screenshot("loft_slices")
    yield from finished("fit_surface", layout_type="LOFT")
    skin, plain = active(), _width()
    assert skin.lspia.report["layout"] == "loft" and not skin.lspia.report["warnings"]
    assert slices.visible_get(), "the curves stay in sight"
    for point in max(slices.data.splines, key=lambda own: own.points[0].co.z).points:
        point.co.xy *= WIDER
    yield from finished("refit")
    assert _width() > 1.1 * plain, "the loft follows its curves"
    with in_viewport():
        bpy.ops.view3d.view_selected()
    yield from screenshot("loft")
    for _ in range(2):
        yield from press("Z", ctrl=True)
    assert names() == before, "each is one undo step"
