"""The quad cage for a whole scan: all its parts, its creases and its mirror."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...arrays import Floats, norm
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.stopping import reach
from ...fitting.target import Target
from ...geometry.cage import Cage, joined
from ...geometry.clean import clean
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of
from ...geometry.remesh import cut
from ...steps import Steps, between
from .cage_search import FEWEST_QUADS_A_PART, CageSearch, Candidate, tries_for
from .cage_size import smallest_cage
from .quads.lines import find_creases
from .steering import Steering

CONTROL_POINTS_A_QUAD = 8  # at most, but for the smallest cages
MOST_AUTOMATIC = (500, 2000)  # quads with no settings: for a coarse mesh, and for any
PLAIN_SHARE = 0.2  # the user is told if more of the quads than this do not follow the shape
GROWTH_POWER, GROWTH = 1.3, (1.4, 4)  # of a part's quads with its error, and the factor's bounds
MIRROR_SPACING = 0.002  # of the places along the mirror's cut

Cages: TypeAlias = dict[int, tuple[int, Candidate]]  # by part: the count asked for, and its cage


@dataclass(frozen=True, eq=False)
class CageLayout:
    """`lines` are points along the scan's borders, creases and guides."""

    cage: Cage
    lines: Floats
    warning: str | None = None
    rms: float | None = None  # of a new cage; if it is zero, a fit could only blur it


def _target_on(mesh: Mesh, whole: Target) -> Target:
    trust = whole.trust[tree_of(whole.mesh.points).query(mesh.points)[1]]
    return Target(mesh, trust, mesh.points, np.arange(len(mesh.points)), whole.crease_angle)


def _mirrored(half: Cage, signs: Floats, seam: Floats) -> Cage:
    """A cage joined to its mirror image, along the border that runs near the `seam` points."""
    border = np.flatnonzero(half.twins < 0)
    ends = half.points[half.tails[border]], half.points[half.heads[border]]
    near = np.zeros(len(border), bool)
    if len(seam):
        near = tree_of(seam).query((ends[0] + ends[1]) / 2)[0] < 0.4 * norm(ends[1] - ends[0])
    shared = np.zeros(len(half.points), bool)
    shared[half.tails[border[near]]] = shared[half.heads[border[near]]] = True
    points = np.where(shared[:, None] & (signs < 0), 0, half.points)
    image = np.where(shared, np.arange(len(points)), len(points) + np.cumsum(~shared) - 1)
    whole = Cage.of_quads(
        np.vstack([points, points[~shared] * signs]),
        np.vstack([half.quads, image[half.quads[:, ::-1]]]),
    )
    creased, guided = (
        np.append(marks, marks.reshape(-1, 4)[:, [2, 1, 0, 3]])
        for marks in (half.creased, half.on_lines & ~half.sharp)
    )
    return replace(whole, creased=creased, guided=guided)


@dataclass(eq=False)
class CagePlanner:
    """With the `signs` of a mirror, one half is laid out.

    Unless `creases_asked`, only the clear ones among the target's are kept.
    """

    target: Target
    creases_asked: bool
    signs: Floats | None
    steering: Steering
    solver: ConstrainedSolver

    def __post_init__(self) -> None:
        mesh, self.seam = self.target.mesh, np.empty((0, 3))
        if self.signs is not None:
            half, on_cut = cut(mesh, mesh.points[:, self.signs.argmin()])
            along_cut = np.flatnonzero(on_cut[half.tails] & on_cut[half.heads])
            self.seam = half.along_edges(along_cut, MIRROR_SPACING)[0]
            mesh = clean(half.points, half.faces).mesh
            self.steering = self.steering.mirrored(self.signs)
        part_of_face = mesh.parts[mesh.faces[:, 0]]
        under_guides = mesh.parts[tree_of(mesh.points).query(self.steering.guides[:, 0])[1]]
        self.searches = [
            self._search(mesh.subset(part_of_face == index)[0], under_guides == index)
            for index in range(mesh.parts.max() + 1)
        ]
        self.copies, points = 1 if self.signs is None else 2, self.target.points
        if self.signs is not None:
            points = np.where(self.signs < 0, np.abs(points), points)
        self._part_of = (
            mesh.parts[tree_of(mesh.points).query(points)[1]]
            if mesh.parts.any()
            else np.zeros(len(points), int)
        )
        self.found: Cages = {}  # the last
        # Small parts bend more for their area.
        areas = mesh.vertex_areas * self.steering.density_at(mesh.points)
        self.shares = np.bincount(mesh.parts, areas) ** 0.8
        self.shares /= self.shares.sum()

    def _search(self, part: Mesh, guides: Floats) -> CageSearch:
        creases = find_creases(part, self.target.crease_angle, not self.creases_asked)
        is_whole = self.signs is None and not self.target.mesh.parts.any()
        target = self.target if is_whole else _target_on(part, self.target)
        steering = self.steering.with_guides(guides)
        return CageSearch(target, creases, self.creases_asked, steering, self.solver)

    def _joined(self, searches: list[Steps[Candidate]]) -> Steps[CageLayout]:
        found, ends = list[Candidate](), np.cumsum(self.shares)
        for steps, share, end in zip(searches, self.shares, ends, strict=True):
            found.append((yield from between(end - share, end, steps)))
        cages = [own.cage for own in found]
        lines = [own.lines(len(cage.sizes)) for own, cage in zip(self.searches, cages, strict=True)]
        cage, places = joined(cages), np.vstack(lines)
        if self.signs is not None:
            cage = _mirrored(cage, self.signs, self.seam)
            if len(self.seam):
                places = places[tree_of(self.seam).query(places)[0] > MIRROR_SPACING]
            places = np.vstack([places, places * self.signs])
        rms = float(np.sqrt(self.shares @ [own.rms**2 for own in found]))
        return CageLayout(cage, places, self._warning(found), rms)

    def _warning(self, found: list[Candidate]) -> str | None:
        if self.shares @ [own.is_plain for own in found] > PLAIN_SHARE:
            return "No layout could follow this shape, so a simpler one was used; try more quads."
        if any(own.lost_limbs for own in found):
            return "Thin parts, such as fingers, have no quads of their own; try more quads."
        return None

    def _counts(self, quads: int) -> list[int]:
        counts = self.shares * quads / self.copies
        return [max(round(count), FEWEST_QUADS_A_PART) for count in counts]

    def _kept(self, index: int, quads: int, tries: int, resizes: bool = False) -> Steps[Candidate]:
        if self.found.get(index, (0,))[0] != quads:
            found = yield from self.searches[index].best(quads, tries, resizes)
            self.found[index] = quads, found
        return self.found[index][1]

    def of_size(self, quads: int) -> Steps[CageLayout]:
        parts = enumerate(zip(self._counts(quads), self.shares, strict=True))
        return self._joined([self._kept(i, n, tries_for(quads, share)) for i, (n, share) in parts])

    def refined(self, excess: Floats, most: int) -> tuple[int, Steps[CageLayout]]:
        """A count, and its layout: more quads for the parts whose points missed a tolerance.

        `excess` are the last layout's distances over that tolerance. The other parts stay.
        """
        counts = np.array([max(asked, len(own.cage.sizes)) for asked, own in self.found.values()])
        reaches = np.array([reach(np.append(0, excess[self._part_of == i])) for i in self.found])
        reaches[reaches.argmax()] = max(reaches.max(), 1.01)  # so that a search always moves on
        grown = counts * (reaches**GROWTH_POWER).clip(*GROWTH)
        room = most / self.copies - counts[reaches <= 1].sum()
        grown *= min(room / (grown[reaches > 1].sum() + 1), 1)
        asked = [own[0] for own in self.found.values()]
        counts = np.where(reaches > 1, np.maximum(grown, counts), asked).astype(int).tolist()
        parts = enumerate(zip(counts, self.shares, strict=True))
        steps = [self._kept(i, n, min(tries_for(n, share), 2), True) for i, (n, share) in parts]
        return sum(counts) * self.copies, self._joined(steps)

    def smallest(self, detail: float) -> Steps[CageLayout]:
        """With as few quads as show each part's shape, times the square of `detail`."""
        most = np.clip(len(self.target.points) // 2, *MOST_AUTOMATIC)
        parts = zip(self.searches, self._counts(most), self.shares, strict=True)
        return self._joined([smallest_cage(search, n, detail, share) for search, n, share in parts])

    def given(self, cage: Cage) -> Steps[CageLayout]:
        yield None
        lines = [search.lines(len(cage.sizes)) for search in self.searches]
        return CageLayout(cage, np.vstack(lines))
