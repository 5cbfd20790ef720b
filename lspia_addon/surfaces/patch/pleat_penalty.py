"""A penalty on a patch's slope against the scan, which grows wherever a pleat begins."""

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Ints, cross, dot, norm, rows_at, unit
from ...geometry.neighbours import nearest
from ...solver.system import System
from ...steps import Steps
from .pleats import ScanNormals
from .sites import Sites

FREE_TILT = 0.05  # radians: the scan's normals are no surer than this, so a fair fit is left alone
STIFFNESS = 0.15  # at most, against one for a knot cell's data; more costs distance
GROWTH = 0.3  # of that, the most that a round adds, at one for each radian of tilt
FAINT = 0.01  # of that: a cell with less is left out
ROUGH = 0.2  # radians: where the scan's normals spread this much, the penalty is halved
THINNESS = 0.01  # of a cell's squared sides, added to each, or a collapsed cell stalls the solver
STALE = 0.15  # of the reach over which the scan's normals are averaged
# From a cell's four corners to its mean side along u, and along v.
ALONG = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) / 2
STEEPEST = 0.6  # bounds a spline's squared rise along a cell, over its control points' mean square


class PleatPenalty:
    """The integral of |grad (normal . S)|^2, with the gradient taken on the surface.

    So a ripple across a thin or sheared cell costs as much as it shows. Each cell between the
    sites keeps the stiffness that it has gained, or its pleat would return in the next round.
    """

    def __init__(self, scan: ScanNormals, sites: Sites) -> None:
        self.scan, self.quads = scan, np.ascontiguousarray(sites.quads.T, np.intp)
        self.gained = np.zeros(len(sites.quads))
        # The data of an element weighs one for each finest cell, and its slopes count by its size.
        self.weights = STIFFNESS * sites.elements[self.quads].mean(axis=0)
        self.found: Ints = np.zeros(len(sites.quads), np.intp)
        self.found_at = np.full((3, len(sites.quads)), np.inf).T

    def _under(self, middles: Floats) -> Steps[Ints]:
        """The scan's place for each cell. It is sought again only for those that have moved."""
        moved = np.flatnonzero(norm(middles - self.found_at) > STALE * self.scan.reach)
        self.found_at[moved] = middles[moved]
        self.found[moved] = yield from nearest(self.scan.tree, middles[moved])
        return self.found

    def system(self, places: Floats) -> Steps[System | None]:
        """The penalty on the sites' move from these `places`, or None while the patch is fair."""
        corners = places.T.take(self.quads, axis=1)
        du, dv = (ALONG @ corners).transpose(1, 2, 0)
        found = yield from self._under(corners.mean(axis=1).T)
        own, normals = unit(cross(du, dv)), rows_at(self.scan.normals, found)
        # A smooth patch over a coarse mesh rightly turns from each facet.
        free = np.maximum(FREE_TILT, self.scan.facets[found])
        self.gained += (norm(own - normals) - free).clip(0, GROWTH)
        sureness = self.scan.trust[found] / (1 + np.square((self.scan.spreads[found] / ROUGH) ** 2))
        # A place that faces backward is the fold penalty's, or on the other side of a thin wall.
        shares = self.gained.clip(max=1) * sureness * (dot(own, normals) > 0)
        at = np.flatnonzero(shares > FAINT)
        if not len(at):
            return None
        # The first fundamental form gives the slopes along u, and square to that.
        e, f, g = dot(du, du)[at], dot(du, dv)[at], dot(dv, dv)[at]
        e, g = np.stack([e, g]) + THINNESS * (e + g) + np.sqrt(TINY)
        area = np.sqrt(e * g - f**2)
        mixes = np.array([[np.ones_like(e), 0 * e], [-f / area, e / area]])
        mixes *= np.sqrt((shares * self.weights)[at] * area / e)
        count, quads = len(places), self.quads[:, at]
        entries = (ALONG.T @ mixes)[:, None] * rows_at(normals, at).T[:, None]
        columns = (quads + count * np.arange(3)[:, None, None]).astype(np.int32)
        slopes = sparse.csr_matrix(
            (
                entries.transpose(0, 3, 1, 2).ravel(),
                np.tile(columns.transpose(2, 0, 1).ravel(), 2),
                np.arange(0, entries.size + 1, 12, dtype=np.int32),
            ),
            (2 * len(at), 3 * count),
        )
        gather = slopes.T

        def apply(move: Floats) -> Floats:
            forces: Floats = (gather @ (slopes @ move.T.ravel())).reshape(3, -1).T
            return forces

        # The corners move together, so these masses hold for the control points, if not for them.
        stiffness = STEEPEST * (np.abs(mixes).sum(axis=1) ** 2).sum(axis=0)
        return System(
            apply, -apply(places), np.bincount(quads.ravel(), np.tile(stiffness / 4, 4), count)
        )
