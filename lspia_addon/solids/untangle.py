"""An energy that keeps a solid's cells well shaped and turns inverted ones the right way out.

At each place of a grid it is |J| / chi(det J)^(1/3), with chi(d) = (d + sqrt(e^2 + d^2)) / 2.
That is finite for an inverted cell, and becomes a barrier as e shrinks (Garanzha and others,
"Foldover-free maps in 50 lines of code"). A second term keeps the scaled Jacobian clear of zero.
Single precision halves the time, and is enough.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..arrays import Floats
from ..splines.basis import Basis
from ..splines.spline import centres
from ..steps import Steps
from .columns import cofactors_of, softened
from .jacobian_grid import centred_net, slabs_of
from .jacobians import NEAREST_CHECKED

MOST_PLACES = 96  # an axis
SHRINK_COST = 0.05  # keeps cells from shrinking to a point
# A cell that has shrunk to a point costs the root of a third of this, however soft the barrier.
COLLAPSE_COST = 5.0
# A place whose scaled Jacobian is below this costs more: the margin keeps those beside it upright.
MARGIN, MARGIN_WEIGHT = 0.25, 40.0
FIRM = 0.01  # the softness from which that weight is whole: before, cells must turn over freely
SHORTEST = 0.2  # of a cell: a derivative counts as no less there, so it can pass through zero
# In all. A small net has whole limbs in one cell, and turns over between places that lie far apart.
FEWEST_PLACES = 12_000
# Along an axis of so many spans, the cells are mild beyond the rim of each end. The places there
# have only this share of their density.
LONG_AXIS, RIM, SPARSER = 14, 3, 0.7


def _places(basis: Basis, density: float) -> tuple[Floats, Floats]:
    """Their parameters, and the share of a span that each stands for.

    They stop short of the boundary, on which a smooth cube edge has no volume.
    """
    middle = basis.spans - 2 * RIM if basis.spans >= LONG_AXIS else 0
    sparse, rim = SPARSER * middle, (basis.spans - middle) / 2
    even = centres(int(np.clip(density * (2 * rim + sparse), 6, MOST_PLACES))) * (2 * rim + sparse)
    inner = (even + (even - rim).clip(0, sparse) * (1 / SPARSER - 1)) / basis.spans
    shares = np.concatenate(
        [[1], np.where((even > rim) & (even < rim + sparse), 1 / SPARSER, 1), [1]]
    )
    edge = min(NEAREST_CHECKED, inner[0] / 2)
    inner[0] = (edge + inner[1]) / 2  # a clamped span is the freest, so its places lie evenly
    inner[-1] = 1 - inner[0]
    return np.concatenate([[edge], inner, [1 - edge]]), shares * basis.spans / shares.sum()


class ShapeEnergy:
    """The energy on one net, in which a cell of side `side` has a Jacobian of one."""

    def __init__(self, bases: Sequence[Basis], density: float, side: float) -> None:
        self.shape = tuple(basis.count for basis in bases)
        dense = (FEWEST_PLACES / prod(basis.spans for basis in bases)) ** (1 / 3)
        places, (u, v, w) = zip(*(_places(own, max(density, dense)) for own in bases), strict=True)
        self.softness = 0.1
        self._slabs = list(slabs_of(bases, places, side, np.float32))
        ends = np.cumsum([slab.u.shape[2] for slab in self._slabs])[:-1]
        layers = np.outer(u, np.outer(v, w)).astype(np.float32)
        self._shares = [own.ravel() for own in np.split(layers, ends)]

    def __call__(self, rows: Floats, stiffness: bool = False) -> Steps[tuple[float, Floats]]:
        """The energy and its gradient or, with `stiffness`, about its Hessian's diagonal."""
        net = centred_net(rows, self.shape, np.float32)
        total, result = 0.0, np.zeros_like(net)
        for slab, shares in zip(self._slabs, self._shares, strict=True):
            with np.errstate(over="ignore", invalid="ignore"):  # so wild a trial step is refused
                energy, field = self._at_places(slab.columns(net), shares, stiffness)
            total += energy
            (slab.squared() if stiffness else slab).gather(field, result)
            yield None
        return total, result.reshape(3, -1).T

    def _at_places(self, columns: Floats, shares: Floats, stiffness: bool) -> tuple[float, Floats]:
        """The sum over (column, coordinate, m) Jacobians, and its slopes, which overwrite them."""
        volume, cofactors = cofactors_of(columns)
        lengths = np.einsum("ckm,ckm->cm", columns, columns)  # squared
        shrink_cost = max(SHRINK_COST, COLLAPSE_COST * (self.softness / 2) ** (2 / 3))
        squares = lengths.sum(axis=0) + shrink_cost
        chi, root = softened(volume, self.softness)
        density = shares * np.sqrt(squares / 3) * np.exp(np.log(chi) / -3)  # faster than cbrt
        by_lengths, by_volume = np.tile(density / squares, (3, 1)), density / root / 3

        lengths += SHORTEST**2
        wanted = MARGIN * np.sqrt(lengths.prod(axis=0))
        weak = np.flatnonzero(volume < wanted)
        lacking, wanted = 1 - volume[weak] / wanted[weak], wanted[weak]
        # Its cost is quartic while the place is upright, and quadratic beyond.
        weight = MARGIN_WEIGHT * min(FIRM / self.softness, 1) * shares[weak]
        ramp = np.minimum(lacking, 1) ** 2
        costs = (lacking**2 - ramp) / 2 + ramp**2 / 4
        total = float(density.sum(dtype=float) + (weight * costs).sum(dtype=float))
        if stiffness:
            by_volume /= root
            by_volume[weak] += weight * ramp / wanted**2
            areas = np.einsum("ckm,ckm->cm", cofactors, cofactors)
            columns[:] = (by_lengths + by_volume * areas)[:, None]
            return total, columns
        force = weight * ramp * lacking
        by_volume[weak] += force / wanted
        by_lengths[:, weak] += force * (1 - lacking) / lengths[:, weak]
        columns *= by_lengths[:, None]
        cofactors *= by_volume
        columns -= cofactors
        return total, columns
