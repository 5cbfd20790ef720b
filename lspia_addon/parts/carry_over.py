"""What a refit takes over from an earlier fit: the faces that it has found again, and the mends
that made those join. So a part changes only where the new settings ask for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints, Mask, spread
from ..steps import Steps
from .analytic import Analytic
from .assembly import fit_free
from .free_faces import keeps_to
from .freeform import Freeform
from .mending import Mender
from .regions.flooding import drop_crumbs
from .regions.segments import FREE, Segments, connected, groups
from .scan import Scan

SHARED = 0.75  # of the triangles of both, for two regions to be one face
JUDGED = 200  # of a face's triangles


@dataclass(frozen=True, eq=False)
class Labelling:
    """A fit's triangles as they were `found`; their labels once the free ones were faces, but still
    `unmended`; and the `final` ones, with the mender's `strikes`. A label keeps its meaning."""

    tolerance: float
    found: Segments
    unmended: Ints
    final: Segments
    strikes: Ints


def _pairs(new: Ints, old: Ints, share: float) -> Iterator[tuple[int, int, Ints]]:
    """The labels from zero up that have this share of their triangles in common, with those."""
    sizes = np.bincount(old)
    for label, members in groups(new).items():
        other = int(np.bincount(old[members]).argmax())
        common = members[old[members] == other]
        if len(common) >= share * max(len(members), sizes[other]):
            yield label, other, common


def _faces(scan: Scan, segments: Segments) -> Ints:
    """The labels, with one beyond those of the surfaces for each free region."""
    labels = segments.labels
    if not (labels == FREE).any():
        return labels
    return np.where(labels == FREE, len(segments.surfaces) + connected(scan.mesh, labels), labels)


def _is_same(scan: Scan, new: Analytic, old: Analytic, triangles: Ints) -> bool:
    places = new.feet(
        scan.mesh.points[scan.mesh.faces[triangles[spread(len(triangles), JUDGED)], 0]]
    )
    apart = np.sqrt(np.mean(old.measure(places)[0] ** 2))
    return (new.kind, new.sense) == (old.kind, old.sense) and bool(apart < scan.noise)


def carry_faces(scan: Scan, segments: Segments, earlier: Labelling) -> Steps[set[int]]:
    """Give each face that was found before its final surface, and return their labels.

    On a scan, such faces also get their earlier borders with each other, as those are mere noise.
    """
    labels, found, held = segments.labels, earlier.found, set()
    new, old = _faces(scan, segments), _faces(scan, found)
    label_of, is_known = np.zeros(old.max() + 1, int), np.zeros(new.max() + 1, bool)
    is_kept = np.zeros(len(label_of), bool)
    for face, other, common in _pairs(new, old, SHARED):
        yield None
        label, before = labels[common[0]], found.labels[common[0]]
        if FREE not in (label, before):
            surface, first = segments.surfaces[label], found.surfaces[before]
            if not (isinstance(surface, Analytic) and isinstance(first, Analytic)):
                continue
            if not _is_same(scan, surface, first, common):
                continue
            segments.surfaces[label] = earlier.final.surfaces[before]
            held.add(face)
        elif label != before:
            continue
        label_of[other], is_kept[other], is_known[face] = label, True, True
    if not scan.is_export:
        settled = is_known[new] & is_kept[old]
        is_given = (labels >= 0) & (labels < segments.given)
        labels[settled & ~is_given] = label_of[old[settled & ~is_given]]
        if not settled.all():
            drop_crumbs(scan, segments)
    return held


def _same_faces(segments: Segments, earlier: Labelling) -> Ints:
    """For each earlier label, today's of the same face, or else FREE."""
    final = earlier.final
    label_of = np.full(len(final.surfaces), FREE)
    now = {own: label for label, own in segments.analytic().items()}
    for label, surface in enumerate(final.surfaces):
        if isinstance(surface, Analytic):
            label_of[label] = now.get(surface, FREE)
    for label, other, _ in _pairs(segments.labels, earlier.unmended, 1):
        if segments.surfaces[label].kind == final.surfaces[other].kind == "spline":
            label_of[other] = label
    return label_of


def carry_mends(mender: Mender, earlier: Labelling) -> Steps[bool]:
    """Repeat each earlier mend whose surroundings are as they were then.

    It returns whether that gives the earlier part again, as a whole.
    """
    scan, segments, final = mender.scan, mender.segments, earlier.final
    labels, label_of = segments.labels, _same_faces(segments, earlier)
    is_same: Mask = labels == label_of[earlier.unmended]
    is_same &= (labels < segments.given) == (earlier.unmended < final.given)
    is_mended = final.labels != earlier.unmended
    mended = np.flatnonzero(is_mended)
    is_unsettled, made = ~is_same, len(segments.surfaces)
    for rows in groups(connected(scan.mesh, is_mended)[mended]).values() if len(mended) else ():
        yield None
        own = mended[rows]
        around = scan.round(np.unique(scan.mesh.faces[own]))
        if not is_same[around].all():
            is_unsettled[around] = True
            continue
        for label, some in groups(final.labels[own]).items():
            if label_of[label] == FREE:
                label_of[label] = segments.claim(own[some], final.surfaces[label])
            labels[own[some]] = label_of[label]
    mender.strikes[~is_unsettled] = earlier.strikes[~is_unsettled]
    then = replace(scan, tolerance=earlier.tolerance)
    is_whole = bool(is_same.all()) and scan.gap >= then.gap
    for label, own in segments.regions().items() if scan.tolerance < then.tolerance else ():
        if isinstance(surface := segments.surfaces[label], Freeform):
            yield None
            is_whole = False
            if label >= made and not keeps_to(scan, own, surface) and keeps_to(then, own, surface):
                labels[own] = FREE
    if (labels == FREE).any():
        yield from fit_free(scan, segments)
    return is_whole
