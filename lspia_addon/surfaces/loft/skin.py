"""The dense, smooth grid through the sections, and each point's place on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import TINY, Floats, Ints, diagonal, dot, norm, unit
from ...fitting.support import Support
from ...geometry.clean import clean
from ...geometry.mesh import Mesh
from ...splines.basis import Basis
from ...splines.spline import along
from .direction import Direction
from .grouping import APART
from .section import SAME_PLACE

STEPS = 256  # of the grid, each way
FEWEST_DENSE = 8  # points each way
MOST_FOLDS = 0.002  # the share of a skin's cells that turn against their neighbours
MESH_STEPS = 64  # each way, for a mesh that only lays out another fit
SUPPORT_STEPS = 96  # about as fine as the check that uses it
BOW = 0.25  # of the gap between two sections: a quarter circle bows by a fifth


@dataclass(frozen=True, eq=False)
class Skin:
    """A (u, v, 3) `grid` at even parameters; u runs along the sections. `members` lie at `params`.

    The members are listed section by section, in order. `counts` are the points of a usual
    section and the number of sections, and `noise` is zero for exact data.
    """

    grid: Floats
    directions: tuple[Direction, Direction]
    members: Ints
    params: Floats
    counts: tuple[int, int]
    noise: float

    def at(self, axes: Sequence[Floats]) -> Floats:
        """The points at every combination of the axes' parameters."""
        values = self.grid
        for axis in sorted(range(2), key=lambda axis: len(axes[axis])):  # the cheaper way round
            values = along(Basis(self.grid.shape[axis], 1).matrix(axes[axis]), values, axis)
        return values

    @cached_property
    def lengths(self) -> tuple[float, float]:
        u, v = (norm(np.diff(self.grid[::4, ::4], axis=a)).sum(axis=a).mean() for a in (0, 1))
        return float(u) + TINY, float(v) + TINY

    @property
    def is_dense(self) -> bool:
        """Whether the points stand about evenly both ways, as a cloud's do."""
        steps = np.array(self.lengths) / self.counts
        return bool(steps.max() < APART * steps.min() and min(self.counts) >= FEWEST_DENSE)

    @property
    def form(self) -> str:
        """The layout that a mesh of this shape has."""
        along, across = self.directions
        has_tips = all(diagonal(self.grid[:, end]) < 10 * SAME_PLACE for end in (0, -1))
        if along.closed and (across.closed or has_tips):
            return "network"
        return "tube" if along.closed or across.closed else "patch"

    @cached_property
    def size(self) -> float:
        """That of a usual section. A table's heights may be far larger, and do not count."""
        places = self.grid[::8, ::8].reshape(-1, 3)
        breadth = np.ptp(places @ np.linalg.eigh(np.cov(places.T))[1][:, 1])
        usual = np.median([diagonal(line) for line in self.grid[:, ::16].swapaxes(0, 1)])
        return float(min(usual, 2 * breadth))

    @cached_property
    def area_vectors(self) -> Floats:
        grid = self.grid[::2, ::2]
        return np.cross(grid[1:, 1:] - grid[:-1, :-1], grid[:-1, 1:] - grid[1:, :-1]) / 2

    @cached_property
    def turns(self) -> Floats:
        """The cosines between the normals of neighbouring cells, but for those at creases."""
        normals, found = unit(self.area_vectors), []
        for axis, direction in enumerate(self.directions):
            own = np.moveaxis(normals, axis, 0)
            places = np.arange(1, len(own))[:, None] - direction.corners * len(own)
            cosines = dot(own[1:], own[:-1])[(np.abs(places) > 1.5).all(axis=1)]
            found.append(cosines[cosines != 0])
        return np.concatenate(found)

    @property
    def is_folded(self) -> bool:
        return bool(np.mean(self.turns < 0) > MOST_FOLDS)

    def mesh(self) -> Mesh:
        grid = self.at([np.linspace(0, 1, MESH_STEPS + 1)] * 2)
        index = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
        quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
        return clean(grid.reshape(-1, 3), quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)).mesh

    def support(self) -> Support:
        """Straight lines between the sections, and how far a fair skin may bow from those."""
        levels = np.unique(np.append(self.params[:, 1], (0, 1)))
        shares = np.linspace(0, 1, SUPPORT_STEPS + 1)
        rows = self.at([shares, levels])
        before = (np.searchsorted(levels, shares, "right") - 1).clip(max=len(levels) - 2)
        onward = ((shares - levels[before]) / np.diff(levels)[before])[:, None]
        chords = np.diff(rows, axis=1)[:, before]
        ruled = rows[:, before] + onward * chords
        steps = np.gradient(ruled, axis=(0, 1))
        reach = norm(steps[0]) + norm(steps[1]) + BOW * norm(chords)
        normals = unit(np.cross(*np.gradient(self.at([shares] * 2), axis=(0, 1))))
        return Support(
            ruled.reshape(-1, 3), reach.ravel(), None if self.is_folded else normals.reshape(-1, 3)
        )

    def facing_out(self) -> "Skin":
        """A tube's normals point outward, and a sheet's up."""
        vectors, places = self.area_vectors, self.grid[1::2, 1::2]
        total = vectors.sum(axis=(0, 1))
        is_sheet = norm(total) > 0.5 * norm(vectors).sum()
        outward = dot(vectors, places - places.mean(axis=(0, 1))).sum()
        if (total[np.abs(total).argmax()] if is_sheet else outward) >= 0:
            return self
        u, v = self.directions
        return replace(
            self,
            grid=self.grid[:, ::-1],
            directions=(u, replace(v, corners=1 - v.corners[::-1])),
            params=self.params * (1, -1) + (0, 1),
        )
