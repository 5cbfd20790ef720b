"""What a good cage was made from, so that a refit can make one of another size without a search."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...memory import Slot
from .quads.cross_field import CrossField
from .quads.proxy import VERTICES_A_QUAD, Proxy

MOST_RESIZING = 2.5  # times the quads, either way: beyond it, other irregular vertices suit


@dataclass(frozen=True, eq=False)
class Recipe:
    """A remesher's state, and what its cage came to with these `creases` and `quads`."""

    proxy: Proxy
    field: CrossField
    factors: Floats
    creases: Ints
    quads: int
    cost: float
    patches: int

    def serves(self, quads: int) -> bool:
        has_room = VERTICES_A_QUAD * quads <= len(self.proxy.mesh.points)
        return has_room and 1 / MOST_RESIZING <= quads / self.quads <= MOST_RESIZING


def _octave(quads: int) -> int:
    return round(np.log2(quads))


def keep_recipe(search: object, recipe: Recipe) -> None:
    """One for each doubling of the size, without what its proxy has cached."""
    proxy = replace(recipe.proxy, mesh=replace(recipe.proxy.mesh))
    Slot("recipe", search, _octave(recipe.quads)).write(replace(recipe, proxy=proxy))


def recipe_for(search: object, quads: int) -> Recipe | None:
    """Of those that earlier fits with this `search` have left, the nearest in size that serves."""
    kept = (Slot("recipe", search, _octave(quads) + step).read() for step in (-1, 0, 1))
    serving = [own for own in kept if own and own.serves(quads)]
    return min(serving, key=lambda own: abs(np.log(quads / own.quads)), default=None)
