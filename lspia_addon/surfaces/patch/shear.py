"""Taking the shear out of a chart.

A harmonic map whose areas were evened pays for them in shear, and a sheared net pleats. This
descent trades the two. With the gradients scaled so that a face's wanted area is one, and with
p = |grad u|^2, q = |grad v|^2 and d = grad u x grad v, a face's energy has three terms:

    (p + q) / d^2    the squared sides of a cell (Sander and others, "Texture mapping progressive
                     meshes"), by the face's wanted area
    p q / d^2        one over the squared sine of the cell's angle, by its true area
    (p + q) / d      how far the cell is from a square, by its true area
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Sparse, dot, norm, times
from ...geometry.harmonic_map import positive_cotangents
from ...geometry.linear import Springs
from ...geometry.mesh import Mesh
from ...solver.lbfgs import descend
from ...steps import Steps

SHEAR = 0.4  # the second term's weight: more takes control points from noses and ears
THINNESS = 0.15  # the third's: without it, lines crowd into bands
SOFTNESS = 0.05  # d is kept smoothly above zero over this range, so a collapsed face can recover
RESTARTS = 4  # the faces' stiffness changes as they open, so the springs are made anew
STEPS = 6  # after each restart; the shear between features is gone by the last


def _gradient(mesh: Mesh, wanted: Floats) -> Sparse:
    """(2 f, 3 f): from values at the faces' corners to the scaled slopes along x, then along y."""
    corners = mesh.points[mesh.faces]
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    floor = 1e-3 * np.sqrt(mesh.areas.mean())  # for a face with no area
    base = norm(first) + floor
    shift, height = dot(first, second) / base**2, 2 * mesh.areas / base + floor
    by_x = np.outer(1 / base, [-1, 1, 0])
    by_y = np.column_stack([shift - 1, -shift, np.ones(len(base))]) / height[:, None]
    entries = np.stack([by_x, by_y]) * np.sqrt(base * height / 2 / wanted)[:, None]
    columns = np.tile(np.arange(corners.size // 3), 2)
    return sparse.csr_matrix((entries.ravel(), columns, 3 * np.arange(2 * len(base) + 1)))


@dataclass(frozen=True, eq=False)
class _Distortion:
    """The energy of (n, 2) parameters whose slopes are `gradient @ params + offsets`."""

    gradient: Sparse
    offsets: Floats
    wanted: Floats
    areas: Floats

    def _faces(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """Each face's energy, its derivatives by the (2 f, 2) slopes, and a bound on the next."""
        ux, uy, vx, vy = (times(self.gradient, params).T + self.offsets.T).reshape(4, -1)
        p, q, d = ux**2 + uy**2, vx**2 + vy**2, ux * vy - uy * vx
        root, squares = np.sqrt(d**2 + SOFTNESS**2), p + q
        inverse = 2 * (root - d) / SOFTNESS**2  # of the softened d, which is (d + root) / 2
        squareness, shear = THINNESS * self.areas * inverse, SHEAR * self.areas * inverse**2
        sides = self.wanted * inverse**2 + squareness
        values = sides * squares + shear * p * q
        by_p, by_q = 2 * (sides + shear * q), 2 * (sides + shear * p)
        by_d = (squareness * squares - 2 * values) / root
        forces = np.array(
            [
                [by_p * ux + by_d * vy, by_p * uy - by_d * vx],
                [by_q * vx - by_d * uy, by_q * vy + by_d * ux],
            ]
        )
        return values, forces.reshape(2, -1).T, 6 * values * (squares + SOFTNESS) / root**2

    def __call__(self, params: Floats) -> Steps[tuple[float, Floats]]:
        yield None
        values, forces, _ = self._faces(params)
        return float(values.sum()), times(self.gradient.T, forces)

    def stiffness(self, params: Floats) -> Floats:
        """About each face's second derivative by its slopes."""
        return self._faces(params)[2]


def unsheared(
    mesh: Mesh, params: Floats, wanted: Floats, lengths: tuple[float, float], periodic: bool
) -> Steps[Floats]:
    """The (n, 2) parameters with those inside the borders moved. `wanted` sums to one.

    `lengths` are the surface's extents along u and v. With `periodic`, u runs round a tube.
    """
    inner = np.ones(len(params), bool)
    inner[np.concatenate(mesh.loops)] = False
    # A face with all its corners on a border cannot change, and may have no area in the chart.
    movable = inner[mesh.faces].any(axis=1)
    corners = params[mesh.faces]
    turns = np.rint(corners[:, :1] - corners) * (periodic, 0)
    first, second = (corners + turns - corners[:, :1])[:, 1:].transpose(1, 0, 2)
    area = np.sum(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    # In these units cells are square on average, and faces run anticlockwise.
    units = np.array([np.copysign(lengths[0], area), lengths[1]]) / np.sqrt(np.prod(lengths) + TINY)
    by_corner = _gradient(mesh, wanted)
    energy = _Distortion(
        by_corner @ sparse.identity(len(params), format="csr")[mesh.tails],
        by_corner @ turns.reshape(-1, 2) * units,
        wanted * movable,
        mesh.areas / mesh.areas.sum() * movable,
    )
    moved = np.asfortranarray(params * units)
    # Springs about as stiff as the faces carry each step across the whole chart.
    springs, cotangents = Springs(mesh.edges, ~inner), positive_cotangents(mesh)
    for _ in range(RESTARTS if inner.any() else 0):
        weights = cotangents * np.repeat(energy.stiffness(moved) / wanted, 3)
        solve = springs.solver(np.bincount(mesh.edge_of, weights))
        moved = yield from descend(energy, moved, solve, STEPS)
    return np.where(inner[:, None], moved / units, params)
