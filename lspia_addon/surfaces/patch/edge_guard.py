"""A pull from a patch's edge back to the scan's outline.

The outline's own samples only draw the edge to them. On a deep shape, whose outline is short for
the net, the edge can pass them all and still loop away over the surface.
"""

import numpy as np
from scipy import ndimage

from ...arrays import Floats, norm
from ...fitting.tspline_refinement import at_params
from ...geometry.neighbours import tree_of
from ...solver.system import System
from ...splines.design import design_matrix
from ...splines.spline import Spline
from .samples import OUTLINE_PLACES, Samples

PROBES = 4  # a span: a loop is about one span long
SLACK = 0.5  # of a span's length on the outline: an edge may cut across a ragged one by this much
WEIGHT = 1.0  # of a knot cell's weight, for each span: more than the outline's own


class EdgeGuard:
    """A probe that has once strayed stays held, or it would stray again in the next round."""

    def __init__(self, spline: Spline, samples: Samples, coarseness: Floats | float) -> None:
        sides = []
        for axis, end in np.ndindex(2, 2):
            if not spline.periodic[axis]:
                along = np.linspace(0, 1, PROBES * spline.spans[1 - axis] + 1)
                sides.append(np.insert(along[:, None], axis, end, axis=1))
        self.params, self.outline = np.vstack(sides), samples.points[samples.outline]
        self.tree, self.held = tree_of(self.outline), np.zeros(len(self.params), bool)
        # The median passes over the jumps from one side to the next.
        steps = ndimage.median_filter(norm(np.roll(self.outline, 1, axis=0) - self.outline), 5)
        self.span_lengths = OUTLINE_PLACES * steps
        self.slack = SLACK * np.sqrt(at_params(spline, coarseness, self.params))

    def system(self, spline: Spline) -> System | None:
        """The pull for one round, or None while the edge keeps to the outline."""
        gaps, found = self.tree.query(spline(self.params))
        self.held |= gaps > self.slack * self.span_lengths[found]
        if not self.held.any():
            return None
        params, goals = self.params[self.held], self.outline[found[self.held]]
        weights = np.full(len(goals), WEIGHT / PROBES)
        return System.from_design(design_matrix(spline.bases, params), goals, weights)
