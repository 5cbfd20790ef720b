"""Bringing the border of a mesh through a cloud to where the points end.

Lengths are in `radius`, that of a neighbourhood among the points from which the mesh was made.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import TINY, Floats, Ints, dot, norm, unit
from ..steps import Steps
from .clean import clean
from .mesh import Mesh
from .neighbours import tree_of
from .remesh import cut

STEP = 0.25  # between the places on an outline
BLURS = (0.9, 0.4)  # the first takes out the mesh's own flaps, and the second keeps corners
DEPTH = 2.0  # points farther from the border say nothing of it
WINDOW = 4.0  # of the points' spacing, each way: that long a stretch has a point near the outline
SHORTEST_LOOP = 8.0  # a shorter border is a small hole, and is bridged
ROUNDS = 3  # of pushing the border outward
MARGIN = 0.15  # by which it passes the outline, if it is then cut there
FOLLOWING = 6  # passes in which the inner vertices take on their neighbours' moves
UPRIGHT = 0.5  # the cosine by which a face may turn in one round
LEAST_AREA = 0.2  # and the share of its area that it must keep


@dataclass(frozen=True, eq=False)
class Outline:
    """Places on a line with the surface to its left, and the surface's `front` at each."""

    places: Floats
    front: Floats
    outward: Floats

    def beyond(self, points: Floats, normals: Floats, reach: float) -> tuple[Ints, Ints, Floats]:
        """The points within `reach` on this sheet, their nearest places, and how far out."""
        gaps, beside = tree_of(self.places).query(points, distance_upper_bound=reach)
        near = np.flatnonzero(np.isfinite(gaps))
        offsets, front = points[near] - self.places[beside[near]], self.front[beside[near]]
        own = (dot(normals[near], front) > 0) & (np.abs(dot(offsets, front)) < reach / 2)
        return near[own], beside[near[own]], dot(offsets[own], self.outward[beside[near[own]]])


def _smooth(ring: Floats, front: Floats, blur: float, radius: float) -> Outline:
    closed = np.hstack([ring, front])[[*range(len(ring)), 0]]
    arc = np.append(0, np.cumsum(norm(np.diff(closed[:, :3], axis=0)) + TINY))
    along = np.linspace(0, arc[-1], int(arc[-1] / (STEP * radius)) + 4, endpoint=False)
    even = np.column_stack([np.interp(along, arc, own) for own in closed.T])
    smooth = ndimage.gaussian_filter1d(even, blur / STEP, axis=0, mode="wrap")
    places, front = smooth[:, :3], unit(smooth[:, 3:])
    outward = unit(np.cross(np.roll(places, -1, axis=0) - np.roll(places, 1, axis=0), front))
    return Outline(places, front, outward)


def _envelope(
    mesh: Mesh, loop: Ints, points: Floats, normals: Floats, radius: float, spacing: float
) -> Outline:
    """The smooth line near a border that passes through the outermost points."""
    ring, front = mesh.points[loop], mesh.vertex_normals[loop]
    for blur in BLURS:
        outline = _smooth(ring, front, blur, radius)
        _, beside, out = outline.beyond(points, normals, DEPTH * radius)
        reach = np.full(len(outline.places), -DEPTH * radius)
        np.maximum.at(reach, beside, out)
        # A closing fills the dips between the outermost points, and keeps the line on those.
        half = np.clip(WINDOW * spacing / (STEP * radius), 2, max(len(reach) / 10, 2))
        reach = ndimage.grey_closing(reach, 2 * int(half) + 1, mode="wrap")
        reach = np.where(reach > -DEPTH * radius, reach, 0)
        ring, front = outline.places + reach[:, None] * outline.outward, outline.front
    return _smooth(ring, front, STEP / 2, radius)


def _unless_turned(mesh: Mesh, moves: Floats) -> Mesh:
    """The moved mesh, but for the vertices whose faces would turn or collapse."""
    while True:
        moved = Mesh(mesh.points + moves, mesh.faces)
        least = np.maximum(UPRIGHT * moved.areas, LEAST_AREA * mesh.areas)
        held = mesh.faces[dot(moved.area_vectors, unit(mesh.area_vectors)) < least]
        if not moves[held].any():
            return moved
        moves[held] = 0


def _pushed(
    mesh: Mesh, loops: list[Ints], outlines: list[Outline], radius: float, margin: float
) -> Mesh:
    """With the borders moved outward, wherever they are short of their outlines."""
    held, border = np.zeros_like(mesh.points), np.concatenate(loops)
    for loop, outline in zip(loops, outlines, strict=True):
        near, beside, out = outline.beyond(
            mesh.points[loop], mesh.vertex_normals[loop], DEPTH * radius
        )
        held[loop[near]] = (margin - out).clip(0)[:, None] * outline.outward[beside]
    moves, smoother = held.copy(), mesh.laplacian(np.ones(len(mesh.tails)))
    for _ in range(FOLLOWING):
        moves -= smoother @ moves / smoother.diagonal()[:, None]
        moves -= dot(moves, mesh.vertex_normals)[:, None] * mesh.vertex_normals
        moves[border] = held[border]
    return _unless_turned(mesh, moves)


def ended_at(mesh: Mesh, points: Floats, radius: float, may_overhang: bool) -> Steps[Mesh]:
    """The mesh with its borders along the outermost of the points.

    Unless it `may_overhang`, its vertices are points, and it only needs to grow.
    """
    loops = [own for own in mesh.loops if mesh.loop_lengths(own).sum() >= SHORTEST_LOOP * radius]
    if not loops:
        return mesh
    spacing, rim = (
        float(np.sqrt(mesh.areas.sum() / len(points))),
        mesh.points[np.concatenate(loops)],
    )
    points = points[
        np.isfinite(tree_of(rim).query(points, distance_upper_bound=2 * DEPTH * radius)[0])
    ]
    normals, outlines = mesh.vertex_normals[tree_of(mesh.points).query(points)[1]], []
    for loop in loops:
        yield None
        outlines.append(_envelope(mesh, loop, points, normals, radius, spacing))
    for _ in range(ROUNDS):
        yield None
        mesh = _pushed(mesh, loops, outlines, radius, MARGIN * radius * may_overhang)
    if not may_overhang:
        return mesh
    inside = np.full(len(mesh.points), DEPTH * radius)
    for loop, outline in zip(loops, outlines, strict=True):
        near, _, out = outline.beyond(mesh.points, mesh.vertex_normals, DEPTH * radius)
        own = mesh.parts[near] == mesh.parts[loop[0]]
        inside[near[own]] = np.minimum(inside[near[own]], -out[own])
    mesh = cut(mesh, inside)[0]
    return clean(mesh.points, mesh.faces).mesh
