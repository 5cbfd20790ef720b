"""Where the baking rays start: above the scan, and below whatever else lies over it.

One distance for the whole object would miss the bumps, or reach the next finger.
"""

from typing import Any

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...arrays import Floats, Ints, diagonal, dot, spread
from ...geometry.mesh import Mesh, components
from ...geometry.neighbours import tree_of

FARTHEST = 0.1  # of the diagonal: a scan that is farther from the surface is no detail of it
LEAST = 0.002  # of the diagonal: room for the bumps between the places that were tried
ROOM = 1.5  # times the height of the bumps that were found
SLANT = 3  # times the distance to the scan: a hit beyond that is on another part of it
PAST = 1e-5  # of the diagonal: the step that takes a ray through a face
MOST_HITS = 8  # along one line: a few walls to either side
SCAN_SAMPLE = 40_000  # points, which find the bumps inside large faces
OVERHEAD = 0.7  # a cosine: a point beside the surface's border is not above it


def face_the_same_way(data: Any, scan: Mesh, face_of: Ints, low: Mesh) -> bool:
    """Turn the faces of the scan's `data`, part by part, to the surface's side.

    `scan` holds its triangles, and `face_of` their faces. Returns whether any was turned.
    """
    joins = np.flatnonzero((scan.twins >= 0) & (scan.tails != scan.tails[scan.twins]))
    part = components(len(data.polygons), face_of[joins // 3], face_of[scan.twins[joins] // 3])
    nearest = tree_of(low.points).query(scan.points[scan.faces].mean(axis=1))[1]
    votes = np.bincount(part[face_of], dot(scan.area_vectors, low.vertex_normals[nearest]))
    turned = np.flatnonzero(votes[part] < 0)
    if len(turned) > len(part) / 2:
        data.flip_normals()
        if data.has_custom_normals:  # they do not turn with their faces
            data.normals_split_custom_set(np.zeros((len(data.loops), 3)))
    for index in np.flatnonzero((votes[part] < 0) != (len(turned) > len(part) / 2)).tolist():
        data.polygons[index].flip()
    data.update()
    return bool(len(turned))


def _tree(mesh: Mesh) -> Any:
    return BVHTree.FromPolygons(mesh.points.tolist(), mesh.faces.tolist(), all_triangles=True)


def _along_normals(scan: Mesh, low: Mesh, size: float) -> tuple[Floats, Floats]:
    """By vertex: the height of the nearest scan that faces its way, and of the next wall above."""
    tree, farthest = _tree(scan), FARTHEST * size
    heights, ceilings = np.zeros(len(low.points)), np.full(len(low.points), np.inf)
    for index, (point, normal) in enumerate(
        zip(map(Vector, low.points.tolist()), map(Vector, low.vertex_normals.tolist()), strict=True)
    ):
        hits: list[tuple[float, bool]] = []  # the height, and whether the scan faces that way
        far = min(SLANT * (tree.find_nearest(point)[3] or 0) + LEAST * size, farthest)
        height = -far
        while len(hits) < MOST_HITS and height < farthest:
            start = point + height * normal
            place, facing, _, distance = tree.ray_cast(start, normal, farthest - height)
            if place is None:
                break
            hits.append((height + distance, facing.dot(normal) > 0))
            height += distance + PAST * size
        facing_heights = (h for h, agrees in hits if agrees and h < far)
        heights[index] = own = min(facing_heights, key=abs, default=0)
        ceilings[index] = next((h for h, _ in hits if h > own), np.inf)
    return heights, ceilings


def _bumps(scan: Mesh, low: Mesh, size: float) -> Floats:
    """By vertex: how far the scan gets from the faces round it."""
    find, bumps = _tree(low).find_nearest, np.zeros(len(low.points))
    some = spread(len(scan.points), SCAN_SAMPLE)
    for point, own in zip(map(Vector, scan.points[some]), scan.vertex_normals[some], strict=True):
        place, normal, face, distance = find(point, FARTHEST * size)
        if place is None or normal.dot(own) <= 0:
            continue
        if abs(normal.dot(point - place)) > OVERHEAD * distance:
            bumps[low.faces[face]] = np.maximum(bumps[low.faces[face]], distance)
    return bumps


def ray_starts(scan: Mesh, low: Mesh) -> tuple[Floats, Floats]:
    """A place above each vertex of the surface, and how far from it the scan may lie."""
    size = diagonal(low.points)
    heights, ceilings = _along_normals(scan, low, size)
    bumps = np.maximum(np.abs(heights), _bumps(scan, low, size))
    np.maximum.at(bumps, low.tails, bumps[low.heads])
    reach = ROOM * bumps + LEAST * size
    lifts = np.minimum(reach, (heights + ceilings) / 2).clip(10 * PAST * size)
    return low.points + lifts[:, None] * low.vertex_normals, reach
