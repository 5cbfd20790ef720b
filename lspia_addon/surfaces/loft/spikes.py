"""Single points that jump off their section, as a probe's false triggers do."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Ints, dot, norm, unit

FEWEST = 9  # points of a section: among fewer, none stands out
HEIGHT = 0.5  # a spike is at least this share of its neighbours' distance away from them
CONTRAST = 12  # and this many times as far off as the points round it are
GOES_ON = 0.7  # the cosine within which the line goes on after it, unlike at a trailing edge
RIB = 1.5  # steps: a spike this near to one in the next section is part of the shape


def _candidates(chain: Floats) -> Ints:
    if len(chain) < FEWEST:
        return np.empty(0, np.intp)
    chords, arms = chain[2:] - chain[:-2], chain[1:-1] - chain[:-2]
    ways = unit(chords)
    heights = norm(arms - dot(arms, ways)[:, None] * ways)
    usual = ndimage.median_filter(heights, FEWEST, mode="mirror")
    usual = np.maximum(usual, np.quantile(heights, 0.75) / 3)  # stairs of pixels have level treads
    found = np.flatnonzero((heights > HEIGHT * norm(chords)) & (heights > CONTRAST * usual))
    found = found[(found > 0) & (found < len(heights) - 1)]
    before, after = chain[found] - chain[found - 1], chain[found + 3] - chain[found + 2]
    along = np.minimum(dot(unit(before), ways[found]), dot(unit(after), ways[found]))
    return found[along > GOES_ON] + 1


def spikes_in(chains: Sequence[Floats]) -> list[Ints]:
    """For each of the sections, in their order, the indices of its spikes."""
    found = [_candidates(chain) for chain in chains]
    shares = [own / (len(chain) - 1 or 1) for own, chain in zip(found, chains, strict=True)]
    spikes = []
    for index, own in enumerate(found):
        beside = np.concatenate([[], *shares[max(index - 1, 0) : index], *shares[index + 1 :][:1]])
        beside = np.append(beside, 1 - beside)  # the next section may run the other way
        gaps = np.abs(shares[index][:, None] - beside).min(axis=1, initial=1)
        spikes.append(own[gaps * len(chains[index]) > RIB])
    return spikes
