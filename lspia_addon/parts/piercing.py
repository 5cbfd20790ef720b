"""Where one face of a part passes through another, as the two sides of a thin wall may."""

import numpy as np

from ..arrays import Floats, bounds, norm, subdivided
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .brep import Surface
from .charts import Outline
from .tessellation import SAG, PartMesh


def _passing(surface: Surface, ends: Floats) -> Floats:
    """Where (n, 2, 3) segments meet the surface, for those with one end on each side."""
    inside, outside = ends[:, 0], ends[:, 1]
    for _ in range(12):
        middles = (inside + outside) / 2
        is_out = surface.measure(middles)[0][:, None] > 0
        inside, outside = np.where(is_out, inside, middles), np.where(is_out, middles, outside)
    return inside


def _along(loops: list[Floats], spacing: float) -> Floats:
    tails, heads = np.vstack(loops), np.vstack([np.roll(own, -1, axis=0) for own in loops])
    return subdivided(tails, heads - tails, (norm(heads - tails) / spacing).astype(int) + 1)


def pierced(model: PartMesh, depth: float) -> Steps[dict[int, Floats]]:
    """The places in each face where a side of another's triangles passes through it, by more than
    the `depth` and their sag both ways."""
    mesh, found = model.mesh, {}
    ends = mesh.points[mesh.edges]
    lows, highs, clear = ends.min(axis=1), ends.max(axis=1), depth + SAG * model.part.size
    for index, face in enumerate(model.part.faces):
        yield None
        own = mesh.faces[model.owners == index]
        low, high = bounds(mesh.points[own.ravel()])
        near = np.flatnonzero(((highs > low - clear) & (lows < high + clear)).all(axis=1))
        near = ends[near[~np.isin(mesh.edges[near], own).any(axis=1)]]
        heights = face.surface.measure(near.reshape(-1, 3))[0].reshape(-1, 2)
        crosses = (heights.min(axis=1) < -clear) & (heights.max(axis=1) > clear)
        if not crosses.any():
            continue
        upward = np.where(heights[:, :1, None] < 0, near, near[:, ::-1])[crosses]
        places, loops = _passing(face.surface, upward), model.loops(face)
        outline = Outline.of(face.surface, loops)
        places = places[norm(face.surface.feet(places) - places) < clear]
        places = places[outline.contains(outline.chart.flat(places))]
        if len(places) and loops:  # chords may cut a corner beside an edge
            places = places[tree_of(_along(loops, clear)).query(places)[0] > 2 * clear]
        if len(places):
            found[index] = places
    return found
