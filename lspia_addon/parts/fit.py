"""`fit_part`: a machined part's mesh as exact faces that make one solid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FitError
from ..fitting import inputs
from ..fitting.measure import measured_indices
from ..fitting.options import FitOptions
from ..fitting.report import Report
from ..fitting.result import Fit
from ..geometry.clean import clean
from ..geometry.cluster import cluster
from ..geometry.frame import Frame
from ..geometry.neighbours import nearest, tree_of
from ..memory import remembered
from ..settings.declarations import METHOD
from ..steps import Progress, Steps, between, blocking, drain
from .assembly import Assembled, Unsound
from .building import built
from .charts import Outline
from .closing import closed, turned_outward
from .deviation import PartFinder
from .fallback import faceted
from .freeform import Freeform
from .regions.given import Region, checked_regions, given_segments
from .reporting import measured, where
from .scan import Scan, examined
from .tessellation import PartMesh

LARGEST_MESH = 150_000  # vertices; a larger scan is replaced by a stand-in
STAND_IN_VERTICES = 80_000


@remembered
def _scan(
    points: Floats, triangles: Ints, frame: Frame, method: str
) -> Steps[tuple[Scan, dict[str, int], Ints]]:
    """With the repairs that it took, and the input points that are part of it."""
    yield Progress("Cleaning", 0.0)
    cleaned = clean(frame.local(points), triangles)
    mesh, repairs = cleaned.mesh, dict(cleaned.repairs)
    yield None
    offset = float(np.abs(points[cleaned.source]).max()) / frame.size
    scan = examined(mesh, offset, method)
    if not scan.is_export and len(mesh.points) > LARGEST_MESH:
        stand_in, _ = yield from cluster(mesh.points, mesh.faces, STAND_IN_VERTICES)
        mesh = clean(stand_in.points, stand_in.faces).mesh
        scan = examined(mesh, offset, method)
    whole = yield from closed(mesh, scan.is_export, scan.spacing)
    if filled := len(mesh.loops) - len(whole.loops):
        repairs["closed openings"] = filled
    return replace(scan, mesh=turned_outward(whole)), repairs, np.flatnonzero(cleaned.index >= 0)


def _built(
    scan: Scan, regions: Sequence[Region], intent: bool, frame: Frame
) -> Steps[tuple[Assembled, list[str]]]:
    given, warnings = yield from given_segments(scan, regions, frame.size)
    try:
        return (yield from built(scan, given, intent)), warnings
    except Unsound as unsound:
        warning = (
            f"The faces do not join at {where(unsound.places, frame)}, so the result is "
            "made of flat facets. Mend the faces there, try a larger tolerance, or use Fit Surface."
        )
        return (yield from faceted(scan)), [*warnings, warning]


def _located(model: PartMesh, frame: Frame, points: Floats) -> tuple[Ints, Floats]:
    """Each point's face, and its place in the box round that face's chart."""
    local = frame.local(points)
    faces, params = drain(PartFinder(model).find(local)).faces, np.empty((len(points), 2))
    for index, face in enumerate(model.part.faces):
        own, outline = faces == index, Outline.of(face.surface, model.loops(face))
        low, high = outline.window()
        steps = outline.chart.steps((low + high) / 2, outline.chart.flat(local[own]))
        params[own] = (0.5 + steps / np.where(high > low, high - low, 1)).clip(0, 1)
    return faces, params


def part_steps(
    points: ArrayLike,
    faces: Any,
    *,
    tolerance: float | None = None,
    intent: bool = True,
    regions: Sequence[tuple[ArrayLike, str]] | None = None,
    method: str = METHOD.keyword_default,
) -> Steps[Fit]:
    """Fit planes, cylinders, cones, spheres, tori and trimmed B-splines to a mesh.

    tolerance       how far the mesh may lie from a face; by default it follows from the noise
    intent          make exact what is parallel, square, coaxial, tangent or equal within the noise
    regions         (indices of triangles, kind): each becomes one face. The kind is "auto",
                    "plane", "cylinder", "cone", "sphere", "torus" or "spline"
    """
    options = FitOptions(method=method, tolerance=tolerance)
    cloud = inputs.as_points(points, 3)
    triangles = None if faces is None else inputs.as_triangles(faces, cloud)
    if triangles is None or not len(triangles):
        raise FitError("A part needs a mesh with faces; mesh the points first, or use Fit Surface.")
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    frame = Frame.around(cloud[used])
    middles = frame.local(cloud[triangles].mean(axis=1))
    given = checked_regions(regions, middles)
    scan, repairs, kept = yield from between(0, 0.05, _scan(cloud, triangles, frame, method))
    scan = replace(scan, tolerance=options.scaled(frame.size).tolerance or scan.tolerance)
    whole, warnings = yield from between(0.05, 0.92, _built(scan, given, intent, frame))

    yield Progress("Measuring", 0.92)
    chosen, dropped = kept[measured_indices(len(kept))], np.setdiff1d(used, kept)
    found = yield from measured(
        scan,
        whole,
        frame,
        frame.local(cloud[chosen]),
        frame.local(cloud[dropped]),
        len(dropped) / len(used),
    )
    warnings += found.warnings
    if filled := repairs.get("closed openings"):
        warnings.append(f"Small openings in the mesh were closed: {filled} in all.")
    to_world = np.diag([*[frame.size] * 3, 1])
    to_world[:3, 3] = frame.centre
    part = whole.model.part.moved(to_world)
    splines = tuple(f.surface.spline for f in part.faces if isinstance(f.surface, Freeform))
    report = Report(
        kind="part",
        layout="solid" if part.is_closed else "shell",
        **Report.errors(found.distances, tolerance),
        control_points=sum(spline.size for spline in splines),
        control=None,
        pieces=len(part.faces),
        points=len(cloud),
        measured_points=len(chosen),
        diagonal=frame.size,
        iterations=0,
        sampled=len(chosen) < len(kept),
        repairs=repairs,
        warnings=tuple(warnings),
        **found.facts,
        faces=part.kinds,
        noise=scan.noise * frame.size,
    )
    of_triangles = whole.regions[(yield from nearest(tree_of(scan.mesh.middles), middles))]
    locate = partial(_located, whole.model, frame, cloud.copy())
    return Fit(splines, report, locate, part=part, regions=of_triangles)


fit_part = blocking(part_steps)
