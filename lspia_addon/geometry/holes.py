"""Telling holes from a scan's real borders, and filling them smoothly."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Ints, dot, norm, unit
from ..steps import Steps
from .linear import minimise
from .mesh import Mesh
from .remesh import edge_lengths, flip_to_delaunay, split_edges

RING_VERTICES = 40  # a hole is first spanned on at most this many, at a cubic cost
HOLE_CLOSURE = 0.45  # above this, the surface runs on across a border: a hole, not a tube's end
PINHOLE = 0.1  # of the square root of the area: a shorter border is a hole whatever its shape
WIDEST_HOLE = 1.3  # and a longer one is the scan's edge: its lid would add an eighth of the area
STANDS_OUT = 2.0  # a loop this many times as long as any other is not one hole among holes


def _lid_vector(mesh: Mesh, loop: Ints) -> Floats:
    """The area of a flat lid on the loop, times the way that it faces if it continues the mesh."""
    ring = mesh.points[loop] - mesh.points[loop].mean(axis=0)
    vector: Floats = np.cross(np.roll(ring, -1, axis=0), ring).sum(axis=0) / 2
    return vector


def closure(mesh: Mesh, loop: Ints) -> float:
    """1 for a hole in a flat sheet, 0 for the end of a tube, -1 for the outline of a flat sheet."""
    cap = unit(_lid_vector(mesh, loop))
    return float(
        np.average(mesh.vertex_normals[loop] @ cap, weights=mesh.loop_lengths(loop) + TINY)
    )


def is_hole(mesh: Mesh, loop: Ints, area: float | None = None) -> bool:
    """`area` is that of the loop's own part, if the mesh has several."""
    length = mesh.loop_lengths(loop).sum() / np.sqrt(area or mesh.areas.sum())
    return bool(length < PINHOLE or (length < WIDEST_HOLE and closure(mesh, loop) > HOLE_CLOSURE))


def real_borders(mesh: Mesh, least_opening: float) -> list[int]:
    """The indices of the loops that are not holes.

    A part's only border, small holes aside, is its outline even if the surface curves in towards
    it, as at a bust's base. Its lid must have `least_opening` of the part's area.
    """
    areas = np.bincount(mesh.parts, mesh.vertex_areas)
    by_part: dict[int, list[int]] = {}
    for index, loop in enumerate(mesh.loops):
        by_part.setdefault(mesh.parts[loop[0]], []).append(index)
    borders = []
    for part, own in by_part.items():
        borders += [index for index in own if not is_hole(mesh, mesh.loops[index], areas[part])]
        longest, *second = (mesh.loop_lengths(mesh.loops[index]).sum() for index in own[:2])
        if (
            longest > max(STANDS_OUT * sum(second), PINHOLE * np.sqrt(areas[part]))
            and norm(_lid_vector(mesh, mesh.loops[own[0]])) >= least_opening * areas[part]
        ):
            borders.append(own[0])
    return sorted(set(borders))


def _span(ring: Floats) -> Ints:
    """The triangles of least area across a closed polygon, short edges breaking the ties."""
    count = len(ring)
    cost, apex = np.zeros((count, count)), np.zeros((count, count), np.intp)
    for width in range(2, count):
        first = np.arange(count - width)[:, None]
        middle, last = first + np.arange(1, width), first + width
        chord = ring[last] - ring[first]
        options = cost[first, middle] + cost[middle, last] + 0.02 * dot(chord, chord)
        options += norm(np.cross(ring[middle] - ring[first], chord))
        cost[first, last] = options.min(axis=1, keepdims=True)
        apex[first, last] = first + 1 + options.argmin(axis=1)[:, None]
    triangles, pending = [], [(0, count - 1)]
    while pending:
        start, end = pending.pop()
        if end - start > 1:
            triangles.append((start, apex[start, end], end))
            pending += [(start, apex[start, end]), (apex[start, end], end)]
    return np.array(triangles)


def _lid(points: Floats, loop: Ints, first_index: int) -> tuple[Floats, Ints]:
    """New points and the faces that close a loop. No new edge joins two old vertices."""
    rim = loop[::-1]
    count = 1 if len(rim) < 8 else min(len(rim) // 2, RING_VERTICES)
    group = np.arange(len(rim)) * count // len(rim)
    ring = np.array([points[rim[group == index]].mean(axis=0) for index in range(count)])
    inner, following = first_index + group, np.roll(rim, -1)
    faces = [np.column_stack([rim, following, inner])]
    if count > 1:
        joints = np.column_stack([following, np.roll(inner, -1), inner])
        faces += [joints[joints[:, 1] != joints[:, 2]], first_index + _span(ring)]
    return ring, np.vstack(faces)


def _refined(lids: Mesh, rim_count: int, spacing: float) -> Steps[Mesh]:
    """Lids with even triangles of about `spacing`. The first `rim_count` vertices stay."""
    for _ in range(8):
        yield None
        long = (edge_lengths(lids) > 1.5 * spacing) & (np.bincount(lids.edge_of) == 2)
        lids = split_edges(lids, long)[0] if long.any() else lids
        lids = flip_to_delaunay(lids)
        neighbours = lids.laplacian(np.ones(len(lids.tails)))
        points = lids.points.copy()
        for _ in range(3):
            drift = neighbours @ points / neighbours.diagonal()[:, None]
            points[rim_count:] -= 0.6 * drift[rim_count:]
        lids = Mesh(points, lids.faces)
        if not long.any():
            break
    return lids


def _faired(mesh: Mesh, first_new: int) -> Mesh:
    """The new vertices moved so that the lids continue the surface with the least bending."""
    near = np.arange(len(mesh.points)) >= first_new
    for _ in range(2):
        near[mesh.faces[near[mesh.faces].any(axis=1)]] = True
    local, source = mesh.subset(near[mesh.faces].min(axis=1))
    laplacian = local.laplacian(local.cotangents().clip(0.05, 5))
    areas = local.vertex_areas + 0.1 * local.vertex_areas.mean() + TINY
    bending = (laplacian @ sparse.diags(1 / areas) @ laplacian).tocsr()
    points = mesh.points.copy()
    points[source] = minimise(bending, local.points, source < first_new)
    return Mesh(points, mesh.faces)


def fill_holes(
    mesh: Mesh, loops: Sequence[Ints], spacing: float, bulge: bool = True
) -> Steps[Mesh]:
    """The mesh with the loops closed. New vertices and faces come after the old ones.

    With `bulge` the lids continue the surface around them; without, they are as flat as can be.
    """
    if not loops:
        return mesh
    points, faces, count = [mesh.points], [], len(mesh.points)
    for loop in loops:
        yield None
        ring, lid = _lid(mesh.points, loop, count)
        points.append(ring)
        faces.append(lid)
        count += len(ring)
    lids, source = Mesh(np.vstack(points), np.vstack(faces)).subset(np.s_[:])
    rim = source[source < len(mesh.points)]
    lids = yield from _refined(lids, len(rim), spacing)
    index = np.append(rim, len(mesh.points) + np.arange(len(lids.points) - len(rim)))
    filled = Mesh(
        np.vstack([mesh.points, lids.points[len(rim) :]]),
        np.vstack([mesh.faces, index[lids.faces]]),
    )
    yield None
    return _faired(filled, len(mesh.points)) if bulge else filled
