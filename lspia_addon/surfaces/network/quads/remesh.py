"""A quad cage for one connected mesh.

proxy          fewer, fairer triangles, with the lines marked on them
sizing         small cells where the shape bends, or where the last cage missed it
cross_field    the directions of the quads, and so the irregular vertices
grid_map       a map to the plane that takes the quads to unit squares
isolines       the cage, read from that map
lost_limbs     fingers that were too thin for the map, extruded from the cage
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import TINY, Floats
from ....geometry.cage import Cage
from ....steps import Steps
from ..motorcycle_graph import rectangles
from .cross_field import CrossField, cross_field
from .grid_map import Parametrisation
from .isolines import extract_cage
from .lost_limbs import with_lost_limbs
from .proxy import Proxy
from .sizing import sizing_for

# Twice the cells for an area leave a quarter of the squared error, so the best density goes with
# the cube root of each cell's error.
ERROR_POWER = 1 / 3
CORRECTION = (0.6, 4.0)  # the bounds of one such change
ERROR_BLUR = 1.0  # cells
MOST_SURPLUS = 1.04  # the next try may lose fewer, and must not overshoot
MOST_FOR_LIMBS = 0.45  # of the quads
LONGER_LIMBS = 4  # times, if they need more: all fingers go, or a fit would drape one over the next
RECOUNTS = 3  # roundings at most, while extruded limbs take the cage over its count
COMPARED_QUADS, MOST_COMPARED = 5000, 12  # in all the roundings compared, and of those
MOST_QUADS = 1.1  # of those asked for
# Quads. A larger cage has room for everything, and its irregular vertices decide its patches.
LARGE = 1500
DISTORTION = 3.0  # how much a rounding's own cost counts beside its patches
BUBBLE = 12  # quads: a piece this small that has come off is left by a fold


@dataclass(eq=False)
class QuadRemesher:
    """Each try learns from the last. `factors` scale the cells for an area, at each vertex."""

    proxy: Proxy
    quads: int
    factors: Floats
    few_patches: int = 0  # a rounding with no more is taken at once
    tries: int = 0
    has_learnt: bool = True  # since the last try
    surplus: float = 1.0  # of the map's cells, for the quads that mending takes out
    shortest_limb: float = 0.5  # that is extruded, in sides of an even quad
    limb_quads: int = 0  # extruded on the last cage

    def __post_init__(self) -> None:
        self.plain = self.sizing = sizing_for(self.proxy, self.quads)

    def _cell_sides(self) -> Floats:
        density = self.sizing.cells(self.proxy) / (self.proxy.mesh.areas + TINY)
        by_vertex = self.proxy.at_vertices(density[:, None])[:, 0]
        return (by_vertex + 1e-3 * by_vertex.mean()) ** -0.5  # a vertex may have no area

    def follow(self, field: CrossField) -> None:
        self.field, self.maps = field, Parametrisation(self.proxy, field)

    def fields(self, *reaches: float) -> Steps[list[CrossField]]:
        self.sizing, found = self.plain.scaled(self.proxy, self.factors, self.quads), []
        for reach in reaches:
            found.append((yield from cross_field(self.proxy, self.sizing, reach)))
        return found

    def cage(
        self, reaches: Sequence[float], compares: bool = True, rival: float = np.inf
    ) -> Steps[Cage | None]:
        """None if it is unsound, or will not have fewer patches than a `rival`.

        Of the fields with these `reaches`, it follows the one with the fewest irregular vertices.
        Without any, those of the last try stay.
        If it `compares` several roundings, it takes the one that needs the fewest patches.
        """
        proxy, self.tries, self.has_learnt = self.proxy, self.tries + 1, False
        if fields := (yield from self.fields(*reaches)):
            self.follow(min(fields, key=lambda own: own.irregular_count))
        wanted = self.sizing.densities(proxy, self.maps.angles)
        recounts = 0
        while True:
            cage, recounts = (yield from self._rounded(wanted, compares, rival)), recounts + 1
            if not (cage and self.limb_quads and len(cage.sizes) > MOST_QUADS * self.quads):
                return cage
            if recounts == RECOUNTS or self.limb_quads > MOST_FOR_LIMBS * self.quads:
                self.shortest_limb *= LONGER_LIMBS
                recounts = self.limb_quads = 0

    def _rounded(self, wanted: Floats, compares: bool, rival: float) -> Steps[Cage | None]:
        cells = self.surplus * max(self.quads - self.limb_quads, (1 - MOST_FOR_LIMBS) * self.quads)
        roundings = yield from self.maps.roundings(wanted, cells)
        roundings = roundings[: np.clip(COMPARED_QUADS // self.quads, 1, MOST_COMPARED)]
        costs, counts = [], []
        for own in roundings if len(roundings) > 1 and compares else ():
            cage = yield from self._extracted(own.unknowns)
            is_usable = cage is not None and len(cage.sizes) <= MOST_QUADS * self.quads
            counts.append(len(rectangles(cage)) if cage and is_usable else np.inf)
            costs.append(np.log(counts[-1]) + DISTORTION * own.cost)
            if counts[-1] <= self.few_patches:
                break
        if rival <= min(counts, default=0) < np.inf:  # unfolding leaves the patches as they are
            return None
        best = roundings[int(np.argmin(costs or [0]))]
        return (yield from self._extracted((yield from self.maps.unfolded(best))))

    def _extracted(self, unknowns: Floats) -> Steps[Cage | None]:
        grid = self.maps.grid(unknowns)
        if (cage := (yield from extract_cage(self.proxy, grid))) is None:
            return None
        parts = cage.parts[cage.quads[:, 0]]
        sizes = np.bincount(parts)[parts]
        cage = cage.subset((sizes > BUBBLE) | (sizes == sizes.max()))
        if cage.flaws().any() or cage.border_count > len(self.proxy.mesh.loops):
            return None
        self.surplus = float(np.clip(grid.cells / (count := len(cage.sizes)), 1, MOST_SURPLUS))
        side = np.sqrt(self.proxy.mesh.areas.sum() / self.quads)
        cage = yield from with_lost_limbs(cage, self.proxy, self.shortest_limb * side)
        self.limb_quads = len(cage.sizes) - count
        return cage

    def learn(self, points: Floats, errors: Floats) -> None:
        """Move cells to where the last cage left these squared `errors`."""
        mesh, sides = self.proxy.mesh, self._cell_sides()
        sums = np.bincount(self.proxy.tree.query(points)[1], errors, len(mesh.points))
        by_area = (sums / (mesh.vertex_areas + TINY))[:, None]
        by_cell = self.proxy.blurred(by_area, ERROR_BLUR * sides)[:, 0].clip(0) * sides**2
        self.has_learnt = True
        ratios = by_cell * self.quads / (errors.sum() + TINY)
        self.factors = self.factors * (ratios**ERROR_POWER).clip(*CORRECTION)
