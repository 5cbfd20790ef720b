"""One section: the order of its points, whether it closes, and the smooth line through it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import TINY, Floats, Ints, Mask, dot, mean_by, norm, unit
from ...curves.ordering import loose_path
from ...curves.tours import tour
from ...steps import Steps
from .interpolation import best_spacing, interpolated, kinks, noise_of, shares_of, steps_of

SAME_PLACE = 1e-6  # of the diagonal
SHARP = 0.5  # the cosine of a turn that a smooth line does not take from one point to the next
CLOSING_GAP = 1.5  # of the longest step: ends that are farther apart stay open
EVEN_TURN = 1.3  # a polygon closes if it turns no more at the gap than this many usual turns
LEAP = 6  # a step this many times the usual long one, with sharp turns, joins two lines
LEAST_LEAP = 0.02  # of the diagonal
MOST_FOR_TOUR = 400  # points; it works on a full matrix of their distances
STEADY = 0.03  # nodes are means of enough points that their noise is this share of their distance
NEAREST = 10  # times the noise: nearer points, as at a trailing edge, are always merged
FEWEST_MEANS = 12  # fewer would lose the shape
MOST_NODES = 1500  # twice the steps of the line
ARM = 0.03  # of the length: well above the noise, and short for a wing
LINE_STEPS = 768  # the chords of a circle then miss it by a hundred-thousandth of its radius
CORNER_CONTRAST = 4  # on a smooth line, one turn is at most about twice its neighbours'


def _turns(chain: Floats) -> Floats:
    """The cosine of the turn at each inner point, in any number of coordinates."""
    ways = unit(np.diff(chain, axis=0))
    return dot(ways[1:], ways[:-1])


def is_loop(chain: Floats) -> bool:
    """Whether the gap between the ends is one more step, which goes on from one of them."""
    steps, gap = norm(np.diff(chain, axis=0)), norm(chain[0] - chain[-1])
    if len(chain) < 4 or gap > CLOSING_GAP * steps.max() or gap > 0.35 * steps.sum():
        return False
    closing = np.arccos(_turns(chain[[-2, -1, 0, 1]]).clip(-1, 1)).min()
    usual = np.median(np.arccos(_turns(chain).clip(-1, 1)))
    return bool(closing < max(np.arccos(SHARP), EVEN_TURN * usual))


def is_smooth(chain: Floats, allowed: int) -> bool:
    """Whether the order is surely right: it has few sharp turns, and no leap that turns."""
    return bool(np.count_nonzero(_turns(chain) < SHARP) <= allowed) and not has_leap(chain)


def has_leap(chain: Floats) -> bool:
    """Whether the chain is two lines, not one with a gap."""
    steps = norm(np.diff(chain, axis=0))
    usual = max(np.quantile(steps, 0.9, method="lower"), LEAST_LEAP / LEAP)
    for leap in np.flatnonzero(steps > LEAP * usual):
        arm = int(np.clip(min(steps[leap] / usual / 4, len(chain) / 25), 1, 10))
        around = np.clip([leap - arm, leap, leap + 1, leap + 1 + arm], 0, len(chain) - 1)
        if ((_turns(chain[around]) < SHARP) & (np.diff(around)[::2] > 0)).any():
            return True
    return False


def in_order(points: Floats, group: Ints) -> Steps[tuple[Ints, bool]]:
    """The group's distinct points along their line, and whether that is closed."""
    first = np.unique(np.rint(points[group] / SAME_PLACE), axis=0, return_index=True)[1]
    returns = norm(points[group[0]] - points[group[-1]]) < 2 * SAME_PLACE
    members = group[np.sort(first)]
    returns &= len(members) > 0.75 * len(group)  # else it has gone out and back on one line
    own = points[members]
    if len(members) < 3 or is_smooth(own, len(own) // 16):
        return members, len(members) > 2 and bool(returns or is_loop(own))
    centred = own - own.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 2]
    if is_smooth(own[order := np.argsort(along)], 0):
        return members[order], False
    if len(own) <= MOST_FOR_TOUR:
        order = yield from tour(own)
        if is_smooth(own[order], 2 + len(own) // 8):
            return members[order], bool(returns or is_loop(own[order]))
    path = yield from loose_path(own)  # a noisy band
    order = path.members[np.argsort(path.positions, kind="stable")]
    return members[order], len(own) > 3 and bool(path.closed or returns)


@dataclass(frozen=True, eq=False)
class Section:
    """A dense `line`, whose last point repeats its first if it is `closed`.

    A place on it is a share of its count of nodes. `places` are those of the line's points, and
    `at_members` and `corners` those of the input points and of its kinks.
    """

    line: Floats
    places: Floats
    closed: bool
    members: Ints
    at_members: Floats
    corners: Floats
    noise: float = 0.0

    @cached_property
    def lengths(self) -> Floats:
        return norm(np.diff(self.line, axis=0))

    @cached_property
    def arc(self) -> Floats:
        return shares_of(self.lengths)

    @property
    def is_point(self) -> bool:
        return bool(self.lengths.sum() < SAME_PLACE)

    @property
    def is_inner(self) -> Mask:
        return (self.corners > 1e-9) & (self.corners < 1 - 1e-9)

    def at(self, places: Floats) -> Floats:
        return np.column_stack([np.interp(places, self.places, own) for own in self.line.T])

    def even(self, count: int) -> Floats:
        """Points at equal distances along it."""
        shares = np.linspace(0, 1, count, endpoint=not self.closed)
        return self.at(np.interp(shares, self.arc, self.places))

    def reversed(self) -> "Section":
        return replace(
            self,
            line=self.line[::-1],
            places=1 - self.places[::-1],
            at_members=1 - self.at_members,
            corners=1 - self.corners[::-1],
        )

    def starting_at(self, place: float) -> "Section":
        moved = (self.places[:-1] - place) % 1
        places = np.unique([0, *moved[(moved > 1e-9) & (moved < 1 - 1e-9)], 1])
        return replace(
            self,
            line=self.at((places + place) % 1),
            places=places,
            at_members=(self.at_members - place) % 1,
            corners=np.sort((self.corners - place) % 1),
        )

    def out_and_back(self) -> "Section":
        """As the two sides of a section with no thickness, such as a hull's stem."""
        return replace(
            self,
            line=np.vstack([self.line, self.line[-2::-1]]),
            places=np.append(self.places, 2 - self.places[-2::-1]) / 2,
            members=np.tile(self.members, 2),
            at_members=np.append(self.at_members, 2 - self.at_members) / 2,
            corners=np.unique([0, 1, *self.corners, *(2 - self.corners)]) / 2,
        )


def _sharpest(ring: Floats) -> int:
    """The point at which a closed line turns most, at a scale above its noise."""
    arc = shares_of(norm(steps_of(ring, True)))[:-1]
    before, after = (
        np.column_stack([np.interp(arc + way, arc, own, period=1) for own in ring.T])
        for way in (-ARM, ARM)
    )
    turns = norm(unit(after - ring) - unit(ring - before))
    return int(np.argmax(norm(2 * ring - before - after) * (turns > 0.9 * turns.max())))


def _nodes(chain: Floats, noise: float) -> tuple[Floats, Floats]:
    """Points or their means, and each point's position among them, as an index. The ends stay."""
    steps = norm(np.diff(chain, axis=0))
    usual = np.median(steps) + TINY
    size = (noise / (STEADY * usual)) ** (2 / 3)
    # Means of fewer than two would gain little and blunt the corners: only crowded points merge.
    reach = min(
        max((size if size >= 2 else min(size, 0.9)) * usual, NEAREST * noise),
        steps.sum() / FEWEST_MEANS,
    )
    if len(chain) > MOST_NODES:
        reach = max(reach, steps.sum() / MOST_NODES)
    if reach <= steps.min():
        return chain, np.arange(len(chain), dtype=float)
    arc, bins = shares_of(steps), int(steps.sum() / reach) + 1
    groups = np.unique(np.rint(arc * bins), return_inverse=True)[1]
    means = mean_by(groups, np.column_stack([chain, arc]), groups.max() + 1)
    means[[0, -1]] = np.column_stack([chain, arc])[[0, -1]]  # the means would stop short
    return means[:, :3], np.interp(arc, means[:, 3], np.arange(len(means)))


def section_through(points: Floats, members: Ints, closed: bool) -> Section:
    """`members` are distinct points in order."""
    chain = points[members]
    if len(chain) == 1:
        return Section(chain[[0, 0]], np.arange(2.0), closed, members, np.zeros(1), np.empty(0))
    closed &= len(chain) > 2
    noise = noise_of(chain[:, None], closed)
    if closed:
        members = np.roll(members, -_sharpest(chain) if noise else 0)
        nodes, positions = (own[:-1] for own in _nodes(points[[*members, members[0]]], noise))
    else:
        nodes, positions = _nodes(chain, noise)
    count, values = len(nodes) - (not closed), nodes[:, None]
    corners = kinks(shares_of(norm(steps_of(nodes, closed))), values, CORNER_CONTRAST)
    t = best_spacing(values, closed)
    places = np.linspace(0, 1, count * -(-LINE_STEPS // count) + 1)
    knots = np.linspace(0, 1, count + 1)
    line = interpolated(t, values, corners, np.interp(places, knots, t))[:, 0]
    return Section(line, places, closed, members, positions / count, corners / count, noise)
