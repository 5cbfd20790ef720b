"""Curves, patches and solids as one welded mesh.

Vertices are joined along the edges that patches share, not by nearness, so two walls that touch
stay two walls.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Floats, Ints, Mask, diagonal, dot, norm
from ..errors import FitError
from ..splines.nurbs import Nurbs
from ..splines.spline import Spline
from .atlas import atlas
from .cage import Cage
from .mesh import components
from .neighbours import tree_of
from .patch_mesh import PatchMesh, Side
from .polygon_mesh import PolygonMesh
from .sampling import SAME_PARAMETER, sample_lines, shares
from .seams import Seams, Use, find_seams, same_place
from .shells import find_shells, find_solids
from .trimmed_mesh import TrimmedMesh, trimmed

CREASE = np.cos(np.radians(15))  # more than a smooth seam kinks, and less than a chamfer turns


def _pieces(shapes: Sequence[Spline | Nurbs]) -> list[Nurbs]:
    """A solid gives its six sides."""
    pieces = []
    for shape in shapes:
        if isinstance(shape, Spline) and len(shape.bases) == 3:
            pieces += [Nurbs.of(shape.face(*side)) for side in product(range(3), range(2))]
        else:
            pieces.append(shape if isinstance(shape, Nurbs) else Nurbs.of(shape))
    return pieces


def _side(use: Use) -> Side:
    return 1 - use.along, int(use.params[0, 1 - use.along])


def _outward(seams: Seams) -> Mask:
    """Whether each patch faces away from the material, which in a void is inward."""
    shells, agrees = find_shells(seams), np.ones(len(seams.patches), bool)
    voids = [void for _, own in find_solids(shells) for void in own]
    for shell in shells:
        agrees[list(shell.faces)] = np.array(list(shell.faces.values())) != (shell in voids)
    return agrees


def _patch_meshes(seams: Seams, fineness: float) -> list[PatchMesh | TrimmedMesh]:
    """Each with the vertices that its neighbours have on their common edges."""
    meshes = [
        PatchMesh(patch, lines, {})
        for patch, lines in zip(
            seams.patches, sample_lines(seams.patches, fineness, seams), strict=True
        )
    ]
    for users in (own for own in seams.users() if len(own) == 2):
        found = [shares(meshes[patch].lines[use.along], use)[1] for patch, use in users]
        for (patch, use), own, other in zip(users, found, found[::-1], strict=True):
            after = own[np.searchsorted(own, other - SAME_PARAMETER).clip(max=len(own) - 1)]
            if len(missing := other[after - other > SAME_PARAMETER]):
                added, params = (
                    meshes[patch].added,
                    np.interp(missing, (0, 1), use.params[:, use.along]),
                )
                added[_side(use)] = np.append(added.get(_side(use), []), params)
    return [trimmed(mesh, fineness) if mesh.patch.trims else mesh for mesh in meshes]


def _facing_vertices(
    seams: Seams, meshes: list[PatchMesh | TrimmedMesh], starts: Ints
) -> list[Ints]:
    """For each shared edge, (2, k) vertices."""

    def along(patch: int, use: Use) -> Ints:
        params, vertices = meshes[patch].sides[_side(use)]
        return starts[patch] + vertices[shares(params, use)[0]]

    return [np.array([along(*user) for user in own]) for own in seams.users() if len(own) == 2]


def _welded(points: Floats, pairs: Ints, tolerance: float) -> Ints:
    """For each vertex, the first of those that the (2, k) pairs join where they coincide."""
    close = norm(points[pairs[0]] - points[pairs[1]]) <= tolerance
    labels = components(len(points), *pairs[:, close])
    return np.unique(labels, return_index=True)[1][labels]


def _with_creases(cage: Cage, normals: Floats) -> Cage:
    agreement = dot(normals, normals[cage.following[cage.twins]])  # at each half-edge's tail
    is_bent = np.maximum(agreement, agreement[cage.twins]) < CREASE
    return replace(cage, creased=is_bent & (cage.twins >= 0))


def _surface(patches: list[Nurbs], fineness: float, rounding: float) -> PolygonMesh:
    seams = find_seams(patches, rounding)
    outward = _outward(seams)  # first, as it parts the edges that cannot be shared
    meshes = _patch_meshes(seams, fineness)
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    points, charts, faces, normals = np.vstack([mesh.points for mesh in meshes]), [], [], []
    for mesh, start, sign in zip(meshes, starts[:-1], np.where(outward, 1, -1), strict=True):
        own, at_corners = mesh.faces()
        charts.append(mesh.chart[own[:, ::sign]] * (sign, 1))
        faces.append(start + own[:, ::sign])
        normals.append(sign * at_corners[:, ::sign])
    corners = np.vstack(faces)
    # An edge with no length, as at a pole, is welded too, and its quad becomes a triangle.
    edges = np.array([corners.ravel(), np.roll(corners, -1, axis=1).ravel()])
    pairs = np.hstack([edges, *_facing_vertices(seams, meshes, starts)])
    welded = _welded(points, pairs, same_place(patches) + rounding)[corners]
    kept = welded != np.roll(welded, 1, axis=1)
    kept[(welded[:, :2] == welded[:, 2:]).any(axis=1) | (kept.sum(axis=1) < 3)] = False
    if not kept.any():
        raise FitError("The surface has no area, so it gives no mesh; check its control points.")
    used, tails = np.unique(welded[kept], return_inverse=True)
    cage = Cage(points[used], tails, kept.sum(axis=1)[kept.any(axis=1)], tails < 0)
    at_corners = np.vstack(normals)[kept]
    uv = atlas(charts)[kept.ravel()]
    return PolygonMesh(_with_creases(cage, at_corners), uv, at_corners)


def _polylines(curves: list[Nurbs], fineness: float, rounding: float) -> PolygonMesh:
    """Joined where their ends meet."""
    lines = list(map(Nurbs.grid, curves, sample_lines(curves, fineness)))
    points, lasts = np.vstack(lines), np.cumsum([len(own) for own in lines]) - 1
    firsts, tolerance = np.delete(np.arange(len(points)), lasts), same_place(curves) + rounding
    edges, ends = np.array([firsts, firsts + 1]), np.concatenate([[0], lasts[:-1] + 1, lasts])
    meeting = ends[tree_of(points[ends]).query_pairs(tolerance, output_type="ndarray").T]
    edges = _welded(points, np.hstack([edges, meeting]), tolerance)[edges]
    used, kept = np.unique(edges[:, edges[0] != edges[1]].T.ravel(), return_inverse=True)
    return PolygonMesh.of_lines(points[used], kept.reshape(-1, 2))


def tessellate(
    shapes: Sequence[Spline | Nurbs], fineness: float, rounding: float = 0
) -> PolygonMesh:
    """Curves count only where there is nothing else. `rounding` is that of `find_seams`."""
    pieces = _pieces(shapes)
    pieces = [piece for piece in pieces if len(piece.directions) == 2] or pieces
    rows = np.vstack([piece.rows for piece in pieces])
    if rows.shape[1] != 3:
        raise FitError(f"A mesh needs points with three coordinates; these have {rows.shape[1]}.")
    if not np.isfinite(rows).all() or not diagonal(rows):
        raise FitError("The shape has no size, or a point that is not finite; check its scale.")
    # Far from the origin, differences between near points would lose their digits.
    middle = rows.mean(axis=0)
    pieces = [replace(piece, points=piece.points - middle) for piece in pieces]
    mesh = (_surface if len(pieces[0].directions) == 2 else _polylines)(pieces, fineness, rounding)
    return replace(mesh, cage=replace(mesh.cage, points=mesh.cage.points + middle))
