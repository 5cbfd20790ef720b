"""From a caller's points and faces to a target, and from fitted splines back to a Fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, spread
from ..errors import FitError
from ..geometry.clean import clean, weld
from ..geometry.cloud import stray_points
from ..geometry.cluster import cluster
from ..geometry.frame import Frame
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..geometry.reconstruct import reconstruct
from ..memory import remembered
from ..steps import Progress, Steps
from .kept import LARGEST_CLOUD, Kept
from .measure import measured_indices
from .symmetry import frame_for
from .target import Target

LARGEST_MESH = 60_000  # vertices; a larger mesh is replaced by a stand-in
STAND_IN_VERTICES = 30_000  # several for each control point of the largest automatic net
LEAST_TRUST = 1e-6  # a weight of zero still has to say where the surface goes


@dataclass(frozen=True, eq=False)
class Prepared:
    """`target.points` are the measured input points."""

    kept: Kept
    target: Target

    @property
    def frame(self) -> Frame:
        return self.kept.frame


def _trust(weights: Floats | None, index: Ints, count: int) -> Floats:
    """The mean weight of the points at each of `count` vertices; `index` is -1 for the others."""
    if weights is None:
        return np.ones(count)
    kept = index >= 0
    members = np.bincount(index[kept], minlength=count)
    sums = np.bincount(index[kept], weights[kept] / weights.max(), count)
    return np.where(members > 0, sums / np.maximum(members, 1), np.nan)


def _target(mesh: Mesh, points: Floats, owner: Ints, trust: Floats) -> Target:
    known = ~np.isnan(trust)
    if not known.all():
        trust = trust[known][tree_of(mesh.points[known]).query(mesh.points)[1]]
    return Target(mesh, np.maximum(trust, LEAST_TRUST), points, owner)


def _from_mesh(
    points: Floats, faces: Ints, weights: Floats | None, signs: Floats | None
) -> Steps[Prepared]:
    used = np.bincount(faces.ravel(), minlength=len(points)) > 0
    frame = frame_for(points if used.all() else points[used], signs)
    local = frame.local(points)
    yield None
    if used.sum() <= LARGEST_MESH:
        cleaned = clean(local, faces)
        index, repairs = cleaned.index, cleaned.repairs
    else:
        repairs = {"unused vertices": int(len(used) - used.sum())}
        if used.sum() > 0.75 * len(faces):  # a welded mesh has about half as many vertices as faces
            same = np.arange(len(points))
            same[used] = np.flatnonzero(used)[weld(local[used])]
            repairs["welded vertices"] = int(np.count_nonzero(same != np.arange(len(same))))
            faces = same[faces]
        else:
            same = None
        stand_in, owner = yield from cluster(local, faces, STAND_IN_VERTICES)
        owner = owner if same is None else owner[same]
        cleaned = clean(stand_in.points, stand_in.faces)
        index = cleaned.index[owner]
        repairs |= {key: cleaned.repairs.get(key, 0) for key in ("crumbs", "flipped faces")}
        repairs = {name: count for name, count in repairs.items() if count}
    kept = np.flatnonzero((index >= 0) & (True if weights is None else weights > 0))
    if not len(kept):
        raise FitError("Every vertex of the faces has a weight of zero; give weight to some.")
    measured = kept[measured_indices(len(kept))]
    trust = _trust(weights, index, len(cleaned.mesh.points))
    target = _target(cleaned.mesh, local[measured], index[measured], trust)
    facts: dict[str, Any] = {"repairs": repairs, "sampled": len(measured) < len(kept)}
    facts |= {"weights": weights, "measured": measured}
    crumbs = np.flatnonzero(used & (index < 0) & (True if weights is None else weights > 0))
    return Prepared(Kept(frame, measured, len(kept), crumbs, len(crumbs), facts), target)


@remembered
def cloud_target(points: Floats, weights: Floats | None, mesh: Mesh | None = None) -> Steps[Target]:
    """For points in their frame, with a mesh through them if none is known."""
    yield Progress("Finding the surface", 0.3)
    mesh, is_guess = (mesh, False) if mesh else (yield from reconstruct(points))
    owner = yield from nearest(tree_of(mesh.points), points)
    trust = _trust(weights, owner, len(mesh.points))
    return replace(_target(mesh, points, owner, trust), is_guess=is_guess)


def _from_cloud(points: Floats, weights: Floats | None, signs: Floats | None) -> Steps[Prepared]:
    wanted = np.arange(len(points)) if weights is None else np.flatnonzero(weights)
    chosen = wanted[spread(len(wanted), LARGEST_CLOUD)]
    stray = yield from stray_points(Frame.around(points[chosen]).local(points[chosen]))
    kept = Kept.of_cloud(points, chosen, stray, weights, signs)
    local = kept.frame.local(points[kept.measured])
    trust = None if weights is None else weights[kept.measured]
    return Prepared(kept, (yield from cloud_target(local, trust)))


@remembered
def prepare(
    points: Floats, faces: Ints | None, weights: Floats | None, signs: Floats | None
) -> Steps[Prepared]:
    """Clean a mesh, or find the surface in a cloud. The caller's arrays are not changed."""
    yield Progress("Cleaning", 0.0)
    if faces is None or not len(faces):
        return (yield from _from_cloud(points, weights, signs))
    return (yield from _from_mesh(points, faces, weights, signs))
