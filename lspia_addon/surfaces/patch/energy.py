"""The energy of one patch: distances to the scan and from it, fairing, and the fold penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Floats, Sparse, cross, dot, norm, rows_at, times, unit
from ...fitting.least_squares import SYMMETRIC_COLUMNS, SYMMETRIC_ENTRY, SYMMETRIC_ROWS
from ...fitting.options import FitOptions
from ...geometry.neighbours import Tree, nearest, tree_of
from ...solver.system import System
from ...splines.design import design_matrix
from ...splines.spline import Spline
from ...steps import Steps
from ..fold_penalty import fold_penalty
from .fairness import Fairness
from .samples import Samples
from .sites import Shaped, Sites

ASKEW_SLIDING = (
    0.3  # added where the patch faces another way than the scan, whose plane says little
)
NOISY_SLIDING = 50  # times the noise stiffness: a net that glides freely finds pleats in the noise
# Of the pull from the patch to the scan: enough to stop a bulge, and no rival to the data.
PROBE_WEIGHT = 0.12
OUTWEIGHED = 6  # a site whose samples weigh this many times as much as its probe needs none
GLIDE = 0.9  # of the mass that a direction does not need; the rest damps moves along the surface
FOLD_STIFFNESS = 3  # times a network's: a patch's net glides much farther


@dataclass(frozen=True, eq=False)
class Placed:
    """The rows that give the samples' values: `design` from the net, `blends` from the sites."""

    design: Sparse
    blends: Sparse

    @classmethod
    def at(cls, sites: Sites, params: Floats) -> "Placed":
        return cls(design_matrix(sites.bases, params), sites.blends(params))


@dataclass(frozen=True, eq=False)
class Feet(Placed):
    """Also the `offsets` from a patch to the samples, and its tangents there."""

    offsets: Floats
    du: Floats
    dv: Floats

    @classmethod
    def of(cls, samples: Samples, spline: Spline, sites: Sites) -> "Feet":
        found, rows = spline.derivatives(samples.params), Placed.at(sites, samples.params)
        return cls(rows.design, rows.blends, samples.points - found[0, 0], found[1, 0], found[0, 1])


def _pulls(
    weights: Floats, normals: Floats, offsets: Floats, sliding: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The (m, 6) distinct entries of weights (n n^T + sliding I), and the forces."""
    scaled, slides = weights * normals.T, weights * sliding
    entries = np.empty((6, len(weights)))
    for entry, row, column in zip(entries, SYMMETRIC_ROWS, SYMMETRIC_COLUMNS, strict=True):
        np.multiply(scaled[row], normals[:, column], out=entry)
        if row == column:
            entry += slides
    return entries.T, (scaled * dot(normals, offsets) + slides * offsets.T).T


def _work(metrics: Floats, moves: Floats) -> float:
    """The sum of each move's square in its metric."""
    return sum(
        float(np.einsum("m,m,m->", entry, moves[:, row], moves[:, column])) * (1 + (row != column))
        for entry, row, column in zip(metrics.T, SYMMETRIC_ROWS, SYMMETRIC_COLUMNS, strict=True)
    )


@dataclass(eq=False)
class PatchEnergy:
    """Everything that pulls on one patch. `tree` holds the points of `scan`, which probes look for.

    A sample pulls by the tangent distance, as in `fitting.least_squares.Pulls`.
    """

    options: FitOptions
    lengths: tuple[float, float]
    scan: Samples
    sites: Sites
    noise: float = 0.0
    probe_weight: float = PROBE_WEIGHT
    fold_stiffness: float = FOLD_STIFFNESS
    tree: Tree = None

    def __post_init__(self) -> None:
        self.tree = self.tree or tree_of(self.scan.points)
        self.fairness = Fairness(self.options, self.lengths, self.sites)

    def _to_samples(
        self, samples: Samples, feet: Feet, sliding: float
    ) -> tuple[Floats, Floats, Floats]:
        """The samples' metrics and forces, and how far the patch faces another way than each."""
        outline, normals = samples.outline, unit(cross(feet.du, feet.dv))
        weights = samples.weights * samples.boost
        if self.sites.subspace is not None:  # an outline counts by the spans of its own elements
            weights[outline] *= np.sqrt(feet.blends[outline] @ self.sites.elements)
        askew = 1 - dot(normals, samples.normals).clip(0, 1)
        slides = max(sliding, min(NOISY_SLIDING * self.noise, 0.3)) + ASKEW_SLIDING * askew**2
        slides[outline] += samples.held.all(axis=1)
        metrics, forces = _pulls(weights, normals, feet.offsets, slides)
        # On the outline the distance is to a curve: a second normal, in the surface, measures it.
        along = np.where(samples.held[:, :1], feet.dv[outline], feet.du[outline])
        across = unit(cross(normals[outline], along)) * ~samples.held.all(axis=1, keepdims=True)
        more = _pulls(weights[outline], across, feet.offsets[outline])
        metrics[outline] += more[0]
        forces[outline] += more[1]
        return metrics, forces, askew

    def _to_scan(self, shaped: Shaped, masses: Floats) -> Steps[tuple[Floats, Floats]]:
        """The same for probes from the sites, at which the samples have these `masses`.

        The samples alone leave bulges and overhangs unseen.
        """
        sites, scan = self.sites, self.scan
        areas = norm(cross(shaped.du, shaped.dv)) * sites.shares + TINY
        weights = self.probe_weight * sites.shares.sum() * areas / areas.sum()
        at = np.flatnonzero(masses < OUTWEIGHED * weights)
        places = rows_at(shaped.places, at)
        found = yield from nearest(self.tree, places)
        offsets, normals = rows_at(scan.points, found) - places, rows_at(scan.normals, found)
        beyond = norm(offsets) > 2 * np.sqrt(areas.sum() / len(scan.points))
        normals[beyond] = unit(offsets[beyond])
        metrics, forces = np.zeros((6, len(masses))).T, np.zeros_like(shaped.places)
        metrics[at], forces[at] = _pulls(weights[at] * scan.trust[found], normals, offsets)
        return metrics, forces

    def system(
        self,
        shaped: Shaped,
        samples: Samples,
        feet: Feet,
        sliding: float,
        pleats: System | None = None,
    ) -> Steps[tuple[System, Callable[[Floats], float]]]:
        """The linear problem for the unknowns' move in one round. `pleats` acts on the sites.

        The difference vectors are gathered from the samples themselves. Only their stiffness is
        lumped at the sites, which changes the way there and not the best fit. Also returned is
        the function that gives how much stiffer than that the samples are against a move.
        """
        sites, lump, weights = self.sites, feet.blends.T, samples.weights * samples.boost
        metrics, forces, askew = self._to_samples(samples, feet, sliding)
        gathered = sites.from_net(times(feet.design.T, forces))
        yield None
        sums = times(lump, np.vstack([weights, weights * askew, weights * samples.normals.T]).T)
        probed, pulled = yield from self._to_scan(shaped, sums[:, 0])
        at_sites = times(lump, metrics)
        blocks = (at_sites + probed).T[SYMMETRIC_ENTRY]
        lumped = System(
            lambda move: np.einsum("ijm,jm->im", blocks, move.T).T, pulled, np.trace(blocks)
        )
        system = sites.restricted(lumped + pleats if pleats else lumped)
        own = sites.gathered(at_sites + probed).T[SYMMETRIC_ENTRY]
        spare = GLIDE * (np.eye(3)[..., None] * np.trace(own) - own)
        system = replace(system, target=system.target + gathered, spare=spare)

        around = sites.gathered(sums)
        askew = around[:, 1] / (around[:, 0] + 1e-9)
        system += self.fairness.system(shaped.spline, self.noise, askew)
        yield None
        # A site with no samples, as in a fold, takes the scan's normal from those round it.
        facing = unit(sums[:, 2:] + sites.places(around[:, 2:]) / 4)
        stiffness = self.fold_stiffness * 4 * sites.shares * sites.elements
        penalty = fold_penalty(None, shaped.du, shaped.dv, facing, sites.slopes, stiffness)

        def excess(move: Floats) -> float:
            own = times(feet.design, sites.to_net(move))
            return _work(metrics, own) - _work(at_sites, sites.places(move))

        return system + penalty if penalty else system, excess
