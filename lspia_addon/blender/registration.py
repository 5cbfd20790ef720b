"""Fit to Scan: the user's own object, pulled onto a scan."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..registration.fit import registration_steps
from . import meshes
from .jobs import Job
from .nurbs_in import read_cage, read_nurbs, write_nurbs_points
from .placement import transformed
from .preview import find_object
from .source import read_source


def registration_job(own: Any, scan: Any) -> Job:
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
    bpy.context.view_layer.update()
    source = read_source(scan, None, {})
    matrix = source.placement.from_world @ np.array(own.matrix_world, float)
    if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise FitError(f"{own.name} has a scale of zero; apply or clear its scale.")
    shape = read_cage(own, matrix) if own.type == "MESH" else read_nurbs(own, matrix)
    watched = (own.session_uid, scan.session_uid)

    def finish(points: Floats) -> Sequence[str]:
        own, local = find_object(watched[0]), transformed(np.linalg.inv(matrix), points)
        assert own is not None
        count = (
            len(own.data.vertices)
            if own.type == "MESH"
            else sum(s.weights.size for s in read_nurbs(own, matrix))
        )
        if count != len(points) or own.mode != "OBJECT":
            raise FitError(f"{own.name} was edited while it was being fitted; fit it again.")
        if own.type != "MESH":
            write_nurbs_points(own, local)
            return ()
        meshes.write(own.data.attributes["position"].data, "vector", local)
        own.data.update()
        if any(modifier.type == "SUBSURF" for modifier in own.modifiers):
            return ()
        return ("Its subdivision surface lies on the scan; add a Subdivision modifier to see it.",)

    pipeline = partial(registration_steps, shape, source.points, source.faces, source.edges)
    return Job(pipeline, len(source.points), finish, watched)
