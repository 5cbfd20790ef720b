"""Where the baking rays start: above the scan, and below whatever else lies over it.

One distance for the whole object would miss the bumps, or reach the next finger.
"""

from typing import Any

import bmesh
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...arrays import Floats, Ints, diagonal, dot, spread
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of

FARTHEST = 0.1  # of the diagonal: a scan that is farther from the surface is no detail of it
LEAST = 0.002  # of the diagonal: room for the bumps between the places that were tried
ROOM = 1.5  # times the height of the bumps that were found
PAST = 1e-5  # of the diagonal: the step that takes a ray through a face
MOST_HITS = 8  # along one line: a few walls to either side
SCAN_SAMPLE = 40_000  # points, which find the bumps inside large faces
OVERHEAD = 0.7  # a cosine: a point beside the surface's border is not above it


def face_the_same_way(data: Any, scan: Mesh, face_of: Ints, low: Mesh) -> bool:
    """Turn the faces of the scan's `data`, part by part, to the surface's side.

    `scan` holds its triangles, and `face_of` their faces. Returns whether any was turned.
    """
    is_mixed = ((scan.twins >= 0) & (scan.tails == scan.tails[scan.twins])).any()
    middles, part = scan.points[scan.faces].mean(axis=1), scan.parts[scan.faces[:, 0]]
    normals = low.vertex_normals[tree_of(low.points).query(middles)[1]]
    votes = dot(scan.area_vectors, normals)
    turned = np.unique(face_of[votes < 0 if is_mixed else np.bincount(part, votes)[part] < 0])
    if len(turned):
        edited = bmesh.new()
        edited.from_mesh(data)
        edited.faces.ensure_lookup_table()
        bmesh.ops.reverse_faces(edited, faces=[edited.faces[index] for index in turned])
        edited.to_mesh(data)
        edited.free()
    return bool(len(turned))


def _tree(mesh: Mesh) -> Any:
    return BVHTree.FromPolygons(mesh.points.tolist(), mesh.faces.tolist(), all_triangles=True)


def _along_normals(scan: Mesh, low: Mesh, size: float) -> tuple[Floats, Floats]:
    """By vertex: the height of the nearest scan that faces its way, and of the next wall above."""
    cast, far, past = _tree(scan).ray_cast, FARTHEST * size, PAST * size
    heights, ceilings = np.zeros(len(low.points)), np.full(len(low.points), np.inf)
    for index, (point, normal) in enumerate(
        zip(map(Vector, low.points.tolist()), map(Vector, low.vertex_normals.tolist()), strict=True)
    ):
        height, hits = -far, []
        while len(hits) < MOST_HITS and height < far:
            place, facing, _, distance = cast(point + height * normal, normal, far - height)
            if place is None:
                break
            hits.append((height + distance, facing.dot(normal) > 0))
            height += distance + past
        heights[index] = own = min((h for h, agrees in hits if agrees), key=abs, default=0)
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


def ray_starts(scan: Mesh, low: Mesh) -> tuple[Floats, float]:
    """A place above each vertex of the surface, and the length that reaches the scan from all."""
    size = diagonal(low.points)
    heights, ceilings = _along_normals(scan, low, size)
    bumps = np.maximum(np.abs(heights), _bumps(scan, low, size))
    np.maximum.at(bumps, low.tails, bumps[low.heads])
    reach = ROOM * bumps + LEAST * size
    lifts = np.minimum(reach, (heights + ceilings) / 2).clip(10 * PAST * size)
    return low.points + lifts[:, None] * low.vertex_normals, float((lifts + reach).max())
