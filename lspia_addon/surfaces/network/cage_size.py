"""With no settings: the smallest cage that shows a part's shape."""

import numpy as np

from ...fitting.stopping import reach
from ...steps import Steps, between
from .cage_search import EXACT, FEWEST_QUADS_A_PART, CageSearch, Candidate, tries_for
from .polyhedron import regions_of

FIRST_QUADS = 60  # enough for a ball or an egg
QUADS_A_STEER = 300  # more, since guides and painted density need room
# A cage this close shows the shape, on average and at its thin limbs. They are shares of the
# diagonal, or for a slender shape of the root of its area.
GOOD_RMS, GOOD_REACH = 1.3e-3, 5.5e-3
SLENDEREST = 0.3  # of the diagonal; a wire need not be closer than a sword
LEAST_GAIN = 0.35  # the error falls with a lower power of the count where it is the scan's noise
ROUGH_QUADS = 150  # but with fewer, it is a limb or a rim that the cage has yet to find
MOST_GROWTH = 3.0
TRUSTED_GROWTH = 1.8  # a smaller step needs no further trial
LAST_CHECKS = 2  # times that a finished cage is found wanting, as where it has lost fingers
WANTING = 1.1  # of what is good


def _first_guess(search: CageSearch) -> int:
    """From below: a quad for each flat face between creases, or a few for each handle."""
    mesh = search.target.mesh
    regions, is_flat = regions_of(mesh, search.creases)
    count = int(regions.max()) + 1
    guess = count if is_flat else FIRST_QUADS * (1 + mesh.genus) + 4 * count
    return max(guess + QUADS_A_STEER * search.steering.is_set, FEWEST_QUADS_A_PART)


def smallest_cage(search: CageSearch, most: int, detail: float, share: float) -> Steps[Candidate]:
    """Its count is multiplied by the square of `detail`. `share` is this part's of the scan."""
    size = np.clip(np.sqrt(search.target.mesh.areas.sum() / share), SLENDEREST, 1)

    def excess_of(found: Candidate) -> float:
        return float(max(found.rms / GOOD_RMS, reach(found.distances) / GOOD_REACH) / size)

    quads, last, checks = min(_first_guess(search), most), None, LAST_CHECKS
    while quads < most:
        found = yield from between(0, 0, search.best(quads, 1))
        if found.rms < EXACT and not found.is_plain and detail <= 1:
            return found
        excess = excess_of(found)
        before, old = last or (quads, excess)
        gain = np.log(old / excess) / np.log(quads / before) if last else 1
        if excess < 1:
            quads = max(round(quads * excess ** (1 / max(gain, 1))), before)
            break
        if gain < LEAST_GAIN and before >= ROUGH_QUADS:
            quads, checks = round(np.sqrt(quads * before)), 0
            break
        last, growth = (quads, excess), min(excess ** (1 / np.clip(gain, 0.6, 1)), MOST_GROWTH)
        quads = min(max(round(max(quads, len(found.cage.sizes)) * growth), quads + 1), most)
        if growth < TRUSTED_GROWTH:
            break
    while True:
        count = max(round(quads * detail**2), FEWEST_QUADS_A_PART)
        found = yield from search.best(count, tries_for(count, share), resizes=detail != 1)
        excess = max(excess_of(found), WANTING**2 * bool(found.is_astray or found.lost_limbs))
        if not checks or detail != 1 or quads >= most or excess < WANTING:
            return found
        quads, checks = min(round(quads * min(excess, 2) * WANTING), most), checks - 1
