"""The regions that the user has marked, each to be one face."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints, Mask, spread
from ...errors import FitError
from ...fitting import inputs
from ...geometry.neighbours import nearest, tree_of
from ...steps import Steps
from ..analytic import FREEDOM, Analytic
from ..free_faces import height_fields, smooth_pieces
from ..regression import Samples, best_surface, refitted
from ..scan import Scan
from .segments import FREE, Segments

KINDS = ("auto", *FREEDOM, "spline")
MOST_SAMPLES = 1500


@dataclass(frozen=True, eq=False)
class Region:
    """Which of the input triangles, whose `middles` these are, it has."""

    middles: Floats
    members: Mask
    kind: str


def checked_regions(
    regions: Sequence[tuple[ArrayLike, str]] | None, middles: Floats
) -> list[Region]:
    checked = []
    for region in () if regions is None else regions:
        if not isinstance(region, Sequence) or len(region) != 2:
            raise FitError("Each region must be a pair: the indices of triangles, and a kind.")
        indices, members = np.asarray(region[0]), np.zeros(len(middles), bool)
        is_list = indices.ndim == 1 and indices.size and indices.dtype.kind in "iu"
        if not is_list or indices.min() < 0 or indices.max() >= len(middles):
            raise FitError(f"A region must list some of the triangles 0 to {len(middles) - 1}.")
        members[indices] = True
        checked.append(Region(middles, members, inputs.as_choice("kind of face", region[1], KINDS)))
    return checked


def _surface(scan: Scan, triangles: Ints, kind: str) -> tuple[Analytic, float]:
    """And the distance within which nearly all of the region lies."""
    mesh, some = scan.mesh, triangles[spread(len(triangles), MOST_SAMPLES)]
    points = mesh.points[np.unique(mesh.faces[some])]
    surface, error = best_surface(
        kind, Samples(points[None], scan.mesh.middles[None, some], mesh.area_vectors[None, some])
    )
    if not np.isfinite(error):
        return surface, np.inf
    share = 1 if scan.is_export else 0.85  # a scan's blunt rim must not pull
    for _ in range(3):
        distances = np.abs(surface.measure(points)[0])
        closer, error = refitted(surface, points[distances <= np.quantile(distances, share)])
        surface = closer if np.isfinite(error) else surface
    return surface, float(np.quantile(np.abs(surface.measure(points)[0]), share))


def given_segments(
    scan: Scan, regions: Sequence[Region], size: float
) -> Steps[tuple[Segments, list[str]]]:
    """With a warning for each that is not of its kind. A later region overrides an earlier."""
    segments, warnings = Segments(np.full(len(scan.mesh.faces), FREE)), list[str]()
    if not regions:
        return segments, warnings
    source = yield from nearest(tree_of(regions[0].middles), scan.mesh.middles)
    owners = np.full(len(source), -1)
    for number, region in enumerate(regions):
        owners[region.members[source]] = number
    for number, region in enumerate(regions):
        triangles = np.flatnonzero(owners == number)
        if not len(triangles):
            continue
        count = len(np.unique(scan.mesh.faces[triangles]))
        proven = [
            kind for kind, freedom in FREEDOM.items() if kind == "plane" or count > freedom + 1
        ]
        for kind in proven if region.kind == "auto" else {region.kind} - {"spline"}:
            yield None
            surface, reach = _surface(scan, triangles, kind)
            if reach <= scan.tolerance or (region.kind == kind and np.isfinite(reach)):
                segments.claim(triangles, surface)
                if reach > scan.tolerance:
                    warnings.append(
                        f"A face that was set to be a {kind} lies {reach * size:.3g} off the mesh."
                    )
                break
        else:
            if region.kind in FREEDOM:
                warnings.append(
                    f"No {region.kind} fits a face that was set to be one; it is a spline."
                )
            for piece in smooth_pieces(scan, triangles):
                for own, heights in (yield from height_fields(scan, piece)):
                    segments.claim(own, heights)
    segments.given = len(segments.surfaces)
    return segments, warnings
