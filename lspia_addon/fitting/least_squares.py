"""Least-squares systems for a spline at given parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import prod

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, Sparse, dot, times
from ..solver.system import System, absolute
from ..splines.basis import Basis
from ..splines.design import design_matrix
from ..splines.gram import gram_matrices
from ..steps import Steps

USUAL_BEND = 0.35  # radians from one span to the next
USER_BENDING = 1e-3  # for each multiple of the smoothing, against one for a knot cell's data
BOOST_FROM = 0.7  # of the tolerance: points beyond gain weight, so that they end well inside it
MOST_BOOST = 12  # an outlier must not bend the fit to itself
# The six distinct entries of a symmetric 3x3 matrix, and which of them each entry is.
SYMMETRIC_ROWS, SYMMETRIC_COLUMNS = np.triu_indices(3)
SYMMETRIC_ENTRY = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def _few_points(bases: Sequence[Basis], count: int, passes: float) -> bool:
    """Whether applying A and A^T in turn, at `passes` a step, beats forming their product."""
    design_entries = count * prod(basis.degree + 1 for basis in bases)
    return passes * design_entries < prod(basis.count * (2 * basis.degree + 1) for basis in bases)


def point_system(
    bases: Sequence[Basis], params: Floats, points: Floats, weights: Floats | None = None
) -> Steps[System]:
    """The system for sum(weights |spline(params) - points|^2), formed the cheaper way."""
    if _few_points(bases, len(params), 2):
        return System.from_design(design_matrix(bases, params), points, weights)
    column = None if weights is None else weights[:, None]
    values = points if column is None else column * points
    (gram,), target = yield from gram_matrices(bases, params, column, values)
    return System.from_matrix(gram, target)


@dataclass(frozen=True, eq=False)
class Pulls:
    """The energy sum(weights ((n . d)^2 + sliding |d|^2)), where d = spline(params) - points.

    With a small `sliding` the surface may glide along the data, which lets its control points
    gather where the shape needs them (Wang, Pottmann and Liu's tangent distance).
    """

    params: Floats
    points: Floats
    weights: Floats
    normals: Floats
    sliding: Floats

    @classmethod
    def across(
        cls, params: Floats, points: Floats, weights: Floats, tangents: Floats, sliding: Floats
    ) -> "Pulls":
        """Pulls across curves: a full one in every direction, less most of it along the tangent."""
        return cls(params, points, weights * (sliding - 1), tangents, 1 / (sliding - 1))

    @classmethod
    def joined(cls, parts: Sequence["Pulls"]) -> "Pulls":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def apply(self, vectors: Floats) -> Floats:
        """Each row's metric times its vector."""
        heights = (self.weights * dot(self.normals, vectors))[:, None]
        forces: Floats = heights * self.normals + (self.weights * self.sliding)[:, None] * vectors
        return forces


def tolerance_boost(
    boost: Floats | float, distances: Floats, tolerance: float, most: Floats | float = MOST_BOOST
) -> Floats:
    """More weight each round for points near or beyond the tolerance (Lawson's reweighting)."""
    grown: Floats = boost * (distances / (BOOST_FROM * tolerance)).clip(0.8, 2)
    return grown.clip(1, most)


def user_bending(smoothing: float) -> float:
    """What a smoothing above the automatic one adds, where that is too slight to multiply."""
    return USER_BENDING * max(smoothing - 1, 0)


def noise_weight(variance: float, per_cell: float, side: float) -> float:
    """The weight of bending that keeps a net from following noise.

    It is the noise's variance in the mean of a knot cell, over that of the bends that a net with
    cells of this `side` is expected to have.
    """
    return variance / (per_cell * (USUAL_BEND * side) ** 2 + TINY)


def noise_stiffness(
    offsets: Floats, neighbours: Ints, per_cell: float, side: float, some: Ints | None = None
) -> float:
    """The `noise_weight` for what the `offsets` of neighbouring points do not share.

    The `neighbours` are those of `some` of the points, or of all.
    """
    differences = (offsets if some is None else offsets[some]) - offsets[neighbours]
    variance = float(np.median(dot(differences, differences))) / 0.91  # for normal noise
    return noise_weight(variance, per_cell, side)


def sampled_system(design: Sparse, pulls: Pulls, glides: bool = False) -> System:
    """The system for pulls on the rows of a design matrix; their `params` are not used.

    If it `glides`, moves along the surface get only the little mass that they need, and take
    fewer steps. The pulls' weights must then be positive.
    """
    gather = design.T
    sizes = absolute(design)
    shares = pulls.weights * (sizes @ np.ones(design.shape[1]))
    masses, spare = sizes.T @ (shares * (1 + 3 * pulls.sliding)), None  # the metric's trace
    normals, sliding = np.ascontiguousarray(pulls.normals.T), pulls.weights * pulls.sliding
    if glides:
        products = shares * normals[SYMMETRIC_ROWS] * normals[SYMMETRIC_COLUMNS]
        needed = (sizes.T @ products.T).T[SYMMETRIC_ENTRY]
        spare = np.eye(3)[..., None] * np.trace(needed) - needed

    def gathered(places: Floats) -> Floats:
        """A^T `pulls.apply(places)`, a coordinate at a time."""
        forces = normals * (pulls.weights * np.einsum("im,im->m", normals, places.T))
        forces += sliding * places.T
        return times(gather, forces.T)

    target = gathered(pulls.points)
    return System(lambda rows: gathered(times(design, rows)), target, masses, spare=spare)


def tangent_system(bases: Sequence[Basis], pulls: Pulls) -> Steps[System]:
    """The system for pulls on a tensor-product spline, formed the cheaper way."""
    if _few_points(bases, len(pulls.params), 1):
        return sampled_system(design_matrix(bases, pulls.params), pulls)
    normals = pulls.normals
    metric = (pulls.weights[:, None] * normals)[:, SYMMETRIC_ROWS] * normals[:, SYMMETRIC_COLUMNS]
    metric[:, SYMMETRIC_ENTRY.diagonal()] += (pulls.weights * pulls.sliding)[:, None]
    grams, target = yield from gram_matrices(bases, pulls.params, metric, pulls.apply(pulls.points))
    blocks = np.stack([gram.data for gram in grams], axis=1).take(SYMMETRIC_ENTRY, axis=1)
    matrix = sparse.bsr_matrix((blocks, grams[0].indices, grams[0].indptr), (target.size,) * 2)
    masses = np.sum(
        [grams[entry] @ np.ones(len(target)) for entry in SYMMETRIC_ENTRY.diagonal()], axis=0
    )
    return System(lambda rows: (matrix @ rows.ravel()).reshape(-1, 3), target, masses)
