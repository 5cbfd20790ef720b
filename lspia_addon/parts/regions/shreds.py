"""Where two faces of an export run smoothly into each other, some triangles lie near enough to both
to have joined the wrong one. They would leave a ragged edge."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Ints, Mask, dot, unit
from ...geometry.mesh import components, next_half_edge
from ..borders import KINK, borders_of
from .facets import Facets
from .mosaics import STANDS_OUT
from .segments import FREE, Segments, connected, groups

TOOTH = 1.3  # two sides of a triangle against the third: a designer's edge turns far less
ZIGZAG = 4  # kinks
ROUNDS = 10
CRUMB = 6  # triangles


def _is_slight(facets: Facets) -> Mask:
    """A triangle far larger than those round it is a plane's, even amid free faces."""
    areas = facets.mesh.areas
    return areas < STANDS_OUT * np.median(areas[facets.mesh.beyond], axis=1)


def _zigzags(facets: Facets, segments: Segments) -> Iterator[tuple[list[int], Ints]]:
    """The labels on both sides of each smooth border that zigzags, and its kinks."""
    mesh, is_creased = facets.mesh, np.zeros(len(facets.mesh.points), bool)
    is_creased[mesh.tails[~facets.is_smooth.ravel()]] = True
    for chain in borders_of(mesh, segments.labels - FREE).chains:
        inner, ways = chain.vertices[1:-1], unit(np.diff(mesh.points[chain.vertices], axis=0))
        kinks = inner[(dot(ways[1:], ways[:-1]) < np.cos(KINK)) & ~is_creased[inner]]
        pair = [own + FREE for own in chain.regions]
        if (
            len(kinks) >= ZIGZAG
            and len(pair) == 2
            and not any(0 <= k < segments.given for k in pair)
        ):
            yield pair, kinks


def free_ragged(facets: Facets, segments: Segments) -> None:
    """No designer's smooth edge zigzags. Of two analytic faces at one, the less exact is a piece of
    a free face. Beside a free face, the inexact triangles are."""
    mesh, labels = facets.mesh, segments.labels
    offsets = segments.offsets(facets.mesh, np.arange(len(labels)), labels).max(axis=1)
    for _ in range(ROUNDS):
        before = labels.copy()
        for pair, kinks in list(_zigzags(facets, segments)):
            if FREE in pair:
                is_near = np.isin(mesh.faces, kinks).any(axis=1) & (labels == max(pair))
                labels[is_near & (offsets > facets.exactness)] = FREE
            else:
                errors = [np.median(offsets[before == own]) for own in pair]
                labels[labels == pair[np.argmax(errors)]] = FREE
        if np.array_equal(labels, before):
            return


def _pinched(facets: Facets, labels: Ints, pieces: Ints) -> Ints:
    """Where a piece comes twice to a vertex of a free face: its triangles in the smaller fans."""
    mesh, own = facets.mesh, np.repeat(pieces, 3)
    inner = np.flatnonzero((mesh.twins >= 0) & (own == own[mesh.twins]))
    fans = components(len(own), inner, next_half_edge(mesh.twins[inner]))
    areas = np.bincount(fans, np.repeat(mesh.areas, 3))[fans]
    visits = np.unique(mesh.tails * len(pieces) + own, return_inverse=True)[1]
    largest = np.zeros(len(own))
    np.maximum.at(largest, visits, areas)
    at_free = np.isin(mesh.tails, mesh.faces[labels == FREE])
    return np.flatnonzero(at_free & (areas < largest[visits])) // 3


def free_shreds(facets: Facets, segments: Segments) -> None:
    """Give free faces the crumbs beside them, and inexact triangles that shorten their edges."""
    labels = segments.labels
    offsets = segments.offsets(facets.mesh, np.arange(len(labels)), labels)
    is_off = offsets.max(axis=1) > facets.exactness
    while True:
        at_free = (labels[facets.mesh.beyond] == FREE) & facets.is_smooth
        shortens = (
            dot(facets.lengths, 1.0 * at_free - (labels[facets.mesh.beyond] == labels[:, None])) > 0
        )
        pieces = connected(facets.mesh, labels)
        is_crumb = np.bincount(pieces)[pieces] <= np.where(is_off, CRUMB, _is_slight(facets))
        freed = (labels >= segments.given) & at_free.any(axis=1) & (is_crumb | (is_off & shortens))
        pinched = _pinched(facets, labels, pieces)
        freed[pinched] |= labels[pinched] >= segments.given
        if not freed.any():
            return
        labels[freed] = FREE


def sink_islands(facets: Facets, segments: Segments, tolerance: float) -> None:
    """A few triangles amid one face that keep to it are its own, however steep they stand."""
    labels, mesh = segments.labels, facets.mesh
    pieces = connected(mesh, labels)
    is_small = (np.bincount(pieces)[pieces] <= CRUMB) & ((labels < 0) | (labels >= segments.given))
    islands = connected(mesh, np.where(is_small, -1, pieces))
    for rows in groups(islands[is_small]).values():
        own = np.flatnonzero(is_small)[rows]
        shore = np.unique(labels[np.setdiff1d(facets.mesh.beyond[own], own)])
        if len(shore) == 1 and shore[0] >= segments.given:
            places = np.vstack([facets.corners(own), facets.mesh.middles[own]])
            if np.abs(segments.surfaces[shore[0]].measure(places)[0]).max() < tolerance:
                labels[own] = shore[0]


def pull_teeth(facets: Facets, segments: Segments, reach: float) -> None:
    """A triangle that juts into a neighbour joins it, if it lies within `reach` of that too."""
    labels = segments.labels
    for _ in range(ROUNDS):
        beside = np.where(facets.is_smooth, labels[facets.mesh.beyond], labels[:, None])
        other = np.median(beside, axis=1).astype(int)  # the label of two sides, if they agree
        shared = beside == other[:, None]
        juts = dot(facets.lengths, shared - TOOTH * ~shared) > 0
        juts &= (shared.sum(axis=1) > 1) & (other != labels) & (labels >= segments.given)
        teeth = np.flatnonzero(
            juts & (((other == FREE) & _is_slight(facets)) | (other >= segments.given))
        )
        teeth = teeth[segments.offsets(facets.mesh, teeth, other[teeth]).max(axis=1) < reach]
        # Neighbours must not swap with each other, so the first of them goes first.
        waits = np.isin(facets.mesh.beyond[teeth], teeth) & (
            facets.mesh.beyond[teeth] < teeth[:, None]
        )
        if not len(teeth):
            return
        labels[teeth[~waits.any(axis=1)]] = other[teeth[~waits.any(axis=1)]]
