"""Bicubic patches over a quad cage, as one linear map from shared unknowns.

Away from irregular vertices the patches are the cage's own B-spline surface, so they join with
continuous curvature. Every seam's control points are shared, so it is watertight whatever the
unknowns are. Round an irregular vertex the nearest control points are free as well, and a penalty
makes the tangent planes agree there.

A patch over a rectangle of n x m quads has an (n + 3) x (m + 3) clamped net. Each control point
belongs to one half-edge, and is one of seven blends of the cage's points round that half-edge.
The corner of a net, with the rectangle's side along the bottom:

    middle'  inner_side'   vertex       vertex       ...
    last'    inner_corner  inner_side   inner_side   ...
    corner   first         middle       middle       ...   last   (the next side's corner)

Each of the four sides fills its own two rows; primes mark the side before.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Ints, Sparse, dot, norm, unit
from ...geometry.cage import Cage, mixed, picker
from ...solver.system import System
from ...splines.basis import Basis
from ...splines.design import coupled_rows
from ...splines.fairing import fairing_matrix
from ...splines.spline import Spline
from ..sampled_surface import SampledSurface
from .motorcycle_graph import irregular_vertices, rectangles

# Where kinks are measured, in each of the two spans next to an irregular vertex.
SEAM_PLACES = np.array([0.02, 0.25, 0.5, 0.8])
TURNS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # the direction of each side of a quad
STARTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])  # and the corner at which it starts
BLENDS = np.arange(7)  # the kinds of control point, as drawn above
CORNER, FIRST, MIDDLE, LAST, INNER_CORNER, INNER_SIDE, VERTEX = BLENDS


@cache
def _basis(spans: int) -> Basis:
    return Basis(spans + 3)


@cache
def _bending(first: int, second: int) -> Sparse:
    return fairing_matrix((_basis(first), _basis(second)))


def _sides(cage: Cage, grid: Ints) -> list[Ints]:
    """The half-edges along a rectangle's four sides, anticlockwise."""
    turn = cage.following
    return [grid[:, 0], turn[grid[-1]], turn[turn[grid[::-1, -1]]], cage.previous[grid[0, ::-1]]]


def control_count(grids: Sequence[Ints]) -> int:
    return sum((grid.shape[0] + 3) * (grid.shape[1] + 3) for grid in grids)


class PatchNetwork:
    """The network over a cage that has been subdivided once, so irregular vertices are apart.

    The first unknowns are the cage's points; the others are offsets, zero at the start. With p
    patches, h half-edges, c control points, k unknowns and s places on seams:

    grids           p arrays (n, m): a half-edge of each quad, all pointing along the first axis
    shapes          (p, 2): n and m
    starts          (p + 1,): where each patch's net begins among the c rows
    patch, side     (h,): a half-edge's patch, and which of TURNS it follows there
    cell            (h, 2): its quad's place in that patch
    controls        (c, k): from the unknowns to the control points
    seam_along      (s, k): to the derivative along the seam
    seam_left       (s, k): to the derivative into the patch on its left; seam_right likewise
    """

    def __init__(self, cage: Cage) -> None:
        self.cage, self.grids = cage, rectangles(cage)
        self.irregular = irregular_vertices(cage)
        self.shapes = np.array([grid.shape for grid in self.grids])
        self.starts = np.append(0, np.cumsum(np.prod(self.shapes + 3, axis=1)))
        self.patch, self.side = np.empty((2, len(cage.tails)), np.intp)
        self.cell = np.empty((len(cage.tails), 2), np.intp)
        for index, grid in enumerate(self.grids):
            for side in range(4):
                self.patch[grid], self.side[grid] = index, side
                self.cell[grid] = np.moveaxis(np.indices(grid.shape), 0, -1)
                grid = cage.following[grid]
        self.controls, self.offset_places = self._control_matrix()
        # The seam edges that leave an irregular vertex, and those straight on from them.
        first = np.flatnonzero(self.irregular[cage.tails] & ~cage.sharp)
        near = np.append(first, cage.following[cage.twins[cage.following[first]]])
        near = np.repeat(near, len(SEAM_PLACES))
        along = np.resize(SEAM_PLACES, len(near))
        self.seam_along = self._rows(near, along, 0 * along, (1, 0))
        self.seam_left = self._rows(near, along, 0 * along, (0, 1))
        self.seam_right = self._rows(cage.twins[near], 1 - along, 0 * along, (0, 1))

    def _blends(self) -> Sparse:
        """(7 h, cage points): row b h + e is blend b of half-edge e, in the order of BLENDS."""
        cage = self.cage
        tails, heads = cage.pick(cage.tails), cage.pick(cage.heads)
        # Bezier points by half-edge: inside the quad at its tail, and on the edge at either end.
        inner = (4 * tails + 2 * heads + 2 * tails[cage.previous] + heads[cage.following]) / 9
        soft, twins = ~cage.sharp / 2, cage.twins
        at_tail = mixed(
            (soft, inner + inner[cage.following[twins]]), (cage.sharp / 3, 2 * tails + heads)
        )
        at_head = mixed(
            (soft, inner[cage.following] + inner[twins]), (cage.sharp / 3, tails + 2 * heads)
        )
        # Removing a doubled knot from two Bezier points a and b leaves the point 2 a - b.
        blocks = [cage.limit()[cage.tails], at_tail, 2 * at_tail - at_head, at_head, inner]
        blocks += [2 * inner - inner[cage.following], tails]
        return sparse.vstack(blocks, "csr")

    def _blend_rows(self) -> Ints:
        """(c,): each control point's row in `_blends`."""
        cage, nets = self.cage, []
        corner, first, middle, last, inner_corner, inner_side, vertex = len(cage.tails) * BLENDS
        for grid in self.grids:
            net = np.empty(np.add(grid.shape, 3), np.intp)
            net[2:-2, 2:-2] = vertex + grid[1:, 1:]
            for turn, side in enumerate(_sides(cage, grid)):
                view = np.rot90(net, -turn)  # this side now runs along view[:, 0]
                view[0, 0], view[1, 0], view[1, 1] = (
                    corner + side[0],
                    first + side[0],
                    inner_corner + side[0],
                )
                view[2:-2, 0], view[2:-2, 1], view[-2, 0] = (
                    middle + side[1:],
                    inner_side + side[1:],
                    last + side[-1],
                )
            nets.append(net.ravel())
        return np.concatenate(nets)

    def _control_matrix(self) -> tuple[Sparse, Sparse]:
        """From the unknowns to all control points; and from the cage to the offsets' places."""
        cage, count, chosen = self.cage, len(self.cage.tails), self._blend_rows()
        controls = self._blends()[chosen]
        # The points next to an irregular vertex get an offset each. Patches that share a point
        # must share its offset, so it is named by its vertex, its quad's corner or its edge.
        block, half_edge = np.divmod(chosen, count)
        end = np.where(block == LAST, cage.heads[half_edge], cage.tails[half_edge])
        names = np.select(
            [block == CORNER, block == INNER_CORNER],
            [end, count + half_edge],
            2 * count + cage.edge_of[half_edge],
        )
        free = np.flatnonzero(
            self.irregular[end] & np.isin(block, [CORNER, FIRST, LAST, INNER_CORNER])
        )
        _, one, column = np.unique(names[free], return_index=True, return_inverse=True)
        offsets = picker(free, len(chosen)).T @ picker(column, len(one))
        return sparse.hstack([controls, offsets], "csr"), controls[free[one]]

    def _rows(
        self, half_edges: Ints, along: Floats, inward: Floats, derivative: tuple[int, int]
    ) -> Sparse:
        """Rows for the point, or its derivative along or inward, at places in half-edges' quads."""
        # From each half-edge's own frame to its patch's (u, v) within the cell.
        side, patch = self.side[half_edges], self.patch[half_edges]
        forward, left = TURNS[side], TURNS[(side + 1) % 4]
        places = STARTS[side] + along[:, None] * forward + inward[:, None] * left
        direction = derivative[0] * forward + derivative[1] * left
        cells, shapes = self.cell[half_edges], self.shapes[patch]
        # (axis, place, 4): the four cubics that act on the cell, or their slopes.
        factors = np.empty((2, len(side), 4))
        for axis in range(2):
            t, slope = places[:, axis, None], direction[:, axis, None]
            terms = np.where(
                slope, slope * np.arange(4) * t ** np.array([0, 0, 1, 2]), t ** np.arange(4)
            )
            for spans in np.unique(shapes[:, axis]):
                own = shapes[:, axis] == spans
                factors[axis, own] = np.einsum(
                    "mi,mij->mj", terms[own], _basis(spans).powers[cells[own, axis]]
                )
        # Their 4 x 4 products go to the columns of those control points.
        u, v = (
            cells[:, 0, None, None] + np.arange(4)[:, None],
            cells[:, 1, None, None] + np.arange(4),
        )
        columns = self.starts[patch, None, None] + u * (shapes[:, 1, None, None] + 3) + v
        values = factors[0][:, :, None] * factors[1][:, None, :]
        design = sparse.csr_matrix(
            (values.ravel(), columns.ravel(), 16 * np.arange(len(side) + 1)),
            (len(side), self.starts[-1]),
        )
        rows = design @ self.controls
        rows.data[np.abs(rows.data) < 1e-12] = 0
        rows.eliminate_zeros()
        return rows

    def unknowns(self, points: Floats) -> Floats:
        return np.vstack([points, np.zeros((self.offset_places.shape[0], 3))])

    def splines(self, unknowns: Floats) -> tuple[Spline, ...]:
        nets = np.split(self.controls @ unknowns, self.starts[1:-1])
        return tuple(
            Spline.from_rows([*map(_basis, shape)], net)
            for shape, net in zip(self.shapes.tolist(), nets, strict=True)
        )

    def sampled(self) -> SampledSurface:
        """Four places a quad, and two on each sharp edge."""
        every = np.arange(len(self.cage.tails))
        quarter = np.full(len(every), 0.25)
        sharp = np.repeat(np.flatnonzero(self.cage.sharp & (self.cage.twins < every)), 2)
        along = np.resize([0.25, 0.75], len(sharp))
        return SampledSurface(
            self._rows(every, quarter, quarter, (0, 0)),
            self._rows(every, quarter, quarter, (1, 0)) / 2,
            self._rows(every, quarter, quarter, (0, 1)) / 2,
            self._rows(sharp, along, 0 * along, (0, 0)),
            self._rows(sharp, along, 0 * along, (1, 0)),
        )

    def bending(self) -> Sparse:
        blocks = sparse.block_diag([_bending(*shape) for shape in self.shapes.tolist()], "csr")
        return (self.controls.T @ blocks @ self.controls).tocsr()

    def kinks(self, unknowns: Floats) -> Floats:
        """The angle between the two sides' normals at each seam place, in radians."""
        along = self.seam_along @ unknowns
        left, right = (
            np.cross(along, self.seam_left @ unknowns),
            np.cross(self.seam_right @ unknowns, along),
        )
        return np.arctan2(norm(np.cross(left, right)), dot(left, right))

    def seam_system(self, unknowns: Floats, weights: Floats) -> System:
        """The penalty on those angles, linearised, as lengths across one span."""
        along, left, right = (
            rows @ unknowns for rows in (self.seam_along, self.seam_left, self.seam_right)
        )
        sides = np.cross(along, left), np.cross(right, along)
        normals = unit(unit(sides[0]) + unit(sides[1]))
        # Blend the two inward derivatives so that only a multiple of the seam's own is left.
        share = norm(sides[1]) / (norm(sides[0]) + norm(sides[1]) + TINY)
        blend = share[:, None] * left + (1 - share[:, None]) * right
        shear = dot(blend, along) / (dot(along, along) + TINY)
        design = mixed(
            (share, self.seam_left), (1 - share, self.seam_right), (-shear, self.seam_along)
        )
        rows = coupled_rows(design, normals * np.sqrt(weights)[:, None])
        return System.from_rows(rows, np.zeros(len(weights)))
