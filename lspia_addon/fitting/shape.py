"""What the distances from the points cannot see: overhangs, folds and self-crossings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, Mask, dot, norm, unit
from ..geometry.crossings import NEIGHBOURS, Cells, groups_within
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..splines.spline import Spline, centres, grid_params
from ..steps import Steps
from .support import Support

PLACES = 9000  # on the whole result, if that gives each span a few
STEPS_A_SPAN = 2  # at least, as a fold can be as narrow as a span
MOST_PLACES = 60_000  # this bounds the time
AROUND = 6  # places of the data that must all face the other way; a thin wall has both sides
AGAINST = -0.2  # the cosine from which a normal faces the other way
SLACK = 0.005  # of the diagonal: a smaller overshoot does not show
MISSES = 2  # nor does one within this many times the points' own large distances
FEWEST_CELLS = 3  # of one crossing; fewer may be the flat cells' own error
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
    points, corners, sags, start = np.vstack([g.reshape(-1, 3) for g in grids]), [], [], 0
    for grid in grids:
        index = start + np.arange(grid[..., 0].size).reshape(grid.shape[:2])
        own = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
        corners.append(own.reshape(-1, 4))
        normals = unit(np.cross(*np.gradient(grid, axis=(0, 1))))
        bends = sum(
            np.abs(dot(np.gradient(np.gradient(grid, axis=axis), axis=axis), normals))
            for axis in (0, 1)
        )
        sags.append(np.ravel(bends)[corners[-1] - start].max(axis=1) / 8)
        start += index.size
    quads = np.vstack(corners)
    a, b, c, d = points[quads.T]
    vectors = np.cross(c - a, d - b) / 2
    twists = np.abs(dot(a - b + c - d, unit(vectors))) / 4
    return Cells(points, quads, unit(vectors), np.concatenate(sags) + twists), norm(vectors)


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


def _crossings(cells: Cells, scan: Mesh | None) -> Steps[tuple[Ints, int]]:
    """The cells that cross others where the scan does not, and the number of such places."""
    found, reach = np.flatnonzero((yield from cells.crossings())), 3 * cells.size
    if len(found) and scan is not None:
        middles = scan.points[scan.faces].mean(axis=1)
        sizes = norm(scan.points[scan.faces[:, 0]] - middles)
        near = tree_of(cells.middles[found]).query(middles)[0] < reach + 2 * sizes
        own = Cells(scan.points, scan.faces[near], unit(scan.area_vectors[near]), 0 * sizes[near])
        if len(theirs := own.middles[(yield from own.crossings(2 * NEIGHBOURS))]):
            found = found[tree_of(theirs).query(cells.middles[found])[0] > reach + own.size]
    if not len(found):
        return found, 0
    places = groups_within(cells.middles[found], reach)
    is_clear = np.bincount(places) >= FEWEST_CELLS
    return found[is_clear[places]], int(is_clear.sum())


@dataclass(frozen=True, eq=False)
class _Faults:
    """For each cell of the `grids`: its share of the area, and how far it is beyond the data."""

    grids: list[Floats]
    areas: Floats
    beyond: Floats
    folded: Mask
    crossing: Ints
    crossings: int


def _faults(splines: Sequence[Spline], support: Support) -> Steps[_Faults]:
    grids = yield from grids_of(splines, grid_counts(splines))
    cells, areas = _cells(grids)
    middles, areas, opposed = cells.middles, areas / (areas.sum() + TINY), None
    near = yield from nearest(support.tree, middles, min(AROUND, len(support.points)))
    beyond = (norm(support.points[near] - middles[:, None]) - support.spacings[near]).min(axis=1)
    if support.normals is not None:
        cosines = dot(cells.normals[:, None], support.normals[near])
        opposed = (cosines * (1 if areas @ cosines[:, 0] >= 0 else -1)).max(axis=1) < AGAINST
    folded = _folded(grids, cells.normals, opposed)
    return _Faults(grids, areas, beyond, folded, *(yield from _crossings(cells, support.mesh)))


def _slack(distances: Floats) -> float:
    return max(SLACK, MISSES * float(np.quantile(distances, 0.99)))


def faulty_places(splines: Sequence[Spline], support: Support, distances: Floats) -> Steps[Floats]:
    """The middles of the cells that `surface_shape` warns of."""
    found = yield from _faults(splines, support)
    is_beyond = found.beyond > _slack(distances)
    is_faulty = is_beyond & (found.areas @ is_beyond > MOST_UNSUPPORTED)
    is_faulty |= found.folded & (found.areas @ found.folded > MOST_FOLDED)
    is_faulty[found.crossing] = True
    return _cells(found.grids)[0].middles[is_faulty]


def surface_shape(splines: Sequence[Spline], support: Support, distances: Floats) -> Steps[Shape]:
    """`distances` run the other way, from the points to the patches."""
    found = yield from _faults(splines, support)
    return Shape(
        max(float(found.beyond.max()), 0),
        float(found.areas @ (found.beyond > _slack(distances))),
        float(found.areas @ found.folded),
        found.crossings,
    )


def tangled_params(spline: Spline, support: Support) -> Steps[Floats]:
    """The (m, 2) parameters of a patch's crossings, and of its folds if those are too many."""
    found = yield from _faults([spline], support)
    is_tangled = found.folded & (found.areas @ found.folded > MOST_FOLDED / 2)
    is_tangled[found.crossing] = True
    return grid_params([np.arange(1, count) / count for count in found.grids[0].shape[:2]])[
        is_tangled
    ]
