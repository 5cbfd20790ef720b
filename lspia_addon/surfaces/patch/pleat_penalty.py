"""A penalty on a patch's slope against the scan, which grows wherever a pleat begins."""

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, dot, norm, unit
from ...fitting.tspline_refinement import at_params
from ...geometry.neighbours import nearest
from ...solver.system import System, absolute_row_sums
from ...splines.design import design_matrix
from ...splines.spline import Spline, centres, grid_params
from ...steps import Steps
from .pleats import ScanNormals

PROBES = 2  # each way in an element
FREE_TILT = 0.05  # radians: the scan's normals are no surer than this, so a fair fit is left alone
STIFFNESS = 0.1  # at most, against one for a knot cell's data; more costs distance
GROWTH = 0.3  # of that, the most that a round adds, at one for each radian of tilt
FAINT = 0.01  # of that: a probe with less is left out
ROUGH = 0.2  # radians: where the scan's normals spread this much, the penalty is halved
THINNESS = 0.01  # of a cell's squared sides, added to each, or a collapsed cell stalls the solver


class PleatPenalty:
    """The integral of |grad (normal . S)|^2, with the gradient taken on the surface.

    So a ripple across a thin or sheared cell costs as much as it shows. Each probe keeps the
    stiffness that it has gained, or its pleat would return in the next round.
    """

    def __init__(self, scan: ScanNormals, spline: Spline, coarseness: Floats | float) -> None:
        params = grid_params([centres(PROBES * spans) for spans in spline.spans])
        cells = at_params(spline, coarseness, params)
        kept = np.random.default_rng(0).random(len(params)) * cells < 1
        self.scan, self.params, self.gained = scan, params[kept], np.zeros(kept.sum())
        # A probe stands for a share of its element, whose data weighs one for each finest cell.
        self.weights = STIFFNESS * (cells[kept] / PROBES) ** 2

    def system(self, spline: Spline) -> Steps[System | None]:
        """The penalty for one round, or None while the patch is fair."""
        places, tangents = spline.tangents(self.params)
        found = yield from nearest(self.scan.tree, places)
        du, dv = tangents[:, 0] / spline.spans[0], tangents[:, 1] / spline.spans[1]
        own, normals = unit(np.cross(du, dv)), self.scan.normals[found]
        # A smooth patch over a coarse mesh rightly turns from each facet.
        free = np.maximum(FREE_TILT, self.scan.facets[found])
        self.gained += (norm(own - normals) - free).clip(0, GROWTH)
        sureness = self.scan.trust[found] / (1 + (self.scan.spreads[found] / ROUGH) ** 4)
        # A place that faces backward is the fold penalty's, or on the other side of a thin wall.
        shares = self.gained.clip(max=1) * sureness * (dot(own, normals) > 0)
        at = np.flatnonzero(shares > FAINT)
        if not len(at):
            return None
        # The first fundamental form gives the slopes along u, and square to that.
        e, f, g = dot(du, du)[at], dot(du, dv)[at], dot(dv, dv)[at]
        e, g = np.stack([e, g]) + THINNESS * (e + g) + np.sqrt(TINY)
        area = np.sqrt(e * g - f**2)
        scale = np.sqrt((shares * self.weights)[at] * area / e)
        by_u = design_matrix(spline.bases, self.params[at], (1, 0)) / spline.spans[0]
        by_v = design_matrix(spline.bases, self.params[at], (0, 1)) / spline.spans[1]
        yield None
        across = sparse.diags(scale * e / area) @ by_v - sparse.diags(scale * f / area) @ by_u
        slopes = sparse.vstack([sparse.diags(scale) @ by_u, across], "csr")
        gather, normals = slopes.T, np.tile(normals[at], (2, 1))
        return System(
            lambda rows: gather @ (dot(slopes @ rows, normals)[:, None] * normals),
            np.zeros_like(spline.rows),
            abs(gather) @ absolute_row_sums(slopes),
        )
