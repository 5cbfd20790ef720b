"""The faces of a mesh that a CAD program exported. Its vertices lie on the true surfaces.

Seeds find the exact cores of the curved faces. The steps here complete them, since a CAD kernel
lets edges stray a little, and make planes or free faces of the rest.
"""

import numpy as np

from ...arrays import Mask, dot, norm
from ...steps import Progress, Steps
from ..regression import Samples, best_surface
from .chords import CLEAR_VERTICES, CURVED, MOST_TILT, Chords
from .facets import SMALL_FACET, Facets
from .merging import merge, reunite, simplify
from .mosaics import free_exported_mosaics
from .seeds import SEEDS, WIDE_SEED, sow
from .segments import FREE, Segments, groups
from .shreds import free_ragged, free_shreds, pull_teeth, sink_islands

AT_TIP = 1e-4  # of the diagonal: a cone with a vertex so near its tip runs to it
FEWEST_FREE_FACETS = 5  # a smooth piece of fewer facets is a few planes at shallow angles
PLANE_AMONG_FREE = 12  # a facet of this many times its neighbours' area is a plane


def _absorb(search: Chords, reach: float) -> Steps[None]:
    """Give regions the facets beside them that are a little off, or steep."""
    labels, (own, other) = search.segments.labels, search.facets.smooth_links
    small = search.facets.sizes[search.facets.of] <= SMALL_FACET
    beside = set(labels[own[search.free[other] & small[other]]].tolist())
    for label, surface in search.segments.analytic().items():
        if label not in beside or label < search.segments.given:
            continue
        yield None
        region, among = search.segments.members(label), np.flatnonzero(search.free & small)
        found = search.lying_on(
            surface, among, reach, 2.5 * MOST_TILT, search.deepest(surface, region)
        )
        both = np.union1d(found, region)
        pieces = search.facets.pieces(both)
        labels[both[np.isin(pieces, pieces[labels[both] == label])]] = label


def _absorb_cut_facets(search: Chords, tolerance: float) -> Steps[None]:
    """A boolean on a mesh puts new vertices on its facets, inside the bend by up to their sag."""
    facets, labels, members = search.facets, search.segments.labels, search.segments.regions()
    for label, surface in search.segments.analytic().items():
        own = members[label]
        beside = facets.mesh.beyond[own][facets.is_smooth[own]]
        beside = facets.of[beside[search.free[beside]]]
        if len(beside) and label >= search.segments.given and surface.kind != "plane":
            yield None
            among = np.flatnonzero(np.isin(facets.of, beside) & search.free)
            depth = min(1.3 * float(search.sags(surface, own).max()), tolerance)
            corners = facets.mesh.points[facets.mesh.faces[among].ravel()]
            outside = (surface.sense * surface.measure(corners)[0]).reshape(-1, 3).max(axis=1)
            among = among[outside < facets.exactness]
            labels[search.lying_on(surface, among, depth, MOST_TILT, 0)] = label


def _extend(search: Chords) -> Steps[None]:
    """One surface may have several faces, as a gear's outer cylinder has. Some are too small
    to show it by themselves."""
    facets, labels, members = search.facets, search.segments.labels, search.segments.regions()
    sizes = {label: len(own) for label, own in members.items()}
    for label, surface in sorted(
        search.segments.analytic().items(), key=lambda own: -sizes[own[0]]
    ):
        if (
            sizes[label] < WIDE_SEED
            or label < search.segments.given
            or labels[members[label][0]] != label
        ):
            continue
        yield None
        smaller = [own for own, size in sizes.items() if size <= sizes[label]]
        among = np.flatnonzero(np.isin(labels, [FREE, *smaller]) & ~search.is_given)
        deepest = search.deepest(surface, members[label]) / 2
        found = search.lying_on(surface, among, facets.exactness, MOST_TILT, deepest)
        for other, rows in groups(labels[found]).items():
            if sizes.get(other, 0) < WIDE_SEED or len(rows) == sizes[other]:
                labels[found[rows]] = label


def _share_facets(search: Chords) -> Steps[None]:
    """One flat facet may be the chords of several faces, as along the top of a bent pipe."""
    facets, labels, (own, other) = search.facets, search.segments.labels, search.facets.smooth_links
    exact, members, offers = search.segments.analytic(), search.segments.regions(), labels.copy()
    at_free = search.free[other] & ~search.free[own] & ~search.is_given[own]
    own, other = own[at_free], other[at_free]
    for label, rows in groups(labels[own]).items():
        yield None
        among = np.flatnonzero(np.isin(facets.of, facets.of[other[rows]]) & (offers == FREE))
        deepest = search.deepest(exact[label], members[label]) / 2
        on = search.lying_on(exact[label], among, facets.exactness, MOST_TILT, deepest, False)
        offers[on] = label
    is_shared = np.bincount(facets.of, offers == FREE)[facets.of] == 0
    labels[is_shared] = offers[is_shared]


def _complete_tips(search: Chords) -> None:
    """Round a cone's tip, the facets are too few and too steep to grow over."""
    facets, mesh, labels = search.facets, search.facets.mesh, search.segments.labels
    members = search.segments.regions()
    cones = {label: own for label, own in search.segments.analytic().items() if own.kind == "cone"}
    for label in sorted(cones, key=lambda own: -mesh.areas[members[own]].sum()):
        cone = cones[label]
        if labels[members[label][0]] == label and norm(mesh.points - cone.tip).min() < AT_TIP:
            is_on = np.abs(cone.measure(mesh.points)[0]) < 3 * facets.exactness
            on = np.flatnonzero(is_on[mesh.faces].all(axis=1) & ~search.is_given)
            on = on[dot(cone.measure(facets.mesh.middles[on])[1], facets.normals[on]) > 0.8]
            labels[on] = label


def _rebalance(search: Chords, reach: float) -> None:
    """A triangle at a smooth border goes to the side that it lies on more exactly."""
    facets, labels, (own, other) = search.facets, search.segments.labels, search.facets.smooth_links
    is_open = ~search.free & ~search.is_given
    border = (labels[own] != labels[other]) & is_open[own] & is_open[other]
    own, exact = own[border], search.segments.analytic()
    sides = np.array([labels[own], labels[other[border]]])
    distances, tilts = np.empty((2, sides.size))
    for label, rows in groups(sides.ravel()).items():
        triangles = own[rows % len(own)]
        offsets, normals = exact[label].measure(
            facets.mesh.points[facets.mesh.faces[triangles].ravel()]
        )
        distances[rows] = np.abs(offsets).reshape(-1, 3).max(axis=1)
        tilts[rows] = facets.tilts(triangles, normals.reshape(-1, 3, 3))
    (now, then), (tilt, new_tilt) = distances.reshape(2, -1), tilts.reshape(2, -1)
    moves = (now > facets.exactness) & (then < np.minimum(reach, now / 2))
    moves &= new_tilt < tilt + MOST_TILT / 4
    labels[own[moves]] = sides[1, moves]


def _fill(search: Chords, reach: float, with_planes: bool = False) -> Steps[None]:
    """Try each smooth piece that is left as one face, round the axes of its neighbours."""
    facets = search.facets
    left = np.flatnonzero(search.free & (with_planes | ~_planes(search)))
    for piece in groups(facets.pieces(left)).values() if len(left) else ():
        region = left[piece]
        if len(np.unique(facets.of[region])) > (CLEAR_VERTICES if with_planes else 1):
            yield None
            if surface := search.simplest(region, CURVED, search.beside(region), reach):
                search.segments.claim(region, surface)


def _planes(search: Chords) -> Mask:
    """The triangles of facets that are clearly no part of a curved face."""
    facets, (own, other) = search.facets, search.facets.smooth_links
    apart = (facets.of[own] != facets.of[other]) & search.free[other]
    first, second = facets.of[own[apart]], facets.of[other[apart]]
    count = len(facets.sizes)
    beside = np.bincount(first, np.log(facets.areas[second] + 1e-30), count)
    beside = np.exp(beside / np.maximum(np.bincount(first, minlength=count), 1))
    large = facets.areas > PLANE_AMONG_FREE * beside
    return (large | (facets.sizes > SMALL_FACET))[facets.of]


def _flatten(search: Chords) -> None:
    """Make planes of the facets that are left, except where many make a free face."""
    facets = search.facets
    planar = _planes(search)
    left = np.flatnonzero(search.free & ~planar)
    for piece in groups(facets.pieces(left)).values() if len(left) else ():
        planar[left[piece]] = len(np.unique(facets.of[left[piece]])) < FEWEST_FREE_FACETS
    planar_triangles = np.flatnonzero(planar & search.free)
    for own in groups(facets.of[planar_triangles]).values():
        region = planar_triangles[own]
        points = facets.corners(region)[None]
        samples = Samples(
            points, facets.mesh.middles[None, region], facets.mesh.area_vectors[None, region]
        )
        search.segments.claim(region, best_surface("plane", samples)[0])


def _resumed(search: Chords, cores: Segments) -> Mask:
    """Take over the earlier cores that the user has not touched, and say where others may be."""
    is_given = search.is_given
    for label, members in cores.regions().items():
        if label >= cores.given and not is_given[members].any():
            search.segments.claim(members, cores.surfaces[label])
    return search.free & (cores.labels >= 0)


def exported_segments(
    facets: Facets, segments: Segments, tolerance: float, cores: Segments | None = None
) -> Steps[Segments]:
    """Label the triangles that are still free. None is taken beyond the `tolerance`.

    It returns the `cores` of the curved faces. They lie on their surfaces nearly to the rounding,
    and so serve a search at another tolerance too.
    """
    search, exact = Chords(facets, segments), facets.exactness
    loose = max(tolerance / 5, exact)
    among = _resumed(search, cores) if cores else search.free
    if among.any():
        first = len(segments.surfaces)
        for count, (size, strip) in enumerate(SEEDS):
            yield Progress("Finding the faces", count / len(SEEDS))
            yield from sow(search, size, strip, exact, among)
            yield from _absorb(search, np.sqrt(exact * loose))
        yield from merge(search, np.sqrt(exact * loose), first)
    cores = segments.copy()
    _complete_tips(search)
    yield from _extend(search)
    yield from _share_facets(search)
    for share in (0.2, 0.5, 1):
        yield from _absorb(search, share * loose)
    yield from _absorb_cut_facets(search, tolerance)
    yield from _fill(search, loose)
    yield from simplify(search, loose / 3)
    _rebalance(search, loose)
    _flatten(search)
    yield from reunite(search)
    yield None
    free_exported_mosaics(facets, segments)
    yield from _fill(search, tolerance / 2, True)
    for _ in range(3):  # now with the planes, which have left their slivers to their neighbours
        _rebalance(search, exact)
    sink_islands(facets, segments, tolerance)
    pull_teeth(facets, segments, loose)
    free_ragged(facets, segments)
    free_shreds(facets, segments)
    return cores
