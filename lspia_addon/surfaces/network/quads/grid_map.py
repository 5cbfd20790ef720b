"""A map of the proxy to the plane whose unit grid joins up across every cut.

It follows the cross field as nearly as it can (Bommes, Zimmer and Kobbelt, mixed-integer
quadrangulation). Irregular vertices land on grid points, and lines on grid lines. Places in the
plane are complex numbers u + iv.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ....arrays import Floats, Ints, Mask, Sparse
from ....geometry.linear import Pattern
from ....geometry.mesh import Mesh, components, next_half_edge
from ....steps import Steps
from .cross_field import CrossField
from .proxy import Proxy
from .whole_numbers import Elimination, nearest_whole

ONE = 1 << 16  # places are multiples of its inverse, which makes the tests on them exact
ALIGNMENT = 1.3  # the weight of an isoline's direction, against one for the spacing
SPACING_ROUNDS = 2  # of stiffening where the cells come out too large
UNFOLDING_ROUNDS = 2  # likewise after rounding
MOST_STIFFENING = 3.0  # in one round
MOST_WEIGHT = 30  # in all: with more, the distortion escapes as a twist beside the stiff faces
LARGE_CELL = 0.7  # of the wanted density, below which a face is stiffened
AIM, MOST_CELLS = 1.05, 1.09  # of the count that is asked for, which may be exceeded by a tenth
SCALES = np.linspace(
    0.85, 1.15, 31
)  # are rounded, of which the one that fills the count best is kept


@dataclass(frozen=True, eq=False)
class GridMap:
    """Each half-edge's tail in its face's chart, and the quarter turns to its twin's chart."""

    corners: Floats
    turns: Ints
    cells: float


def _combed(mesh: Mesh, turns: Ints) -> tuple[Ints, Mask]:
    """Quarter turns of the faces that leave none across a spanning tree; and the tree's edges."""
    inner = np.flatnonzero(mesh.twins >= 0)
    links = sparse.csr_matrix(
        (np.ones(len(inner)), (inner // 3, mesh.twins[inner] // 3)), (len(mesh.faces),) * 2
    )
    order, parents = breadth_first_order(links, 0)
    entries = 3 * np.arange(len(parents))
    entries += (mesh.twins.reshape(-1, 3) // 3 == parents[:, None]).argmax(axis=1)
    own, steps, up = [0] * len(parents), turns[entries].tolist(), parents.tolist()
    for face in order[1:].tolist():
        own[face] = own[up[face]] - steps[face]
    in_tree = np.zeros(len(mesh.tails), bool)
    in_tree[entries[1:]] = in_tree[mesh.twins[entries[1:]]] = True
    return np.array(own) % 4, in_tree


def _cuts(mesh: Mesh, in_tree: Mask, is_irregular: Mask) -> Mask:
    """The half-edges that open the mesh to a disc with the irregular vertices on its rim."""
    stays = is_irregular.copy()
    stays[mesh.tails[mesh.twins < 0]] = True
    cuts = np.flatnonzero(~in_tree & (mesh.twins >= 0))
    while True:
        is_end = (np.bincount(mesh.tails[cuts], minlength=len(stays)) == 1) & ~stays
        kept = ~(is_end[mesh.tails[cuts]] | is_end[mesh.heads[cuts]])
        if kept.all():
            return np.isin(np.arange(len(in_tree)), cuts)
        cuts = cuts[kept]


@dataclass(frozen=True, eq=False)
class Rounding:
    """One choice of the whole numbers. Its `cost` is for distortion, and for a wrong cell count."""

    cost: float
    unknowns: Floats
    wanted: Floats
    weights: Floats


class Parametrisation:
    """The seamless maps for one field. Unknowns 2 w and 2 w + 1 are u and v of wedge w.

    A wedge is the corners round a vertex between two cuts. Each cut has a whole shift, after them.
    """

    def __init__(self, proxy: Proxy, field: CrossField) -> None:
        self.proxy, mesh = proxy, proxy.mesh
        combing, in_tree = _combed(mesh, field.turns)
        self.angles = field.angles + combing * np.pi / 2
        across = np.repeat(combing, 3) - combing[mesh.twins // 3]
        self.turns = (field.turns + across) % 4 * (mesh.twins >= 0)
        is_cut = _cuts(mesh, in_tree, field.is_irregular)
        whole = np.flatnonzero((mesh.twins >= 0) & ~is_cut)
        self.wedges = components(len(is_cut), whole, next_half_edge(mesh.twins[whole]))
        cuts = np.flatnonzero(is_cut & (mesh.twins > np.arange(len(is_cut))))
        basis, self.is_whole = self._conditions(cuts, field.is_irregular).basis()
        self.u, self.v = (basis[2 * self.wedges + axis] for axis in range(2))
        # Row f of `along` is the derivative in face f along the field, and of `across` across it.
        slopes = proxy.slopes * np.repeat(np.exp(-1j * self.angles), 3)
        own = np.arange(len(slopes))
        along, across = (
            sparse.csr_matrix((s, (own // 3, own))) for s in (slopes.real, slopes.imag)
        )
        self.jacobian: Sparse = sparse.vstack(
            [along @ self.u, across @ self.v, across @ self.u, along @ self.v], "csr"
        )
        self._transposed: Sparse = self.jacobian.T.tocsr()
        self._all, self._real = Pattern(), Pattern()  # of all unknowns, and without the whole ones

    def _conditions(self, cuts: Ints, is_irregular: Mask) -> Elimination:
        mesh, shifts = self.proxy.mesh, 2 * (self.wedges.max() + 1)
        tails, heads = 2 * self.wedges, 2 * self.wedges[next_half_edge(np.arange(len(mesh.tails)))]
        lines = self.proxy.lines
        is_along = np.abs(np.cos(self.proxy.line_angles - self.angles[lines // 3])) > 0.5**0.5
        ends = np.column_stack([tails[lines], heads[lines]]) + is_along[:, None]
        is_whole = np.arange(shifts + 2 * len(cuts)) >= shifts
        is_whole[ends] = is_whole[tails[is_irregular[mesh.tails], None] + np.arange(2)] = True
        conditions = Elimination(is_whole)
        for axis in range(2):  # the whole map could slide
            conditions.require_zero([(2 * int(is_whole[axis:shifts:2].argmax()) + axis, 1)])
        for tail, head in ends.tolist():
            conditions.require_zero([(tail, 1), (head, -1)])
        twins = mesh.twins[cuts]
        pairs = np.column_stack([tails[cuts], heads[twins], heads[cuts], tails[twins]])
        for index, (turns, own) in enumerate(
            zip(self.turns[cuts].tolist(), pairs.tolist(), strict=True)
        ):
            cosine, sine, shift = (1, 0, -1, 0)[turns], (0, 1, 0, -1)[turns], shifts + 2 * index
            for here, there in (own[:2], own[2:]):
                for axis, (of_u, of_v) in enumerate(((cosine, -sine), (sine, cosine))):
                    conditions.require_zero(
                        [(here, of_u), (here + 1, of_v), (shift + axis, 1), (there + axis, -1)]
                    )
        return conditions

    def _normal_equations(self, wanted: Floats, weights: Floats) -> tuple[Sparse, Floats]:
        """`wanted` (2, f) are the cells for each length along and across the field."""
        cells = self.proxy.mesh.areas * wanted.prod(axis=0)
        scales = weights * cells / np.vstack([wanted**2, wanted.prod(axis=0), wanted.prod(axis=0)])
        gather = self._transposed.copy()
        gather.data *= scales.take(gather.indices)
        return gather @ self.jacobian, gather @ np.append(wanted, 0 * wanted)

    def _for_real(self, matrix: Sparse) -> tuple[Callable[[Floats], Floats], Sparse]:
        """The solver for the unknowns that need not be whole, and their coupling to the others."""
        rows = matrix[~self.is_whole]
        return self._real.factorised(rows[:, ~self.is_whole]), rows[:, self.is_whole]

    def _stiffened(self, wanted: Floats, weights: Floats, unknowns: Floats) -> Floats:
        """Least squares lets a cell grow without bound, where it must not."""
        u_along, v_across, u_across, v_along = (self.jacobian @ unknowns).reshape(4, -1)
        reached = np.array([u_along, v_across]) / wanted
        area = (u_along * v_across - u_across * v_along) / wanted.prod(axis=0)
        factors = (LARGE_CELL / np.maximum(reached, 1e-9)).clip(1, MOST_STIFFENING)
        factors = np.vstack([factors, factors]) * np.where(area <= 0, 2, 1)
        return np.minimum(weights * factors, MOST_WEIGHT)

    def cell_count(self, unknowns: Floats) -> float:
        u_along, v_across, u_across, v_along = (self.jacobian @ unknowns).reshape(4, -1)
        return float(self.proxy.mesh.areas @ (u_along * v_across - u_across * v_along))

    def roundings(self, wanted: Floats, quads: float) -> Steps[list[Rounding]]:
        """Maps of about `quads` cells, with densities in the `wanted` proportions; best first."""
        weights = np.repeat([[1], [1], [ALIGNMENT], [ALIGNMENT]], len(self.angles), axis=1)
        for _ in range(SPACING_ROUNDS):
            yield None
            matrix, target = self._normal_equations(wanted, weights)
            weights = self._stiffened(wanted, weights, self._all.factorised(matrix)(target))
        yield None
        matrix, target = self._normal_equations(wanted, weights)
        real, whole = np.flatnonzero(~self.is_whole), np.flatnonzero(self.is_whole)
        solve, coupling = self._for_real(matrix)
        yield None
        rest, response = solve(target[real]), solve(coupling.toarray())
        stiffness = matrix[whole][:, whole].toarray() - coupling.T @ response
        stiffness += 1e-9 * np.eye(len(whole))
        best = np.linalg.solve(stiffness, target[whole] - coupling.T @ rest)

        def completed(values: Floats, scale: float) -> Floats:
            unknowns = np.empty(len(target))
            unknowns[whole], unknowns[real] = values, scale * rest - response @ values
            return unknowns

        yield None
        usual = np.sqrt(quads / max(self.cell_count(completed(best, 1)), 1e-3 * quads))
        found, scales = {}, usual * SCALES
        rounded = yield from nearest_whole(np.outer(best, scales), stiffness)
        for scale, values in zip(scales, rounded.T, strict=True):
            unknowns, off = completed(values, scale), values - scale * best
            count = self.cell_count(unknowns) / quads
            cost = off @ stiffness @ off / (usual**2 * best @ stiffness @ best + 1e-9)
            cost += max(AIM - count, 0) + 10 * max(count - MOST_CELLS, 0)
            found[values.tobytes()] = Rounding(cost, unknowns, scale * wanted, weights)
        return sorted(found.values(), key=lambda own: own.cost)

    def unfolded(self, rounding: Rounding) -> Steps[Floats]:
        """Its unknowns, with the same whole ones, and with fewer folds and overlarge cells."""
        unknowns, weights, is_real = rounding.unknowns.copy(), rounding.weights, ~self.is_whole
        for _ in range(UNFOLDING_ROUNDS):
            yield None
            weights = self._stiffened(rounding.wanted, weights, unknowns)
            matrix, target = self._normal_equations(rounding.wanted, weights)
            solve, coupling = self._for_real(matrix)
            unknowns[is_real] = solve(target[is_real] - coupling @ unknowns[self.is_whole])
        return unknowns

    def grid(self, unknowns: Floats) -> GridMap:
        # Odd multiples, so that no vertex lies halfway between two grid lines.
        exact = np.where(self.is_whole, unknowns, (2 * np.floor(unknowns * ONE / 2) + 1) / ONE)
        return GridMap(self.u @ exact + 1j * (self.v @ exact), self.turns, self.cell_count(exact))
