"""Bicubic patches over a quad cage, as one linear map from shared unknowns.

Away from irregular vertices the patches are the cage's own B-spline surface, so they join with
continuous curvature. Every seam's control points are shared, so it is watertight whatever the
unknowns are. Round an irregular vertex the nearest control points are free as well, and so are the
first few along each seam that leaves it. `kinks.py` uses them to make the tangent planes agree.

A patch over a rectangle of n x m quads has an (n + 3) x (m + 3) clamped net. Each control point
belongs to one half-edge, and is one of seven blends of the cage's points round that half-edge.
The corner of a net, with the rectangle's side along the bottom:

    middle'  inner_side'   vertex       vertex       ...
    last'    inner_corner  inner_side   inner_side   ...
    corner   first         middle       middle       ...   last   (the next side's corner)

Each of the four sides fills its own two rows; primes mark the side before.
"""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy import sparse
from scipy.linalg import hilbert

from ...arrays import Floats, Ints, Mask, Sparse
from ...geometry.cage import Cage, mixed, picker
from ...geometry.neighbours import tree_of
from ...splines.basis import Basis
from ...splines.spline import Spline, centres
from ..sampled_surface import SampledSurface
from .motorcycle_graph import irregular_vertices, rectangles, seams_of

# A cubic seam cannot take up an irregular vertex's angle within one span without going flat, so
# this many more of its control points are free.
FREE_ALONG_SEAMS = 3
MOST_SPANS = 40_000  # up to which a cage is subdivided for accuracy; Blender slows beyond
TURNS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # the direction of each side of a quad
STARTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])  # and the corner at which it starts
BLENDS = np.arange(7)  # the kinds of control point, as drawn above
CORNER, FIRST, MIDDLE, LAST, INNER_CORNER, INNER_SIDE, VERTEX = BLENDS


@cache
def _basis(spans: int) -> Basis:
    return Basis(spans + 3)


@cache
def _bands(spans: int) -> Floats:
    """(derivative, function, 7): the integrals of each function's products with its neighbours."""
    bands, cubics = np.zeros((3, spans + 3, 7)), _basis(spans).powers
    for band in bands:
        products = cubics.transpose(0, 2, 1) @ hilbert(cubics.shape[1]) @ cubics
        for own in range(4):
            band[own : own + spans, 3 - own : 7 - own] += products[:, own]
        cubics = polyder(cubics, axis=1)
    return bands


def _sides(cage: Cage, grid: Ints) -> list[Ints]:
    """The half-edges along a rectangle's four sides, anticlockwise."""
    turn = cage.following
    return [grid[:, 0], turn[grid[-1]], turn[turn[grid[::-1, -1]]], cage.previous[grid[0, ::-1]]]


class PatchNetwork:
    """The network over a cage that has been subdivided once, so irregular vertices are apart.

    The first unknowns are the cage's points; the others are offsets, zero at the start. With p
    patches, h half-edges, c control points and k unknowns:

    grids           p arrays (n, m): a half-edge of each quad, all pointing along the first axis
    shapes          (p, 2): n and m
    starts          (p + 1,): where each patch's net begins among the c rows
    patch, side     (h,): a half-edge's patch, and which of TURNS it follows there
    cell            (h, 2): its quad's place in that patch
    controls        (c, k): from the unknowns to the control points
    places          (k, points): from the cage to where each unknown acts
    is_clamped      (h,): whether a seam ends at its head, in an irregular vertex or a border
    bent_seams      the half-edges of seams on which the patches could meet at an angle
    """

    def __init__(self, cage: Cage, seams: Mask) -> None:
        self.cage, self.seams, self.grids = cage, seams, rectangles(cage, seams)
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
        # The cubics of every span of every patch's two bases, end to end.
        self._powers = np.vstack([_basis(spans).powers for spans in self.shapes.ravel().tolist()])
        self._first_span = np.cumsum(self.shapes).reshape(-1, 2) - self.shapes
        self._onward = cage.following[cage.twins[cage.following]]
        self.is_clamped = self.irregular[cage.heads] | (cage.twins[cage.following] < 0)
        self._goes_on = ~self.is_clamped & seams[self._onward] & ~cage.sharp[cage.following]
        free, self.bent_seams = self._free_on_seams()
        at_vertices, on_seams = self._control_matrix(), self._seam_offsets(free)
        self.controls = sparse.hstack([at_vertices[0], on_seams[0]], "csr")
        own = sparse.identity(len(cage.points), format="csr")
        self.places = sparse.vstack([own, at_vertices[1], on_seams[1]], "csr")

    def track_steps(self, half_edges: Ints) -> tuple[Ints, Ints]:
        """How many edges their seams run on, these included; and the last of them.

        Beyond the reach of the offsets, they are not counted.
        """
        counts = np.ones(len(half_edges), int)
        for _ in range(FREE_ALONG_SEAMS + 1):
            goes_on = self._goes_on[half_edges]
            counts, half_edges = (
                counts + goes_on,
                np.where(goes_on, self._onward[half_edges], half_edges),
            )
        return counts, half_edges

    def _free_on_seams(self) -> tuple[Ints, Ints]:
        """The half-edges at whose tails a seam gets an offset, and those that can then kink.

        An offset reaches two edges each way, so the seam must go on that far or end in a clamp.
        """
        cage, every = self.cage, np.arange(len(self.cage.tails))
        onward, ends, goes_on = self._onward, self.is_clamped, self._goes_on
        bent = [edges := every[self.irregular[cage.tails] & ~cage.sharp]]
        free = [every[:0]]
        for _ in range(FREE_ALONG_SEAMS):
            bent.append(edges := onward[edges[goes_on[edges]]])
            free.append(edges := edges[ends[edges] | goes_on[edges]])
        bent.append(onward[edges[goes_on[edges]]])
        edges = np.concatenate(bent)
        return np.concatenate(free), np.unique(np.minimum(edges, cage.twins[edges]))

    def _seam_offsets(self, free: Ints) -> tuple[Sparse, Sparse]:
        """Their control points and places. Each is a cubic B-spline along its seam's row alone."""
        cage, count = self.cage, len(self.cage.tails)
        turned = cage.following[cage.twins]
        # Two irregular vertices may reach one vertex from both sides.
        own, column = np.unique(np.minimum(free, turned[turned[free]]), return_inverse=True)
        tails = sparse.csr_matrix(picker(own, count).T + picker(turned[turned[own]], count).T)
        heads = mixed((cage.twins >= 0, tails[cage.twins]))
        at_tail, at_head = (2 * tails + heads) / 3, (tails + 2 * heads) / 3
        # A vertex lies between its two Bezier points; at a clamped end, it stays.
        is_inner = ~self.irregular[cage.tails] & (cage.face_counts[cage.tails] == 4)
        corners = (cage.pick(cage.tails).T @ mixed((is_inner / 2, at_tail))).tocsr()[cage.tails]
        inside = sparse.csr_matrix((3 * count, len(own)))
        blends = sparse.vstack([corners, at_tail, tails, at_head, inside], "csr")
        places = 0.8 * cage.pick(cage.tails[free]) + 0.2 * cage.pick(cage.heads[free])
        places = mixed((1 / np.bincount(column), picker(column, len(own)).T @ places))
        return blends[self._blend_rows], places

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

    @cached_property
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
        """The control points for the cage and the offsets at its vertices; and where those act."""
        cage, count, chosen = self.cage, len(self.cage.tails), self._blend_rows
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

    def rows(
        self, half_edges: Ints, along: Floats, inward: Floats, derivative: tuple[int, int]
    ) -> Sparse:
        """Rows for the point, or its derivative along or inward, at places in half-edges' quads."""
        # From each half-edge's own frame to its patch's (u, v) within the cell.
        side, patch = self.side[half_edges], self.patch[half_edges]
        forward, left = TURNS[side], TURNS[(side + 1) % 4]
        places = STARTS[side] + along[:, None] * forward + inward[:, None] * left
        direction = derivative[0] * forward + derivative[1] * left
        cells = self.cell.take(half_edges, axis=0)
        # (axis, place, 4): the four cubics that act on the cell, or their slopes.
        factors = np.empty((2, len(side), 4))
        for axis in range(2):
            t, slope = places[:, axis], direction[:, axis]
            zero, one = np.zeros(len(t)), np.ones(len(t))
            terms = np.where(
                slope, slope * np.array([zero, one, 2 * t, 3 * t * t]), [one, t, t * t, t * t * t]
            )
            powers = self._powers.take(self._first_span[patch, axis] + cells[:, axis], axis=0)
            factors[axis] = np.einsum("im,mij->mj", terms, powers)
        # Their 4 x 4 products go to the columns of those control points.
        width = self.shapes[patch, 1] + 3
        first = self.starts[patch] + cells[:, 0] * width + cells[:, 1]
        u, v = np.divmod(np.arange(16, dtype=np.int32), 4)
        columns = first.astype(np.int32)[:, None] + u * width.astype(np.int32)[:, None] + v
        values = np.einsum("mi,mj->mij", *factors)
        design = sparse.csr_matrix(
            (values.ravel(), columns.ravel(), 16 * np.arange(len(side) + 1)),
            (len(side), self.starts[-1]),
        )
        rows = design @ self.controls
        rows.data[np.abs(rows.data) < 1e-12] = 0
        rows.eliminate_zeros()
        return rows

    def unknowns(self, points: Floats) -> Floats:
        return np.vstack([points, np.zeros((self.places.shape[0] - len(points), 3))])

    def splines(self, unknowns: Floats) -> tuple[Spline, ...]:
        nets = np.split(self.controls @ unknowns, self.starts[1:-1])
        return tuple(
            Spline.from_rows([*map(_basis, shape)], net)
            for shape, net in zip(self.shapes.tolist(), nets, strict=True)
        )

    def sampled(self, fewest: int) -> SampledSurface:
        """Four places a quad and two on each sharp edge, or more to make the `fewest`."""
        count = len(self.cage.tails)
        steps = int(np.ceil(np.sqrt(fewest / count)))
        every, along, inward = np.indices((count, steps, steps)).reshape(3, -1)
        along, inward = ((index + 0.5) / (2 * steps) for index in (along, inward))
        sharp = np.flatnonzero(self.cage.sharp & (self.cage.twins < np.arange(count)))
        sharp = np.repeat(sharp, 2 * steps)
        on_line = np.resize(centres(2 * steps), len(sharp))
        corners = np.unique(self.cage.tails, return_index=True)[1]
        corners = corners[self.cage.kinds[2][self.cage.tails[corners]]]
        return SampledSurface(
            self.rows(every, along, inward, (0, 0)),
            self.rows(every, along, inward, (1, 0)) / (2 * steps),
            self.rows(every, along, inward, (0, 1)) / (2 * steps),
            self.rows(sharp, on_line, 0 * on_line, (0, 0)),
            self.rows(sharp, on_line, 0 * on_line, (1, 0)),
            self.rows(corners, 0.0 * corners, 0.0 * corners, (0, 0)),
        )

    def bending(self) -> Sparse:
        """The integral of Suu^2 + 2 Suv^2 + Svv^2. A control point acts with 7 x 7 others."""
        values, columns = [], []
        for (n, m), start in zip(self.shapes.tolist(), self.starts, strict=False):
            own = np.einsum("d,dia,djb->ijab", [1, 2, 1], _bands(n), _bands(m)[::-1])
            steps = (m + 3) * np.arange(-3, 4)[:, None] + np.arange(-3, 4)
            values.append(own.ravel())
            columns.append((start + np.arange((n + 3) * (m + 3))[:, None] + steps.ravel()).ravel())
        count = self.starts[-1]
        entries = np.concatenate(values), np.concatenate(columns).clip(0, count - 1)
        blocks = sparse.csr_matrix((*entries, 49 * np.arange(count + 1)), (count, count))
        blocks.eliminate_zeros()  # the neighbours beyond a net's edge
        return self.controls.T.tocsr() @ blocks @ self.controls


def network_over(
    cage: Cage, seams: Ints | None = None, signs: Floats | None = None
) -> tuple[PatchNetwork, Sparse]:
    """The network for any cage, and the matrix from that cage's points to the network's own.

    `seams` are those of an earlier network for it. With a mirror's `signs` they are symmetric.
    """
    matrix = sparse.identity(len(cage.points), format="csr")
    while (cage.sizes != 4).any() or (
        cage.semi_sharp and cage.semi_sharp.levels > 1 and 4 * len(cage.tails) <= MOST_SPANS
    ):
        cage, further = cage.subdivided()
        matrix = further @ matrix
    finer, further = cage.subdivided()
    if finer.semi_sharp and cage.semi_sharp:  # what is left is nearer to sharp, or to smooth
        finer, cage = finer.semi_sharp.hardened(finer, 1), cage.semi_sharp.hardened(cage, 2)
    if seams is not None:
        return PatchNetwork(finer, np.isin(np.arange(len(finer.tails)), seams)), further @ matrix
    found = seams_of(cage)
    if signs is not None:
        middles = (cage.points[cage.tails] + cage.points[cage.heads]) / 2
        found |= found[tree_of(middles).query(middles * signs)[1]]
    return PatchNetwork(finer, cage.halved(found)), further @ matrix
