"""From ordered chains of points to a loft, if they make one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask, norm
from ...curves.paths import edge_paths
from ...geometry.neighbours import tree_of
from ...steps import Steps
from .section import SAME_PLACE, has_leap, section_through
from .skin import Skin
from .skinning import section_skin
from .slices import one_a_plane
from .spikes import spikes_in
from .stacking import row_order, tip_beyond, turns_back

MOST_SECTIONS = 2000
MOST_NOISE = 0.02  # of a section's length: more is a zigzag between two lines
FLAT = 0.1  # an end section with less breadth for its length may be both sides in one line


@dataclass(frozen=True, eq=False)
class Loft:
    """A skin, and which points are `strays` that it leaves out."""

    skin: Skin
    strays: Mask


def with_tips(points: Floats, chains: list[Ints], singles: Ints) -> list[Ints]:
    for _ in range(2):
        chains = chains[::-1]
        last, before = (points[chain] for chain in chains[:-3:-1])
        tip = tip_beyond(last, before, points[singles]) if len(last) > 1 else None
        if tip is not None:
            chains, singles = [*chains, singles[[tip]]], np.delete(singles, tip)
    return chains


def through_chains(
    points: Floats,
    chains: list[Ints],
    closed: Sequence[bool],
    mirror: int | None,
    normal: Floats | None = None,
    may_fold: bool = False,
) -> Steps[Loft | None]:
    """The loft through ordered chains that stand in a row, or None if it folds.

    Curves that the user has chosen `may_fold`; the report then says so.
    """
    lines = [(own, flag) for own, flag in zip(chains, closed, strict=True) if len(own) > 1]
    middles = np.array([points[chain].mean(axis=0) for chain in chains])
    if not lines or has_leap(middles) or turns_back([points[chain] for chain in chains]):
        return None
    is_closed, sections = 2 * sum(flag for _, flag in lines) >= len(lines), []
    spikes = spikes_in([points[chain] for chain in chains])
    for index, (chain, flag, own) in enumerate(zip(chains, closed, spikes, strict=True)):
        yield None
        # An open one among loops has a gap, or at an end may have no thickness.
        is_end = index in (0, len(chains) - 1)
        extents = np.linalg.svd(points[chain] - points[chain].mean(axis=0), compute_uv=False)
        is_flat = is_end and extents[-2:][0] < FLAT * extents[0]
        flag = flag or (is_closed and not is_flat)
        sections.append(section_through(points, np.delete(chain, own), flag))
    spacing = None
    if normal is not None:
        heights = middles @ normal
        is_rising = (np.diff(heights) > SAME_PLACE).all()
        spacing = (heights - heights[0]) / np.ptp(heights) if is_rising else None
    skin = yield from section_skin(sections, is_closed, spacing, mirror)
    is_ragged = skin.noise > MOST_NOISE * skin.lengths[0]
    if not len(skin.turns) or ((skin.is_folded or is_ragged) and not may_fold):
        return None
    strays = np.zeros(len(points), bool)
    strays[np.concatenate([chain[own] for chain, own in zip(chains, spikes, strict=True)])] = 1
    return Loft(skin, strays)


def through_edges(
    points: Floats, edges: Ints, mirror: int | None, is_asked: bool
) -> Steps[Loft | None]:
    paths, found = edge_paths(points, edges, None), []
    if not 2 <= len(paths) <= MOST_SECTIONS:
        return None
    for path in paths:
        fresh = norm(np.diff(points[path.members], axis=0)) > SAME_PLACE
        chain = path.members[np.append(True, fresh)]
        returns = len(chain) > 1 and norm(points[chain[0]] - points[chain[-1]]) <= SAME_PLACE
        found.append((chain[: len(chain) - returns], path.closed))
    if (kept := one_a_plane(points, found)) is None:
        return None
    closed = {chain[0]: flag for chain, flag in kept}
    chains = [kept[index][0] for index in row_order([points[chain] for chain, _ in kept])]
    chains = with_tips(points, chains, np.setdiff1d(np.arange(len(points)), edges))
    flags = [closed.get(chain[0], False) for chain in chains]
    loft = yield from through_chains(points, chains, flags, mirror, may_fold=is_asked)
    if loft is None:
        return None
    gaps = tree_of(points[np.concatenate(chains)]).query(points)[0]
    return Loft(loft.skin, loft.strays | (gaps > SAME_PLACE))
