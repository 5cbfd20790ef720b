"""The borders between a mesh's regions: chains from corner to corner, and each region's loops."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, Mask, dot, norm, unit
from ..geometry.mesh import Mesh, next_half_edge
from .brep import Loop

OPEN = -1  # what lies beyond the mesh's own border
KINK = np.radians(35)  # an exported curve turns less than this at a vertex
UNEVEN = 4  # an exported line is this much longer than the segments of an arc that it runs into


@dataclass(frozen=True, eq=False)
class Chain:
    """Vertices with one region on their left and one on their right. A ring has no corner."""

    vertices: Ints
    left: int
    right: int
    is_ring: bool

    @property
    def regions(self) -> list[int]:
        return [self.left] if self.right == OPEN else [self.left, self.right]


@dataclass(frozen=True, eq=False)
class Borders:
    chains: list[Chain]
    loops: dict[int, list[Loop]]


def _following(mesh: Mesh, is_border: Mask) -> Ints:
    """For each half-edge on a border, the next one round the same region."""
    following = next_half_edge(np.flatnonzero(is_border))
    while (inside := ~is_border[following]).any():
        following[inside] = next_half_edge(mesh.twins[following[inside]])
    return following


def borders_of(mesh: Mesh, labels: Ints, is_analytic: Mask | None = None) -> Borders:
    """Given which regions of an export are analytic, a chain also ends where its curve changes."""
    left = np.repeat(labels, 3)
    right = np.where(mesh.twins < 0, OPEN, labels[mesh.twins // 3])
    sides = np.flatnonzero(left != right)
    following = _following(mesh, left != right)
    once = sides[left[sides] > right[sides]]
    degrees = np.bincount(np.append(mesh.tails[once], mesh.heads[once]), minlength=len(mesh.points))
    is_corner = degrees > 2
    if is_analytic is not None:
        before, after = (
            mesh.points[mesh.heads[own]] - mesh.points[mesh.tails[own]]
            for own in (sides, following)
        )
        uneven = np.abs(np.log(norm(before) / norm(after))) > np.log(UNEVEN)
        uneven &= (right[sides] == OPEN) | ~(is_analytic[left[sides]] & is_analytic[right[sides]])
        is_corner[mesh.heads[sides[uneven | (dot(unit(before), unit(after)) < np.cos(KINK))]]] = (
            True
        )

    chains: list[Chain] = []
    loops: dict[int, list[Loop]] = {}
    chain_of: dict[int, int] = {}  # by the half-edge with which a chain is walked backward
    successor = dict(zip(sides.tolist(), following.tolist(), strict=True))
    for side in sides.tolist():
        walk = []
        while side in successor:
            walk.append(side)
            side = successor.pop(side)
        if not walk:
            continue
        tails = mesh.tails[walk]
        cuts = np.flatnonzero(is_corner[tails])
        start = cuts[0] if len(cuts) else tails.argmin()
        loop = []
        for run in np.split(np.roll(walk, -start), cuts[1:] - start):
            if run[0] in chain_of:
                loop.append((chain_of[run[0]], False))
                continue
            chain_of[mesh.twins[run[-1]]] = len(chains)
            loop.append((len(chains), True))
            vertices = np.append(mesh.tails[run], mesh.heads[run[-1]])
            chains.append(Chain(vertices, int(left[run[0]]), int(right[run[0]]), not len(cuts)))
        loops.setdefault(int(left[walk[0]]), []).append(tuple(loop))
    return Borders(chains, loops)
