"""Closing the small openings of a mesh that is meant to be a solid, and turning it outward."""

import numpy as np

from ..arrays import Floats, Ints, dot, norm, unit
from ..geometry.clean import clean
from ..geometry.crossings import groups_within
from ..geometry.holes import fill_holes
from ..geometry.mesh import Mesh
from ..geometry.polygons import triangulate
from ..steps import Steps

SMALL_OPENINGS = 0.05  # of the area: openings that are more in all are the part's own border
CRACK = 0.005  # a loop with less area than this, for its squared length; a circle has 0.08
WIDEST_CRACK = 2e-4  # of the diagonal
LONGEST_BAND = 1.5  # of its wider loop's size: a face that an exporter has lost between two loops


def _lid(ring: Floats) -> Floats:
    arms = ring - ring.mean(axis=0)
    return np.cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0) / 2


def _band(points: Floats, first: Ints, second: Ints) -> Ints:
    """Triangles between two borders, always across the shorter diagonal."""
    apart = norm(points[first, None] - points[second])
    i, j = np.unravel_index(apart.argmin(), apart.shape)
    ups, downs = np.roll(first, -i).tolist(), np.roll(second[::-1], j + 1).tolist()
    ups, downs, triangles = [*ups, ups[0]], [*downs, downs[0]], []
    centres = points[first].mean(axis=0), points[second].mean(axis=0)

    def slant(a: int, b: int) -> float:
        return float(norm(unit(points[a] - centres[0]) - unit(points[b] - centres[1])))

    while len(ups) > 1 or len(downs) > 1:
        if len(downs) == 1 or (len(ups) > 1 and slant(ups[1], downs[0]) < slant(ups[0], downs[1])):
            triangles.append((ups[1], ups.pop(0), downs[0]))
        else:
            triangles.append((ups[0], downs.pop(0), downs[0]))
    return np.array(triangles)


def _is_crack(mesh: Mesh, loop: Ints) -> bool:
    return bool(norm(_lid(mesh.points[loop])) < CRACK * mesh.loop_lengths(loop).sum() ** 2)


def _zipped(points: Floats, loop: Ints) -> Ints:
    """Triangles over a crack, the thinnest first."""
    left, triangles = loop, []
    while len(left) > 2:
        before, after = np.roll(left, 1), np.roll(left, -1)
        ear = norm(np.cross(points[before] - points[left], points[after] - points[left]))
        k = (ear + 1e-3 * norm(points[before] - points[after]) ** 2).argmin()
        triangles.append((after[k], left[k], before[k]))
        left = np.delete(left, k)
    return np.array(triangles)


def _welded_cracks(mesh: Mesh) -> Mesh:
    """With one vertex where the sides of a crack have two that nearly coincide."""
    cracks = [loop for loop in mesh.loops if _is_crack(mesh, loop)]
    if not cracks:
        return mesh
    rim, points = np.concatenate(cracks), mesh.points.copy()
    groups = groups_within(points[rim], WIDEST_CRACK)
    points[rim] = points[rim[np.unique(groups, return_index=True)[1]]][groups]
    return clean(points, mesh.faces).mesh


def _lost_faces(mesh: Mesh) -> Mesh:
    """Cracks are zipped, loops that face each other get a band, and the others a flat lid."""
    loops, faces = [], [mesh.faces]
    for loop in mesh.loops:
        if _is_crack(mesh, loop):
            faces.append(_zipped(mesh.points, loop))
        else:
            loops.append(loop)
    while loops:
        loop = loops.pop(0)
        ring = mesh.points[loop]
        apart = [
            float(norm(mesh.points[other].mean(axis=0) - ring.mean(axis=0)))
            if unit(_lid(ring)) @ unit(_lid(mesh.points[other])) < -0.7
            else np.inf
            for other in loops
        ]
        if min(apart, default=np.inf) < LONGEST_BAND * norm(ring - ring.mean(axis=0)).max():
            faces.append(_band(mesh.points, loop, loops.pop(int(np.argmin(apart)))))
        else:
            faces.append(triangulate(mesh.points, loop[None, ::-1]))
    return clean(mesh.points, np.vstack(faces)).mesh  # a crack's pinched vertices are one again


def closed(mesh: Mesh, is_export: bool, spacing: float) -> Steps[Mesh]:
    """In an open mesh only a scan's pinholes close."""
    lids = np.array([norm(_lid(mesh.points[loop])) for loop in mesh.loops])
    is_solid = lids.sum() < SMALL_OPENINGS * mesh.areas.sum()
    if is_export:
        whole = _lost_faces(_welded_cracks(mesh)) if is_solid and len(lids) else mesh
        is_slight = whole.areas.sum() < (1 + SMALL_OPENINGS) * mesh.areas.sum()
        return whole if is_slight and (whole.twins >= 0).all() else mesh
    loops = [loop for loop in mesh.loops if is_solid or len(loop) < 12]
    return (yield from fill_holes(mesh, loops, spacing))


def enclosing(mesh: Mesh, pieces: Ints) -> Floats:
    """(p, p): how often the piece of each column winds round that of each row. `pieces` numbers
    each triangle's piece."""
    count, corners = pieces.max() + 1, mesh.points[mesh.faces]
    windings = np.zeros((count, count))
    for piece, first in enumerate(np.unique(pieces, return_index=True)[1] if count > 1 else ()):
        a, b, c = unit(corners - corners[first].mean(axis=0)).swapaxes(0, 1)
        angles = np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
        windings[piece] = np.bincount(pieces, angles) / (2 * np.pi)
        windings[piece, piece] = 0
    return np.rint(windings)


def volumes(mesh: Mesh, pieces: Ints) -> Floats:
    arms = mesh.points[mesh.faces[:, 0]] - mesh.points.mean(axis=0)
    return np.bincount(pieces, dot(arms, mesh.area_vectors)) / 3


def turned_outward(mesh: Mesh) -> Mesh:
    """Each closed piece faces away from the material: inward if it is a void in another."""
    pieces = mesh.parts[mesh.faces[:, 0]]
    is_closed = np.bincount(pieces, (mesh.twins < 0).reshape(-1, 3).any(axis=1)) == 0
    is_void = np.count_nonzero(enclosing(mesh, pieces)[:, is_closed], axis=1) % 2 == 1
    wrong = (is_closed & ((volumes(mesh, pieces) < 0) != is_void))[pieces]
    return (
        Mesh(mesh.points, np.where(wrong[:, None], mesh.faces[:, ::-1], mesh.faces))
        if wrong.any()
        else mesh
    )
