"""Making the skin: which places of the sections belong together, and where knots are needed."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Ints, norm, unit
from ...steps import Steps
from .direction import Direction
from .interpolation import best_spacing, chord_spacing, interpolated, kinks, noise_of, shares_of
from .section import CORNER_CONTRAST, SAME_PLACE, Section, is_loop
from .skin import STEPS, Skin
from .stacking import aligned, model_of, outward_from

FINE_STEPS = 1024  # at which bends are sought: a wing's nose is a hundredth of its section
COLUMNS = 24  # that stand for all, where the direction across them is judged
CREASE_CONTRAST = 10  # sections are few, so a smooth shape too can turn mostly at one
CORNER_REACH = 0.15  # of a section's length: a corner this near its neighbour's is the same edge
TURN_WEIGHT = 0.5  # a full turn counts for this many lengths, when bends are matched to bends
CLEARLY_BETTER = 0.8  # another matching must leave less than this of the twist by length
EVEN_BENDS = 2  # where the need for knots varies less, the parameters stay as they are
BEND_BLUR = 0.025  # of the parameter: the knots' density changes smoothly over this


def _with_breaks(breaks: Floats, steps: int) -> tuple[Floats, Ints]:
    """About even shares from 0 to 1 among which the `breaks` are, and the breaks' indices."""
    ranks = np.arange(len(breaks))
    at = np.maximum.accumulate(np.rint(breaks * (steps - 2 * ranks[-1])).astype(int)) + 2 * ranks
    return np.interp(np.arange(steps + 1), at, breaks), at


def _knot_density(fine: Floats, shares: Floats, at: Ints, periodic: bool) -> tuple[Floats, Ints]:
    """`STEPS` + 1 of the shares, closer where the (m, columns, 3) lines bend, and the breaks."""
    steps = np.diff(fine, axis=0)
    turns = norm(np.diff(unit(steps), axis=0)) * (norm(steps[1:]) > 1e-12)
    turns[at[1:-1] - 1] = 0
    turns = np.pad(turns.mean(axis=1), 1, mode="edge")
    widths = np.diff(shares)
    need = (1 + (turns[1:] + turns[:-1]) / (4 * np.pi * widths)) ** (2 / 3)
    if ndimage.uniform_filter1d(need, 5).max() < EVEN_BENDS * np.quantile(need, 0.2):
        return _with_breaks(shares[at], STEPS)
    measure = shares_of(need * widths)
    even, breaks = _with_breaks(measure[at], STEPS)
    chosen = np.interp(even, measure, shares)
    for start, end in pairwise(breaks):
        straight = np.linspace(chosen[start], chosen[end], end - start + 1)
        rest = (chosen[start : end + 1] - straight)[:-1]
        ring = rest if periodic else np.concatenate([rest, [0], -rest[:0:-1]])
        blurred = ndimage.gaussian_filter1d(ring, BEND_BLUR * STEPS, mode="wrap")
        chosen[start:end] = straight[:-1] + (blurred - blurred[0])[: end - start]
    return np.maximum.accumulate(chosen), breaks


def _corner_places(sections: Sequence[Section], first: int) -> Floats:
    """(sections, corners + 2) shares of the length at which the same edges cross each one."""
    own = [np.interp(s.corners[s.is_inner], s.places, s.arc) for s in sections]
    shares = np.tile(own[first], (len(sections), 1))
    for index, neighbour in outward_from(first, len(sections)):
        shares[index] = shares[neighbour]
        if len(own[index]) and shares.shape[1]:
            nearest = own[index][np.abs(own[index] - shares[index, :, None]).argmin(axis=1)]
            moved = np.where(np.abs(nearest - shares[index]) < CORNER_REACH, nearest, shares[index])
            shares[index] = moved if (np.diff(moved) > 0).all() else shares[index]
    return np.pad(shares, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


def _by_turning(section: Section) -> Floats:
    turns = norm(np.diff(unit(np.diff(section.line, axis=0)), axis=0))
    turns[np.isin(section.places[1:-1], section.corners) | (turns > 1)] = 0
    turns = ndimage.gaussian_filter1d(np.append(turns, 0), 2)
    return shares_of(np.diff(section.arc) + TURN_WEIGHT * turns / (2 * np.pi))


def _matching(sections: Sequence[Section], corners: Floats, breaks: Floats) -> list[Floats]:
    """For each section, the common share at each point of its line: by length, bends or count."""
    shares = np.linspace(0, 1, STEPS + 1)

    def common(measures: Sequence[Floats]) -> tuple[float, list[Floats]]:
        found = [
            np.interp(measure, np.interp(own, section.arc, measure), breaks)
            for section, measure, own in zip(sections, measures, corners, strict=True)
        ]
        lines = [
            section.at(np.interp(shares, own, section.places))
            for section, own in zip(sections, found, strict=True)
            if not section.is_point
        ]
        return float(np.sum(np.diff(unit(np.diff(lines, axis=1)), axis=0) ** 2)), found

    twist, by_length = common([section.arc for section in sections])
    others = [[_by_turning(s) if not s.is_point else s.arc for s in sections]]
    if len({len(s.members) for s in sections if not s.is_point}) == 1:
        others.append([section.places for section in sections])
    least, best = min(map(common, others), key=lambda choice: choice[0])
    return best if least < CLEARLY_BETTER * twist else by_length


def _across(
    values: Floats, closed: bool, spacing: Floats | None, contrast: float, is_plain: bool = False
) -> tuple[Floats, Direction, Floats]:
    """The grid's lines through (m, columns, 3) values, their direction, and the values' places.

    `spacing` are parameters to consider. If they are the best and `is_plain`, they stay.
    """
    some = values[:, :: max(values.shape[1] // COLUMNS, 1)]
    t = best_spacing(some, closed, [] if spacing is None else [spacing])
    corners = kinks(t if t is spacing else chord_spacing(some, closed), some, contrast)
    start = t[corners[0]] if closed and len(corners) else 0
    breaks = np.unique([0, *(t[corners] - start), 1])
    periodic = closed and not len(corners)

    def lines(own: Floats, shares: Floats) -> Floats:
        return interpolated(t, own, corners, (shares + start) % 1 if closed else shares)

    if is_plain and t is spacing:
        shares, at = _with_breaks(breaks, STEPS)
    else:
        shares, at = _with_breaks(breaks, FINE_STEPS)
        shares, at = _knot_density(lines(some, shares), shares, at, periodic)
    own = (t[:-1] - start) % 1 if closed else t
    places = np.interp(own, shares, np.linspace(0, 1, STEPS + 1))
    return lines(values, shares), Direction(closed, periodic, at[1:-1] / STEPS), places


def table_skin(points: Floats, index: Ints, spacings: Sequence[Floats]) -> Skin:
    """Through the points of a full (m, sections) table, with the spacings of its planes."""
    table = points[index]
    along_rows, u, first = _across(table, False, spacings[0], CORNER_CONTRAST, True)
    grid, v, second = _across(along_rows.swapaxes(0, 1), False, spacings[1], CREASE_CONTRAST, True)
    params = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    some = table.swapaxes(0, 1)[:: max(index.shape[1] // COLUMNS, 1)]
    noise = float(np.median([noise_of(row[:, None], False) for row in some]))
    counts = index.shape[0], index.shape[1]
    return Skin(grid.swapaxes(0, 1), (u, v), index.T.ravel(), params, counts, noise).facing_out()


def section_skin(
    sections: Sequence[Section], closed: bool, spacing: Floats | None, mirror: int | None
) -> Steps[Skin]:
    """Through sections in their order. `spacing` is that of their planes, if those are parallel."""
    first = model_of(sections, closed)
    sections = aligned(sections, first, closed, mirror)
    yield None
    periodic = closed and not len(sections[first].corners)
    corners = _corner_places(sections, first)
    breaks = corners.mean(axis=0)
    common = _matching(sections, corners, breaks)
    yield None

    def lines(shares: Floats, step: int = 1) -> Floats:
        pairs = list(zip(sections, common, strict=True))[::step]
        return np.array([s.at(np.interp(shares, own, s.places)) for s, own in pairs])

    shares, at = _with_breaks(breaks, FINE_STEPS)
    fine = lines(shares, max(len(sections) // COLUMNS, 1)).swapaxes(0, 1)
    shares, at = _knot_density(fine, shares, at, periodic)
    rows, even = lines(shares), np.linspace(0, 1, STEPS + 1)
    if closed:  # a section with a small gap among closed ones
        rows[:, 0] = rows[:, -1] = (rows[:, 0] + rows[:, -1]) / 2
    yield None
    returns = len(rows) > 3 and norm(rows[0] - rows[-1]).max() < 100 * SAME_PLACE
    if returns:
        rows, sections, common = rows[:-1], sections[:-1], common[:-1]
    is_ring = bool(returns) or (spacing is None and is_loop(rows.reshape(len(rows), -1)))
    grid, v, levels = _across(rows, is_ring, None if is_ring else spacing, CREASE_CONTRAST)
    params = [
        np.interp(np.interp(section.at_members, section.places, own), shares, even)
        for section, own in zip(sections, common, strict=True)
    ]
    sizes = [len(own) for own in params]
    skin = Skin(
        grid.swapaxes(0, 1),
        (Direction(closed, periodic, at[1:-1] / STEPS), v),
        np.concatenate([section.members for section in sections]),
        np.column_stack([np.concatenate(params), np.repeat(levels, sizes)]),
        (int(np.quantile(sizes, 0.75)), len(sections)),
        float(np.median([section.noise for section in sections])),
    )
    return skin.facing_out()
