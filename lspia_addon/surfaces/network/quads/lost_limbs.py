"""Giving a cage the fingers and horns that its grid map has lost, by extruding a quad along each.

Rounding can leave a thin limb with two quads round it, or none. A fit would then drape the next
limb over it. Distances here run along the proxy, on which two fingers are far apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ....arrays import Floats, Ints, norm, unit
from ....geometry.cage import Cage
from ....geometry.mesh import Mesh
from ....steps import Steps
from .proxy import Proxy

NOTICEABLE = 0.045  # of the root of the area; a figure's fingers are longer, a scan's spikes not
MISSED = 0.05  # of its girth: the rms that a fit leaves on a limb that it has not drawn out
STOUTEST = 1.7  # a limb's area over its squared length: 3.1 for a disc, 1.6 at two diameters long
SHARES_OF_GAP = (1, 0.8, 0.6)  # are tried as the length: a thumb is slender, but not its ball
FREE_SHARE = 0.75  # of the length from the tip; the rest may be the body round the limb's root
RING_SPACING, MOST_RINGS = 0.8, 8  # in girths


@dataclass(frozen=True, eq=False)
class Limb:
    """The vertices of the `mesh` that are `depths` from a tip, up to its `length`."""

    mesh: Mesh
    depths: Floats
    length: float

    def area(self, depth: float) -> float:
        corners = self.depths[self.mesh.faces].clip(max=2 * depth)
        low, high = corners.min(axis=1), corners.max(axis=1)
        return float(self.mesh.areas @ ((depth - low) / (high - low + 1e-9 * depth)).clip(0, 1))

    @property
    def is_slender(self) -> bool:
        """And it ends in a tip: it is no stretch of a wire, and has no border."""
        free = FREE_SHARE * self.length
        if self.area(self.length) > STOUTEST * self.length**2:
            return False
        part = self.mesh.subset(self.depths[self.mesh.faces].min(axis=1) < free)[0]
        is_disc = len(part.points) - len(part.edges) + len(part.faces) == 1
        return is_disc and bool((self.depths[self.mesh.tails[self.mesh.twins < 0]] > free).all())

    def section(self, depth: float) -> tuple[Floats, float]:
        """The middle of the limb at this depth, and its girth there."""
        mesh, ends = self.mesh, self.depths[self.mesh.edges].clip(max=2 * self.length)
        is_cut = (ends[:, 0] < depth) != (ends[:, 1] < depth)
        shares = (depth - ends[is_cut, :1]) / np.diff(ends[is_cut])
        first, last = mesh.points[mesh.edges[is_cut].T]
        places = first + shares * (last - first)
        middle = places.mean(axis=0)
        return middle, float(2 * np.pi * norm(places - middle).mean())

    @property
    def girth(self) -> float:
        return self.section(self.length / 2)[1]

    def root(self, cage: Cage, under: Ints) -> int:
        """The face that is nearest to the tip and faces it. The cage's points are over `under`."""
        tip, corners = self.mesh.points[self.depths.argmin()], cage.points[cage.quads]
        axis = unit(tip - self.section(FREE_SHARE * self.length)[0])
        normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
        return int((self.depths[under[cage.quads]].mean(axis=1) * (4 - normals @ axis)).argmin())

    def rings(self, base: Floats) -> Floats:
        """(r, 4, 3): squares from the root to the tip, with no twist from the `base` on."""
        girth = self.girth
        count = int(np.clip(round(self.length / (RING_SPACING * girth)) + 1, 2, MOST_RINGS))
        depths = np.linspace(FREE_SHARE * self.length, min(girth / 4, self.length / 4), count)
        sections, rings = [self.section(depth) for depth in depths], [base]
        axes = unit(np.gradient([middle for middle, _ in sections], axis=0))
        for (middle, own), axis in zip(sections, axes, strict=True):
            diagonals = rings[-1][:2] - rings[-1][2:]
            arm = unit(np.cross(diagonals[1] + np.cross(axis, diagonals[0]), axis))
            arms = np.array([arm, np.cross(axis, arm)]) * own / (2 * np.pi)
            rings.append(middle + np.vstack([arms, -arms]))
        return np.array(rings[1:])


def _extruded(cage: Cage, face: int, rings: Floats) -> Cage:
    """The lines round that face stay where they are."""
    loops = np.vstack(
        [cage.quads[face], len(cage.points) + np.arange(len(rings) * 4).reshape(-1, 4)]
    )
    onward = np.roll(loops, -1, axis=1)
    sides = np.stack([loops[:-1], onward[:-1], onward[1:], loops[1:]], axis=-1).reshape(-1, 4)
    quads = np.vstack([cage.quads, sides])
    quads[face] = loops[-1]

    def moved(marks: Ints) -> Ints:
        marks = np.pad(marks.reshape(-1, 4), ((0, len(sides)), (0, 0)))
        marks[len(cage.sizes) + np.arange(4), 0], marks[face] = marks[face], False
        return marks.ravel()

    longer = Cage.of_quads(np.vstack([cage.points, *rings]), quads)
    return replace(longer, creased=moved(cage.creased), guided=moved(cage.on_lines & ~cage.sharp))


def _lost(cage: Cage, proxy: Proxy, tips: Ints, shortest: float) -> Iterator[Limb]:
    """The limbs at those tips that have no vertex of the cage, longest first."""
    gaps = dijkstra(proxy.graph, False, proxy.tree.query(cage.points)[1], min_only=True)
    is_open = gaps > shortest
    for tip in tips[np.argsort(-gaps[tips])]:
        if is_open[tip]:
            depths = dijkstra(proxy.graph, False, tip)
            is_open &= depths >= gaps[tip]
            limbs = (Limb(proxy.mesh, depths, gaps[tip] * share) for share in SHARES_OF_GAP)
            yield from islice((own for own in limbs if own.length > shortest and own.is_slender), 1)


def missed_limbs(cage: Cage, proxy: Proxy, places: Floats, distances: Floats) -> int:
    """How many the cage lacks, and its fit has not drawn out: it left these `distances`."""
    under, count = proxy.tree.query(places)[1], 0
    for limb in _lost(cage, proxy, proxy.tips, NOTICEABLE * np.sqrt(proxy.mesh.areas.sum())):
        own = distances[limb.depths[under] < FREE_SHARE * limb.length]
        count += len(own) > 0 and bool(np.sqrt(np.mean(own**2)) > MISSED * limb.girth)
    return count


def with_lost_limbs(cage: Cage, proxy: Proxy, shortest: float) -> Steps[Cage]:
    tips = proxy.tips
    while limb := next(_lost(cage, proxy, tips, shortest), None):
        yield None
        face = limb.root(cage, proxy.tree.query(cage.points)[1])
        cage = _extruded(cage, face, limb.rings(cage.points[cage.quads[face]]))
        tips = tips[limb.depths[tips] > 0]
    return cage
