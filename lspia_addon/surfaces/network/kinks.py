"""The angles at which a network's patches meet near its irregular vertices, and closing them.

Patches on uniform cubic knots cannot be made to join exactly by a linear rule (Peters and Fan). So
the angle is measured along the seams, and brought down by Gauss-Newton steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm, unit
from ...geometry.cage import mixed
from ...geometry.linear import factorised
from ...geometry.mesh import components
from ...solver.system import System
from ...splines.design import coupled_rows
from ...steps import Steps
from .patches import FREE_ALONG_SEAMS, PatchNetwork

# Where the angle is measured in each span, closer towards its ends. Every third place is enough to
# steer by, unless one in between opens.
PLACES, STEERED = 0.5 - 0.495 * np.cos(np.linspace(0, np.pi, 13)), 3
FAIR_KINK = np.radians(0.07)  # car-body work accepts 0.1 degrees
CLOSING_ROUNDS = 30  # most seams need five
OFFSET_EASE = 4  # an offset moves fewer control points than a vertex does
DAMPING = 1e-2  # of the first step; it falls wherever a seam stays kinked
LEAST_DAMPING = 1e-5
LONGEST_STEP = 0.15  # of a span: beyond it, the linearised angle is wrong
OVERTURN = np.radians(30)  # a step that opens a kink by more has overshot
SHORTER, MOST_SHORTENINGS = 0.4, 6  # a step that is dropped at once comes again in the next round
START_DAMPING = 1e-2  # keeps offsets that the seams leave open at zero


def _shears(network: PatchNetwork, edges: Ints, at: Floats) -> Floats:
    """They fade out from each irregular vertex, as slowly as the seam has room for.

    At a corner they depend on its angle, and are not known.
    """
    cage = network.cage
    smooth, on_line, _ = cage.kinds
    soft = np.flatnonzero(~cage.sharp)
    sectors = components(len(cage.tails), soft, cage.following[cage.twins[soft]])
    turns = np.select([smooth, on_line], [2 * np.pi, np.pi], np.nan)[cage.tails]
    at_tails = 2 * np.cos(turns / np.bincount(sectors)[sectors])
    shears = np.zeros(len(edges))
    for sign, own, ahead in ((1, edges, at), (-1, cage.twins[edges], 1 - at)):
        behind, before = network.track_steps(cage.twins[own])
        after, last = network.track_steps(own)
        length, distance = behind + after - 1, behind - 1 + ahead
        reach, source = np.minimum(length, FREE_ALONG_SEAMS + 1), cage.twins[before]
        is_clamped = (length == reach) & network.is_clamped[last]
        fading = (1 - distance / reach).clip(0) ** np.where(is_clamped, 1, 3)
        acts = network.irregular[cage.tails[source]] & (fading > 0)
        shears[acts] += sign * (at_tails[source] * fading)[acts]
    return shears


@dataclass(frozen=True, eq=False)
class Kinks:
    """For places on the seams: rows for the derivatives along them, and into either patch.

    `ease` says how readily each unknown moves. The patches join smoothly, for one, where `left`
    and `right` add up to `shears` times `along`.
    """

    along: Sparse
    left: Sparse
    right: Sparse
    shears: Floats
    ease: Floats

    @classmethod
    def of(cls, network: PatchNetwork) -> "Kinks":
        cage, edges = network.cage, network.bent_seams
        is_tip = cage.kinds[2] & (cage.sharp_neighbours.getnnz(axis=1) < 2)  # it has no normal
        edges = np.repeat(edges[~(is_tip[cage.tails] | is_tip[cage.heads])[edges]], len(PLACES))
        at, zero = np.resize(PLACES, len(edges)), np.zeros(len(edges))
        is_offset = np.arange(network.controls.shape[1]) >= len(network.cage.points)
        return cls(
            network.rows(edges, at, zero, (1, 0)),
            network.rows(edges, at, zero, (0, 1)),
            network.rows(network.cage.twins[edges], 1 - at, zero, (0, 1)),
            _shears(network, edges, at),
            np.where(is_offset, OFFSET_EASE, 1.0),
        )

    @property
    def count(self) -> int:
        return self.along.shape[0]

    @property
    def is_steered(self) -> Mask:
        return np.arange(self.count) % len(PLACES) % STEERED == 0

    def only(self, places: Mask, unknowns: Mask | bool = True) -> "Kinks":
        along, left, right = (own[places] for own in (self.along, self.left, self.right))
        return Kinks(along, left, right, self.shears[places], self.ease * unknowns)

    @cached_property
    def mismatch(self) -> Sparse:
        """The energy of missing the `shears`. It is linear, unlike the angles."""
        is_known = ~np.isnan(self.shears)
        rows = mixed((is_known, self.left + self.right), (-np.nan_to_num(self.shears), self.along))
        return (rows.T @ rows).tocsr()

    @cached_property
    def _offsets_for(self) -> Callable[[Floats], Floats]:
        own = self.mismatch[self.ease > 1]
        inner, outer = own[:, self.ease > 1], own[:, self.ease == 1]
        solve = factorised(inner + START_DAMPING * sparse.identity(inner.shape[0]))
        return lambda points: solve(-(outer @ points))

    def start(self, points: Floats) -> Floats:
        """The unknowns for the cage's own surface, nearly smooth."""
        return np.vstack([points, self._offsets_for(points)]) if self.ease.max() > 1 else points

    def angles(self, unknowns: Floats) -> Floats:
        """Between the two sides' normals, in radians."""
        along = self.along @ unknowns
        left, right = np.cross(along, self.left @ unknowns), np.cross(self.right @ unknowns, along)
        return np.arctan2(norm(np.cross(left, right)), dot(left, right))

    def _linearised(self, unknowns: Floats) -> tuple[Sparse, Floats]:
        """Rows for the kinks as heights over one span, and the normals along which those count."""
        along, left, right = (rows @ unknowns for rows in (self.along, self.left, self.right))
        sides = np.cross(along, left), np.cross(right, along)
        # Blend the two inward derivatives so that only a multiple of the seam's own is left.
        share = norm(sides[1]) / (norm(sides[0]) + norm(sides[1]) + TINY)
        blend = share[:, None] * left + (1 - share[:, None]) * right
        shear = (dot(blend, along) / (dot(along, along) + TINY)).clip(-10, 10)
        design = mixed((share, self.left), (1 - share, self.right), (-shear, self.along))
        return design, unit(unit(sides[0]) + unit(sides[1]))

    def penalty(self, unknowns: Floats, weights: Floats) -> System:
        design, normals = self._linearised(unknowns)
        rows = coupled_rows(design, normals * np.sqrt(weights)[:, None])
        return System.from_rows(rows, np.zeros(len(weights)))

    def _step(self, unknowns: Floats, damping: Floats) -> Floats:
        design, normals = self._linearised(unknowns)
        moves = (sparse.diags(self.ease) @ design.T).tocsr()
        gram = (design @ moves).tocoo()
        gram.data *= dot(normals[gram.row], normals[gram.col])
        forces = factorised(gram + sparse.diags(damping))(-dot(design @ unknowns, normals))
        step = moves @ (forces[:, None] * normals)
        spans = (
            norm(self.along @ unknowns) + norm(self.left @ unknowns) + norm(self.right @ unknowns)
        )
        reach = abs(moves) @ spans / (abs(moves) @ np.full(len(spans), 3) + TINY)
        return step * np.minimum(LONGEST_STEP * reach / (norm(step) + TINY), 1)[:, None]

    @cached_property
    def acts(self) -> Sparse:
        """(places, unknowns): one where an unknown changes the angle."""
        return (abs(self.along) + abs(self.left) + abs(self.right)).sign()

    def closed(self, unknowns: Floats, allowed: Floats | float = FAIR_KINK) -> Steps[Floats]:
        """After a small change that brings each angle under what is `allowed`, where it can."""
        acts, is_steered = self.acts, self.is_steered
        damping, angles = np.full(self.count, DAMPING), self.angles(unknowns)
        for round_ in range(CLOSING_ROUNDS):
            if not (is_open := angles > allowed).any():
                break
            yield None
            # The places that share unknowns with an open one must not open in its stead.
            is_steered |= is_open & (round_ > 1)
            near = is_steered & (acts @ (moving := acts.T @ is_open > 0) > 0)
            step, before = self.only(near, moving)._step(unknowns, damping[near]), angles
            # Where a tangent is very short, a step can turn it over. It is cut short there.
            shortenings = chain(repeat(SHORTER, MOST_SHORTENINGS), repeat(0))
            while (is_over := ((angles := self.angles(unknowns + step)) > before + OVERTURN)).any():
                step[held := acts.T @ is_over > 0] *= next(shortenings)
                damping[acts @ held > 0] = DAMPING
            unknowns = unknowns + step
            damping = np.where(angles > allowed / 2, damping / 4, damping).clip(LEAST_DAMPING)
        return unknowns
