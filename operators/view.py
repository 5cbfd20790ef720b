"""The operators that choose what is seen: a result, its scan, its baked cage or its stripes."""

from contextlib import suppress
from typing import Any

import bpy

from ..lspia_addon.blender import visibility, zebra_view
from ..lspia_addon.blender.delivery import Delivery
from ..lspia_addon.blender.record import ROLE, Record, is_part
from ..lspia_addon.blender.subjects import ZEBRA, is_baked, subject_of, zebra_of
from ..lspia_addon.errors import FitError
from .modal import allowed
from .output import SceneOperator, show_textures
from .result import active_fit, fit_refusal


class LSPIA_OT_compare(bpy.types.Operator):
    """Switch between the result alone and its scan, in the viewport and in renders"""

    bl_idname, bl_label, bl_options = "lspia.compare", "Compare with Scan", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if refusal := fit_refusal(context):
            return allowed(cls, refusal)
        main = active_fit(context)
        if not visibility.covers_scan(main):
            return allowed(cls, "Select a surface or a solid; a curve is drawn over its scan")
        is_here = Record.of(main).source.name in context.view_layer.objects
        return allowed(cls, None if is_here else "The scan is not in this view layer")

    def execute(self, context: Any) -> set[str]:
        visibility.compare(active_fit(context))
        return {"FINISHED"}


class LSPIA_OT_reveal_scans(bpy.types.Operator):
    """Show and render the scans that were hidden for a result which is now gone"""

    bl_idname, bl_label, bl_options = "lspia.reveal_scans", "Show Hidden Scans", {"UNDO"}

    def execute(self, context: Any) -> set[str]:
        for scan in visibility.hidden_scans(context.view_layer):
            visibility.reveal(scan)
        return {"FINISHED"}


def baked_cage(main: Any | None) -> Any | None:
    children = main.children if main else ()
    return next((own for own in children if own.get(ROLE) == "Cage" and is_baked(own)), None)


class LSPIA_OT_show_baked(bpy.types.Operator):
    """Switch between the baked cage and the NURBS, in the viewport and in renders"""

    bl_idname, bl_label, bl_options = "lspia.show_baked", "Show the Baked Cage", {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if active_zebra(context):
            return allowed(cls, "Switch Zebra off")
        return allowed(cls, None if baked_cage(active_fit(context)) else "Select a baked network")

    def execute(self, context: Any) -> set[str]:
        main = active_fit(context)
        if visibility.shown_cage(main):
            visibility.show_result(main)
        else:
            visibility.show_baked(main, baked_cage(main))
            show_textures(context)
        return {"FINISHED"}


def active_zebra(context: Any) -> Any | None:
    obj = context.active_object
    if obj is not None and ZEBRA in obj:
        return obj
    return (subject := subject_of(obj)) and zebra_of(subject)


class LSPIA_OT_zebra(SceneOperator, bpy.types.Operator):
    """Show the surface under mirrored stripes, which break where it has a kink; or stop that"""

    bl_idname, bl_label, bl_options = "lspia.zebra", "Zebra", {"UNDO"}

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        subject = subject_of(context.active_object)
        if is_part(subject):
            return "A part shows its kinks as sharp edges; Zebra is for NURBS surfaces and lattices"
        is_fit = active_zebra(context) or (subject and subject.type in ("SURFACE", "LATTICE"))
        return None if is_fit else "Select a NURBS surface or a lattice"

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.zebra import add_zebra, remove_zebra

        if zebra := active_zebra(context):
            remove_zebra(zebra, delivery)
        else:
            add_zebra(subject_of(context.active_object), delivery)
        delivery.changes.on_success(_follow_zebras)


@bpy.app.handlers.persistent
def _follow_zebras(*_: Any) -> None:
    """Keep the stripes true through refits and edits, and the views through undo and deletion."""
    if zebra_view.MATERIAL not in bpy.data.materials and not zebra_view.is_striped():
        return
    zebras = [obj for obj in bpy.context.scene.objects if ZEBRA in obj]
    (zebra_view.stripe_views if zebras else zebra_view.restore_views)()
    active = bpy.context.view_layer.objects.active
    if active is not None and active.mode != "OBJECT":  # a drag would wait for each refresh
        return
    for obj in filter(None, (zebra.parent for zebra in zebras)):
        from ..lspia_addon.blender.zebra import refresh_zebra

        with suppress(FitError):  # the stripes stay as they were
            refresh_zebra(obj)


def _handlers() -> list[Any]:
    return [getattr(bpy.app.handlers, f"{e}_post") for e in ("depsgraph_update", "undo", "redo")]


def add_handlers() -> None:
    for handlers in _handlers():
        handlers.append(_follow_zebras)


def remove_handlers() -> None:
    for handlers in _handlers():
        handlers.remove(_follow_zebras)


CLASSES = (LSPIA_OT_compare, LSPIA_OT_reveal_scans, LSPIA_OT_show_baked, LSPIA_OT_zebra)
