"""The curved faces of an export, from seeds.

Seeds are fitted in batches. Those that fit exactly grow, and the largest regions are taken first.
Large seeds go before small ones, since one row of a torus's facets is also a cone.
"""

import heapq

import numpy as np

from ...arrays import Ints, Mask
from ...steps import Steps
from ..analytic import Analytic
from ..regression import along_direction, best_shapes
from .chords import CURVED, Chords, samples_of
from .facets import SMALL_FACET, Facets

# A seed's triangles, and whether it runs across long edges, as a strip of a cylinder does.
SEEDS = ((100, False), (40, False), (18, False), (14, True), (9, False), (6, True), (4, True))
WIDE_SEED = 12
TRIANGLES_A_BATCH = 1500


def _seed(facets: Facets, usable: list[bool], first: int, size: int, strip: bool) -> list[int]:
    """Triangles round the first, across smooth edges."""
    taken: dict[int, None] = {}
    waiting = [(0.0, first)]
    while waiting and len(taken) < size:
        depth, triangle = heapq.heappop(waiting)
        if triangle in taken:
            continue
        taken[triangle] = None
        for other, smooth, length in zip(
            facets.mesh.beyond[triangle].tolist(),
            facets.is_smooth[triangle].tolist(),
            facets.lengths[triangle].tolist(),
            strict=True,
        ):
            if smooth and usable[other] and other not in taken:
                heapq.heappush(waiting, (-length if strip else depth + 1, other))
    return list(taken)


def _seeds(search: Chords, untried: Mask, size: int, strip: bool) -> Ints:
    facets = search.facets
    usable = search.free & (facets.sizes[facets.of] <= SMALL_FACET)
    if strip or size < WIDE_SEED:
        # Amid other free triangles, wide seeds have failed, and small ones fit by accident.
        at_rim = np.zeros(len(facets.mesh.points), bool)
        at_rim[facets.mesh.faces[~(usable & facets.is_smooth.all(axis=1))]] = True
        untried &= at_rim[facets.mesh.faces].sum(axis=1) >= 2
    listed, seeds = usable.tolist(), []
    for first in np.random.default_rng(size).permutation(np.flatnonzero(usable & untried)):
        if untried[first]:
            seed = _seed(facets, listed, first, size, strip)
            untried[seed[: max(size // 3, 1)]] = False
            if len(seed) == size:
                seeds.append(seed)
            if len(seeds) * size >= TRIANGLES_A_BATCH:
                return np.array(seeds)
    untried[:] = False
    return np.array(seeds, np.intp).reshape(-1, size)


def _candidates(
    search: Chords, seeds: Ints, strip: bool, reach: float
) -> Steps[list[tuple[Analytic, Ints]]]:
    found, covered = [], np.zeros(len(search.free), bool)
    for kind in CURVED:
        if not len(seeds) or (strip and kind in ("sphere", "torus")):
            continue
        yield None
        samples = samples_of(search.facets, seeds)
        # A small piece of a torus hardly shows its axis, which is often square to a plane.
        directions = search.facets.main_directions if kind == "torus" else ()
        starts = [along_direction(kind, samples, own) for own in directions]
        shapes, errors = best_shapes(kind, samples, starts, reach)
        for row in np.flatnonzero(errors < reach / 2):
            if not covered[seeds[row]].all():
                yield None
                start = Analytic(kind, shapes[row])
                start = start.facing(samples.places[row], samples.normals[row])
                surface, region = search.grown(start, seeds[row], reach)
                if len(region) and search.is_convincing(surface, region):
                    found.append((surface, region))
                    covered[region] = True
        seeds = seeds[~covered[seeds].all(axis=1)]
    return found


def sow(search: Chords, size: int, strip: bool, reach: float, among: Mask) -> Steps[None]:
    untried = search.free & among
    while untried.any():
        yield None
        found = yield from _candidates(search, _seeds(search, untried, size, strip), strip, reach)
        for surface, region in sorted(found, key=lambda candidate: -len(candidate[1])):
            left = region[search.free[region]]
            if len(left) == len(region) or (len(left) and search.is_convincing(surface, left)):
                search.segments.claim(left, surface)
