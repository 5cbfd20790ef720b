"""The guides that an artist has drawn for a network's layout."""

from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..settings import Values
from . import meshes
from .nurbs_in import read_splines
from .placement import Placement, transformed
from .source import scan_data

STEPS = 8  # a span of a curve: its chords are then closer to it than any cage will be
MARKS = {"SEAMS": "use_seam", "SHARP": "use_edge_sharp"}


def _edges(obj: Any, matrix: Floats, mark: str | None) -> list[Floats]:
    with scan_data(obj, False) as mesh:
        ends = meshes.edge_ends(mesh)
        ends = ends[meshes.read(mesh.edges, mark, bool)] if mark else ends
        return list(transformed(matrix, meshes.positions(mesh))[ends])


def read_guides(scan: Any, placement: Placement, values: Values) -> list[Floats]:
    """Chains of points, in the coordinates of the scan's `placement`."""
    guides: list[Floats] = []
    if (marks := values.get("guide_edges", "NONE")) != "NONE":
        guides += _edges(scan, placement.from_object, MARKS[marks]) if scan.type == "MESH" else []
        if not guides:
            raise FitError(
                f"{scan.name} has no edges marked as {marks.lower()}; mark some, or set "
                "Guide Edges to None."
            )
    if name := values.get("guides"):
        obj = bpy.data.objects.get(name)
        if obj is None or obj.type not in ("CURVE", "MESH") or obj == scan:
            raise FitError(f"There is no curve named {name!r} for the guides; choose one, or none.")
        matrix = placement.from_world @ np.array(obj.matrix_world, float)
        if obj.type == "MESH":
            return guides + _edges(obj, matrix, None)
        curves = read_splines(obj, matrix)
        guides += [curve(np.linspace(0, 1, STEPS * curve.spans[0] + 1)) for curve in curves]
    return guides
