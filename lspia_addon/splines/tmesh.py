"""Dyadic T-meshes and their cubic blending functions, in two or three parameters.

An element of level k is halved along axis k mod d. Coarser elements nearby are halved first, which
keeps the mesh analysis-suitable (Morgenstern and Peterseim, "Analysis-suitable adaptive T-mesh
refinement with linear complexity"). The blending functions are then a non-negative partition of
unity, and each refinement contains the last.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from scipy import ndimage, sparse

from ..arrays import Ints, Mask, Sparse, runs
from .basis import Basis

REACH_ALONG = 1  # elements that must be of a halved one's level, along the direction that is halved
REACH_ACROSS = 2  # and across it, so that the blending functions stay independent


def _halvings(level: Ints | int, dimension: int) -> Ints:
    """How often an element of a level has been halved along each axis, on a new last axis."""
    halvings: Ints = (
        np.asarray(level)[..., None] + dimension - 1 - np.arange(dimension)
    ) // dimension
    return halvings


def _stretched(array: Ints, factors: Ints) -> Ints:
    for axis, factor in enumerate(factors):
        array = np.repeat(array, factor, axis)
    return array


def _in_fine_basis(knots: Ints, spans: int) -> Sparse:
    """(n, spans + 3): cubic B-splines on (n, 5) whole-number knots, by the Oslo algorithm."""
    unique, inverse = np.unique(knots, axis=0, return_inverse=True)
    row, place = runs(unique[:, 4] - unique[:, 0] + 3)
    column, own = unique[row, 0] + place, unique[row].astype(float)
    fine = (column[:, None] + np.arange(-3, 1)).clip(0, spans)
    terms = ((own[:, :-1] <= fine[:, :1]) & (fine[:, :1] < own[:, 1:])).astype(float)
    for order in range(1, 4):
        low, high = own[:, :-order], own[:, order:]
        ramp = (fine[:, order, None] - low) / np.where(high > low, high - low, 1)
        terms = ramp[:, :-1] * terms[:, :-1] + (1 - ramp[:, 1:]) * terms[:, 1:]
    used = terms[:, 0] > 1e-14
    matrix = sparse.csr_matrix(
        (terms[used, 0], (row[used], column[used])), (len(unique), spans + 3)
    )
    return matrix[inverse.ravel()]


@dataclass(frozen=True, eq=False)
class TMesh:
    """`levels` holds the level of the element over each cell of the finest uniform grid."""

    levels: Ints

    @classmethod
    def uniform(cls, spans: tuple[int, ...]) -> "TMesh":
        return cls(np.zeros(spans, np.intp))

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The finest uniform bases, whose splines include all of this mesh's."""
        return tuple(Basis(spans + 3) for spans in self.levels.shape)

    @property
    def count(self) -> int:
        return len(self.local_knots)

    def sides(self, level: Ints | int) -> Ints:
        """The sides of an element of a level, in finest cells."""
        dimension = self.levels.ndim
        sides: Ints = 2 ** (_halvings(self.levels.max(), dimension) - _halvings(level, dimension))
        return sides

    @cached_property
    def owners(self) -> Ints:
        """For each finest cell, the flat index of the first cell of its element."""
        cells, sides = np.moveaxis(np.indices(self.levels.shape), 0, -1), self.sides(self.levels)
        return np.asarray(
            np.ravel_multi_index(
                tuple(np.moveaxis(cells - cells % sides, -1, 0)), self.levels.shape
            )
        )

    @cached_property
    def elements(self) -> tuple[Ints, Ints]:
        """The (n, d) low and high corners of the elements, in finest cells."""
        first = np.unique(self.owners)
        lows = np.column_stack(np.unravel_index(first, self.levels.shape))
        return lows, lows + self.sides(self.levels.ravel()[first])

    def refined(self, marked: Mask) -> "TMesh":
        """The mesh with every element halved that holds a marked finest cell."""
        dimension, top = self.levels.ndim, int(self.levels.max())
        marked, halved = marked.reshape(self.levels.shape), np.zeros(self.levels.shape, bool)
        for level in range(top, -1, -1):
            sides = self.sides(level)
            blocks = np.column_stack([np.array(self.levels.shape) // sides, sides]).ravel()
            chosen = (
                (marked & (self.levels == level))
                .reshape(blocks)
                .any(axis=tuple(range(1, 2 * dimension, 2)))
            )
            halved |= _stretched(chosen, sides)
            reach = np.where(np.arange(dimension) == level % dimension, REACH_ALONG, REACH_ACROSS)
            marked = marked | _stretched(
                ndimage.maximum_filter(chosen, 2 * reach + 1, mode="constant"), sides
            )
        levels = self.levels + halved
        return TMesh(np.repeat(levels, 2, top % dimension) if levels.max() > top else levels)

    def _walls(self, axis: int) -> Mask:
        """For each grid vertex, whether it lies on an element's face across `axis`."""
        walls = np.diff(self.owners, axis=axis, prepend=-1, append=-1) != 0
        for other in set(range(walls.ndim)) - {axis}:
            padded = np.moveaxis(np.insert(walls, [0, walls.shape[other]], False, other), other, 0)
            walls = np.moveaxis(padded[1:] | padded[:-1], 0, other)
        return walls

    @cached_property
    def local_knots(self) -> Ints:
        """(n, d, 5): each blending function's knots, in finest cells.

        They are where a line from its vertex meets the mesh. The ends are clamped, so a vertex
        on the border has two functions across it.
        """
        shape, (lows, highs) = self.levels.shape, self.elements
        is_vertex = np.zeros(np.add(shape, 1), bool)
        for corner in np.ndindex(*[2] * len(shape)):
            is_vertex[tuple(np.where(corner, highs, lows).T)] = True
        vertices = np.argwhere(is_vertex)
        knots = np.empty((len(vertices), len(shape), 5), np.intp)
        for axis, spans in enumerate(shape):
            walls = np.moveaxis(self._walls(axis), axis, -1)
            own = np.asarray(
                np.ravel_multi_index(tuple(np.delete(vertices, axis, 1).T), walls.shape[:-1])
            )
            hits = np.flatnonzero(walls)
            at = np.searchsorted(hits, own * (spans + 1) + vertices[:, axis])
            near = hits[(at[:, None] + np.arange(-2, 3)).clip(0, len(hits) - 1)]
            knots[:, axis] = (near - own[:, None] * (spans + 1)).clip(0, spans)
        for axis, spans in enumerate(shape):
            first, last = knots[knots[:, axis, 2] == 0], knots[knots[:, axis, 2] == spans]
            first[:, axis], last[:, axis] = (
                first[:, axis, [0, 0, 1, 2, 3]],
                last[:, axis, [1, 2, 3, 4, 4]],
            )
            knots = np.vstack([knots, first, last])
        return knots

    @cached_property
    def matrix(self) -> Sparse:
        """(finest control points, n): each blending function in the finest uniform bases."""
        function = np.arange(self.count)
        row, value = np.zeros(self.count, np.intp), np.ones(self.count)
        for axis, spans in enumerate(self.levels.shape):
            factor = _in_fine_basis(self.local_knots[:, axis], spans)
            entry, place = runs(np.diff(factor.indptr)[function])
            function = function[entry]
            at = factor.indptr[function] + place
            row, value = (
                row[entry] * (spans + 3) + factor.indices[at],
                value[entry] * factor.data[at],
            )
        size = prod(basis.count for basis in self.bases)
        return sparse.csr_matrix((value, (row, function)), (size, self.count))
