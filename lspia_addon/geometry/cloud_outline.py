"""Moving the border of a mesh through a cloud to where the points end."""

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, dot, norm, unit
from ..steps import Steps
from .mesh import Mesh
from .neighbours import tree_of
from .remesh import flip_to_delaunay

ROUNDS = 8
PACE = 0.7  # of an edge, in one round: a longer move would turn faces over
BLUR = 1.5  # edges along the border, over which its own raggedness is smoothed away
WINDOW = 4.0  # of the points' spacing, each way: that long a stretch has a point near the outline
DEPTH = 4.0  # edges: points farther from the border say nothing of it
FOLLOWING = 8  # passes in which the inner vertices take on their neighbours' moves
UPRIGHT = 0.8  # the cosine by which a face may turn in one round
LEAST_AREA = 0.2  # and the share of its area that it must keep
SHORTEST_LOOP = 16  # vertices: a shorter border is a small hole, and is bridged


def _moves(mesh: Mesh, loop: Ints, points: Floats, normals: Floats, spacing: float) -> Floats:
    """For the vertices of a border: onto a smooth line that passes just outside the points."""
    ring = mesh.points[loop]
    edge = float(mesh.loop_lengths(loop).mean())
    smooth, facing = (
        ndimage.gaussian_filter1d(own, BLUR, axis=0, mode="wrap")
        for own in (ring, mesh.vertex_normals[loop])
    )
    along = unit(np.roll(smooth, -1, axis=0) - np.roll(smooth, 1, axis=0))
    outward, depth = unit(np.cross(along, facing)), DEPTH * max(edge, spacing)
    gaps, beside = tree_of(smooth).query(points, distance_upper_bound=depth)
    near = np.flatnonzero(np.isfinite(gaps))
    offsets, front = points[near] - smooth[beside[near]], unit(facing)[beside[near]]
    near = near[(dot(normals[near], front) > 0) & (np.abs(dot(offsets, front)) < depth / 2)]
    reach = np.full(len(loop), -depth)
    np.maximum.at(
        reach, beside[near], dot(points[near] - smooth[beside[near]], outward[beside[near]])
    )
    # A closing fills the dips between the outermost points, and keeps the line on those.
    width = 2 * int(min(WINDOW * spacing / edge, len(loop) / 12)) + 3
    reach = ndimage.grey_closing(reach, width, mode="wrap")
    reach = ndimage.gaussian_filter1d(np.where(reach > -depth, reach, 0), 0.7, mode="wrap")
    moves = smooth + reach[:, None] * outward - ring
    own = mesh.vertex_normals[loop]
    moves -= dot(moves, own)[:, None] * own  # smoothing would shrink a curved rim
    return moves * np.minimum(PACE * edge / (norm(moves) + TINY), 1)[:, None]


def _unless_turned(mesh: Mesh, moves: Floats) -> Mesh:
    """The moved mesh, but for the vertices whose faces would turn or collapse."""
    while True:
        moved = Mesh(mesh.points + moves, mesh.faces)
        is_turned = dot(moved.area_vectors, unit(mesh.area_vectors)) < np.maximum(
            UPRIGHT * moved.areas, LEAST_AREA * mesh.areas
        )
        held = mesh.faces[is_turned]
        if not moves[held].any():
            return moved
        moves[held] = 0


def ended_at(mesh: Mesh, points: Floats) -> Steps[Mesh]:
    """The mesh with its borders along the outermost of the points."""
    loops = [loop for loop in mesh.loops if len(loop) >= SHORTEST_LOOP]
    if not loops:
        return mesh
    border, spacing = np.concatenate(loops), float(np.sqrt(mesh.areas.sum() / len(points)))
    edge = max(max(mesh.loop_lengths(loop).mean() for loop in loops), spacing)
    gaps = tree_of(mesh.points[border]).query(points, distance_upper_bound=3 * DEPTH * edge)[0]
    points = points[np.isfinite(gaps)]
    normals = mesh.vertex_normals[tree_of(mesh.points).query(points)[1]]
    for _ in range(ROUNDS):
        yield None
        moves, smoother = np.zeros_like(mesh.points), mesh.laplacian(np.ones(len(mesh.tails)))
        held = np.vstack([_moves(mesh, loop, points, normals, spacing) for loop in loops])
        for _ in range(FOLLOWING):
            moves[border] = held
            moves -= smoother @ moves / smoother.diagonal()[:, None]
        moves -= dot(moves, mesh.vertex_normals)[:, None] * mesh.vertex_normals
        moves[border] = held
        mesh = flip_to_delaunay(_unless_turned(mesh, moves), 0.8)
    return mesh
