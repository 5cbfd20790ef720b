"""The faces of a noisy scan with blunt edges.

Regions grow from the calmest vertices first. Then they compete for their borders, neighbours on one
surface merge, and regions that their neighbours explain are dropped.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Mask
from ...steps import Steps
from ..scan import Scan
from .flooding import VACANT, tidy
from .growing import Grower, Grown
from .mosaics import free_scanned_mosaics
from .segments import FREE, Segments
from .vertices import Vertices

CLEAN = 1.35  # times the noise: a region with no larger an error is right at any tolerance
MENDED = 0.05  # of a region: what the user has taken so much of is found anew
MOST_RETUNED = 2.0  # a factor on the tolerance; beyond it, few of the small faces hold
MOST_FREE = 0.05  # of the vertices: with more in free faces, the tolerance decides their borders


@dataclass(frozen=True, eq=False)
class ScanSearch:
    """What a search at this `tolerance` has left for the next one: its regions of vertices,
    the pairs that it `tried` to merge, and the vertices of `free` faces."""

    tolerance: float
    segments: Segments
    tried: dict[tuple[int, int], float]
    free: Mask


def _resumed(vertices: Vertices, earlier: ScanSearch) -> Steps[Mask | None]:
    """Take over the earlier regions that stay right, and say where to look for others.

    None if a finer tolerance shows faults in them: the faces that they hide need a whole search.
    """
    scan, grower, segments = vertices.scan, vertices.grower, vertices.segments
    old, is_given = earlier.segments, segments.labels >= 0
    is_retuned, label_of, regions = scan.tolerance != earlier.tolerance, {}, old.regions()
    for label, surface in old.analytic().items():
        yield None
        members = regions[label]
        is_rough = is_retuned and grower.error(surface, grower.core(surface, members)) > (
            CLEAN * scan.noise + grower.bias(surface) / 2
        )
        if label >= old.given and not is_rough and is_given[members].mean() < MENDED:
            label_of[label] = len(segments.surfaces)
            vertices.take(Grown(surface, members[~is_given[members]]))
    among = (old.labels >= 0) & (segments.labels == FREE)
    if scan.tolerance < earlier.tolerance and (among.any() or vertices.has_misfits()):
        return None
    for (first, second), least in earlier.tried.items():
        if first in label_of and second in label_of and least > scan.tolerance:
            vertices.tried[label_of[first], label_of[second]] = least
    vertices.stirred[:] = among | (is_given & (old.labels >= old.given))
    if scan.tolerance > earlier.tolerance:
        yield from vertices.drop_needless()
        among |= earlier.free
    vertices.settled = set(label_of.values())
    return grower.spread_out(among, 2)


def _started(
    scan: Scan, given: Segments, earlier: ScanSearch | None
) -> Steps[tuple[Vertices, Mask]]:
    """The regions to go on from, and the vertices among which to look for more."""
    labels, is_given = np.full(len(scan.mesh.points), FREE), given.labels >= 0
    labels[scan.mesh.faces[is_given]] = given.labels[is_given, None]
    grower, start = Grower(scan), replace(given, labels=labels)
    if earlier:
        most = 1 if earlier.free.mean() > MOST_FREE else MOST_RETUNED
        if 1 / most <= scan.tolerance / earlier.tolerance <= most:
            vertices = Vertices(grower, start.copy())
            if (among := (yield from _resumed(vertices, earlier))) is not None:
                return vertices, among
    return Vertices(grower, start.copy()), labels == FREE


def _search(vertices: Vertices, among: Mask) -> Steps[None]:
    for start, end in ((0, 0.6), (0.7, 0.9)):
        yield from vertices.sow(start, end, among)
        yield from vertices.compete()
        yield from vertices.merge()
        yield from vertices.drop_needless()
        yield from vertices.compete()
        yield from vertices.choose_kinds()
    yield from vertices.find_chamfers()
    yield from vertices.compete()


def scanned_segments(
    scan: Scan, segments: Segments, earlier: ScanSearch | None = None
) -> Steps[ScanSearch]:
    """Label the triangles that are still free."""
    faces, given = scan.mesh.faces, segments.labels >= 0
    vertices, among = yield from _started(scan, segments, earlier)
    yield from _search(vertices, among)
    labels, segments.surfaces = vertices.segments.labels, vertices.segments.surfaces
    corners = labels[faces]
    is_own = (corners == corners[:, :1]).all(axis=1) & (corners[:, 0] >= segments.given)
    found = np.where(is_own, corners[:, 0], VACANT)
    found[vertices.unexplained()[faces].sum(axis=1) >= 2] = FREE
    segments.labels[~given] = found[~given]
    yield None
    tidy(scan, segments)
    yield None
    free_scanned_mosaics(scan, segments)
    free = np.zeros(len(labels), bool)
    free[faces[segments.labels == FREE]] = True
    return ScanSearch(scan.tolerance, vertices.segments.copy(), vertices.tried, free)
