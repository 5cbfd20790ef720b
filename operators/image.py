"""Fit Image."""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntVectorProperty, StringProperty

from ..lspia_addon.errors import FitError
from ..lspia_addon.settings import net_of
from .modal import JobOperator
from .properties import define

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job


def _named(name: str) -> Any:
    if name not in bpy.data.images:
        raise FitError(
            f"There is no image named {name!r}; open one in the Image Editor, or give its name."
        )
    return bpy.data.images[name]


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
        "control": define("control", (0, 0)),
        "tolerance": FloatProperty(
            name="Tolerance",
            description="Refine until 99.5% of the pixels are this close, where white is 1. Zero "
            "is automatic",
            min=0,
            soft_max=0.2,
            precision=3,
        ),
        "adaptive": define("adaptive", False),
        "size": IntVectorProperty(
            name="Size",
            description="The new image's width and height. Zero keeps the old ones",
            size=2,
            min=0,
        ),
        "keep_known": BoolProperty(name="Keep Known Pixels", description="Change the holes only"),
        "height": BoolProperty(name="Height Map", description="Fit the brightness alone"),
        "surface": BoolProperty(
            name="Make Surface", description="Also make a NURBS surface of the heights"
        ),
        "relief": FloatProperty(
            name="Relief", description="The surface's height at white, over its width", default=0.2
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
        from ..lspia_addon.blender.images import ImageOutput, image_job

        own: Any = self.properties
        own.image = own.image or getattr(getattr(context.space_data, "image", None), "name", "")
        net = net_of({"control": own.control})
        options = {
            "control": net and net[::-1],
            "tolerance": own.tolerance or None,
            "adaptive": own.adaptive,
        }
        output = ImageOutput(tuple(own.size), own.keep_known, own.surface, own.relief)
        self._made: list[Any] = []
        return image_job(
            _named(own.image),
            _named(own.mask) if own.mask else None,
            own.height,
            options,
            output,
            self._made,
        )

    def done(self, context: Any) -> None:
        if context.space_data is not None and context.space_data.type == "IMAGE_EDITOR":
            context.space_data.image = self._made[0]

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split = True
        layout.prop_search(self, "mask", bpy.data, "images")
        for name in list(self.__annotations__)[2:]:
            layout.prop(self, name)


CLASSES = (LSPIA_OT_fit_image,)
