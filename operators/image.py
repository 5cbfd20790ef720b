"""Fit Image."""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import StringProperty

from ..lspia_addon.errors import FitError
from ..lspia_addon.settings import SETTINGS
from .modal import JobOperator
from .properties import values_of, with_settings

if TYPE_CHECKING:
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
        in_editor = context.space_data is not None and context.space_data.type == "IMAGE_EDITOR"
        return (
            None
            if (context.space_data.image if in_editor else len(bpy.data.images))
            else "Open an image"
        )

    def job(self, context: Any) -> "Job":
        from ..lspia_addon.blender.images import image_job

        own: Any = self.properties
        own.image = own.image or getattr(getattr(context.space_data, "image", None), "name", "")
        self._made: list[Any] = []
        mask = _named(own.mask) if own.mask else None
        return image_job(_named(own.image), mask, values_of(self, "image"), self._made)

    def done(self, context: Any) -> None:
        if context.space_data is not None and context.space_data.type == "IMAGE_EDITOR":
            context.space_data.image = self._made[0]

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split = True
        layout.prop_search(self, "mask", bpy.data, "images")
        for name in SETTINGS["image"]:
            layout.prop(self, name)


CLASSES = (LSPIA_OT_fit_image,)
