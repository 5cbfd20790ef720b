"""What keeps a patch's net fair: bending, and the angles at which its control polygons turn."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...arrays import Floats, Sparse, times
from ...fitting.options import FitOptions
from ...solver.system import System
from ...splines.design import design_matrix
from ...splines.fairing import fairing_matrix, wrinkle_rows
from ...splines.spline import Spline, grid_params
from .sites import Sites

# Weights are against one for a knot cell's data; this one decides what the data leaves open.
BENDING = 1e-4
# The least weight of the angles in the net, which stops ripples across narrow cells.
WRINKLES = 4e-5
# Added where the patch faces another way than the scan: the net is too coarse.
ASKEW_WRINKLES = 1e-2
PEAK = 2  # a cubic bends most at its knots: about this many times its mean square


def _graded_bending(sites: Sites, stiffness: Floats) -> Sparse:
    """R, where |R P|^2 sums the squared second derivatives at the unknowns."""
    params = grid_params([basis.greville for basis in sites.bases])[sites.anchors]
    spans, terms = [basis.spans for basis in sites.bases], []
    for key, count in (((2, 0), 1), ((1, 1), 2), ((0, 2), 1)):
        scale = np.sqrt(count * stiffness / PEAK) / np.prod(np.power(spans, key))
        terms.append(sparse.diags(scale) @ design_matrix(sites.bases, params, key))
    return sparse.vstack(terms, "csr")


class Fairness:
    """On a T-spline, each element is as stiff as a uniform net of its size would be."""

    def __init__(self, options: FitOptions, lengths: tuple[float, float], sites: Sites) -> None:
        self.options, self.sites = options, sites
        self.sizes = sites.coarseness[sites.anchors]
        self.areas = np.ones_like(self.sizes) if sites.subspace is None else self.sizes
        weight = options.smoothing_or(BENDING)
        # `bent` gives the forces on the unknowns from the net's control points.
        self.bent: Callable[[Floats], Floats]
        if self.sizes.max() > 1:
            rows = _graded_bending(sites, weight * self.sizes**2 * self.areas)
            own = sites.in_unknowns(rows)
            self.bending = own.T.tocsr() @ own
            self.bent = lambda net: times(own.T, times(rows, net))
        else:
            whole = weight * fairing_matrix(sites.bases, 2, lengths)
            self.bending = sites.in_unknowns(sites.in_unknowns(whole).T).tocsr()
            self.bent = lambda net: sites.from_net(times(whole, net))

    def system(self, spline: Spline, noise: float, askew: Floats) -> System:
        """For the unknowns' move. `askew` is how far the patch faces another way at each."""
        stiffness = self.options.smoothing_or(max(WRINKLES, noise)) + ASKEW_WRINKLES * askew**2
        turns = wrinkle_rows(spline, self.sites.anchors, stiffness * self.sizes**2, self.areas)
        own = self.sites.in_unknowns(turns)
        forces = own.T @ (turns @ spline.rows) + self.bent(spline.rows)
        return System.from_fairing(own.T.tocsr() @ own + self.bending, -forces)
