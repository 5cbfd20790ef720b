"""What a point cloud's neighbourhoods tell: its normals, and which points are strays."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..arrays import TINY, Floats, Ints, Mask, chunks, dot, norm, spread
from ..steps import Steps
from .clean import distinct, weld
from .cluster import grid_cells
from .mesh import components
from .neighbours import Tree, nearest, tree_of

NEIGHBOURS = 16  # enough to average out noise in a normal, and few enough to stay on one wall
FEWEST_TO_JUDGE = 200  # among fewer points, none can be called a stray
LONELY = 2.5  # a point whose neighbours are this much farther off than theirs are
SPARSE = 3.0  # a stray's neighbourhood is this much wider than usual
THICK = 0.25  # and, unlike a thinly scanned wall's, this far from flat
OFF_SURFACE_NOISE = 6.0  # a stray lies this many times the noise from its neighbours' plane
OFF_SURFACE_RADIUS = 0.5  # and this share of their radius, which spares the edges of an exact cloud
CLUMP = 0.005  # a separate group with less than this share of the points is debris
LINE_COUNTS = (5, 12, 30, 80)  # neighbourhoods to try: a noisy line shows only in a long one
LINE_BREADTH = 0.27  # of the length; on a sheet it is 0.5 or more
EVEN_COUNT, EVEN_BREADTH = 4, 0.45  # a neighbourhood this small and broad reaches the next lines
FEWEST_EVEN = 30
FAR = 10  # times the size of most of the points


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """For each point: its neighbours, their extent, and the plane through them.

    `thickness` is their spread across the plane, and `heights` the point's own distance from it.
    """

    neighbours: Ints
    radii: Floats
    normals: Floats
    thickness: Floats
    heights: Floats


def neighbourhoods(points: Floats, count: int = NEIGHBOURS) -> Steps[Neighbourhoods]:
    count = min(count, len(points) - 1)
    neighbours = (yield from nearest(tree_of(points), points, count + 1))[:, 1:]
    normals, thickness, heights = (
        np.empty_like(points),
        np.empty(len(points)),
        np.empty(len(points)),
    )
    for part in chunks(len(points), 2048):
        yield None
        around = points[neighbours[part]]
        centres = around.mean(axis=1)
        around -= centres[:, None]
        variances, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around / count)
        normals[part], thickness[part] = axes[..., 0], np.sqrt(variances[:, 0].clip(0))
        heights[part] = np.abs(dot(points[part] - centres, axes[..., 0]))
    return Neighbourhoods(
        neighbours, norm(points[neighbours[:, -1]] - points), normals, thickness, heights
    )


def noise_variance(points: Floats, count: int = NEIGHBOURS) -> Steps[float]:
    """How far points scatter about a quadric through their neighbours, in the smoother places."""
    points = distinct(points)
    some = points[spread(len(points), 1000)]
    count = min(count, len(points))
    around = points[(yield from nearest(tree_of(points), some, count))]
    around -= around.mean(axis=1, keepdims=True)
    height, x, y = np.moveaxis(
        around @ np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1], -1, 0
    )
    terms = np.linalg.qr(np.stack([x**0, x, y, x * x, x * y, y * y], axis=-1))[0]
    left = dot(height, height) - (np.einsum("mk,mkt->mt", height, terms) ** 2).sum(axis=1)
    return float(np.quantile(left.clip(0), 0.25)) / (
        0.67 * max(count - 6, 1)
    )  # chi-squared's quartile


def usual_breadth(neighbourhoods: Floats) -> float:
    """The median breadth over length of (m, count, 3) neighbourhoods."""
    around = neighbourhoods - neighbourhoods.mean(axis=1, keepdims=True)
    extents = np.linalg.svd(around, compute_uv=False)
    return float(np.median(extents[:, 1] / (extents[:, 0] + TINY)))


def _breadth(points: Floats, tree: Tree, count: int) -> tuple[float, float]:
    """The usual breadth over length of neighbourhoods of `count` points, and their radius."""
    distances, found = tree.query(points[spread(len(points), 300)], count)
    return usual_breadth(points[found]), float(np.median(distances))


def line_reach(points: Floats) -> float:
    """A distance within which the points look like pieces of lines; zero if at none they do."""
    tree = tree_of(points)
    for count in LINE_COUNTS:
        if count <= max(len(points) // 4, LINE_COUNTS[0]) <= len(points):
            breadth, radius = _breadth(points, tree, count)
            if breadth < LINE_BREADTH and radius:
                return radius
    return 0.0


def evened(points: Floats) -> Steps[Floats]:
    """The points; or if they lie along lines, as few of them as stand evenly both ways."""
    size, even = line_reach(points), points
    while size:
        yield None
        even = points[np.unique(grid_cells(points, size), return_index=True)[1]]
        if len(even) < FEWEST_EVEN:  # they are one line, or too few to make a sheet
            return points
        size = size * 1.3 if _breadth(even, tree_of(even), EVEN_COUNT)[0] < EVEN_BREADTH else 0
    return even


def is_one_line(points: Floats) -> Steps[bool]:
    """Whether the points lie along too few lines to show a sheet."""
    some = points[spread(len(points), 5000)]
    return len(some) >= FEWEST_EVEN and bool(line_reach(some)) and (yield from evened(some)) is some


def bulk_of(points: Floats) -> Mask:
    """All but the points that are so far from the rest that they would spoil every scale."""
    low, high = np.quantile(points[spread(len(points), 10_000)], [0.05, 0.95], axis=0)
    reach = FAR * norm(high - low) or np.inf
    return norm(points - (low + high) / 2) < reach


def stray_points(points: Floats) -> Steps[Mask]:
    """The points that lie on no surface with the others."""
    # Scaled to the bulk of the points, so that one far stray cannot weld the rest together.
    low, high = np.quantile(points, [0.02, 0.98], axis=0)
    reach = 10 * norm(high - low)
    same = weld(points.clip(low - reach, high + reach))
    kept = np.flatnonzero(same == np.arange(len(points)))
    if len(kept) < FEWEST_TO_JUDGE:
        return np.zeros(len(points), bool)
    for _ in range(2):  # strays hide each other
        near = yield from neighbourhoods(points[kept])
        theirs = np.median(near.radii[near.neighbours], axis=1)
        stray = near.radii > LONELY * theirs
        stray |= (near.radii > SPARSE * np.median(near.radii)) & (
            near.thickness > THICK * near.radii / 2
        )
        noise = np.median(near.thickness[near.neighbours], axis=1)
        stray |= near.heights > np.maximum(OFF_SURFACE_NOISE * noise, OFF_SURFACE_RADIUS * theirs)
        own, other = np.repeat(np.arange(len(kept)), NEIGHBOURS), near.neighbours.ravel()
        linked = ~stray[own] & ~stray[other]
        groups = components(len(kept), own[linked], other[linked])
        sizes = np.bincount(groups)
        stray |= sizes[groups] < CLUMP * sizes.max()
        if not stray.any() or (~stray).sum() < FEWEST_TO_JUDGE // 2:
            break
        kept = kept[~stray]
    strays: Mask = ~np.isin(same, kept)
    return strays


def oriented_normals(points: Floats, near: Neighbourhoods) -> Floats:
    """The normals turned to agree with their neighbours' (Hoppe's spanning tree), and outward."""
    count, normals = len(points), near.normals.copy()
    own, other = np.repeat(np.arange(count), near.neighbours.shape[1]), near.neighbours.ravel()
    links = points[other] - points[own]
    # A link along the normals may cross a thin wall, so it is the last resort.
    across = (np.abs(dot(links, normals[own])) + np.abs(dot(links, normals[other]))) / (
        norm(links) + TINY
    )
    doubt = 1.001 - np.abs(dot(normals[own], normals[other])) + across
    tree = minimum_spanning_tree(sparse.csr_matrix((doubt, (own, other)), (count, count)))
    groups, view = components(count, own, other), None
    for group in np.argsort(-np.bincount(groups)):
        order, parents = breadth_first_order(tree, np.argmax(groups == group), directed=False)
        agrees, signs = (
            (dot(normals[order[1:]], normals[parents[order[1:]]]) > 0).tolist(),
            np.ones(count),
        )
        for child, parent, same in zip(
            order[1:].tolist(), parents[order[1:]].tolist(), agrees, strict=True
        ):
            signs[child] = signs[parent] if same else -signs[parent]
        normals *= signs[:, None]
        facing = normals[order].mean(axis=0)
        outward = dot(normals[order], points[order] - points[order].mean(axis=0)).sum()
        # The open pieces of one range scan all face the scanner.
        if (facing @ view if view is not None and norm(facing) > 0.5 else outward) < 0:
            normals[order] *= -1
        if view is None and norm(facing) > 0.3:
            view = normals[order].mean(axis=0)
    return normals
