"""The shape of a result that may have been edited, held against its scan as a fit's is.

A result does not say by which way it was fitted. Where its layout allows several readings of the
points, the one that suits it best counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..arrays import Floats, Ints, spread
from ..curves import shape as of_curves
from ..curves.paths import Path, edge_paths
from ..curves.tracing import automatic_tracing, found_tracing, row_tracing
from ..errors import FitError
from ..fitting import support
from ..fitting.local_fit import LocalFit
from ..fitting.prepare import prepare
from ..fitting.shape import Shape, surface_shape
from ..fitting.support import Support
from ..fitting.target import Target
from ..geometry.frame import Frame
from ..geometry.neighbours import tree_of
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..steps import Steps
from ..surfaces.heights.check import checked_heights
from ..surfaces.heights.view import best_view
from ..surfaces.layout import holes_to_fill
from ..surfaces.on_mesh import ASKED_ISLANDS
from ..surfaces.patch.pleats import is_pleated, scan_normals
from ..surfaces.survey import Cloud, survey
from .shape_report import Figures, figures_of

OWN_SHARE = 0.1  # a path that is the nearest to this share of a curve is one of that curve's
LOOKED_AT = 200  # places of a curve, to find those paths


@dataclass(frozen=True, eq=False)
class Scan:
    """`distances` run from the `points` to the result, and are NaN for those that do not count."""

    points: Floats
    faces: Ints | None
    edges: Ints | None
    distances: Floats


@dataclass(frozen=True)
class Checked:
    """`is_pleated` is known only of one patch on a mesh."""

    figures: Figures | None = None
    is_pleated: bool | None = None


def _against(
    lines: Sequence[Floats], paths: Sequence[Path], distances: Floats, tolerance: float | None
) -> Steps[of_curves.Shape]:
    traces = [path.trace(LOOKED_AT) for path in paths]
    owners = np.repeat(np.arange(len(paths)), [len(own) for own in traces])
    tree, shapes = tree_of(np.vstack(traces)), []
    for line in lines:
        yield None
        votes = np.bincount(owners[tree.query(line[spread(len(line), LOOKED_AT)])[1]])
        own = [*compress(paths, votes >= min(OWN_SHARE * votes.sum(), votes.max()))]
        error = max(float(distances[path.members].max()) for path in own)
        curve = Spline((Basis(len(line), 1),), line)
        shapes.append(of_curves.shape_of(curve, own, error, tolerance))
    return of_curves.Shape.joined(shapes)


def check_curves(
    lines: Sequence[Floats], scan: Scan, closed: bool | None, through: bool, tolerance: float | None
) -> Steps[Checked]:
    """`lines` are close places along each curve."""
    frame = Frame.around(scan.points)
    points, distances = frame.local(scan.points), scan.distances / frame.size
    lines, tolerance = [frame.local(own) for own in lines], tolerance and tolerance / frame.size
    if scan.edges is not None:
        if not (paths := edge_paths(points, scan.edges, closed)):
            return Checked()
        shape = yield from _against(lines, paths, distances, tolerance)
        return Checked(figures_of(shape, frame.size))
    likeliest = yield from automatic_tracing(points, through)
    paths = likeliest.paths(points, closed, not through)
    shape = yield from _against(lines, paths, distances, tolerance)
    if shape.flaws:
        other = yield from (
            found_tracing(points, through)
            if likeliest.by_rows
            else row_tracing(points, True, through)
        )
        if other.differs_from(likeliest) and other.rivals(likeliest, points):
            paths = other.paths(points, closed, not through)
            second = yield from _against(lines, paths, distances, tolerance)
            shape = second if second.flaws < shape.flaws else shape
    return Checked(figures_of(shape, frame.size))


@dataclass(frozen=True, eq=False)
class Surface:
    """A result's `patches`, its report's `layout`, and the settings that say what its data is."""

    patches: Sequence[Spline]
    layout: str
    keeps_holes: bool = False
    fills_rectangle: bool = False
    is_one_patch: bool = False  # by request, so that it bridges any hole
    signs: Floats | None = None

    def _local(self, frame: Frame) -> list[Spline]:
        return [Spline(own.bases, frame.local(own.control_points)) for own in self.patches]

    def _on_mesh(self, target: Target) -> Steps[tuple[Support, Target]]:
        """Also the target with the lids that the layout gives it."""
        layout = self.layout if self.layout in ("patch", "tube") else "network"
        if layout != "network":
            target = target.without_islands(ASKED_ISLANDS)
        try:
            holes = holes_to_fill(target.mesh, layout, self.keeps_holes)
        except FitError:  # the scan no longer suits one net, or never had a mesh that does
            holes = holes_to_fill(target.mesh, "network", self.keeps_holes)
        filled = yield from target.filled(holes)
        return (yield from support.of_target(filled, len(target.mesh.points))), filled

    def _as_heights(self, cloud: Cloud, distances: Floats) -> Steps[Shape | None]:
        points, frame, plan = cloud.points, cloud.kept.frame, None
        view = cloud.view or ((yield from best_view(points)) if cloud.skin else None)
        if view is None or len(self.patches) > 1:
            return None
        if not self.fills_rectangle:
            plan = yield from support.of_points(view.squashed(points) * (1, 1, 0))
        fit = LocalFit(tuple(self._local(frame)), np.nan_to_num(distances) / frame.size)
        return (yield from checked_heights(fit, points, view, plan, self.is_one_patch)).shape

    def _shape(self, own: Support, frame: Frame, distances: Floats) -> Steps[Shape]:
        counted = distances[np.isfinite(distances)] / frame.size
        return surface_shape(self._local(frame), own, counted)

    def _of_cloud(self, scan: Scan) -> Steps[Checked]:
        everything = np.arange(len(scan.points))
        cloud = yield from survey(
            scan.points, everything, scan.edges, None, self.signs, self.layout, self.fills_rectangle
        )
        frame, distances, skin = cloud.kept.frame, scan.distances[cloud.kept.measured], cloud.skin
        shapes = []
        if skin and self.layout in ("loft", skin.form):
            shapes.append((yield from self._shape(skin.support(), frame, distances)))
        is_settled = self.layout == "loft" or any(own.is_sound for own in shapes)
        if not is_settled and self.layout == "patch":
            heights = yield from self._as_heights(cloud, distances)
            shapes += [heights] if heights else []
            is_settled = self.fills_rectangle or any(own.is_sound for own in shapes)
        if not (is_settled and shapes):
            own, _ = yield from self._on_mesh((yield from cloud.target()))
            shapes.append((yield from self._shape(own, frame, distances)))
        best = min(shapes, key=lambda own: (not own.is_sound, own.wrong))
        return Checked(figures_of(best, frame.size))

    def _of_mesh(self, scan: Scan) -> Steps[Checked]:
        prepared = yield from prepare(scan.points, scan.faces, None, self.signs)
        (own, filled), frame = (yield from self._on_mesh(prepared.target)), prepared.frame
        shape = yield from self._shape(own, frame, scan.distances[prepared.kept.measured])
        pleated = None
        if self.layout in ("patch", "tube") and len(self.patches) == 1:
            normals = yield from scan_normals(filled.subdivided())
            pleated = yield from is_pleated(self._local(frame)[0], normals)
        return Checked(figures_of(shape, frame.size), pleated)

    def _of_points(self, scan: Scan) -> Steps[Checked]:
        frame = Frame.around(scan.points)
        own = yield from support.of_points(frame.local(scan.points))
        return Checked(figures_of((yield from self._shape(own, frame, scan.distances)), frame.size))

    def check(self, scan: Scan) -> Steps[Checked]:
        if self.layout == "given":
            return (yield from self._of_points(scan))
        is_cloud = scan.faces is None or self.layout == "loft" or self.fills_rectangle
        try:
            return (yield from (self._of_cloud if is_cloud else self._of_mesh)(scan))
        except FitError:  # the scan has been changed, and no longer shows such a surface
            return (yield from self._of_points(scan))
