"""A quad cage for one connected mesh of any topology."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, dot, norm, spread, unit
from ...geometry.cage import Cage
from ...geometry.decimate import decimate
from ...geometry.holes import fill_holes
from ...geometry.mesh import Mesh, components
from ...geometry.neighbours import tree_of
from ...geometry.remesh import flip_to_delaunay, split_long_edges
from ...steps import Steps
from .quadriflow import QuadriFlow

SEEDS = 3  # tries of QuadriFlow, which fails on some seeds only
FEWEST_FOR_QUADRIFLOW = 20  # quads; it cannot keep the topology with fewer
GOOD_GAP = 1.0  # the largest gap between cage and scan, in quad sides, that needs no further try
USABLE_GAP = 2.5  # a cage with a larger gap has lost a limb or a wall


def is_manifold(cage: Cage) -> bool:
    """Whether the faces agree in direction, and each vertex has one proper fan of them."""
    inner = np.flatnonzero(cage.twins >= 0)
    if (
        np.bincount(cage.edge_of).max() > 2
        or (cage.tails[inner] == cage.tails[cage.twins[inner]]).any()
    ):
        return False
    fans = components(len(cage.tails), inner, cage.following[cage.twins[inner]])
    enclosed = cage.sharp_neighbours.getnnz(axis=1) == 0
    distinct = (cage.tails != cage.heads).all() and (cage.tails != cage.heads[cage.following]).all()
    return bool(
        distinct and fans.max() + 1 == len(cage.points) and (cage.face_counts[enclosed] > 2).all()
    )


def _dense(mesh: Mesh, count: int) -> Floats:
    return np.vstack(
        [
            mesh.points[spread(len(mesh.points), count)],
            mesh.interpolate(mesh.points, *mesh.sample(count)),
        ]
    )


def _gap(cage: Cage, mesh: Mesh, side: float) -> float:
    """The two-way distance between cage and mesh, in quad sides, but for the worst thousandth."""
    own, theirs = (_dense(m, 8 * len(cage.sizes) + 1000) for m in (cage.triangles(), mesh))
    return (
        max(
            float(np.quantile(tree_of(a).query(b)[0], 0.999))
            for a, b in ((own, theirs), (theirs, own))
        )
        / side
    )


def _without_lids(cage: Cage, closed: Mesh, first_lid: int) -> Cage:
    """QuadriFlow closes small borders: drop the quads that lie on the lids of `closed`."""
    faces, barycentrics = closed.sample(30 * len(cage.sizes))
    tree = tree_of(closed.interpolate(closed.points, faces, barycentrics))
    corners = cage.points[cage.quads]
    probes = (corners + corners.mean(axis=1, keepdims=True)) / 2
    keep = (faces[tree.query(probes)[1]] >= first_lid).mean(axis=1) <= 0.5
    for _ in range(10):  # where two borders would touch in a vertex, open them into one
        open_edges = keep[cage.face_of] & ((cage.twins < 0) | ~keep[cage.twins // 4])
        pinched = np.bincount(cage.tails[open_edges], minlength=len(cage.points)) > 1
        keep &= ~pinched[cage.quads].any(axis=1)
    return cage.subset(keep) if keep.any() else cage


def remeshed_cage(mesh: Mesh, quads: int, remesher: QuadriFlow) -> Steps[Cage | None]:
    """QuadriFlow's best cage of a few tries, or None if none of them follows the mesh."""
    if quads < FEWEST_FOR_QUADRIFLOW or remesher.command is None:
        return None
    side = float(np.sqrt(mesh.areas.sum() / quads))
    proxy = (yield from decimate(mesh, max(3 * quads, 500), 0.3)).mesh
    proxy = flip_to_delaunay(split_long_edges(flip_to_delaunay(proxy, 0.9), 1.5 * side)[0], 0.9)
    best, least = None, USABLE_GAP
    for seed in range(SEEDS):
        # Seeds alone often give the same cage, so the count changes a little too.
        cage = yield from remesher.remesh(proxy, round(quads * (1 - 0.04 * seed)), seed)
        if cage is None:
            continue
        cage = cage.subset(np.ones(len(cage.sizes), bool))
        if is_manifold(cage) and len(cage.triangles().loops) < len(proxy.loops):
            closed = yield from fill_holes(proxy, proxy.loops, side / 2, bulge=False)
            cage = _without_lids(cage, closed, len(proxy.faces))
        if (
            not is_manifold(cage)
            or len(cage.triangles().loops) > len(proxy.loops)
            or cage.triangles().parts.any()
        ):
            continue
        gap = _gap(cage, proxy, side)
        if gap < least:
            best, least = cage, gap
        if least < GOOD_GAP:
            break
    return best


def _paired(mesh: Mesh) -> Cage:
    """The triangles, with neighbours joined wherever they make a fair quad."""
    own = np.flatnonzero(mesh.twins > np.arange(len(mesh.twins)))
    apexes = mesh.faces[:, [2, 0, 1]].ravel()
    quads = np.column_stack(
        [mesh.tails[own], apexes[mesh.twins[own]], mesh.heads[own], apexes[own]]
    )
    sides, normals = (
        unit(mesh.points[np.roll(quads, -1, 1)] - mesh.points[quads]),
        unit(mesh.area_vectors),
    )
    flatness = dot(normals[own // 3], normals[mesh.twins[own] // 3])
    convex = dot(np.cross(np.roll(sides, 1, 1), sides), normals[own // 3, None]).min(axis=1) > 0.2
    faults = np.abs(dot(sides, np.roll(sides, 1, 1))).max(axis=1) + 1 - flatness
    valence, taken, chosen = np.bincount(mesh.tails), np.zeros(len(mesh.faces), bool), []
    valence[mesh.tails[mesh.twins < 0]] += 2
    for index in np.argsort(faults):
        faces, ends = [own[index] // 3, mesh.twins[own[index]] // 3], quads[index, ::2]
        if (
            convex[index]
            and faults[index] < 1.2
            and not taken[faces].any()
            and valence[ends].min() > 3
        ):
            taken[faces] = True
            valence[ends] -= 1
            chosen.append(index)
    tails = np.append(quads[chosen], mesh.faces[~taken])
    sizes = np.repeat([4, 3], [len(chosen), (~taken).sum()])
    return Cage(mesh.points, tails, sizes, np.zeros(len(tails), bool))


def decimated_cage(mesh: Mesh, quads: int) -> Steps[Cage]:
    """A cage that any manifold has: a few triangles, paired up and cut into quads.

    It has more irregular vertices than QuadriFlow's, and so makes more patches.
    """
    levels = max(int(np.log(quads / 75) / np.log(4)), 1)
    coarse = (yield from decimate(mesh, max(round(quads / 4**levels / 1.1), 4), 0.05)).mesh
    cage = _paired(flip_to_delaunay(coarse, 0.9)).subdivided(smooth=False)[0]
    while len(cage.sizes) < 0.4 * quads:
        cage = cage.subdivided(smooth=False)[0]
    return cage


def with_creases(cage: Cage, mesh: Mesh, angle: float) -> tuple[Cage, Floats]:
    """The cage creased along the mesh's edges sharper than `angle`, and points on those."""
    own, normals = np.flatnonzero(mesh.twins > np.arange(len(mesh.twins))), unit(mesh.area_vectors)
    own = own[dot(normals[own // 3], normals[mesh.twins[own] // 3]) < np.cos(angle)]
    edges = cage.points[cage.heads] - cage.points[cage.tails]
    side = float(np.median(norm(edges)))
    places, along = mesh.along_edges(own, side / 8)
    if not len(places):
        return cage, places
    # Each sharp place votes for the nearest cage edge that runs its way.
    votes = np.flatnonzero(cage.twins > np.arange(len(edges)))
    middles = cage.points[cage.tails[votes]] + edges[votes] / 2
    distances, found = tree_of(middles).query(places, min(6, len(votes)))
    distances[np.abs(dot(unit(edges[votes])[found], unit(along)[:, None])) < 0.75] = np.inf
    choice, near = (
        found[np.arange(len(found)), distances.argmin(axis=1)],
        distances.min(axis=1) < 0.8 * side,
    )
    support = np.bincount(choice[near], norm(along)[near], len(votes)) > 0.5 * norm(edges[votes])
    ends = np.column_stack([cage.tails[votes], cage.heads[votes]])
    loose = (np.bincount(ends[support].ravel(), minlength=len(cage.points)) == 1)[ends].all(axis=1)
    # Gaps and strays.
    support = np.where(loose, ~support & (np.bincount(choice, minlength=len(votes)) > 0), support)
    creased = np.zeros(len(edges), bool)
    creased[votes[support]] = creased[cage.twins[votes[support]]] = True
    return replace(cage, creased=creased), places[near & support[choice]]


def mirrored(half: Cage, signs: Floats, seam: Floats) -> Cage:
    """A cage joined to its mirror image, along the border that runs near the `seam` points."""
    border = np.flatnonzero(half.twins < 0)
    ends = half.points[half.tails[border]], half.points[half.heads[border]]
    near = np.zeros(len(border), bool)
    if len(seam):
        near = tree_of(seam).query((ends[0] + ends[1]) / 2)[0] < 0.4 * np.median(
            norm(ends[1] - ends[0])
        )
    shared = np.zeros(len(half.points), bool)
    shared[half.tails[border[near]]] = shared[half.heads[border[near]]] = True
    points = np.where(shared[:, None] & (signs < 0), 0, half.points)
    image = np.where(shared, np.arange(len(points)), len(points) + np.cumsum(~shared) - 1)
    creased = half.creased.reshape(-1, 4)
    whole = Cage.of_quads(
        np.vstack([points, points[~shared] * signs]),
        np.vstack([half.quads, image[half.quads[:, ::-1]]]),
    )
    return replace(whole, creased=np.append(creased, creased[:, [2, 1, 0, 3]]))
