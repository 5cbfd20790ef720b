"""The job that turns the user's own subdivision model into NURBS."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ..splines.spline import Spline
from ..surfaces.network.conversion import conversion_steps
from . import visibility
from .delivery import Delivery, find_object
from .jobs import Job
from .members import Member, add_main
from .models import check_size, read_model
from .nurbs_out import surface_data


def conversion_job(obj: Any, hides_model: bool) -> Job:
    bpy.context.view_layer.update()
    cage, uid = read_model(obj, np.eye(4)).cage, obj.session_uid
    check_size(obj, cage)

    def apply(splines: tuple[Spline, ...], delivery: Delivery) -> None:
        delivery.enter_object_mode()
        model = find_object(uid)
        assert model is not None
        member, world = Member(surface_data("NURBS", splines)), np.array(model.matrix_world, float)
        if model.active_material:
            member.data.materials.append(model.active_material)
        delivery.present(add_main(f"{model.name} NURBS", member, world, delivery.collection))
        if hides_model:
            delivery.changes.on_success(partial(visibility.hide_scan, model))

    return Job(partial(conversion_steps, cage), len(cage.tails), apply, (uid,))
