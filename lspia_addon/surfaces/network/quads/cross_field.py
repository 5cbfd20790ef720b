"""A smooth field of crosses on the proxy's faces: the directions in which the quads run.

A cross at angle a is the complex number exp(4 i a). Diffusing and normalising in turn lets nearby
irregular vertices cancel (Viertel and Osting), so the diffusion's reach decides how many are left.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....arrays import TINY, Floats, Ints, Mask, Sparse, dot, norm
from ....geometry.mesh import components, next_half_edge
from ....steps import Steps
from .proxy import Proxy
from .sizing import Sizing

ROUNDS = 25  # of diffusion: by then, close pairs of irregular vertices have met
FIRST_ROUNDS = 6  # of inverse iteration, which only has to find a smooth start
MOST_GRADING = 0.3  # radians across one edge; more would tear the field at a sliver
GUIDANCE = 0.3  # the pull of the principal directions, for each cell
GRADING = 0.5  # the share of a change in density that irregular vertices bring about
LINE_WEIGHT = 1e3  # far above the rest, so that lines are followed
ACUTE = np.radians(60)  # a wider corner is nearest to a right one in any case


@dataclass(frozen=True, eq=False)
class CrossField:
    """One arm's angle in each face. Across a half-edge, the twin's is `turns` quarters behind."""

    angles: Floats
    turns: Ints
    is_irregular: Mask  # by vertex

    @property
    def irregular_count(self) -> int:
        return int(self.is_irregular.sum())


def _opening(proxy: Proxy) -> Floats:
    """Turns that make an acute corner between two lines count as a right one, and get a quad."""
    mesh, on_line = proxy.mesh, norm(proxy.tangents) > 0
    following = next_half_edge(np.arange(len(on_line)))
    inner = np.flatnonzero(~on_line)
    sectors = components(len(on_line), inner, following[mesh.twins[inner]])
    angles = np.bincount(sectors, np.arctan2(1, mesh.cotangents())[following])
    first, last = np.zeros((2, len(angles), 3))
    first[sectors[on_line]] = proxy.tangents[on_line]
    last[sectors[following[on_line]]] = proxy.tangents[on_line]
    # A stair's tooth is acute too, but its line runs straight on.
    is_acute = (angles < ACUTE) & (np.abs(np.abs(dot(first, last)) - np.cos(angles)) < 0.01)
    turns = is_acute * (angles - np.pi / 2) / np.maximum(np.bincount(sectors) - 1, 1)
    return turns[sectors] * ~on_line


def _transport(proxy: Proxy) -> Floats:
    """What to add to an angle in the twin's face, to have it in each half-edge's own."""
    mesh = proxy.mesh
    own = np.angle(proxy.in_plane(mesh.points[mesh.heads] - mesh.points[mesh.tails]))
    opening = _opening(proxy)
    return own - own[mesh.twins] - np.pi + opening - opening[mesh.twins]


def _grading(proxy: Proxy, sizing: Sizing, angles: Floats) -> Floats:
    """How the crosses must turn on the way into each half-edge's face, for the density to vary."""
    mesh, turning = proxy.mesh, np.zeros(len(angles), complex)
    for arm in (np.exp(1j * angles), 1j * np.exp(1j * angles)):
        logs = np.log(sizing.at_corners(proxy, arm))
        slope = (proxy.slopes.reshape(-1, 3) * logs).sum(axis=1)
        turning += (slope / arm).imag * arm
    corners = mesh.points[mesh.faces]
    inward = (corners.mean(axis=1)[:, None] - (corners + np.roll(corners, -1, 1)) / 2).reshape(
        -1, 3
    )
    halves = (np.repeat(turning, 3).conj() * proxy.in_plane(inward)).real
    return (GRADING * (halves - halves[mesh.twins])).clip(-MOST_GRADING, MOST_GRADING)


def _laplacian(proxy: Proxy, transport: Floats) -> Sparse:
    mesh = proxy.mesh
    inner = np.flatnonzero(mesh.twins >= 0)
    own, other = inner // 3, mesh.twins[inner] // 3
    edges = mesh.points[mesh.heads[inner]] - mesh.points[mesh.tails[inner]]
    weights = (1.5 * dot(edges, edges) / (mesh.areas[own] + mesh.areas[other] + TINY)).clip(0, 30)
    links = sparse.csr_matrix(
        (weights * np.exp(4j * transport[inner]), (own, other)), (len(mesh.faces),) * 2
    )
    return sparse.diags(np.bincount(own, weights, len(mesh.faces))) - links


def _matched(proxy: Proxy, angles: Floats, transport: Floats) -> CrossField:
    mesh = proxy.mesh
    behind = np.repeat(angles, 3) - angles[mesh.twins // 3] - transport
    turns = np.rint(behind / (np.pi / 2)).astype(int)
    turns = np.where(mesh.twins > np.arange(len(turns)), turns, -turns[mesh.twins]) % 4
    is_irregular = np.bincount(mesh.tails, turns) % 4 != 0
    is_irregular[mesh.tails[mesh.twins < 0]] = False
    return CrossField(angles, turns, is_irregular)


def cross_field(proxy: Proxy, sizing: Sizing, reach: float) -> Steps[CrossField]:
    """`reach` is the diffusion's, in cells."""
    count, cells, flat = len(proxy.mesh.faces), sizing.cells(proxy), _transport(proxy)
    pulls = GUIDANCE / reach**2 * cells * sizing.principal_crosses(proxy)
    stiffness = np.abs(pulls)
    np.add.at(pulls, proxy.lines // 3, LINE_WEIGHT * np.exp(4j * proxy.line_angles))
    stiffness += LINE_WEIGHT * np.bincount(proxy.lines // 3, minlength=count)
    crosses, transport = np.exp(2j * np.pi * np.random.default_rng(0).random(count)), flat
    # First the smoothest field, by inverse iteration; then one of unit length; then a graded one.
    for stage, masses in enumerate((1e-4 * cells, cells / reach**2, cells / reach**2)):
        yield None
        if stage == 2:
            transport = flat + _grading(proxy, sizing, np.angle(crosses) / 4)
        matrix = _laplacian(proxy, transport) + sparse.diags(masses + stiffness)
        solve = proxy.face_pattern.factorised(matrix)
        for _ in range(ROUNDS if stage else FIRST_ROUNDS):
            yield None
            crosses = solve(masses * crosses + pulls)
            crosses /= (np.abs(crosses) if stage else np.abs(crosses).mean()) + TINY
        crosses /= np.abs(crosses) + TINY
    return _matched(proxy, np.angle(crosses) / 4, flat)
