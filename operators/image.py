"""Fit Image."""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import StringProperty

from ..lspia_addon.errors import FitError
from ..lspia_addon.settings import SETTINGS
from .modal import JobOperator
from .properties import values_of, with_settings

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job


def _named(name: str) -> Any:
    if name not in bpy.data.images:
        raise FitError(
            f"There is no image named {name!r}; open one in the Image Editor, or give its name."
        )
    return bpy.data.images[name]


@with_settings("image")
class LSPIA_OT_fit_image(JobOperator, bpy.types.Operator):
    """Fit a spline to the image, and make a new one with its transparent or masked holes filled"""

    bl_idname, bl_label = "lspia.fit_image", "Fit Image"
    __annotations__ = {
        "image": StringProperty(
            name="Image",
            description="The image to fit. By default, the Image Editor's",
            options={"SKIP_SAVE"},
        ),
        "mask": StringProperty(
            name="Mask", description="An image that is white where the holes are"
        ),
    }

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        """A redo takes the last result out of the editor, and must run all the same."""
        in_editor = context.space_data is not None and context.space_data.type == "IMAGE_EDITOR"
        is_last = any(own.name == cls.bl_label for own in context.window_manager.operators[-1:])
        has_image = context.space_data.image if in_editor and not is_last else len(bpy.data.images)
        return None if has_image else "Open an image"

    def job(self, context: Any) -> "Job":
        from ..lspia_addon.blender.images import image_job

        own: Any = self.properties
        self._shown = getattr(getattr(context.space_data, "image", None), "name", "")
        own.image = own.image or self._shown
        mask = _named(own.mask) if own.mask else None
        return image_job(_named(own.image), mask, values_of(self, "image"))

    def done(self, context: Any, delivery: "Delivery") -> None:
        """An editor in which the user has opened another image, or is painting, stays as it is."""
        space = context.space_data
        is_editor = space is not None and space.type == "IMAGE_EDITOR"
        if is_editor and delivery.takes_over and getattr(space.image, "name", "") == self._shown:
            space.image = delivery.made

    def draw(self, context: Any) -> None:
        if not self.can_redo():
            return
        layout: Any = self.layout
        layout.use_property_split = True
        layout.prop_search(self, "mask", bpy.data, "images")
        for name in SETTINGS["image"]:
            layout.prop(self, name)


CLASSES = (LSPIA_OT_fit_image,)
