"""Render docs/images/gallery.jpg: fits with no settings, of scans that may be shown.

python tools/gallery.py FOLDER_OF_SCANS
"""

import sys
from pathlib import Path

import bpy
import numpy as np
from picture import render_pairs
from sample_scans import grid_faces, pebbled_ball, pebbled_sheet

from lspia_addon import fit_surface
from lspia_addon.blender.files import add_scan, empty_scene
from lspia_addon.blender.nurbs_out import surface_data
from lspia_addon.formats.scan import Scan, read_scan


def upright(scan: Scan, longest: bool) -> Scan:
    """Turned so that its longest, or its shortest, direction is up."""
    axes = np.linalg.eigh(np.cov(scan.points.T))[1][:, [1, 0, 2] if longest else [2, 1, 0]]
    axes[:, 0] *= np.linalg.det(axes)
    points = (scan.points - scan.points.mean(axis=0)) @ axes
    return Scan(points * (1, -1, -1) if np.sum(points[:, 2] ** 3) < 0 else points, scan.faces)


def rings(closed: bool) -> Scan:
    """A twisted ring, or half of it as an open tube."""
    along, around = np.mgrid[
        0 : (2 if closed else 1.2) * np.pi : 200j, 0 : 2 * np.pi : 80j
    ].reshape(2, -1)
    radius = 0.32 + 0.06 * np.cos(3 * around + 4 * along)
    reach = 1 + radius * np.cos(around)
    return Scan(
        np.column_stack([reach * np.cos(along), reach * np.sin(along), radius * np.sin(around)]),
        grid_faces(200, 80),
    )


folder = Path(sys.argv[1])
scans = [
    upright(read_scan(folder / "open_mountain.obj"), False),
    upright(read_scan(folder / "closed_moai.stl"), True),
    Scan(*pebbled_sheet()),
    Scan(*pebbled_ball(20_000)),
    rings(False),
    rings(True),
]
empty_scene()
pairs = []
for scan in scans:
    fit = bpy.data.objects.new(
        "Fit", surface_data("Fit", fit_surface(scan.points, scan.faces).splines)
    )
    bpy.context.scene.collection.objects.link(fit)
    pairs.append((add_scan("Scan", scan), fit))
render_pairs(pairs, Path(__file__).resolve().parents[1] / "docs/images/gallery.jpg")
