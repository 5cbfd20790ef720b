"""Parameters for a whole open mesh: a disc goes to the square, a tube to the cylinder."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import cKDTree

from ...arrays import TINY, Floats, Ints, norm
from ...errors import FitError
from ...fitting.target import Target
from ...geometry.decimate import Decimated, decimate
from ...geometry.harmonic_map import even_map, wanted_areas
from ...geometry.mesh import Mesh
from ...geometry.remesh import flip_to_delaunay
from ...memory import remembered
from ...steps import Steps
from .corners import choose_corners
from .shear import unsheared

PROXY_VERTICES = 2400  # with many fewer, nostrils and ears get too little of the net
MAPS = 5  # rounds of evening the stretch; taking out the shear evens it further
LEAST_SHARE = 0.75  # of its usual part of the net, for a lid or other place of little weight


@dataclass(frozen=True, eq=False)
class Side:
    """A chain of border vertices on which parameter `axis` equals `value`."""

    vertices: Ints
    axis: int
    value: float


@dataclass(frozen=True, eq=False)
class Chart:
    """Each vertex's (u, v). They are exact at the `anchors`, and their `owner`'s elsewhere.

    `lengths` are the surface's mean extents along u and v. With `periodic`, u runs round a tube.
    """

    params: Floats
    anchors: Mesh
    anchor_params: Floats
    owner: Ints
    sides: tuple[Side, ...]
    lengths: tuple[float, float]
    periodic: bool = False


def relative_trust(target: Target) -> Floats:
    """Each vertex's trust against a usual measured point's, and at most one."""
    shares: Floats = target.trust / np.median(target.trust[target.owner])
    return shares.clip(max=1)


def _lengths(mesh: Mesh, params: Floats, periodic: bool) -> tuple[float, float]:
    """The mean length of the surface's derivative along u and along v."""
    steps = params[mesh.faces[:, 1:]] - params[mesh.faces[:, :1]]
    if periodic:
        steps[..., 0] -= np.rint(steps[..., 0])
    arms = mesh.points[mesh.faces[:, 1:]] - mesh.points[mesh.faces[:, :1]]
    u, v = (
        float(norm(arms[:, 0] * steps[:, 1, [other]] - arms[:, 1] * steps[:, 0, [other]]).sum())
        for other in (1, 0)
    )
    return u / 2 + TINY, v / 2 + TINY


def _proxy(mesh: Mesh) -> Steps[Decimated]:
    found = yield from decimate(mesh, PROXY_VERTICES, hasty_above=0)
    return Decimated(flip_to_delaunay(found.mesh, 0.9), found.source, found.owner)


def _chart(
    target: Target, proxy: Decimated, sides: Sequence[Side], jumps: Floats | None
) -> Steps[Chart]:
    held = np.full((len(target.mesh.points), 2), np.nan)
    for side in sides:
        held[side.vertices, side.axis] = side.value
    held = held[proxy.source]
    if jumps is not None:
        held[0, 0] = 0
    wanted, periodic = wanted_areas(proxy.mesh), jumps is not None
    wanted *= relative_trust(target)[proxy.source].clip(LEAST_SHARE)[proxy.mesh.faces].mean(axis=1)
    wanted /= wanted.sum()
    mapped = yield from even_map(proxy.mesh, held, wanted, jumps, MAPS)
    lengths = _lengths(proxy.mesh, mapped, periodic)
    mapped = yield from unsheared(proxy.mesh, mapped, wanted, lengths, periodic)
    lengths = _lengths(proxy.mesh, mapped, periodic)
    return Chart(
        mapped[proxy.owner], proxy.mesh, mapped, proxy.owner, tuple(sides), lengths, periodic
    )


@remembered
def disc_chart(
    target: Target, corners: Floats | None = None, flip: Floats | None = None
) -> Steps[Chart]:
    """The chart of a mesh with one border.

    `corners` are four places near which the corners go. `flip` holds the coordinates' signs in a
    mirror through the origin, if they should come in mirrored pairs.
    """
    mesh = target.mesh
    proxy = yield from _proxy(mesh)
    outline, coarse = mesh.loops[0], proxy.mesh.loops[0]
    ring = proxy.mesh.points[coarse]
    if corners is None:
        chosen = choose_corners(proxy.mesh, coarse, None if flip is None else ring * flip)
    else:
        chosen = np.unique(cKDTree(ring).query(corners)[1])
        if len(chosen) < 4:
            raise FitError(
                "Two of the corners fall on one place of the outline; choose four apart."
            )
    cuts = np.flatnonzero(np.isin(outline, proxy.source[coarse[chosen]]))
    outline, cuts = np.roll(outline, -cuts[0]), np.append(cuts - cuts[0], len(outline))
    closed = np.append(outline, outline[0])
    chains = [closed[cuts[index] : cuts[index + 1] + 1] for index in range(4)]
    # u runs along the longer pair of sides, so that a net such as 48x16 lies the natural way.
    spans = [mesh.loop_lengths(chain)[:-1].sum() for chain in chains]
    if spans[1] + spans[3] > spans[0] + spans[2]:
        chains = chains[1:] + chains[:1]
    places = ((1, 0.0), (0, 1.0), (1, 1.0), (0, 0.0))
    sides = [Side(chain, *place) for chain, place in zip(chains, places, strict=True)]
    return (yield from _chart(target, proxy, sides, None))


def _seam_jumps(mesh: Mesh, first: Ints) -> Floats:
    """Jumps in u across a strip of faces from the `first` border to the other one."""
    inner, border = np.flatnonzero(mesh.twins >= 0), np.flatnonzero(mesh.twins < 0)
    on_first = np.isin(mesh.tails[border], first)
    start, end = border[on_first][0], border[~on_first][0]
    shape = (len(mesh.faces),) * 2
    crossings = sparse.csr_matrix((inner + 1, (inner // 3, mesh.twins[inner] // 3)), shape)
    previous = breadth_first_order(crossings, start // 3)[1]
    jumps, face = np.zeros((len(mesh.tails), 2)), end // 3
    jumps[start, 0], jumps[end, 0] = 1, -1
    while face != start // 3:
        entry = crossings[face, previous[face]] - 1
        jumps[entry, 0], jumps[mesh.twins[entry], 0] = 1, -1
        face = previous[face]
    return jumps


@remembered
def tube_chart(target: Target) -> Steps[Chart]:
    """The chart of a mesh with two borders: u runs round it, v from one border to the other."""
    mesh = target.mesh
    proxy = yield from _proxy(mesh)
    sides = [Side(np.append(loop, loop[0]), 1, float(v)) for v, loop in enumerate(mesh.loops)]
    first = np.flatnonzero(np.isin(proxy.source, mesh.loops[0]))
    return (yield from _chart(target, proxy, sides, _seam_jumps(proxy.mesh, first)))
