"""A part's mesh as an artist wants it: quads where two triangles make one, and sharp edges."""

import numpy as np

from ..arrays import Ints, dot, norm, unit
from ..geometry.cage import Cage
from ..geometry.mesh import Mesh, next_half_edge
from ..geometry.polygon_mesh import PolygonMesh
from .tessellation import PartMesh

TANGENT = np.radians(2)  # faces that meet at less are shaded as one
FLAT = np.radians(0.1)  # a quad that bends less is the same shape across either diagonal


def _diagonals(mesh: Mesh, owners: Ints) -> Ints:
    """One half-edge for each two triangles of a face that lie flat and share their longest side.

    Their other corners are then acute, so the quad is convex.
    """
    lengths = norm(mesh.points[mesh.heads] - mesh.points[mesh.tails]).reshape(-1, 3)
    longest = 3 * np.arange(len(lengths)) + lengths.argmax(axis=1)
    own = longest[mesh.twins[longest] > longest]
    first, second, normals = own // 3, mesh.twins[own] // 3, unit(mesh.area_vectors)
    is_pair = (longest[second] == mesh.twins[own]) & (owners[first] == owners[second])
    return own[is_pair & (dot(normals[first], normals[second]) > np.cos(FLAT))]


def polygons(model: PartMesh) -> tuple[PolygonMesh, Ints]:
    """With the face of each polygon."""
    mesh, shaded = model.mesh, model.with_normals()
    normals, twins = shaded.normals.reshape(-1, 3), mesh.twins
    breaks = (twins >= 0) & (dot(normals, normals[next_half_edge(twins)]) < np.cos(TANGENT))
    creased = breaks | (breaks[twins] & (twins >= 0))
    diagonals = _diagonals(mesh, model.owners)
    halves = np.column_stack([diagonals, twins[diagonals]])
    after = next_half_edge(halves)
    quads = np.stack([after, next_half_edge(after)], axis=-1).reshape(-1, 4)
    single = np.setdiff1d(np.arange(len(mesh.faces)), halves // 3)
    corners = np.append(quads, 3 * single[:, None] + np.arange(3))
    sizes = np.repeat([4, 3], [len(quads), len(single)])
    cage = Cage(mesh.points, mesh.tails[corners], sizes, creased[corners])
    owners = model.owners[np.append(diagonals // 3, single)]
    return PolygonMesh(cage, shaded.uv.reshape(-1, 2)[corners], normals[corners]), owners
