"""Turn a dirty triangle mesh into an oriented manifold, and say what that took."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, diagonal
from ..errors import FitError
from .mesh import Mesh, components, edge_keys, next_half_edge

WELD_BITS = 21  # three coordinates fit one integer; vertices weld within 1e-6 of the size
CRUMB_AREA = 1e-3  # a part below this share of the largest part's area is scanner debris
SLIVER_AREA = 1e-15  # of the squared diagonal: such a face has no area beyond rounding


@dataclass(frozen=True, eq=False)
class Cleaned:
    """An oriented manifold with no unused vertices.

    `source` holds an input index for each of its vertices. `index` holds its vertex for each input
    point, or -1 for one that was dropped. `repairs` counts what was done, by name.
    """

    mesh: Mesh
    source: Ints
    index: Ints
    repairs: dict[str, int]


def weld(points: Floats) -> Ints:
    """For each point, the first point at the same place."""
    scale = (2**WELD_BITS - 1) / (diagonal(points) or 1)
    keys = np.zeros(len(points), np.int64)
    for column in points.T:
        keys = keys << WELD_BITS | np.rint((column - column.min()) * scale).astype(np.int64)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def distinct(points: Floats) -> Floats:
    """The first point at each place."""
    own: Floats = points[weld(points) == np.arange(len(points))]
    return own


def distinct_corners(faces: Ints) -> Mask:
    a, b, c = faces.T
    distinct: Mask = (a != b) & (b != c) & (c != a)
    return distinct


def _without_duplicates(faces: Ints, vertex_count: int) -> Ints:
    a, b, c = np.sort(faces, axis=1).T
    keys = edge_keys(a, b, vertex_count)
    order = np.lexsort((c, keys))
    repeated = (np.diff(keys[order]) == 0) & (np.diff(c[order]) == 0)
    return np.delete(faces, order[1:][repeated], axis=0)


def _without_loose_slivers(mesh: Mesh) -> Mesh:
    """Drop faces without area, except those between three neighbours, which close a crack."""
    flat = mesh.areas <= SLIVER_AREA * diagonal(mesh.points) ** 2
    loose = flat & (mesh.twins.reshape(-1, 3) < 0).any(axis=1)
    return Mesh(mesh.points, mesh.faces[~loose]) if loose.any() else mesh


def _misoriented(mesh: Mesh) -> Mask:
    """The faces to turn so that neighbours agree. In each sheet the larger area has its way."""
    count = len(mesh.faces)
    own = np.flatnonzero(mesh.twins > np.arange(3 * count))
    other = mesh.twins[own]
    disagree = mesh.tails[own] == mesh.tails[other]
    if not disagree.any():
        return np.zeros(count, bool)
    # Each face is two nodes, as given and turned; links join the versions that agree.
    first, second = own // 3, other // 3 + count * disagree
    sides = components(
        2 * count,
        np.append(first, first + count),
        np.append(second, (second + count) % (2 * count)),
    )
    given, turned = sides[:count], sides[count:]
    area = np.bincount(given, mesh.areas, sides.max() + 1)
    flip: Mask = (area[turned] > area[given]) | ((area[turned] == area[given]) & (turned < given))
    return flip


def _split_fans(mesh: Mesh) -> tuple[Mesh, Ints]:
    """One vertex for each fan of faces: this parts pinched vertices and non-manifold edges."""
    own = np.flatnonzero(mesh.twins >= 0)
    own = own[mesh.tails[own] != mesh.tails[mesh.twins[own]]]
    fans = components(len(mesh.tails), own, next_half_edge(mesh.twins[own]))
    source = np.empty(fans.max() + 1, np.intp)
    source[fans] = mesh.tails
    order = np.argsort(source, kind="stable")  # keeps the input's vertex order
    return Mesh(mesh.points[source[order]], np.argsort(order)[fans].reshape(-1, 3)), source[order]


def _still_tangled(mesh: Mesh) -> Mask:
    """Faces at edges that splitting fans did not part, as where a slit is one edge long."""
    uses = np.bincount(mesh.edge_of)[mesh.edge_of]
    tangled: Mask = (uses > 2) | ((uses == 2) & (mesh.tails == mesh.tails[mesh.twins]))
    return np.asarray(tangled.reshape(-1, 3).any(axis=1))


def _require_area(mesh: Mesh) -> None:
    if not len(mesh.faces) or not mesh.areas.any():
        raise FitError("None of the faces has any area; select a surface, or fit a curve instead.")


def _without_crumbs(mesh: Mesh) -> tuple[Mesh, int]:
    """And how many there were. Their vertices stay."""
    part_of_face = mesh.parts[mesh.faces[:, 0]]
    area = np.bincount(part_of_face, mesh.areas)
    crumbs = (area < CRUMB_AREA * area.max())[part_of_face]
    kept = Mesh(mesh.points, mesh.faces[~crumbs]) if crumbs.any() else mesh
    return kept, len(np.unique(part_of_face[crumbs]))


def clean(points: Floats, faces: Ints) -> Cleaned:
    """Weld, drop bad faces and crumbs, orient, and cut at non-manifold places. Works on a copy."""
    repairs = {}
    used = np.flatnonzero(np.bincount(faces.ravel(), minlength=len(points)))
    repairs["unused vertices"] = len(points) - len(used)
    welded = np.arange(len(points))
    if len(used):
        welded[used] = used[weld(points[used])]
    repairs["welded vertices"] = int(np.count_nonzero(welded[used] != used))

    triangles = welded[faces]
    triangles = triangles[distinct_corners(triangles)]
    single = _without_duplicates(triangles, len(points))
    repairs["duplicate faces"] = len(triangles) - len(single)
    mesh = _without_loose_slivers(Mesh(points, single))
    repairs["zero-area faces"] = len(faces) - repairs["duplicate faces"] - len(mesh.faces)
    _require_area(mesh)

    mesh, repairs["crumbs"] = _without_crumbs(mesh)
    repairs["non-manifold edges"] = int(np.count_nonzero(np.bincount(mesh.edge_of) > 2))
    flip = _misoriented(mesh)
    repairs["flipped faces"] = int(flip.sum())
    if flip.any():
        mesh = Mesh(points, np.where(flip[:, None], mesh.faces[:, ::-1], mesh.faces))
    mesh, source = _split_fans(mesh)
    repairs["split vertices"] = int(np.count_nonzero(np.diff(source) == 0))
    while (tangled := _still_tangled(mesh)).any():  # each round removes faces, so this ends
        mesh = Mesh(mesh.points, mesh.faces[~tangled])
        _require_area(mesh)
        mesh, kept = _split_fans(mesh)
        source = source[kept]
    if repairs["split vertices"]:  # a fin may have come off
        mesh, fins = _without_crumbs(mesh)
        mesh, kept = mesh.subset(np.s_[:])
        source, repairs["crumbs"] = source[kept], repairs["crumbs"] + fins

    index = np.full(len(points), -1)
    index[source] = np.arange(len(source))
    return Cleaned(mesh, source, index[welded], {name: n for name, n in repairs.items() if n})
