"""The zero set of a function near some points, by marching tetrahedra on a sparse grid."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from ..arrays import Floats, Ints, dot
from ..steps import Steps
from .mesh import Mesh

STRIDES = np.array([1 << 40, 1 << 20, 1])  # a grid node is one integer
# The six tetrahedra of a cube, as paths from its lowest node to its highest.
PATHS = np.array(
    [np.append(0, np.cumsum(STRIDES[list(order)])) for order in permutations(range(3))]
)
# With a tetrahedron's inside corners first: the edges that its triangles stand on.
TRIANGLES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def _band(cells: Ints, below: int, above: int) -> Ints:
    for stride in STRIDES:
        cells = np.unique(cells[:, None] + stride * np.arange(-below, above + 1))
    return cells


def isosurface(
    function: Callable[[Floats], Steps[Floats]], near: Floats, cell: float
) -> Steps[Mesh]:
    """The surface within two cells of the points `near`, facing where the function is positive."""
    origin = near.min(axis=0) - 3.5 * cell
    cubes = _band(np.unique(((near - origin) / cell).astype(np.int64) @ STRIDES), 2, 2)
    yield None
    nodes = _band(cubes, 0, 1)
    places = origin + cell * (nodes[:, None] // STRIDES % (1 << 20))
    values = yield from function(places)
    values = np.where(values < 0, np.minimum(values, -0.02 * cell), np.maximum(values, 0.02 * cell))
    offsets, index = np.unique(PATHS, return_inverse=True)
    corners = np.searchsorted(nodes, cubes[:, None] + offsets)
    corners = corners[(values[corners] < 0).sum(axis=1) % 8 > 0]
    yield None
    tets = corners[:, index.reshape(-1, 4)].reshape(-1, 4)
    tets = np.take_along_axis(tets, np.argsort(values[tets] > 0, axis=1, kind="stable"), axis=1)
    inside = (values[tets] < 0).sum(axis=1)
    ends = np.vstack(
        [tets[inside == count][:, edges].reshape(-1, 3, 2) for count, edges in TRIANGLES.items()]
    )
    yield None
    keys, faces = np.unique((ends[..., 0] * len(nodes) + ends[..., 1]).ravel(), return_inverse=True)
    low, high = np.divmod(keys, len(nodes))
    shares = (values[low] / (values[low] - values[high]))[:, None]
    mesh = Mesh(places[low] + shares * (places[high] - places[low]), faces.reshape(-1, 3))
    backward = dot(mesh.area_vectors, places[ends[:, 0, 1]] - places[ends[:, 0, 0]]) < 0
    return Mesh(mesh.points, np.where(backward[:, None], mesh.faces[:, ::-1], mesh.faces))
