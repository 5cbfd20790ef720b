"""The order of loose points along a curve, with or without noise."""

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, dot, norm, spread, unit
from ..geometry.clean import distinct
from ..geometry.cloud import usual_breadth
from ..geometry.neighbours import tree_of
from ..steps import Steps
from .paths import Path, looks_closed, ordered_path, path_along
from .polylines import angles, coarsened, feet_on, length_of
from .tours import longest_path, tour

MOST_NODES = 1000  # the tour works on a full matrix of their distances
MOST_POINTS = 5000  # enough to trace the curve; the others only get positions on it
IN_ORDER = 1.6  # a given order whose length is within this factor of the least is kept
WIDEST_GAP = 3.0  # a loop of loose points is opened at its widest gap, which may be this many steps
ACROSS = np.radians(60)  # a gap that both ends miss by more does not continue them
BRANCH = 2.5  # noise radii: a node this far from a band's longest path is on another stretch
LINEAR = 0.35  # points that fill an area have no thinner neighbourhoods than about 0.5
THIN = 0.12  # a neighbourhood with less breadth for its length is a clean line
THIN_ENOUGH = 0.25  # a wider neighbourhood below this is a line once its points are averaged


def is_short(line: Floats) -> bool:
    """Whether the steps between points in order are about those between neighbours."""
    nodes = line[spread(len(line), MOST_NODES // 2)]
    length = length_of(nodes)
    nodes = distinct(nodes)
    if len(nodes) < 3:
        return True
    # Each node's two nearest stand for its steps. The ends have one step.
    shortest = tree_of(nodes).query(nodes, [2, 3])[0].mean() * (len(nodes) - 1)
    return bool(length <= IN_ORDER * shortest)


def _noise_radius(points: Floats) -> tuple[float, float]:
    """How broad neighbourhoods are where they look like a line, and their radius; 0 if small."""
    tree, count, best = tree_of(points), 5, (np.inf, 0.0)
    some = points[spread(len(points), 200)]
    while count <= len(points) // 4:
        distances, found = tree.query(some, count)
        breadth = usual_breadth(points[found])
        if count == 5 and breadth < THIN:
            return breadth, 0.0
        best = min(best, (breadth, 0.0 if count == 5 else float(np.median(distances[:, -1]))))
        if breadth < THIN_ENOUGH and count > 5:
            return breadth, float(np.median(distances[:, -1]))
        count = int(count * 1.5)
    return best


def is_linear(points: Floats) -> bool:
    """Whether points lie along lines, and do not fill an area."""
    return _noise_radius(distinct(points[spread(len(points), MOST_POINTS)]))[0] < LINEAR


def _nodes(points: Floats, radius: float) -> Floats:
    """Local means, about `radius` apart, which lie along the middle of a noisy band."""
    tree, free, nodes = tree_of(points), np.ones(len(points), bool), []
    for index in np.argsort(
        -tree.query_ball_point(points, radius / 2, return_length=True), kind="stable"
    ):
        if free[index]:
            node = points[tree.query_ball_point(points[index], radius)].mean(axis=0)
            near = tree.query_ball_point(node, 0.8 * radius)
            if free[near].mean() > 0.15 and len(near) > 1:
                nodes.append(node)
            free[near] = free[index] = False
    return np.array(nodes) if len(nodes) > 2 else points


def _extended(guide: Floats, points: Floats, radius: float) -> Floats:
    """Local means stop short of a band's ends: add the points that lie farthest on."""
    nearest, ends = tree_of(guide).query(points)[1], []
    for end, inner in ((0, 1), (len(guide) - 1, len(guide) - 2)):
        onward, own = unit(guide[end] - guide[inner]), points[nearest == end]
        reach = np.quantile(dot(own - guide[end], onward), 0.95) if len(own) else 0
        ends.append(guide[end] + np.clip(reach, 1e-3 * radius, 2 * radius) * onward)
    return np.vstack([ends[0], guide, ends[1]])


def band_nodes(points: Floats) -> tuple[Floats, float]:
    """Nodes along distinct points, and the radius that each averages: 0 if they need none."""
    radius = _noise_radius(points)[1]
    return _nodes(points, radius) if radius else points, radius


def _steps_aside(line: Floats) -> bool:
    """Whether the ends lie abreast, as a spiral's do: a step between them turns there and back."""
    first, last, gap = line[1] - line[0], line[-1] - line[-2], line[0] - line[-1]
    is_across = min(angles(last, gap), angles(gap, first)) > ACROSS
    is_long = norm(gap) > WIDEST_GAP * min(norm(first), norm(last))
    return bool(is_across and is_long and dot(last, first) > 0)


def guide_along(line: Floats, points: Floats, radius: float) -> tuple[Floats, bool]:
    """From nodes in order that each average this `radius`: the guide, and whether it is a loop."""
    is_near = len(line) > 6 and norm(line[0] - line[-1]) < 2.5 * radius
    is_loop = bool(is_near or (looks_closed(line, WIDEST_GAP) and not _steps_aside(line)))
    return _extended(line, points, radius) if radius and not is_loop else line, is_loop


def traced_guide(points: Floats) -> Steps[tuple[Floats, bool]]:
    """An open polyline along points in no order, and whether they make a loop."""
    some = distinct(points[spread(len(points), MOST_POINTS)])
    nodes, radius = band_nodes(some)
    nodes = nodes[spread(len(nodes), MOST_NODES)]
    yield None
    line = nodes[longest_path(cdist(nodes, nodes))] if radius else None
    if line is None or feet_on(line, nodes)[2].max() > BRANCH * radius:
        line = nodes[(yield from tour(nodes))]
    return guide_along(line, some, radius)


def loose_path(points: Floats) -> Steps[Path]:
    """One path through all the points, closed if they look so."""
    members = np.arange(len(points))
    if is_short(points):
        coarse = coarsened(points, MOST_POINTS)
        return ordered_path(points, members, looks_closed(coarse))
    guide, is_loop = yield from traced_guide(points)
    return path_along(guide, is_loop, points, members)
