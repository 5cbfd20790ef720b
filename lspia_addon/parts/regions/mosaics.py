"""Any small piece of a smooth surface passes for a plane or a cylinder. Many such pieces side by
side are one free face."""

import numpy as np

from ...arrays import Ints, Mask, dot, norm
from ...geometry.mesh import components
from ..scan import Scan
from .facets import PARALLEL, Facets
from .segments import FREE, Segments, connected, neighbouring

FEWEST_TILES = 4
FREE_TILE = 6  # triangles of a free region that count as one tile
SLIGHT_TURN = 0.4  # between the farthest normals of a face that hardly shows its curvature
CLEAR_FACETS = 12
WHOLE_FACETS, WHOLE_TURN = 6, 0.7  # of a fillet between faces at 40 degrees
WIDEST_FACET = 0.02  # of the diagonal
STANDS_OUT = 5  # times the area of the facets beside it
WALL = 0.08  # of the area
HALF_ROUND = 2 / np.pi  # the mean normal of half a cylinder
SMOOTH = np.radians(20)


def _free_mosaics(
    segments: Segments, pieces: Ints, doubtful: Mask, first: Ints, second: Ints
) -> None:
    """`first` and `second` are triangles that meet smoothly. `doubtful` goes by label."""
    labels = segments.labels
    is_tile = np.append(doubtful & (np.arange(len(doubtful)) >= segments.given), True)[labels]
    linked = is_tile[first] & is_tile[second]
    mosaics = components(pieces.max() + 1, pieces[first[linked]], pieces[second[linked]])
    free = np.bincount(pieces, labels == FREE)
    tiles = np.where(free > 0, np.minimum(free / FREE_TILE, FEWEST_TILES - 1), 1)
    labels[is_tile & (np.bincount(mosaics, tiles) >= FEWEST_TILES)[mosaics[pieces]]] = FREE


def _rows(facets: Facets, segments: Segments) -> list[int]:
    """The cones that are one row of facets between two others round the same axis, with a slight
    bend at each. Any turned profile gives those exactly."""
    (first, second), labels, members = facets.smooth_links, segments.labels, segments.regions()
    strips = {
        label: surface
        for label, surface in segments.analytic().items()
        if surface.kind in ("cone", "cylinder") and facets.is_strip(members[label])
    }
    pairs = [
        (a, b)
        for a, b in neighbouring(labels[first], labels[second])
        if a in strips
        and b in strips
        and "cone" in (strips[a].kind, strips[b].kind)
        and norm(np.cross(strips[a].axis, strips[b].axis)) < PARALLEL
    ]
    found, uses = np.unique(np.array(pairs, int), return_counts=True)
    inner = set(found[uses > 1].tolist())
    return [
        own for pair in pairs if inner & set(pair) for own in pair if strips[own].kind == "cone"
    ]


def free_exported_mosaics(facets: Facets, segments: Segments) -> None:
    first, second = facets.smooth_links
    labels, members = segments.labels, segments.regions()
    apart = (labels[first] != labels[second]) & (labels[first] >= 0)
    doubtful = np.zeros(len(segments.surfaces), bool)
    beside = np.zeros(len(doubtful))
    np.maximum.at(beside, labels[first[apart]], facets.areas[facets.of[second[apart]]])
    for label, surface in segments.analytic().items():
        own = members[label]
        if surface.kind == "plane":
            area, length = facets.mesh.areas[own].sum(), norm(np.ptp(facets.corners(own), axis=0))
            doubtful[label] = area < min(STANDS_OUT * beside[label], WIDEST_FACET * length)
        else:
            distances, normals = surface.measure(facets.corners(own))
            turn = norm(normals - normals[norm(normals - normals[0]).argmax()]).max()
            # The vertices of a true face are off by their rounding alone.
            is_exact = np.median(np.abs(distances)) < facets.exactness / 5
            count = len(np.unique(facets.of[own]))
            is_clear = count >= CLEAR_FACETS or (count > 3 and turn > SLIGHT_TURN)
            doubtful[label] = not (is_exact and is_clear)
            # A whole fillet may be a little off, as its ends are blends; no tile turns so far.
            if surface.kind == "cylinder" and count >= WHOLE_FACETS and turn > WHOLE_TURN:
                doubtful[label] = np.median(np.abs(distances)) > 2 * facets.exactness
    doubtful[_rows(facets, segments)] = True
    _free_mosaics(segments, connected(facets.mesh, labels), doubtful, first, second)


def free_scanned_mosaics(scan: Scan, segments: Segments) -> None:
    """A tile is known by its errors: noise has no pattern, and a wrong kind of surface has."""
    mesh, labels, members = scan.mesh, segments.labels, segments.regions()
    doubtful = np.zeros(len(segments.surfaces), bool)
    normals = mesh.vertex_normals[mesh.faces[:, 0]]
    for label, surface in segments.analytic().items():
        own = members[label]
        normals[own] = surface.measure(scan.mesh.middles[own])[1]
        vertices, uses = np.unique(mesh.faces[own], return_counts=True)
        distances, exact = surface.measure(mesh.points[vertices])
        calm = (uses == scan.mesh.valences[vertices]) & (
            dot(exact, mesh.vertex_normals[vertices]) > 0.97
        )
        links = scan.links[vertices[calm]][:, vertices[calm]]
        sizes, distances = np.diff(links.indptr), distances[calm]
        # The mean product of neighbours' errors is the variance of what they share.
        shared = (distances @ (links @ distances) - distances @ distances) / max(
            sizes.sum() - len(sizes), 1
        )
        allowed = 0.1 * scan.tolerance + 0.02 * scan.spacing**2 / surface.bend_radius
        # A real wall is wavy too, but no tile is so large, or reaches so far round.
        share = mesh.areas[own].sum() / mesh.areas.sum()
        is_round = norm(normals[own].mean(axis=0)) < HALF_ROUND
        is_wall = share > (WALL / 10 if is_round else WALL)
        doubtful[label] = (shared > allowed**2 and not is_wall) or calm.sum() < 10
    first, second = np.repeat(np.arange(len(labels)), 3), scan.mesh.beyond.ravel()
    pieces = connected(mesh, labels)
    border = pieces[first] != pieces[second]
    first, second = first[border], second[border]
    pair = np.unique(pieces[first] * len(labels) + pieces[second], return_inverse=True)[1]
    votes = np.bincount(pair, dot(normals[first], normals[second]) > np.cos(SMOOTH))
    smooth = ((votes > 0.7 * np.bincount(pair)) & (votes > 3))[pair]
    _free_mosaics(segments, pieces, doubtful, first[smooth], second[smooth])
