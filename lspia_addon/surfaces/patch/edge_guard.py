"""A pull from a patch's edge back to the scan's outline.

The outline's own samples only draw the edge to them. On a deep shape, whose outline is short for
the net, the edge can pass them all and still loop away over the surface.
"""

import numpy as np
from scipy import ndimage

from ...arrays import norm
from ...fitting.tspline_refinement import at_params
from ...geometry.neighbours import tree_of
from ...solver.system import System
from ...splines.design import design_matrix
from ...splines.spline import Spline
from .samples import OUTLINE_PLACES, Samples
from .sites import Sites

PROBES = 4  # a span: a loop is about one span long
SLACK = 0.5  # of a span's length on the outline: an edge may cut across a ragged one by this much
WEIGHT = 1.0  # of a knot cell's weight, for each span: more than the outline's own


class EdgeGuard:
    """A probe that has once strayed stays held, or it would stray again in the next round."""

    def __init__(self, spline: Spline, samples: Samples, sites: Sites) -> None:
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
        self.slack = SLACK * np.sqrt(at_params(spline, sites.coarseness, self.params))
        self.sites, self.design = sites, design_matrix(spline.bases, self.params)

    def system(self, spline: Spline) -> System | None:
        """The pull on one round's move, or None while the edge keeps to the outline."""
        places = self.design @ spline.rows
        gaps, found = self.tree.query(places)
        self.held |= gaps > self.slack * self.span_lengths[found]
        if not self.held.any():
            return None
        offsets = (self.outline[found] - places)[self.held]
        weights = np.full(len(offsets), WEIGHT / PROBES)
        return System.from_design(self.sites.in_unknowns(self.design[self.held]), offsets, weights)
