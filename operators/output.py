"""The operators that make something of a result: a mesh, baked maps, closed seams."""

from functools import partial
from typing import Any

import bpy

from ..lspia_addon.blender import visibility
from ..lspia_addon.blender.delivery import Delivery, Destination
from ..lspia_addon.blender.record import fit_of
from ..lspia_addon.blender.subjects import MADE_MESH, is_made_mesh, posed_copy, subject_of, zebra_of
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from ..lspia_addon.settings.declarations import CLOSE_SEAMS, FINENESS, RESOLUTION
from .modal import allowed, refuse, warn
from .properties import define
from .runs import running

NO_MEMORY = "There is not enough memory; lower the fineness or the resolution."


class SceneOperator:
    """It blocks, and changes the scene whole or not at all."""

    report: Any

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        raise NotImplementedError

    def act(self, context: Any, delivery: Delivery) -> None:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(
            cls, "A fit is running; wait for it, or press Esc" if running else cls.refusal(context)
        )

    def execute(self, context: Any) -> set[str]:
        try:
            require_scipy()
            with Destination.here().delivery(takes_over=True) as delivery:
                self.act(context, delivery)
        except (FitError, MemoryError) as error:
            return refuse(self, error if isinstance(error, FitError) else FitError(NO_MEMORY))
        warn(self, delivery)
        return {"FINISHED"}


class ShowingOperator(SceneOperator):
    """From the interface, what it makes is shown alone. A property, so that a redo does so too."""

    alone: bpy.props.BoolProperty(  # type: ignore[valid-type]
        description="Put the result and its scan out of sight, as they would flicker through",
        options={"HIDDEN", "SKIP_SAVE"},
    )

    def invoke(self, context: Any, event: Any) -> set[str]:
        self.alone = True
        return self.execute(context)


def _end_zebra(subject: Any, delivery: Delivery) -> None:
    from ..lspia_addon.blender.zebra import remove_zebra

    if zebra := zebra_of(subject):
        remove_zebra(zebra, delivery)


def _stay_in_mode(context: Any, delivery: Delivery) -> None:
    """Work in Object Mode, and then go back."""
    if (mode := context.active_object.mode) != "OBJECT":
        delivery.enter_object_mode()
        delivery.changes.on_success(partial(bpy.ops.object.mode_set, mode=mode))


def show_textures(context: Any) -> None:
    space = context.space_data
    if space is not None and space.type == "VIEW_3D" and space.shading.type == "SOLID":
        space.shading.color_type = "TEXTURE"


class LSPIA_OT_make_mesh(ShowingOperator, bpy.types.Operator):
    """Make a welded mesh with a UV map, watertight where the surface is closed"""

    bl_idname, bl_label, bl_options = "lspia.make_mesh", "Make Mesh", {"REGISTER", "UNDO"}
    fineness: define(FINENESS)  # type: ignore[valid-type]
    close_seams: define(CLOSE_SEAMS, options={"SKIP_SAVE"})  # type: ignore[valid-type]

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        subject = subject_of(context.active_object)
        return None if subject else "Select a fit, or a NURBS surface or curve"

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.mesh_out import make_mesh

        subject = subject_of(context.active_object)
        delivery.enter_object_mode()
        made = make_mesh(subject, self.fineness, self.close_seams, delivery)
        if self.alone and len(made.data.polygons):
            main = fit_of(subject) or subject
            _end_zebra(subject, delivery)
            delivery.changes.on_success(partial(visibility.show_instead, main, made))
        delivery.present(made)


class LSPIA_OT_bake(ShowingOperator, bpy.types.Operator):
    """Put the scan's colours, and the detail that the fit left out, on the cage or on a mesh"""

    bl_idname, bl_label, bl_options = "lspia.bake", "Bake", {"REGISTER", "UNDO"}
    resolution: define(RESOLUTION)  # type: ignore[valid-type]

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        obj = context.active_object
        main = fit_of(subject_of(obj))
        if main is not None and posed_copy(main):
            return "The posed copy has the scan's own materials already"
        is_fit = is_made_mesh(obj) or (main is not None and visibility.covers_scan(main))
        return None if is_fit else "Select a fitted surface or solid, or the mesh made of one"

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.bake import bake

        obj, last = context.active_object, delivery.changes.on_success
        main = None if is_made_mesh(obj) else fit_of(subject_of(obj))
        known, mode = set(bpy.data.objects), obj.mode
        delivery.enter_object_mode()
        baked, _ = bake(main or obj, self.resolution, delivery)
        if self.alone and main:
            _end_zebra(main, delivery)
            last(partial(visibility.show_baked, main, baked))
        elif self.alone:
            last(partial(visibility.hide_scan, obj[MADE_MESH]["source"]))
        if self.alone:
            last(context.view_layer.update)  # which restores the views after a zebra
            last(partial(show_textures, context))
        if baked not in known:
            delivery.present(baked)
        elif mode != "OBJECT":
            last(partial(bpy.ops.object.mode_set, mode=mode))


class LSPIA_OT_close_seams(SceneOperator, bpy.types.Operator):
    """Close the seams that edits of single patches have opened. The points that you moved stay"""

    bl_idname, bl_label, bl_options = "lspia.close_seams", "Close Seams", {"UNDO"}

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        subject = subject_of(context.active_object)
        if subject is None or subject.type != "SURFACE":
            return "Select a fitted surface"
        return "This surface is linked from another file" if subject.data.library else None

    def act(self, context: Any, delivery: Delivery) -> None:
        from ..lspia_addon.blender.seams import close_seams

        subject = subject_of(context.active_object)
        _stay_in_mode(context, delivery)
        count = close_seams(subject)
        self.report({"INFO"}, f"Seams closed: {count}" if count else "No seam is open")


CLASSES = (LSPIA_OT_make_mesh, LSPIA_OT_bake, LSPIA_OT_close_seams)
