"""The energy of one patch: distances to the scan and from it, fairing, and the fold penalty."""

from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Floats, Sparse, dot, norm, unit
from ...fitting.least_squares import Pulls, tangent_system
from ...fitting.options import FitOptions
from ...fitting.tspline_refinement import at_params, graded_bending
from ...geometry.neighbours import Tree, tree_of
from ...solver.system import System
from ...splines.fairing import fairing_matrix, wrinkle_matrix
from ...splines.spline import Spline, centres, grid_params, locate
from ...steps import Steps
from ..fold_penalty import patch_fold_penalty
from .samples import Samples

# Weights are against one for a knot cell's data; this one decides what the data leaves open.
BENDING = 1e-4
# The least weight of the angles in the net, which stops ripples across narrow cells.
WRINKLES = 4e-5
# Added where the patch faces another way than the scan: the net is too coarse.
ASKEW_WRINKLES = 1e-2
ASKEW_SLIDING = 0.3  # added there too, as the scan's plane then says little
NOISY_SLIDING = 50  # times the noise stiffness: a net that glides freely finds pleats in the noise
# Of the pull from the patch to the scan: enough to stop a bulge, and no rival to the data.
PROBE_WEIGHT = 0.12
PROBES = 9  # an element: three each way, as a bulge can be smaller than it


def _by_control_point(spline: Spline, params: Floats, values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the samples' values around each control point."""
    cells = locate(spline.bases, params)[0]
    first, second = (basis.matrix(centres(basis.spans)).T for basis in spline.bases)
    total, mass = (
        second @ (first @ np.bincount(cells, w, np.prod(spline.spans)).reshape(spline.spans)).T
        for w in (values * weights, weights)
    )
    means: Floats = (total / (mass + 1e-9)).T.ravel()
    return means


@dataclass(eq=False)
class PatchEnergy:
    """Everything that pulls on one patch. `tree` holds the points of `scan`, which probes look for.

    On a T-spline's finest net, `coarseness` is the area of each control point's element in cells.
    """

    options: FitOptions
    lengths: tuple[float, float]
    scan: Samples
    coarseness: Floats | float = 1.0
    noise: float = 0.0
    probe_weight: float = PROBE_WEIGHT
    tree: Tree = None
    bending: Sparse = None

    def __post_init__(self) -> None:
        self.tree = self.tree or tree_of(self.scan.points)
        self.density = 3 if np.max(self.coarseness) <= 4 else 2  # probes along a span

    def _probes(self, spline: Spline) -> Pulls:
        """Pulls from the patch to the scan.

        Those the other way leave bulges and overhangs unseen.
        """
        axes = [centres(self.density * spans) for spans in spline.spans]
        places = spline.grid(axes).reshape(-1, 3)
        areas = norm(np.cross(spline.grid(axes, (1, 0)), spline.grid(axes, (0, 1)))).ravel() + TINY
        params, whole = grid_params(axes), areas.mean()
        areas /= areas.sum()
        # A large element needs no more than a small one.
        if isinstance(self.coarseness, np.ndarray):
            shares = (PROBES / self.density**2 / at_params(spline, self.coarseness, params)).clip(
                max=1
            )
            kept = np.random.default_rng(0).random(len(shares)) < shares
            params, places, areas = params[kept], places[kept], (areas / shares)[kept]
        gaps, found = self.tree.query(places)
        offsets, normals = self.scan.points[found] - places, self.scan.normals[found]
        beyond = gaps > 2 * np.sqrt(whole / len(self.scan.points))
        normals[beyond] = unit(offsets[beyond])
        weights = self.probe_weight * np.prod(spline.spans) * areas * self.scan.trust[found]
        return Pulls(params, places + offsets, weights, normals, np.zeros(len(places)))

    def system(
        self, spline: Spline, samples: Samples, tangents: Floats, sliding: float
    ) -> Steps[System]:
        """The linear problem for one round. `tangents` are the spline's at the samples."""
        outline, weights = samples.outline, samples.weights
        normals = unit(np.cross(tangents[:, 0], tangents[:, 1]))
        askew = 1 - dot(normals, samples.normals).clip(0, 1)
        slides = max(sliding, min(NOISY_SLIDING * self.noise, 0.3)) + ASKEW_SLIDING * askew**2
        slides[outline] += samples.held.all(axis=1)
        # On the outline the distance is to a curve: a second normal, in the surface, measures it.
        across = unit(
            np.cross(normals[outline], (tangents[outline] * ~samples.held[..., None]).sum(axis=1))
        )
        pulls = [
            Pulls(samples.params, samples.points, weights, normals, slides),
            Pulls(
                samples.params[outline],
                samples.points[outline],
                weights[outline],
                across,
                0 * across[:, 0],
            ),
            self._probes(spline),
        ]
        system = yield from tangent_system(spline.bases, Pulls.joined(pulls))
        yield None
        stiffness = self.options.smoothing_or(max(WRINKLES, self.noise))
        askew = _by_control_point(spline, samples.params, askew, weights)
        fairing = wrinkle_matrix(
            spline, (stiffness + ASKEW_WRINKLES * askew**2) * self.coarseness**2
        )
        if self.bending is None:
            is_graded = isinstance(self.coarseness, np.ndarray)
            self.bending = (
                graded_bending(spline, np.asarray(self.coarseness))
                if is_graded
                else fairing_matrix(spline.bases, 2, self.lengths)
            )
        fairing += self.options.smoothing_or(BENDING) * self.bending
        system = system.faired(fairing)
        yield None
        penalty = patch_fold_penalty(
            spline,
            samples.params,
            samples.normals * weights[:, None],
            self.density - 1,
            self.coarseness,
        )
        return system + penalty if penalty else system
