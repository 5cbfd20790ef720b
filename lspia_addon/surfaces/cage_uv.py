"""A UV map for a cage: one chart for each rectangle of quads, and one for each other face."""

from dataclasses import replace

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, norm
from ..geometry.atlas import MARGIN, atlas, chart_lines
from ..geometry.cage import Cage
from ..splines.spline import grid_params
from .network.motorcycle_graph import rectangles

GAP_PIXELS = 2.5  # between charts at least, so that no pixel is shared
Chart = tuple[Ints, Floats]  # (f, k) half-edges, and the places of their tails


def _rectangle(cage: Cage, grid: Ints) -> Chart:
    """`grid` holds each quad's half-edge that points along the first axis."""
    following, ends = cage.following, (np.s_[:-1], np.s_[1:])
    index = np.arange(np.prod(np.add(grid.shape, 1))).reshape(np.add(grid.shape, 1))
    nodes = np.array([index[ends[u], ends[v]] for u, v in ((0, 0), (1, 0), (1, 1), (0, 1))])
    corners = np.array([grid, following[grid], following[following[grid]], cage.previous[grid]])
    points = np.empty((index.size, 3))
    points[nodes] = cage.points[cage.tails[corners]]
    return corners.reshape(4, -1).T, grid_params(chart_lines(points[index]))[nodes.reshape(4, -1).T]


def _polygon(cage: Cage, corners: Ints) -> Chart:
    """On a circle, with about its own sides, so that it is convex whatever it is in space."""
    lengths = norm(cage.points[cage.heads[corners]] - cage.points[cage.tails[corners]])
    lengths += lengths.mean() / 4 + TINY  # a side with no length gets some
    angles = 2 * np.pi * (np.cumsum(lengths) - lengths) / lengths.sum()
    return corners[None], lengths.sum() / (2 * np.pi) * np.dstack([np.cos(angles), np.sin(angles)])


def _in_grids(cage: Cage) -> Mask:
    """The quads, but for those that face the other way than a neighbour."""
    clashes = (cage.twins >= 0) & (cage.tails == cage.tails[cage.twins])
    return (cage.sizes == 4) & (np.bincount(cage.face_of, clashes) == 0)


def cage_uv(cage: Cage, pixels: int) -> Floats:
    """(corners, 2) in [0, 1], with no two faces on each other in a map of so many `pixels`."""
    # Its surface decides the sizes: a fresh extrusion has no width in the cage, and some there.
    cage = replace(cage, points=cage.subdivided()[0].points[: len(cage.points)])
    in_grids, charts = _in_grids(cage), []
    if in_grids.any():
        quads, half_edges = cage.subset(in_grids), np.flatnonzero(in_grids[cage.face_of])
        charts = [_rectangle(cage, half_edges[grid]) for grid in rectangles(quads)]
    is_left = np.ones(len(cage.tails), bool)
    for corners, _ in charts:
        is_left[corners] = False
    starts = np.cumsum(cage.sizes) - cage.sizes
    for face in np.unique(cage.face_of[is_left]).tolist():
        charts.append(_polygon(cage, starts[face] + np.arange(cage.sizes[face])))
    uv = np.empty((len(cage.tails), 2))
    uv[np.concatenate([own.ravel() for own, _ in charts])] = atlas(
        [own for _, own in charts], max(MARGIN, GAP_PIXELS / pixels)
    )
    return uv
