"""Fixed places on a patch, half an element apart, at which its energy is worked out.

The samples move in every round, and there are several for each site. So their stiffness is lumped
at the sites, where it is cheap to apply. A cubic has no wave too short for them to see.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Sparse, rows_at, runs, times
from ...fitting.tspline_refinement import at_params, coarseness
from ...solver.system import System
from ...splines.basis import Basis
from ...splines.design import design_matrix
from ...splines.spline import Spline, grid_params
from ...splines.tmesh import TMesh

MOST_DENSE = 96  # control points of an axis: for more, its sparse matrices are faster
BORDER_CUTS = 4  # of an element on a T-mesh's border, where a cubic is twice as free
SLOPES = ((1, 0), (0, 1))


class Sites(ABC):
    """The unknowns are the net's control points, or with a `subspace` those of a T-spline in it.

    Areas are in knot cells of the net, and tangents are one of its spans long.
    """

    bases: tuple[Basis, ...]
    params: Floats
    shares: Floats  # the area that each site stands for
    elements: Floats  # the area of the element that it lies in
    quads: Ints  # (q, 4): the sites at the corners of each cell between them, in C order
    anchors: Ints  # the control point of the net that each unknown lies at
    coarseness: Floats  # the area of the element at each control point of the net
    subspace: Sparse | None = None

    @abstractmethod
    def places(self, unknowns: Floats) -> Floats:
        """The (sites, k) values of (n, k) unknowns."""

    @abstractmethod
    def gathered(self, forces: Floats) -> Floats:
        """The transpose of `places`."""

    @abstractmethod
    def shaped(self, spline: Spline) -> "Shaped":
        """A spline on the net, at the sites."""

    @abstractmethod
    def blends(self, params: Floats) -> Sparse:
        """(m, sites): each of the parameters as a bilinear blend of the four sites round it."""

    def in_unknowns(self, rows: Sparse) -> Sparse:
        """Rows that act on the net's control points, made to act on the unknowns."""
        return rows if self.subspace is None else rows @ self.subspace

    def to_net(self, unknowns: Floats) -> Floats:
        return unknowns if self.subspace is None else times(self.subspace, unknowns)

    def from_net(self, forces: Floats) -> Floats:
        """Forces on the net's control points, gathered at the unknowns."""
        return forces if self.subspace is None else times(self.subspace.T, forces)

    def slopes(self, chosen: Ints) -> tuple[Sparse, Sparse]:
        """The rows that make the tangents at the chosen sites from the unknowns."""
        by_u, by_v = map(self.in_unknowns, self._slope_rows(self.params.take(chosen, axis=0)))
        return by_u, by_v

    def restricted(self, system: System) -> System:
        """A system for the sites' places, as one for the unknowns."""
        return System(
            lambda unknowns: self.gathered(system.apply(self.places(unknowns))),
            self.gathered(system.target),
            self.gathered(system.masses[:, None])[:, 0],
        )

    def _blends(self, quads: Ints, u: Floats, v: Floats) -> Sparse:
        weights, corners = np.empty((len(u), 4)), self.quads.take(quads, axis=0)
        weights[:, 3] = both = u * v
        weights[:, 1], weights[:, 2], weights[:, 0] = v - both, u - both, (1 - u) * (1 - v)
        starts = np.arange(0, weights.size + 1, 4, dtype=np.int32)
        return sparse.csr_matrix(
            (weights.ravel(), corners.ravel(), starts), (len(u), len(self.params))
        )

    def _slope_rows(self, params: Floats) -> tuple[Sparse, Sparse]:
        by_u, by_v = (design_matrix(self.bases, params, key) for key in SLOPES)
        by_u.data /= self.bases[0].spans
        by_v.data /= self.bases[1].spans
        return by_u, by_v


@dataclass(frozen=True, eq=False)
class Shaped:
    """A patch, and its places and tangents at the sites."""

    spline: Spline
    places: Floats
    du: Floats
    dv: Floats


class _Axis:
    """The `stops` of a grid: where the control points act most, and `cuts` - 1 between."""

    def __init__(self, basis: Basis, cuts: int) -> None:
        own = np.sort(basis.wrap(basis.greville))
        own = np.append(own, own[0] + 1) if basis.periodic else own
        self.stops = np.interp(
            np.arange(cuts * (len(own) - 1) + 1) / cuts, np.arange(len(own)), own
        )
        self.gaps, self.periodic = np.diff(self.stops), basis.periodic
        self.params = self.stops[:-1] if basis.periodic else self.stops
        self.ends = np.add.outer(np.arange(len(self.gaps)), (0, 1)) % len(self.params)
        self.shares = np.bincount(self.ends.ravel(), self.gaps.repeat(2)) * basis.spans / 2
        self.values = basis.matrix(self.params)
        self.slopes = basis.matrix(self.params, 1) / basis.spans
        if basis.count <= MOST_DENSE:
            self.values, self.slopes = self.values.toarray(), self.slopes.toarray()
        # Every stop is a multiple of this part of a span, so a table finds a parameter's gap.
        parts = cuts * basis.degree * basis.spans
        self.table = np.searchsorted(self.stops - self.stops[0], (np.arange(parts) + 0.5) / parts)

    def locate(self, params: Floats) -> tuple[Ints, Floats]:
        """Each parameter's gap, and its place in that gap from 0 to 1."""
        along = (params - self.stops[0]) % 1 if self.periodic else params
        gap = self.table.take((along * len(self.table)).astype(np.intp), mode="clip") - 1
        return gap, (along + self.stops[0] - self.stops[gap]) / self.gaps[gap]


_axis_of = lru_cache(maxsize=16)(_Axis)


def _both_ways(first: Floats | Sparse, second: Floats | Sparse, values: Floats) -> Floats:
    """The Kronecker product of two matrices times (m, k) values, one axis at a time."""
    grids = values.T.reshape(-1, first.shape[1], second.shape[1])
    if sparse.issparse(first) or sparse.issparse(second):
        products = np.array([first @ (second @ grid.T).T for grid in grids])
    else:
        products = first @ (grids @ second.T)
    return products.reshape(len(grids), -1).T


class GridSites(Sites):
    """On a tensor-product net. `sizes` is its coarseness, if it is the side of a T-spline solid."""

    def __init__(self, spline: Spline, sizes: Floats | float = 1.0, cuts: int = 2) -> None:
        self.bases = spline.bases
        self.u, self.v = u, v = [_axis_of(basis, cuts) for basis in spline.bases]
        self.params = grid_params([u.params, v.params])
        self.shares = np.outer(u.shares, v.shares).ravel()
        self.elements = at_params(spline, sizes, self.params)
        self.anchors, self.coarseness = np.arange(spline.size), sizes * np.ones(spline.size)
        corners = u.ends[:, None, :, None] * len(v.params) + v.ends[:, None]
        self.quads = corners.reshape(-1, 4).astype(np.int32)

    def places(self, unknowns: Floats) -> Floats:
        return _both_ways(self.u.values, self.v.values, unknowns)

    def gathered(self, forces: Floats) -> Floats:
        return _both_ways(self.u.values.T, self.v.values.T, forces)

    def shaped(self, spline: Spline) -> Shaped:
        rows, u, v = np.asfortranarray(spline.rows), self.u, self.v
        du, dv = _both_ways(u.slopes, v.values, rows), _both_ways(u.values, v.slopes, rows)
        return Shaped(spline, self.places(rows), du, dv)

    def blends(self, params: Floats) -> Sparse:
        (row, u), (column, v) = self.u.locate(params[:, 0]), self.v.locate(params[:, 1])
        return self._blends(row * len(self.v.gaps) + column, u, v)


class TMeshSites(Sites):
    """On a T-mesh: each element is cut in two each way, and finer where the knots are clamped."""

    def __init__(self, mesh: TMesh) -> None:
        self.bases, self.subspace, self.coarseness = mesh.bases, mesh.matrix, coarseness(mesh)
        (lows, highs), self.spans = mesh.elements, np.array(mesh.levels.shape)
        self.cuts = np.where((lows == 0) | (highs == self.spans), BORDER_CUTS, 2)
        self.lows, self.steps = lows, (highs - lows) / self.cuts
        self.element_of = np.unique(mesh.owners.ravel(), return_inverse=True)[1]
        element, place = runs(self.cuts.prod(axis=1))
        self.first_quad, steps = np.flatnonzero(place == 0), self.steps[element]
        starts = lows[element] + np.column_stack(np.divmod(place, self.cuts[element, 1])) * steps
        corners = starts[:, None] + np.array(list(np.ndindex(2, 2))) * steps[:, None]
        width = BORDER_CUTS * self.spans[1] + 1
        keys = np.rint(BORDER_CUTS * corners).astype(np.intp) @ (width, 1)
        nodes, at = np.unique(keys.ravel(), return_inverse=True)
        self.quads = at.reshape(-1, 4).astype(np.int32)
        self.params = np.column_stack(np.divmod(nodes, width)) / (BORDER_CUTS * self.spans)
        self.shares = np.bincount(at, steps.prod(axis=1).repeat(4)) / 4
        areas = (highs - lows).prod(axis=1)[element].repeat(4)
        self.elements = np.bincount(at, areas) / np.bincount(at)

        knots, spans = mesh.local_knots, self.spans
        own = knots[..., 2] + 1 - (knots[..., 3] == 0) + (knots[..., 1] == spans)
        self.anchors = own @ (spans[1] + 3, 1)
        self._on_net = design_matrix(self.bases, self.params), *self._slope_rows(self.params)
        self._values = self.in_unknowns(self._on_net[0])
        self._gather = self._values.T.tocsr()

    def places(self, unknowns: Floats) -> Floats:
        return times(self._values, unknowns)

    def gathered(self, forces: Floats) -> Floats:
        return times(self._gather, forces)

    def shaped(self, spline: Spline) -> Shaped:
        return Shaped(spline, *(times(rows, spline.rows) for rows in self._on_net))

    def blends(self, params: Floats) -> Sparse:
        scaled = params.T * self.spans[:, None]
        row, column = np.minimum(scaled.astype(np.intp), self.spans[:, None] - 1)
        element = self.element_of[row * self.spans[1] + column]
        lows, steps, cuts = (rows_at(own, element).T for own in (self.lows, self.steps, self.cuts))
        along = (scaled - lows) / steps
        whole = np.minimum(along.astype(np.intp), cuts - 1)
        quads = self.first_quad[element] + whole[0] * cuts[1] + whole[1]
        return self._blends(quads, *(along - whole))
