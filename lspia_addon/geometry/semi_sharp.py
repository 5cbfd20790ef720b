"""Creases that are sharp for a few levels of subdivision, and smooth from then on.

The rules are those of DeRose, Kass and Truong, with OpenSubdiv's blend for a part of a level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..arrays import Floats, Sparse

if TYPE_CHECKING:
    from .cage import Cage


@dataclass(frozen=True, eq=False)
class SemiSharp:
    """For how many more levels each half-edge and each vertex stays sharp."""

    edges: Floats
    vertices: Floats

    @property
    def levels(self) -> float:
        return float(max(self.edges.max(), self.vertices.max()))

    def hardened(self, cage: Cage, beyond: float) -> Cage:
        """With those that last `beyond` so many levels wholly sharp, and the rest smooth."""
        pinned = np.union1d(cage.pinned, np.flatnonzero(self.vertices > beyond))
        creased = cage.creased | (self.edges > beyond)
        return replace(cage, creased=creased, pinned=pinned, semi_sharp=None)

    def subdivided(self, cage: Cage) -> tuple[Cage, Sparse]:
        sharp, (finer, smooth) = (self.hardened(cage, 0), self.hardened(cage, 1).subdivided())
        # Where a crease ends within this level, the two rules are blended by how long it lasts.
        ending, count = np.where(self.edges <= 1, self.edges, 0), len(cage.points)
        own = np.where(self.vertices <= 1, self.vertices, 0)
        sums, counts = (np.bincount(cage.tails, values, count) for values in (ending, ending > 0))
        shares = np.zeros(len(finer.points))
        shares[:count] = (sums + own) / np.maximum(counts + (own > 0), 1)
        shares[count + cage.edge_of] = ending
        matrix = (smooth + sparse.diags(shares) @ (sharp.subdivided()[1] - smooth)).tocsr()
        vertices = np.append((self.vertices - 1).clip(0), np.zeros(len(finer.points) - count))
        left = SemiSharp(cage.halved((self.edges - 1).clip(0)), vertices)
        return replace(
            finer,
            points=matrix @ cage.points,
            creased=cage.halved(cage.creased),
            pinned=cage.pinned,
            semi_sharp=left if left.levels else None,
        ), matrix
