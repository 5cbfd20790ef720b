"""A fair line through sparse points: a cubic spline's tangents, held back where it would swing."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Floats, Ints, Mask, dot, norm, unit
from ..splines.basis import bernstein
from .paths import Path
from .polylines import SAME_PLACE, angles, arc_shares, crossings, to_segments

ARC_STEPS = 12  # pieces of each arc in a guide: its chords then lie within 0.4 % of the arc's own
# A chord that the turns beyond it show to be straight stays so. It may leave its end at an angle
# of this many times those turns; a circle needs a half.
STRAIGHTNESS = 2.0
INFLECTION = 0.3  # of the turns on both sides: how far a tangent may point outside its chords
ASTRAY = np.radians(20)  # a tangent that is farther outside gives way to the chords' bisector
HOOK = np.radians(75)  # and so does one this far from a chord, whose arc would start backwards
BULGE = 1.0  # of the next chord: how far a long arc's handle may stand out beside a short chord
ROUND = 0.12  # unless the bends at its ends differ by less than this share of their sum
TIGHT = 0.08  # of its chord: how far a handle stands out where two straight stretches meet
SHRINKING = 0.6  # the handles of arcs that cross, where their chords do not, shrink by this
MOST_SHRINKS = 8  # they are then all but their chords


@dataclass(frozen=True, eq=False)
class FairLine:
    """Cubic Bezier `arcs` (4, segments, 3) between `nodes`, of which some are `sharp`.

    The last node of a closed line repeats its first.
    """

    nodes: Floats
    arcs: Floats
    sharp: Mask

    @property
    def polyline(self) -> Floats:
        segments, places = np.divmod(np.arange(ARC_STEPS * (len(self.nodes) - 1)), ARC_STEPS)
        return np.vstack([self.at(segments, places / ARC_STEPS)[0], self.nodes[-1:]])

    def at(self, segments: Ints, shares: Floats) -> tuple[Floats, Floats]:
        """The points and the unit tangents at shares of the arcs."""
        arcs = self.arcs[:, segments]
        points = np.einsum("im,imk->mk", bernstein(3, shares), arcs)
        return points, unit(np.einsum("im,imk->mk", bernstein(2, shares), np.diff(arcs, axis=0)))


def _turned(chords: Floats, tangents: Floats, most: Floats) -> Floats:
    """The unit tangents, turned towards the unit chords until they are at most `most` from them."""
    aside = unit(tangents - dot(tangents, chords)[:, None] * chords)
    angle = np.minimum(angles(chords, tangents), most)[:, None]
    return unit(np.cos(angle) * chords + np.sin(angle) * aside)


def _open_tangents(nodes: Floats) -> Floats:
    """An end goes on bending if the curve has bent one way for a while. Else it runs out flat."""
    steps = np.diff(nodes, axis=0)
    arc, bends = np.append(0, np.cumsum(norm(steps))), np.cross(steps[:-1], steps[1:])
    ends = [
        "not-a-knot" if len(own) < 2 or own[0] @ own[1] > 0 else "natural"
        for own in (bends, bends[::-1])
    ]
    return unit(CubicSpline(arc, nodes, bc_type=ends)(arc, 1))


def _spline_tangents(nodes: Floats, closed: bool, sharp: Mask) -> tuple[Floats, Floats]:
    """Each segment's unit tangent at its start and at its end."""
    if closed and not sharp.any():
        arc = np.append(0, np.cumsum(norm(np.diff(nodes, axis=0))))
        loop = np.vstack([nodes[:-1], nodes[:1]])
        tangents = unit(CubicSpline(arc, loop, bc_type="periodic")(arc, 1))
        return tangents[:-1], tangents[1:]
    if sharp.all():
        return (unit(np.diff(nodes, axis=0)),) * 2
    breaks = np.unique([0, *np.flatnonzero(sharp), len(nodes) - 1])
    own = [_open_tangents(nodes[low : high + 1]) for low, high in pairwise(breaks)]
    return np.vstack([part[:-1] for part in own]), np.vstack([part[1:] for part in own])


def _held_back(chords: Floats, tangents: Floats, is_end: Mask) -> tuple[Floats, Mask]:
    """The tangents at the chords' starts, with straight stretches kept so; and where two meet."""
    before = np.roll(chords, 1, axis=0)
    turns, bends = angles(before, chords), np.cross(before, chords) * ~is_end[:, None]
    sides = np.stack([angles(before, tangents), angles(tangents, chords)])
    is_astray = (sides.sum(axis=0) > turns + ASTRAY) | (sides.max(axis=0) > HOOK)
    tangents = np.where((is_astray & ~is_end)[:, None], unit(before + chords), tangents)
    inner, free = turns * ~is_end, np.where(is_end, np.inf, turns)
    is_inflection = dot(np.roll(bends, 1, axis=0), np.roll(bends, -1, axis=0)) < 0
    slack = INFLECTION * np.minimum(np.roll(inner, 1), np.roll(inner, -1)) * is_inflection
    most_in, most_out = (
        np.minimum(
            STRAIGHTNESS * np.maximum(np.roll(free, k), np.roll(inner, 2 * k)), turns + slack
        )
        for k in (1, -1)
    )
    # Where the two limits leave no room, the tangent shares the rest of the turn between them.
    spare = np.maximum(turns - most_in - most_out, 0) / 2
    held = _turned(chords, _turned(before, tangents, most_in + spare), most_out + spare)
    return np.where(is_end[:, None], tangents, held), (spare > turns / 4) & ~is_end


def _handles(steps: Floats, tangents: Floats, is_end: Mask, is_tight: Mask) -> Floats:
    """(2, segments, 3): the Bezier handles along the `tangents` at each segment's start and end."""
    chords, lengths = unit(steps), norm(steps)
    is_free, is_tight = (np.stack([own, np.roll(own, -1)]) for own in (is_end, is_tight))
    bends = np.cross(np.roll(chords, 1, axis=0), chords) / (lengths + np.roll(lengths, 1))[:, None]
    here = np.arange(len(steps)) + is_free[0] - is_free[1]  # an end goes by the next two nodes
    own, other = bends[here % len(steps)], bends[(here + 1) % len(steps)]
    is_round = (norm(own - other) < ROUND * norm(own + other)) | (len(steps) < 3)
    room = BULGE * np.stack([np.roll(lengths, 1), np.roll(lengths, -1)])
    room = np.where(is_round, np.inf, np.where(is_free, room[::-1], room))
    room = np.where(is_tight, np.minimum(room, TIGHT * lengths), room)
    # A circle's handles grow with its angle. An arc that changes its side slows down as it turns.
    angle = angles(chords, tangents)
    squeeze = np.cos(np.minimum(angle, np.pi / 2) / 2) ** 2
    reach = lengths / 3 * np.where(dot(own, other) < 0, squeeze, 1 / squeeze.clip(0.75))
    handles: Floats = np.minimum(reach, room / (np.sin(angle) + 1e-12))[..., None] * tangents
    return handles


def fair_line(nodes: Floats, closed: bool, sharp: Mask) -> FairLine:
    """Through distinct nodes, with corners at the `sharp` ones. A loop's must include its first."""
    steps = np.diff(nodes, axis=0)
    # Values by node are those at each segment's start. An open line's two ends share one.
    chords, is_end = unit(steps), sharp[:-1].copy()
    is_end[0] |= not closed
    leaving, arriving = _spline_tangents(nodes, closed, sharp)
    leaving, is_tight = _held_back(chords, leaving, is_end)
    is_free = np.stack([is_end, np.roll(is_end, -1)])[..., None]
    tangents = np.stack([leaving, np.where(is_free[1], arriving, np.roll(leaving, -1, axis=0))])
    # A free end bends no more than a circle through the arc's other end would.
    opposite = angles(chords, tangents)[::-1]
    limited = np.stack([_turned(chords, tangents[end], opposite[end]) for end in (0, 1)])
    handles = _handles(steps, np.where(is_free, limited, tangents), is_end, is_tight)
    for _ in range(MOST_SHRINKS):
        arcs = np.stack([nodes[:-1], nodes[:-1] + handles[0], nodes[1:] - handles[1], nodes[1:]])
        line = FairLine(nodes, arcs, sharp)
        first, second = (crossings(line.polyline) // ARC_STEPS).T
        looped = np.append(first, second)[np.tile(_are_apart(nodes, first, second), 2)]
        if not len(looped):
            break
        handles[:, looped] *= SHRINKING
    return line


def _are_apart(nodes: Floats, first: Ints, second: Ints) -> Mask:
    """Whether each two chords neither cross nor touch, but as neighbours do."""
    count = len(nodes) - 1
    crossed = crossings(nodes) @ (count, 1)
    touch = [
        to_segments(nodes[own], nodes[own + 1], nodes[other + end]) <= SAME_PLACE
        for own, other in ((first, second), (second, first))
        for end in (0, 1)
    ]
    is_beside = np.isin(second - first, (0, 1, count - 1))
    apart: Mask = is_beside | ~(np.isin(first * count + second, crossed) | np.any(touch, axis=0))
    return apart


def faired(path: Path, line: FairLine) -> tuple[Path, Floats]:
    """The path with the fair line through its guide in place of that, and its corners."""
    guide = line.polyline
    at_nodes = arc_shares(guide)[::ARC_STEPS]
    positions = np.interp(path.positions, path.arc, at_nodes)
    corners = at_nodes[:-1][line.sharp[:-1]]
    return replace(path, guide=guide, positions=positions), corners[(corners > 0) | path.closed]
