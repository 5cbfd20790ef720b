"""The samples on a solid's six sides, and the system by which they pull on its control points."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, norm
from ..fitting.options import FitOptions
from ..fitting.target import Scatter
from ..geometry.cage import picker
from ..geometry.closest import project
from ..geometry.neighbours import Tree, tree_of
from ..solver.system import System
from ..splines.spline import Spline
from ..steps import Steps
from ..surfaces.patch.energy import FOLD_STIFFNESS, Feet, PatchEnergy
from ..surfaces.patch.samples import Samples
from ..surfaces.patch.sites import GridSites
from .sides import SIDES, boundary, outward, side_indices

PROBE_WEIGHT = 0.25  # more than a patch's: a limb's long cells bulge more easily
# A net of so few control points has whole limbs in one cell, so its sites lie closer.
COARSE_NET, FINE_CUTS = 2000, 4
COARSE_FOLDS = 1  # its fold penalty is softer too, as a limb needs tight bends


@dataclass(eq=False)
class BoundarySamples:
    """`params` are on the cube's surface, each on its one of `sides`.

    With `roaming` they may change side.
    """

    scatter: Scatter
    params: Floats
    sides: Ints
    roaming: bool

    def __post_init__(self) -> None:
        self.tree: Tree = tree_of(self.scatter.points)
        self.distances = np.zeros(len(self.sides))
        self.boost = np.ones(len(self.sides))

    def _project(
        self, faces: list[Spline], chosen: Mask, sides: Ints, only_closer: bool
    ) -> Steps[None]:
        for side, (axis, end) in enumerate(SIDES):
            yield None
            rows = np.flatnonzero(chosen & (sides == side))
            params, distances = project(
                faces[side], self.scatter.points[rows], np.delete(self.params[rows], axis, 1), 2
            )
            keep = distances < (self.distances[rows] if only_closer else np.inf)
            rows = rows[keep]
            self.params[rows] = np.insert(params[keep], axis, end, axis=1)
            self.distances[rows], self.sides[rows] = distances[keep], side

    def correct(self, solid: Spline) -> Steps[float]:
        """Move each sample to its foot, across the cube's edge if need be.

        Returns the rms distance.
        """
        faces = boundary(solid)
        yield from self._project(faces, np.ones(len(self.sides), bool), self.sides.copy(), False)
        if self.roaming:
            outness = np.abs(self.params - 0.5)
            outness[np.arange(len(outness)), self.sides // 2] = 0
            axis = outness.argmax(axis=1)
            other = 2 * axis + (self.params[np.arange(len(axis)), axis] > 0.5)
            yield from self._project(faces, outness.max(axis=1) >= 0.5, other, True)
        return float(np.sqrt(np.average(self.distances**2, weights=self.scatter.weights)))

    def system(
        self, solid: Spline, options: FitOptions, sliding: float, coarseness: Floats | None
    ) -> Steps[System]:
        """The pulls of all six sides on the solid's move, weighing about one a knot cell."""
        faces, indices, scatter = boundary(solid), side_indices(solid.shape), self.scatter
        weights = scatter.weights * self.boost * sum(np.prod(face.spans) for face in faces)
        parts, is_coarse = [], solid.size <= COARSE_NET
        cuts = FINE_CUTS if is_coarse else 2
        for side, face in enumerate(faces):
            everything = Samples(
                scatter.points,
                scatter.normals * outward(side),
                weights,
                scatter.trust,
                np.delete(self.params, side // 2, 1),
                np.empty((0, 2), bool),
                0,
            )
            samples = everything.only(self.sides == side)
            lengths = [
                float(norm(np.diff(face.control_points, axis=a)).sum(axis=a).mean()) + 1e-9
                for a in range(2)
            ]
            sites = GridSites(face, 1.0 if coarseness is None else coarseness[indices[side]], cuts)
            energy = PatchEnergy(
                options,
                (lengths[0], lengths[1]),
                everything,
                sites,
                probe_weight=PROBE_WEIGHT,
                fold_stiffness=COARSE_FOLDS if is_coarse else FOLD_STIFFNESS,
                tree=self.tree,
            )
            feet = Feet.of(samples, face, sites)
            parts.append((yield from energy.system(sites.shaped(face), samples, feet, sliding))[0])

        fairings = []
        for part, index in zip(parts, indices, strict=True) if coarseness is not None else ():
            pick = picker(index, solid.size)
            fairings += [pick.T @ fairing @ pick for fairing in part.fairings]

        order, ends = np.concatenate(indices), np.cumsum([len(index) for index in indices])

        def total(values: list[Floats]) -> Floats:
            """The sum of the sides' (k, n) values."""
            return np.array([np.bincount(order, own, solid.size) for own in np.hstack(values)])

        def apply(rows: Floats) -> Floats:
            sides = np.split(rows.T.take(order, axis=1).astype(float), ends[:-1], axis=1)
            return total([part.apply(own.T).T for part, own in zip(parts, sides, strict=True)]).T

        return System(
            apply,
            total([part.target.T for part in parts]).T,
            total([part.masses[None] for part in parts])[0],
            tuple(fairings),
            total([np.asarray(part.spare).reshape(9, -1) for part in parts]).reshape(3, 3, -1),
        )
