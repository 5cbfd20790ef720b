"""Fixed places on a surface whose points and tangents are linear in its unknowns."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Sparse, cross, norm, times, unit
from ..geometry.cage import Cage


@dataclass(frozen=True, eq=False)
class SampledSurface:
    """Matrices for the places and their tangents, on the surface and along its sharp lines.

    The surface tangents span each place's share of the area.
    """

    places: Sparse
    du: Sparse
    dv: Sparse
    line_places: Sparse
    line_tangents: Sparse
    corners: Sparse

    def tangents(self, rows: Floats) -> tuple[Floats, Floats]:
        return times(self.du, rows), times(self.dv, rows)

    def normals_and_areas(self, rows: Floats) -> tuple[Floats, Floats]:
        vectors = cross(*self.tangents(rows))
        return unit(vectors), norm(vectors)


def sampled_limit_surface(cage: Cage, fewest: int = 0) -> SampledSurface:
    """Places on the limit surface: one for each corner of each face, or more for the `fewest`."""
    once, first = cage.subdivided()
    while len(once.sizes) < fewest:
        once, further = once.subdivided()
        first = further @ first
    twice, second = once.subdivided()
    limit = twice.limit() @ second @ first
    middles = (len(once.points) + once.edge_of).reshape(-1, 4)
    sharp = np.flatnonzero(once.on_lines & (once.twins < np.arange(len(once.twins))))
    return SampledSurface(
        limit[len(twice.points) - len(once.sizes) :],
        limit[middles[:, 1]] - limit[middles[:, 3]],
        limit[middles[:, 2]] - limit[middles[:, 0]],
        limit[middles.ravel()[sharp]],
        limit[once.heads[sharp]] - limit[once.tails[sharp]],
        limit[np.flatnonzero(cage.kinds[2])],
    )
