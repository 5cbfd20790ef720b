"""What the distances from the points cannot see: overhangs, folds and self-crossings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, Mask, cross, dot, norm, unit
from ..geometry.crossings import NEIGHBOURS, Cells, groups_within
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..splines.spline import Spline, centres, grid_params
from ..steps import Steps
from .support import Support

PLACES = 9000  # on the whole result, if that gives each span a few
STEPS_A_SPAN = 2  # at least, as a fold can be as narrow as a span
FINE_STEPS_A_SPAN = 8  # for a close look at a few places
MOST_PLACES = 60_000  # this bounds the time
AROUND = 6  # places of the data that must all face the other way; a thin wall has both sides
AGAINST = -0.2  # the cosine from which a normal faces the other way
SLACK = 0.005  # of the diagonal: a smaller overshoot does not show
MISSES = 2  # nor does one within this many times the points' own large distances
FEWEST_CELLS = 3  # of one crossing; fewer may be the flat cells' own error
TRIED_FACES = 12  # about so many on a crossing of the scan, three cells long
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between whole numbers
MOST_UNSUPPORTED = 0.005  # of the area
MOST_FOLDED = 0.001
CROSSING_WORTH = 0.002  # a crossing is as bad as this share of the area gone wrong


@dataclass(frozen=True)
class Shape:
    """The report's fields of these names, with `overshoot` in the frame."""

    overshoot: float
    unsupported: float
    folded: float
    crossings: int

    @property
    def is_sound(self) -> bool:
        return not self.warnings("")

    @property
    def only_crosses(self) -> bool:
        return self.crossings > 0 and replace(self, crossings=0).is_sound

    @property
    def wrong(self) -> float:
        """One figure by which to choose among fits that fail."""
        return self.unsupported + self.folded + CROSSING_WORTH * self.crossings

    def warnings(self, remedy: str) -> list[str]:
        places = "1 place" if self.crossings == 1 else f"{self.crossings} places"
        faults = {
            f"{self.unsupported:.1%} of the surface lies where there are no points, up to "
            f"{self.overshoot:.1%} of the scan's size away": self.unsupported > MOST_UNSUPPORTED,
            f"{self.folded:.1%} of the surface is folded over": self.folded > MOST_FOLDED,
            f"The surface passes through itself in {places}": self.crossings > 0,
        }
        return [f"{fault}; {remedy}." for fault, is_there in faults.items() if is_there]


def grid_counts(splines: Sequence[Spline]) -> Ints:
    """(patches, 2): how many places make cells that are about square."""
    lengths = np.array(
        [
            [norm(np.diff(own.control_points, axis=axis)).sum(axis=axis).mean() for axis in (0, 1)]
            for own in splines
        ]
    )
    spans = np.array([own.spans for own in splines])
    step = np.sqrt(lengths.prod(axis=1).sum() / PLACES) + TINY
    counts = np.maximum((lengths / step).clip(max=PLACES // 16), STEPS_A_SPAN * spans)
    counts *= min(np.sqrt(MOST_PLACES / counts.prod(axis=1).sum()), 1)
    whole: Ints = counts.astype(int).clip(3)
    return whole


def grids_of(splines: Sequence[Spline], counts: Ints) -> Steps[list[Floats]]:
    """The places stay off the edges, where patches meet."""
    grids = []
    for spline, own in zip(splines, counts, strict=True):
        yield None
        grids.append(spline.grid([centres(count) for count in own]))
    return grids


def _cells(grids: Sequence[Floats]) -> tuple[Cells, Floats]:
    """The quads between the places, grid by grid, and their areas."""
    planes = [np.ascontiguousarray(grid.transpose(2, 0, 1)) for grid in grids]
    points, corners, sags, start = np.hstack([own.reshape(3, -1) for own in planes]), [], [], 0
    for grid in (own.transpose(1, 2, 0) for own in planes):
        index = start + np.arange(grid[..., 0].size).reshape(grid.shape[:2])
        own = np.array([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]])
        corners.append(own.reshape(4, -1))
        slopes = np.gradient(grid, axis=(0, 1))
        normals = unit(cross(*slopes))
        bends = sum(np.abs(dot(np.gradient(slopes[axis], axis=axis), normals)) for axis in (0, 1))
        sags.append(np.ravel(bends)[corners[-1] - start].max(axis=0) / 8)
        start += index.size
    quads = np.hstack(corners)
    a, b, c, d = (points.take(corner, axis=1).T for corner in quads)
    vectors = cross(c - a, d - b) / 2
    twists = np.abs(dot(a - b + c - d, unit(vectors))) / 4
    return Cells(points.T, quads.T, unit(vectors), np.concatenate(sags) + twists), norm(vectors)


def _folded(grids: Sequence[Floats], normals: Floats, opposed: Mask | None) -> Mask:
    """Regions that are `opposed` to the data, and where the patch also turns back on itself.

    Without the data's front, only the places of that turn are known.
    """
    folded, start = np.zeros(len(normals), bool), 0
    for grid in grids:
        shape = (grid.shape[0] - 1, grid.shape[1] - 1)
        part, turns = slice(start, start + shape[0] * shape[1]), np.zeros(shape, bool)
        own, start = normals[part].reshape(*shape, 3), part.stop
        for back, facing in ((turns, own), (turns.T, own.swapaxes(0, 1))):
            is_turn = dot(facing[1:], facing[:-1]) < AGAINST
            back[1:] |= is_turn
            back[:-1] |= is_turn
        if opposed is not None and turns.any():
            labels = ndimage.label(opposed[part].reshape(shape))[0]
            turns = np.isin(labels, labels[turns]) & (labels > 0)
        folded[part] = turns.ravel()
    return folded


@dataclass(frozen=True, eq=False)
class Faults:
    """For each cell of the `grids`: its share of the area, and how far it is beyond the data.

    `crossing` are the cells that cross others where the scan does not, in `crossings` places.
    """

    grids: list[Floats]
    cells: Cells
    areas: Floats
    beyond: Floats
    folded: Mask
    crossing: Ints
    crossings: int

    def shape(self, distances: Floats) -> Shape:
        """`distances` run the other way, from the points to the patches."""
        return Shape(
            max(float(self.beyond.max()), 0),
            float(self.areas @ (self.beyond > _slack(distances))),
            float(self.areas @ self.folded),
            self.crossings,
        )

    def tangled_params(self) -> Floats:
        """The (m, 2) parameters of one patch's crossings, and of its folds if too many."""
        is_tangled = self.folded & (self.areas @ self.folded > MOST_FOLDED / 2)
        is_tangled[self.crossing] = True
        axes = [np.arange(1, count) / count for count in self.grids[0].shape[:2]]
        return grid_params(axes)[is_tangled]


class Inspector:
    """Finds the faults of patches. Asked again after a local change, it looks only there."""

    def __init__(self, support: Support) -> None:
        self.support, self.counts = support, np.empty((0, 2), int)
        self.searched = np.zeros(len(support.mesh.faces) if support.mesh else 0, bool)
        self.scan_crossings, self.face_size = np.empty((0, 3)), 0.0

    def _forget(self, counts: Ints, cells: Cells) -> None:
        count = len(cells.corners)
        self.counts, self.points = counts, np.full_like(cells.points, np.nan)
        self.beyond, self.crossed = np.empty(count), np.zeros(count, bool)
        self.reach, self.is_searched = 3 * cells.size, np.zeros(count, bool)
        self.cosines = np.empty((3, count))  # with the data: the nearest, the least, the most

    def _measure(self, cells: Cells, chosen: Ints, count: int) -> Steps[None]:
        """Compare the chosen cells with this many of the data's nearest places."""
        support, middles = self.support, cells.middles[chosen]
        near = (yield from nearest(support.tree, middles, count)).reshape(-1, count).T
        gaps = norm(support.points.take(near, axis=0) - middles) - support.spacings[near]
        self.beyond[chosen] = gaps.min(axis=0)
        if support.normals is not None:
            cosines = dot(cells.normals[chosen], support.normals.take(near, axis=0))
            self.cosines[:, chosen] = cosines[0], cosines.min(axis=0), cosines.max(axis=0)

    def _opposed(self, cells: Cells, areas: Floats, moved: Ints) -> Steps[Mask | None]:
        """Which cells face against the data. The nearest place alone clears most of them."""
        yield from self._measure(cells, moved, 1)
        has_front, doubtful = self.support.normals is not None, self.beyond > 0
        front = 1 if not has_front or areas @ self.cosines[0] >= 0 else -1
        if has_front:
            doubtful |= front * self.cosines[0] < AGAINST
        count = min(AROUND, len(self.support.points))
        yield from self._measure(cells, moved[doubtful[moved]], count)
        return (front * self.cosines[1:]).max(axis=0) < AGAINST if has_front else None

    def _search_scan(self, scan: Mesh, places: Floats, reach: float) -> Steps[None]:
        """Add the scan's own crossings within `reach` of the places to those that are known."""
        middles, sizes = self.support.face_spheres
        gaps = norm(middles - middles.clip(places.min(axis=0), places.max(axis=0)))
        near = np.flatnonzero(gaps < reach + 2 * sizes)
        near = near[tree_of(places).query(middles[near])[0] < reach + 2 * sizes[near]]
        # A crossing that explains the fit's is a few cells long, so small faces can be sampled.
        is_due = near * GOLDEN % 1 < TRIED_FACES * sizes[near] / self.reach
        if (is_due := is_due & ~self.searched[near]).any():
            normals = unit(scan.area_vectors[near])
            own = Cells(scan.points, scan.faces[near], normals, np.zeros(len(near)))
            found = yield from own.crossings(2 * NEIGHBOURS, np.flatnonzero(is_due))
            self.searched[near[is_due]], self.face_size = True, own.size
            self.scan_crossings = np.vstack([self.scan_crossings, own.middles[found]])

    def _not_in_scan(self, scan: Mesh, cells: Cells, found: Ints) -> Steps[Ints]:
        """The cells that are not near a crossing of the scan. Most are right beside one."""
        for share in (0, 1 / 3, 1):
            if share and len(new := found[~self.is_searched[found]]):
                yield from self._search_scan(scan, cells.middles[new], share * self.reach)
            gaps = tree_of(self.scan_crossings).query(cells.middles[found])[0]
            found = found[gaps > self.reach + self.face_size]
        self.is_searched[found] = True
        return found

    def _crossings(self, cells: Cells, moved: Ints) -> Steps[tuple[Ints, int]]:
        if len(moved) < len(self.crossed):
            self.crossed[(yield from cells.near(moved, NEIGHBOURS // 2))] = True
        self.crossed[moved] = True
        self.crossed = yield from cells.crossings(among=np.flatnonzero(self.crossed))
        found = np.flatnonzero(self.crossed)
        # Many are too few to count, and need no look at the scan.
        found = found[_in_groups(cells.middles[found], self.reach)[0]]
        if len(found) and (scan := self.support.mesh) is not None:
            found = yield from self._not_in_scan(scan, cells, found)
        is_clear, count = _in_groups(cells.middles[found], self.reach)
        return found[is_clear], count

    def faults(self, splines: Sequence[Spline]) -> Steps[Faults]:
        counts = grid_counts(splines)
        grids = yield from grids_of(splines, counts)
        cells, areas = _cells(grids)
        if not np.array_equal(counts, self.counts):
            self._forget(counts, cells)
        is_moved = (cells.points != self.points).any(axis=1)
        moved, self.points = np.flatnonzero(is_moved[cells.corners].any(axis=1)), cells.points
        areas /= areas.sum() + TINY
        folded = _folded(grids, cells.normals, (yield from self._opposed(cells, areas, moved)))
        crossings = yield from self._crossings(cells, moved)
        return Faults(grids, cells, areas, self.beyond.copy(), folded, *crossings)


def _in_groups(middles: Floats, reach: float) -> tuple[Mask, int]:
    """Which crossing cells have enough others near them, and in how many places."""
    places = groups_within(middles, reach) if len(middles) else np.empty(0, np.intp)
    is_clear = np.bincount(places) >= FEWEST_CELLS
    return is_clear[places], int(is_clear.sum())


def _slack(distances: Floats) -> float:
    return max(SLACK, MISSES * float(np.quantile(distances, 0.99)))


def fine_crossings(splines: Sequence[Spline], places: Floats, reach: float) -> Steps[Floats]:
    """The middles of small cells that cross within `reach` of these places."""
    near = [
        own
        for own in splines
        if norm(places - places.clip(own.rows.min(axis=0), own.rows.max(axis=0))).min() < reach
    ]
    counts = FINE_STEPS_A_SPAN * np.array([own.spans for own in near])
    cells = _cells((yield from grids_of(near, counts)))[0]
    among = np.flatnonzero(tree_of(places).query(cells.middles)[0] < reach)
    return cells.middles[(yield from cells.crossings(2 * NEIGHBOURS, among))]


def faulty_places(splines: Sequence[Spline], support: Support, distances: Floats) -> Steps[Floats]:
    """The middles of the cells that `surface_shape` warns of."""
    found = yield from Inspector(support).faults(splines)
    is_beyond = found.beyond > _slack(distances)
    is_faulty = is_beyond & (found.areas @ is_beyond > MOST_UNSUPPORTED)
    is_faulty |= found.folded & (found.areas @ found.folded > MOST_FOLDED)
    is_faulty[found.crossing] = True
    return found.cells.middles[is_faulty]


def surface_shape(splines: Sequence[Spline], support: Support, distances: Floats) -> Steps[Shape]:
    """`distances` run the other way, from the points to the patches."""
    return (yield from Inspector(support).faults(splines)).shape(distances)
