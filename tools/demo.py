"""Fit a generated scan with holes, and write out/demo.blend and out/demo.png."""

import sys
from pathlib import Path

import bpy
import numpy as np
from picture import render_pairs
from sample_scans import pebbled_sheet

from lspia_addon.cli.main import main

OUT = Path(__file__).resolve().parents[1] / "out"

points, faces = pebbled_sheet()
OUT.mkdir(exist_ok=True)
with (OUT / "demo.obj").open("w") as file:
    np.savetxt(file, points, "v %.6f %.6f %.6f")
    np.savetxt(file, faces + 1, "f %d %d %d")
if status := main(["fit", "surface", str(OUT / "demo.obj"), "-o", str(OUT / "demo.blend")]):
    sys.exit(status)
render_pairs([(bpy.data.objects["demo"], bpy.data.objects["demo Surface"])], OUT / "demo.png")
print(f"Wrote {OUT / 'demo.blend'} and {OUT / 'demo.png'}")
