"""Regions of an export that are one face, or a face of a simpler kind."""

import numpy as np

from ...arrays import Ints, norm, unit
from ...steps import Steps
from ..analytic import Analytic, shapes_of
from ..regression import refitted
from .chords import CURVED, Chords
from .facets import PARALLEL, SHARP
from .seeds import WIDE_SEED
from .segments import FREE, groups, neighbouring

NEAR = 3e-3  # of the diagonal: surfaces that are farther apart are not tried as one
SLIGHT_TAPER = 0.05  # radians


def merge(search: Chords, reach: float, first: int) -> Steps[None]:
    """Join neighbours that one surface explains: pieces of one face, or rows of a torus.

    Two with labels before the `first` are known to be apart.
    """
    segments, other = search.segments, search.facets.mesh.beyond.ravel()
    own = np.arange(len(other)) // 3
    tried: set[tuple[int, int]] = set()
    while pairs := [
        pair
        for pair in neighbouring(segments.labels[own], segments.labels[other])
        if pair not in tried and pair[0] >= segments.given and pair[1] >= first
    ]:
        exact = segments.analytic()
        for pair in pairs:
            tried.add(pair)
            members = {label: segments.members(label) for label in pair}
            if all(map(len, members.values())):
                yield None
                order = sorted(pair, key=lambda k: -len(members[k]))
                parts = [members[label] for label in order]
                if joint := _joint(search, [exact[label] for label in order], parts, reach):
                    segments.claim(np.concatenate(parts), joint)


def _joint(
    search: Chords, surfaces: list[Analytic], parts: list[Ints], reach: float
) -> Analytic | None:
    region = np.union1d(*parts)
    deepest = max(search.sags(*own).max() for own in zip(surfaces, parts, strict=True))
    points = search.facets.corners(region)
    first, second = surfaces
    is_alike = (first.kind, first.sense) == (second.kind, second.sense)
    is_alike &= all(np.abs(own.measure(points)[0]).max() < NEAR for own in surfaces)
    for surface in surfaces:
        if np.abs(surface.measure(points)[0]).max() < NEAR:
            joint = refitted(surface, points, 5)[0]
            is_near = np.abs(joint.measure(points)[0]).max() < reach
            is_near &= search.sags(joint, region).max() < 3 * deepest + reach
            if is_near and (is_alike or search.explains(joint, region, reach)):
                return joint
    if any(surface.kind not in ("cone", "cylinder") for surface in surfaces):
        return None
    # A torus's rows are cones round its axis, and its columns are cylinders square to that.
    bend = np.cross(first.axis, second.axis)
    if norm(bend) > PARALLEL:
        if norm(bend) > np.sin(SHARP) or not all(map(search.facets.is_strip, parts)):
            return None
        surfaces = [Analytic("plane", shapes_of(first.centre, unit(bend), 0, 0))]
    return search.simplest(region, ("torus",), surfaces, reach)


def simplify(search: Chords, reach: float) -> Steps[None]:
    """Vertices that are a little off can make a cylinder look like a cone or a torus."""
    for label, surface in search.segments.analytic().items():
        is_slight = surface.kind == "cone" and surface.second < SLIGHT_TAPER
        if (is_slight or surface.kind == "torus") and label >= search.segments.given:
            yield None
            simpler, region = CURVED[: CURVED.index(surface.kind)], search.segments.members(label)
            search.segments.surfaces[label] = (
                search.simplest(region, simpler, [surface], reach) or surface
            )


def reunite(search: Chords) -> Steps[None]:
    """Any few vertices lie on some cone, so one face may have been cut into many small ones."""
    facets, labels = search.facets, search.segments.labels
    is_small = np.bincount(labels - FREE)[labels - FREE] < WIDE_SEED
    small = np.flatnonzero((is_small | search.free) & ~search.is_given)
    for piece in groups(facets.pieces(small)).values() if len(small) else ():
        region = small[piece]
        if len(np.unique(labels[region])) > 2:
            yield None
            if surface := search.simplest(region, CURVED, search.beside(region), facets.exactness):
                search.segments.claim(region, surface)
