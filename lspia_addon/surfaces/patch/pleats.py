"""Pleats: places where a patch turns to and fro over a scan that is smooth there.

A pleat lies close to the scan, so distances hardly see it. Normals do.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Floats, Ints, cross, dot, norm, rows_at, sum_by, unit
from ...fitting.target import Target
from ...geometry.neighbours import Tree, nearest, tree_of
from ...memory import remembered
from ...splines.spline import Spline, centres
from ...steps import Steps
from .chart import relative_trust

PLACES = 12_000  # with the next, a neighbourhood reaches about 1 % of the diagonal
NEIGHBOURS = 8  # enough to tell a smooth place from noise or an edge
AROUND = 4  # places whose mean is the scan's normal; in a tight bend the nearest alone is off
TILT = np.radians(8)  # a surface that is off by more shows it in plain shading
ROUGHEST_FOLD = 0.5  # radians: where the scan's normals spread more, it has no clear front
STEPS_A_SPAN = 5  # at which a patch is looked at: a pleat is narrower than a span
FEWEST_STEPS = 200  # each way, so that a neighbourhood holds several
MOST_STEPS = 400  # each way: this bounds the time
MOST_PLEATED = 0.002  # of the area: from here on, pleats are plain to see on a face
STEP_REACH = 2  # of a cloud's spacing: how a step is rounded so near to it, the points leave open
FEWEST_FACES = 4  # pleats with the area of fewer may be the facets of a coarse scan


@dataclass(frozen=True, eq=False)
class ScanNormals:
    """The scan's mean `normals` round even places, and the most that one there differs by.

    `neighbours` are each place's nearest, within about `reach`. `trust` is at most one.
    """

    tree: Tree
    neighbours: Ints
    reach: float
    normals: Floats
    spreads: Floats
    facets: Floats  # the most that the place's face turns from the normals at its vertices
    trust: Floats
    face_count: int


@remembered
def scan_normals(target: Target) -> Steps[ScanNormals]:
    mesh = target.mesh
    faces, barycentrics = mesh.sample(PLACES, jittered=True)
    places = mesh.interpolate(mesh.points, faces, barycentrics)
    tree = tree_of(places)
    neighbours = yield from nearest(tree, places, NEIGHBOURS)
    own = unit(mesh.area_vectors[faces])
    around = own.take(neighbours.T, axis=0)
    normals, trust = unit(around.sum(axis=0)), relative_trust(target)[mesh.faces[faces]].min(axis=1)
    if target.steps is not None and len(target.steps):
        spacing = np.sqrt(mesh.areas.sum() / len(target.points))
        trust *= tree_of(target.steps).query(places)[0] > STEP_REACH * spacing
        trust *= (
            norm(mesh.points[mesh.faces[faces]] - places[:, None]) < STEP_REACH * spacing
        ).all(axis=1)
    return ScanNormals(
        tree,
        neighbours,
        float(np.median(norm(places[neighbours[:, -1]] - places))),
        normals,
        norm(around - normals).max(axis=0),
        norm(mesh.vertex_normals[mesh.faces[faces]] - own[:, None]).max(axis=1),
        trust,
        len(mesh.faces),
    )


def _pleated_share(spline: Spline, scan: ScanNormals) -> Steps[float]:
    """The share of a patch's area that is pleated or folded.

    A pleat leaves both the scan's normal and the patch's own mean. So a net that is merely too
    coarse has none, and neither has a rough part of the scan, unless the patch folds over there.
    """
    axes = [centres(min(max(STEPS_A_SPAN * n, FEWEST_STEPS), MOST_STEPS)) for n in spline.spans]
    places = spline.grid(axes).reshape(-1, 3)
    vectors = cross(spline.grid(axes, (1, 0)), spline.grid(axes, (0, 1))).reshape(-1, 3)
    found = yield from nearest(scan.tree, places)
    own_means = unit(sum_by(found, vectors, PLACES).take(scan.neighbours.T, axis=0).sum(axis=0))
    yield None
    normals, areas = unit(vectors), norm(vectors)
    is_turned = norm(normals - rows_at(own_means, found)) > TILT
    at = np.flatnonzero(is_turned & (scan.spreads[found] < ROUGHEST_FOLD))
    places, normals, found = places[at], normals[at], found[at]
    theirs = unit(scan.normals[(yield from nearest(scan.tree, places, AROUND)).T].sum(axis=0))
    pleated = (scan.spreads[found] < TILT) & (norm(normals - theirs) > TILT)
    folded = dot(normals, theirs) < 0
    counted = (pleated | folded) & (norm(places - scan.tree.data[found]) < 2 * scan.reach)
    return float(areas[at[counted]] @ scan.trust[found[counted]] / (areas.sum() + TINY))


def is_pleated(spline: Spline, scan: ScanNormals) -> Steps[bool]:
    share = yield from _pleated_share(spline, scan)
    return share > max(MOST_PLEATED, FEWEST_FACES / scan.face_count)
