"""Where an order that was found may be wrong. The fit cannot tell: it is true to any order."""

import numpy as np

from ..arrays import Floats, Mask, norm, unit
from ..geometry.neighbours import tree_of
from .polylines import angles
from .stretches import usual_steps

MEETING = 1.4  # usual steps within which two stretches meet
HAIRPIN = 6.0  # usual steps along the curve: stretches that join so soon are the flanks of a turn
SWERVE = np.radians(30)  # beyond its turns nearby: the curve may have changed to the other stretch
REACH = 2  # nodes on each side over which a turn is taken, to be clear of the noise
LEAP = 3.0  # usual steps: a longer one is a gap
BACK = np.radians(80)  # ends that both miss each other by more do not head across their gap


def _shifted(values: Floats, shift: int, is_loop: bool) -> Floats:
    return np.take(values, np.arange(len(values)) + shift, 0, mode="wrap" if is_loop else "clip")


def _steps_round(line: Floats, reach: int, is_loop: bool) -> tuple[Floats, Floats]:
    """The chords that lead to each node, and on from it."""
    return line - _shifted(line, -reach, is_loop), _shifted(line, reach, is_loop) - line


def _swerves(line: Floats, is_loop: bool) -> Mask:
    """Whether the line turns at each node as it does not a little before and after, or stops."""
    into, onward = _steps_round(line, REACH, is_loop)
    bends = angles(into, onward)[:, None] * unit(np.cross(into, onward))
    nearby = _shifted(bends, -REACH - 1, is_loop) + _shifted(bends, REACH + 1, is_loop)
    found: Mask = np.minimum(norm(bends), norm(bends - nearby / 2)) > SWERVE
    if not is_loop:  # ends that head for each other are those of a loop with a gap
        found[[0, -1]] = angles(*_steps_round(line, 1, True))[[0, -1]].min() > BACK
    return found


def _leaps_back(line: Floats, is_loop: bool, steps: Floats) -> Mask:
    """Whether a gap follows each node, for which the line turns off at both ends."""
    into, onward = _steps_round(line, 1, is_loop)
    turns = angles(into, onward)
    return (norm(onward) > LEAP * steps) & (np.minimum(turns, np.roll(turns, -1)) > BACK)


def _meetings(lines: list[Floats], steps: Floats) -> Mask:
    """Whether each node of all the lines lies beside another stretch."""
    nodes, owner = np.vstack(lines), np.repeat(np.arange(len(lines)), [*map(len, lines)])
    arcs = [np.cumsum(norm(line - np.roll(line, 1, axis=0))) for line in lines]
    arc, around = np.concatenate(arcs), np.array([own[-1] for own in arcs])[owner]
    near = tree_of(nodes).query_ball_point(nodes, MEETING * steps)
    own, other = np.repeat(np.arange(len(nodes)), [*map(len, near)]), np.concatenate(near)
    way = np.abs(arc[own] - arc[other])
    is_apart = np.minimum(way, around[own] - way) > HAIRPIN * steps[own]
    return np.isin(np.arange(len(nodes)), own[is_apart | (owner[own] != owner[other])])


def doubts_of(lines: list[Floats], loops: list[bool]) -> Floats:
    """The nodes at which a line swerves or stops on meeting another stretch, or leaps back."""
    steps, starts = usual_steps(np.vstack(lines)), np.cumsum([*map(len, lines)])[:-1]
    meetings = np.split(_meetings(lines, steps), starts)
    parts = zip(lines, loops, meetings, np.split(steps, starts), strict=True)
    return np.vstack(
        [
            line[(meets & _swerves(line, is_loop)) | _leaps_back(line, is_loop, own)]
            for line, is_loop, meets, own in parts
        ]
    )
