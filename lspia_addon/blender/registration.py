"""Fit to Scan: the user's own object, pulled onto a scan."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..geometry.cage import Cage
from ..registration.fit import registration_steps
from ..registration.mirrors import MirrorPlane
from ..splines.nurbs import Nurbs
from . import meshes
from .delivery import Delivery, find_object
from .jobs import Job
from .nets import base_points
from .nurbs_in import read_cage, read_nurbs, write_nurbs_points
from .placement import transformed
from .source import read_source


def _modifiers(own: Any, kind: str) -> list[Any]:
    return [m for m in own.modifiers if m.type == kind and m.show_viewport]


def _mirror_planes(own: Any, matrix: Floats, points: Floats) -> list[MirrorPlane]:
    """`matrix` takes the object's coordinates to those of its control `points`."""
    planes = []
    for mirror in _modifiers(own, "MIRROR"):
        axes = matrix
        if mirror.mirror_object:
            axes = matrix @ np.linalg.solve(own.matrix_world, mirror.mirror_object.matrix_world)
        inverse = np.linalg.pinv(axes)
        # Merging measures the distance to a point's image, and clipping to the plane.
        reach = mirror.merge_threshold * (1 if mirror.use_clip else mirror.use_mirror_merge / 2)
        for axis in range(3):
            if mirror.use_axis[axis] and not mirror.use_bisect_axis[axis]:
                reflection = axes * np.where(np.arange(4) == axis, -1, 1) @ inverse
                centre_line = np.abs(transformed(inverse, points)[:, axis]) <= reach
                planes.append(MirrorPlane(reflection, centre_line, mirror.use_clip))
    return planes


def _wrapped_points(own: Any) -> Floats:
    """A mesh's points after its Shrinkwrap modifiers alone, as the user sees the cage."""
    probe = own.copy()
    try:
        for modifier in [m for m in probe.modifiers if m.type != "SHRINKWRAP"]:
            probe.modifiers.remove(modifier)
        bpy.context.scene.collection.objects.link(probe)
        return meshes.positions(probe.evaluated_get(bpy.context.evaluated_depsgraph_get()).data)
    finally:
        bpy.data.objects.remove(probe)


def _shape(own: Any, matrix: Floats) -> tuple[Cage | list[Nurbs], Floats]:
    """The shape, and its control points."""
    if own.type != "MESH":
        pieces = read_nurbs(own, matrix)
        return pieces, np.vstack([piece.rows for piece in pieces])
    cage = read_cage(own, matrix)
    if _modifiers(own, "SHRINKWRAP"):
        cage = replace(cage, points=transformed(matrix, _wrapped_points(own)))
    return cage, cage.points


def _check(own: Any, scan: Any) -> None:
    if own.data.library or own.data.shape_keys:
        raise FitError(
            f"{own.name} is linked or has shape keys, so its points cannot be moved; use "
            "a plain copy."
        )
    if own.data == scan.data:
        raise FitError(
            f"{own.name} shares its mesh with the scan, which would change too; make it "
            "single-user."
        )


def _advice(own: Any) -> list[str]:
    if own.type != "MESH":
        return []
    advice = []
    if not any(modifier.type == "SUBSURF" for modifier in own.modifiers):
        advice += [
            "Its subdivision surface lies on the scan; add a Subdivision modifier to see it."
        ]
    if _modifiers(own, "SHRINKWRAP"):
        advice += ["Its Shrinkwrap modifier moves the fitted points again; turn that off."]
    return advice


def registration_job(own: Any, scan: Any) -> Job:
    _check(own, scan)
    bpy.context.view_layer.update()
    source = read_source(scan, None, {})
    matrix = source.placement.from_world @ np.array(own.matrix_world, float)
    if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise FitError(f"{own.name} has a scale of zero; apply or clear its scale.")
    shape, start = _shape(own, matrix)
    planes = _mirror_planes(own, matrix, start)
    watched, kind, before = (own.session_uid, scan.session_uid), own.type, base_points(own.data)

    def apply(points: Floats, delivery: Delivery) -> None:
        own, scan = map(find_object, watched)
        assert own is not None
        _check(own, scan)
        if own.type != kind or not np.array_equal(base_points(own.data), before):
            raise FitError(f"{own.name} was edited while it was being fitted; fit it again.")
        local = transformed(np.linalg.inv(matrix), points)
        if own.type == "MESH":
            meshes.write(own.data.attributes["position"].data, "vector", local)
            own.data.update()
        else:
            write_nurbs_points(own, local)
        delivery.warnings += _advice(own)

    pipeline = partial(registration_steps, shape, planes, source.points, source.faces, source.edges)
    return Job(
        pipeline, len(source.points), apply, watched, rewrites=lambda: [find_object(watched[0])]
    )
