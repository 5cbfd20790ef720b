"""Patches grouped into oriented shells, and closed shells into solids with their voids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, bounds, dot, norm, spread
from ..splines.nurbs import Nurbs
from .seams import Seams

TRIANGLES = 60_000  # a shell: on a ball they stay within a ten-thousandth of the radius
PROBES = 60  # places on a shell, beside its extremes, that must all lie inside one that holds it


@dataclass(frozen=True, eq=False)
class Shell:
    """`faces` maps each patch's index to whether it faces the shell's way: outward, if closed."""

    faces: dict[int, bool]
    is_closed: bool
    triangles: Floats  # (t, 3, 3), facing the shell's way


def _triangles(patches: Sequence[Nurbs]) -> list[Floats]:
    density = np.sqrt(TRIANGLES / 2 / sum(patch.weights.size for patch in patches))
    found = []
    for patch in patches:
        grid = patch.grid([np.linspace(0, 1, int(density * n) + 3) for n in patch.weights.shape])
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        found.append(np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3))
    return found


def _oriented(seams: Seams) -> list[dict[int, bool]]:
    """Connected patches, each with whether it faces the same way as the first.

    Neighbours agree if they run along their edge in opposite directions. An edge on which that
    cannot hold, as three patches meet or a strip is twisted, is parted in `seams`.
    """
    users: dict[int, list[tuple[int, int]]] = {}  # by edge: the patch, and the place in its loop
    for patch, loop in enumerate(seams.loops):
        for place, use in enumerate(loop):
            users.setdefault(use.edge, []).append((patch, place))
    groups: list[dict[int, bool]] = []
    agrees: dict[int, bool] = {}
    for first in range(len(seams.patches)):
        if first in agrees:
            continue
        agrees[first], members = True, [first]
        for patch in members:  # it grows
            for use in seams.loops[patch]:
                for other, place in users[use.edge] if len(users[use.edge]) == 2 else ():
                    if other not in agrees:
                        is_opposite = seams.loops[other][place].forward != use.forward
                        agrees[other] = agrees[patch] == is_opposite
                        members.append(other)
        groups.append({patch: agrees[patch] for patch in members})
    for edge, own in users.items():
        ways = {seams.loops[patch][place].forward == agrees[patch] for patch, place in own}
        for patch, place in own[1:] if len(ways) < len(own) else ():
            seams.loops[patch][place] = replace(seams.loops[patch][place], edge=len(seams.edges))
            seams.edges.append(seams.edges[edge])
            seams.ends.append(seams.ends[edge])
    return groups


def _area(triangles: Floats) -> float:
    sides = triangles[:, 1:] - triangles[:, :1]
    return float(norm(np.cross(sides[:, 0], sides[:, 1])).sum() / 2)


def _volume(triangles: Floats) -> float:
    """Positive if they face outward."""
    return float(np.linalg.det(triangles - triangles[0, 0]).sum() / 6)


def find_shells(seams: Seams) -> list[Shell]:
    """An open shell faces the way that most of its area does."""
    shells = []
    for group in _oriented(seams):
        uses = np.bincount([use.edge for patch in group for use in seams.loops[patch]])
        is_closed = 1 not in uses and not any(seams.patches[patch].trims for patch in group)
        own = list(zip(_triangles([seams.patches[p] for p in group]), group.values(), strict=True))
        triangles = np.vstack([piece if agrees else piece[:, ::-1] for piece, agrees in own])
        votes = sum(_area(piece) * (1 if agrees else -1) for piece, agrees in own)
        stays = (_volume(triangles) if is_closed else votes) >= 0
        faces = {patch: agrees == stays for patch, agrees in sorted(group.items())}
        shells.append(Shell(faces, is_closed, triangles if stays else triangles[:, ::-1]))
    return shells


def _winding(triangles: Floats, point: Floats) -> float:
    """1 inside closed triangles and 0 outside: their solid angle (van Oosterom and Strackee)."""
    a, b, c = (triangles - point).swapaxes(0, 1)
    la, lb, lc = norm(a), norm(b), norm(c)
    below = la * lb * lc + dot(a, b) * lc + dot(b, c) * la + dot(c, a) * lb
    return float(np.arctan2(dot(a, np.cross(b, c)), below).sum() / (2 * np.pi))


def _holds(outer: Shell, inner: Shell) -> bool:
    points = inner.triangles[:, 0]
    chosen = np.concatenate([points.argmin(0), points.argmax(0), spread(len(points), PROBES)])
    return all(_winding(outer.triangles, point) > 0.5 for point in points[chosen])


def find_solids(shells: Sequence[Shell]) -> list[tuple[Shell, list[Shell]]]:
    """Each solid's outer shell and its voids. A shell within a void is a solid again."""
    closed = sorted((s for s in shells if s.is_closed), key=lambda s: -_volume(s.triangles))
    boxes = {shell: bounds(shell.triangles.reshape(-1, 3)) for shell in closed}
    voids: dict[Shell, list[Shell]] = {}
    for index, shell in enumerate(closed):
        low, high = boxes[shell]
        around = (
            other
            for other in reversed(closed[:index])  # the smallest first
            if (boxes[other][0] < low).all() and (high < boxes[other][1]).all()
            if _holds(other, shell)
        )
        if (holder := next(around, None)) in voids:
            voids[holder].append(shell)
        else:
            voids[shell] = []
    return list(voids.items())
