"""Runs of points in order: where the rows jump from one to the next, and which are one curve."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Ints, norm, unit
from ..geometry.neighbours import tree_of
from .paths import CLOSING_GAP
from .polylines import angles, coarsened, is_fresh, length_of

FEWEST = 4  # points of a run
JUMP = 2.5  # a step this many times as long as those beside it, and as most, may join two runs
BESIDE = 3  # steps on each side
MOST_STEPS = 0.9  # the quantile that stands for most steps
MOST_RUNS = 200  # rows with more jumps are in no order
FEWEST_IN_LOOP = 6  # points; fewer close by chance
COARSE = 200  # a run is measured at this many places, so that noise adds little to its length
ABUTTING = 3.0  # ends within this many steps belong together, at any angle
SMALL_GAP = 0.08  # of the two runs' length: so do these, unless they lie side by side
IN_LINE = np.radians(60)  # both ends head for the other within this angle across a gap
SQUARE = np.radians(110)  # the rows may also step aside, or lose a corner, within this one
HEAD_ON = np.radians(150)  # ends that point the same way within 30 degrees lie side by side
WIDEST = 1.0  # of the two runs' length: a wider gap in line is more absent than the curve is there
WIDEST_ASKEW = 0.35  # the same for a gap that is not in line
ASIDE = np.radians(25)  # the least turn by which the rows step from a calm loop to the next
CLOSING = 0.2  # of a curve's length: its own two ends close it if they are nearer, and link
PARTNERS = 8  # nearest ends that each end is tried with


@dataclass(frozen=True, eq=False)
class End:
    """Where a run ends, its heading, its last and its usual step there, and its length."""

    place: Floats
    heading: Floats
    last_step: Floats
    step: float
    length: float


def _ends(line: Floats) -> tuple[End, End]:
    length = length_of(coarsened(line, COARSE))

    def end(own: Floats) -> End:
        step = float(norm(np.diff(own[: 2 * BESIDE], axis=0)).mean())
        reach = norm(own - own[0])
        # Far enough back to be clear of the noise, which is at most as large as the steps.
        back = np.argmax(reach >= min(max(ABUTTING * step, length / COARSE), reach.max() / 2))
        return End(own[0], unit(own[0] - own[back]), own[0] - own[1], step, length)

    return end(line), end(line[::-1])


def _is_loop(line: Floats) -> bool:
    if len(line) < FEWEST_IN_LOOP:
        return False
    first, last = _ends(line)
    steps, gap = norm(np.diff(line, axis=0)), norm(first.place - last.place)
    usual = max(first.step, last.step, float(np.quantile(steps, 0.99)))
    return bool(gap <= min(CLOSING_GAP * usual, first.length / (FEWEST_IN_LOOP - 2)))


def _link(first: End, second: End, follows: bool) -> float | None:
    """The cost of joining two ends, or None. In the rows, the second `follows` the first."""
    gap = second.place - first.place
    width, step = float(norm(gap)), max(first.step, second.step)
    bend, both = float(angles(first.heading, -second.heading)), first.length + second.length
    # The last steps tell a wing's round nose from its tail, though both sides meet at each.
    cost = width + float(angles(first.last_step, -second.last_step)) * step
    if width <= step or (width <= ABUTTING * step and bend < HEAD_ON):
        return cost
    turns = float(angles(first.heading, gap)), float(angles(second.heading, -gap))
    if max(turns) < IN_LINE and width < WIDEST * both:
        return cost
    if width < SMALL_GAP * both and (follows or (bend < HEAD_ON and max(turns) < SQUARE)):
        return cost
    is_onward = max(turns) < SQUARE and bend < HEAD_ON
    return cost if follows and is_onward and width < WIDEST_ASKEW * both else None


def chained(lines: list[Floats], is_loop: list[bool], in_rows: bool) -> list[list[tuple[int, int]]]:
    """The curves that polylines make, each as its lines' indices and directions, 1 or -1.

    The lines are `in_rows` if the order that they come in means something.
    """
    ends = [end for line in lines for end in _ends(line)]  # line i has the ends 2i and 2i + 1
    places = np.array([end.place for end in ends])
    near = tree_of(places).query(places, min(PARTNERS + 1, len(ends)))[1]
    following = {(end, end + 1) for end in range(1, len(ends) - 1, 2)} if in_rows else set()
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(near.tolist()) for b in row}
    links = []
    for a, b in pairs | following:
        if a != b and not is_loop[a // 2] and not is_loop[b // 2]:
            cost = _link(ends[a], ends[b], (a, b) in following)
            if cost is not None:
                is_seam = in_rows and (a, b) == (0, len(ends) - 1)  # the rows' own ends join last
                links.append((is_seam, cost / (ABUTTING if (a, b) in following else 1), a, b))
    partner: dict[int, int] = {}
    group, lengths = np.arange(len(lines)), np.array([end.length for end in ends[::2]])
    for *_, a, b in sorted(links):
        if a in partner or b in partner:
            continue
        if group[a // 2] != group[b // 2]:
            partner |= {a: b, b: a}
            group[group == group[b // 2]] = group[a // 2]
        elif norm(places[a] - places[b]) < CLOSING * lengths[group == group[a // 2]].sum():
            partner |= {a: -1, b: -1}  # a loop with gaps, which nothing farther off may join
    chains = {}
    for start in range(len(ends)):
        if partner.get(start, -1) < 0 and group[start // 2] not in chains:
            chain, end = [], start
            while end >= 0:
                chain.append((end // 2, -1 if end % 2 else 1))
                end = partner.get(end ^ 1, -1)
            chains[group[start // 2]] = chain
    return list(chains.values())


def _breaks(line: Floats) -> list[int]:
    """The points that start a run: after a jump, or after a loop that the rows step away from."""
    steps = norm(np.diff(line, axis=0))
    others = np.arange(-BESIDE, BESIDE + 1) != 0
    beside = ndimage.maximum_filter(steps, footprint=others, mode="constant")
    is_jump = steps > JUMP * np.maximum(beside, np.quantile(steps, MOST_STEPS))
    if is_jump.sum() > MOST_RUNS:  # the spacing is that uneven, so only the longest can be jumps
        is_jump &= steps > np.sort(steps[is_jump])[-MOST_RUNS]
    behind = ndimage.maximum_filter1d(np.append(0, steps[:-1]), BESIDE, origin=1)
    ends = np.flatnonzero(is_jump | (steps > CLOSING_GAP * behind))
    ways = [line[(ends + k + 1).clip(0)] - line[(ends + k).clip(0)] for k in range(-BESIDE, 1)]
    turns = angles(np.array(ways[:-1]), np.array(ways[1:]))
    ends = ends[is_jump[ends] | ((turns[-1] > ASIDE) & (turns[:-1].max(axis=0) < IN_LINE))]
    starts, is_sure = [0], [True]
    while len(ends := ends[(ends >= starts[-1] + FEWEST - 1) & (ends < len(line) - FEWEST)]):
        gaps = norm(line[ends] - line[starts[-1]])
        closing = (gaps <= CLOSING_GAP * behind[ends]) & (gaps < steps[ends] / CLOSING_GAP)
        tried = ends[is_jump[ends] | closing].tolist()
        end = next((e for e in tried if is_jump[e] or _is_loop(line[starts[-1] : e + 1])), None)
        if end is None or len(starts) > MOST_RUNS:
            break
        starts.append(end + 1)
        is_sure.append(bool(is_jump[end]))
    # A short step away from a loop only counts if it leads to another.
    runs = zip(pairwise([*starts, len(line)]), is_sure, strict=True)
    return [start for (start, stop), sure in runs if sure or _is_loop(line[start:stop])]


def row_strands(points: Floats, members: Ints) -> list[Ints]:
    """The members of each curve, in order, for points whose rows run along the curves."""
    line = points[members]
    fresh = np.flatnonzero(is_fresh(line))
    starts = _breaks(line[fresh]) if len(fresh) >= 2 * FEWEST else [0]
    if len(starts) == 1:
        return [members]
    runs, lines = np.split(members, fresh[starts[1:]]), np.split(line[fresh], starts[1:])
    chains = chained(lines, [_is_loop(own) for own in lines], in_rows=True)
    return [np.concatenate([runs[index][::way] for index, way in chain]) for chain in chains]
