"""Seams that edits have opened: where they are, and the least change that closes them.

The seams are found on the patches as they were made. With x their control points now, in
homogeneous coordinates, closing finds the change d that minimises

    sum(w d^2) + SMOOTH |K (x + d) - k|^2    subject to    G (x + d) = 0.

G gives the gap at places on the seams and K the kink there. k is the kink as made near an open
seam, and the present one elsewhere. The weight w is high for the points that the user has moved.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm, unit
from ..errors import FitError
from ..splines.nurbs import Nurbs
from .cage import mixed
from .sampling import shares
from .seams import find_seams, same_place

# The weights, where an unmoved point has one. Each gives way to the next by a thousandth or less.
MOVED, CLOSED = 1e7, 1e11
SMOOTH = (1, 10, 100)  # by pass: each takes K from the shape that the last one gave
UNMOVED = 20  # tolerances: an applied transform is known no better
ROUNDS = 4  # of the multipliers, which take the gaps down to rounding
STEP = 1e-3  # of a span, for the slopes
KINK = np.cos(np.radians(5))  # a seam that turns by less than this, in places, is a smooth one


@dataclass(frozen=True)
class Gaps:
    """How many seams are open, the widest gap, and where that is."""

    count: int
    widest: float
    place: Floats


def _homogeneous(patches: Sequence[Nurbs]) -> Floats:
    weights = np.concatenate([patch.weights.ravel() for patch in patches])[:, None]
    return np.hstack([np.vstack([patch.rows for patch in patches]) * weights, weights])


def _design(patch: Nurbs, params: Floats) -> Sparse:
    """From the homogeneous control points to those at (m, 2) parameters."""
    u, v = (own.matrix(column) for own, column in zip(patch.directions, params.T, strict=True))
    values = u.data.reshape(len(params), -1, 1) * v.data.reshape(len(params), 1, -1)
    columns = u.indices.reshape(len(params), -1, 1) * v.shape[1] + v.indices.reshape(
        len(params), 1, -1
    )
    starts = np.arange(len(params) + 1) * values[0].size
    return sparse.csr_matrix(
        (values.ravel(), columns.ravel(), starts), (len(params), patch.weights.size)
    )


class EditedPatches:
    """`made` are the same nets before the edits. Without them, the tears are guessed.

    `rounding` is that of `find_seams`.
    """

    def __init__(self, patches: list[Nurbs], made: list[Nurbs] | None, rounding: float) -> None:
        self.patches, self.is_guessed = patches, made is None
        self.tolerance = same_place(patches) + rounding
        self.now, self.made = _homogeneous(patches), _homogeneous(made or patches)
        seams = find_seams(made or patches, rounding, is_torn=made is None)
        # For each place on a seam, from either side: the patch; and the parameters there, a step
        # into the patch, and a step along the seam.
        owners, params, counts = [], [], []
        for users in (own for own in seams.users() if len(own) == 2):
            directions = [seams.patches[patch].directions for patch, _ in users]
            knots = max(
                (
                    shares(own[use.along].breaks, use)[1]
                    for own, (_, use) in zip(directions, users, strict=True)
                ),
                key=len,
            )
            # As many places a span as decide a polynomial, and the seam's ends.
            order = max(own.degree for both in directions for own in both) + 1
            index = np.linspace(0, len(knots) - 1, order * (len(knots) - 1) + 1)
            share = np.interp(index, np.arange(len(knots)), knots)
            onward = share + STEP * np.diff(knots).min() * np.where(share < 0.5, 1, -1)
            for own, (patch, use) in zip(directions, users, strict=True):
                start, stop = use.params
                rows = start + np.array([share, share, onward])[..., None] * (stop - start)
                across = 1 - use.along
                rows[1, :, across] += (
                    STEP * np.diff(own[across].breaks).min() * (1 - 2 * start[across])
                )
                owners.append(np.full(len(share), seams.origins[patch].index))
                params.append(seams.origins[patch].params(rows))
            counts.append(len(share))
        self.seam_of = np.repeat(np.arange(len(counts)), counts)
        self._places = [(owners[side::2], params[side::2]) for side in range(2)]

    def _rows(self, side: int, which: int) -> Sparse:
        owners, params = self._places[side]
        owner, at = np.concatenate(owners), np.hstack(params)[which]
        blocks = [
            _design(patch, at[owner == index])
            if index in owner
            else sparse.csr_matrix((0, patch.weights.size))
            for index, patch in enumerate(self.patches)
        ]
        return sparse.block_diag(blocks, "csr")[np.argsort(np.argsort(owner, kind="stable"))]

    @cached_property
    def _sides(self) -> list[Sparse]:
        return [self._rows(side, 0) for side in range(2)]

    def _on_sides(self, net: Floats) -> list[Floats]:
        return [(own := rows @ net)[:, :3] / own[:, 3:] for rows in self._sides]

    @cached_property
    def _open(self) -> Ints:
        if not len(self.seam_of):
            return self.seam_of
        left, right = self._on_sides(self.now)
        return np.unique(self.seam_of[norm(left - right) > self.tolerance])

    def gaps(self, matrix: Floats) -> Gaps | None:
        """As they are once the 4x4 matrix has moved the patches."""
        if not len(self._open):
            return None
        left, right = (own @ matrix[:3, :3].T + matrix[:3, 3] for own in self._on_sides(self.now))
        widest = norm(left - right).argmax()
        return Gaps(len(self._open), float(norm(left - right)[widest]), (left + right)[widest] / 2)

    @cached_property
    def _slopes(self) -> list[Sparse]:
        """Into the patch on either side, and along the seam."""
        return [(self._rows(*own) - self._sides[own[0]]) / STEP for own in ((0, 1), (1, 1), (0, 2))]

    def _kinks(self, net: Floats) -> tuple[Sparse, Mask]:
        """K, which blends the slopes so that they cancel on this net; and where that is flat."""
        left, right, along = (own @ net[:, :3] for own in self._slopes)
        first, second = np.cross(along, left), np.cross(right, along)
        share = norm(second) / (norm(first) + norm(second) + TINY)
        blend = share[:, None] * left + (1 - share[:, None]) * right
        shear = dot(blend, along) / (dot(along, along) + TINY)
        rows = mixed(*zip((share, 1 - share, -shear), self._slopes, strict=True))
        return rows, dot(unit(first), unit(second)) > KINK

    def _closed_net(self, kinks: Sparse, wanted: Floats, smooth: float) -> Floats:
        gaps, excess = self._sides[0] - self._sides[1], kinks @ self.now - wanted
        weights = np.where(norm(self.now - self.made) > UNMOVED * self.tolerance, MOVED, 1)
        matrix = sparse.diags(weights) + smooth * kinks.T @ kinks + CLOSED * gaps.T @ gaps
        solver = splu(matrix.tocsc(), diag_pivot_thresh=0, permc_spec="MMD_AT_PLUS_A")
        misses = gaps @ self.now
        for _ in range(ROUNDS):
            change = -solver.solve(smooth * kinks.T @ excess + CLOSED * (gaps.T @ misses))
            misses += gaps @ (self.now + change)
        change[np.abs(change[:, 3]) < 1e-9, 3] = 0  # a patch that was not rational stays so
        return self.now + change

    def closed(self) -> list[Nurbs]:
        if not len(self._open):
            return self.patches
        (kinks, is_flat), seam = self._kinks(self.made), self.seam_of
        is_smooth = (np.bincount(seam, is_flat) > np.bincount(seam) / 4)[seam]
        as_made = 0 if self.is_guessed else kinks @ self.made
        as_now = self._kinks(self.now)[0] @ self.now
        # A point beside a corner opens one seam, and kinks the next.
        on_open = abs(self._sides[0] - self._sides[1]).T @ np.isin(seam, self._open) > STEP
        wanted = np.where((abs(kinks) @ on_open > STEP)[:, None], as_made, as_now)[is_smooth]
        net = self.made
        for smooth in SMOOTH:
            net = self._closed_net(self._kinks(net)[0][is_smooth], wanted, smooth)
        if net[:, 3].min() <= 0:
            raise FitError("The weights on both sides of a seam differ too much; make them equal.")
        nets = np.split(net, np.cumsum([patch.weights.size for patch in self.patches])[:-1])
        return [
            replace(
                patch,
                points=(own[:, :3] / own[:, 3:]).reshape(patch.points.shape),
                weights=own[:, 3].reshape(patch.weights.shape),
            )
            for patch, own in zip(self.patches, nets, strict=True)
        ]
