"""Images in and out, and the job that fits one."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Mask
from ..errors import FitError
from ..fitting.result import Fit
from ..formats.atomic import replacing
from ..images.fit import height_surface, image_of, image_steps
from ..limits import MAX_POINTS
from ..settings import Values, pipeline_options
from .delivery import Delivery
from .jobs import Job
from .nurbs_out import surface_data
from .record import REPORT

FILE_FORMATS = {
    ".png": "PNG",
    ".exr": "OPEN_EXR",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
}
# A direction, for a height map's automatic net: Blender builds more slowly.
MOST_SURFACE_POINTS = 128


def _rgba(image: Any) -> Floats:
    width, height = image.size
    if not width * height:
        raise FitError(
            f"The image {image.name} has no pixels; check that its file is there and is an image."
        )
    pixels = np.empty(width * height * image.channels, np.float32)
    image.pixels.foreach_get(pixels)
    pixels = pixels.reshape(height, width, -1)
    colour = pixels[..., :3] if image.channels >= 3 else pixels[..., [0, 0, 0]]
    return np.dstack(
        [colour, pixels[..., -1] if image.channels in (2, 4) else np.ones((height, width))]
    )


def read_image(image: Any, mask: Any | None, as_height: bool) -> tuple[Floats, Mask]:
    """The colours or heights, and which are known: opaque, and not white in the mask."""
    pixels = _rgba(image)
    known = pixels[..., 3] >= 0.5
    if mask is not None:
        cover = _rgba(mask)
        if cover.shape != pixels.shape:
            raise FitError(
                f"The mask {mask.name} is not the size of the image; scale it to "
                f"{image.size[0]}x{image.size[1]}."
            )
        known &= cover[..., :3].mean(axis=2) * cover[..., 3] < 0.5
    # Floats are premultiplied.
    colour = pixels[..., :3] / (np.maximum(pixels[..., 3:], 0.5) if image.is_float else 1)
    return (colour.mean(axis=2, keepdims=True) if as_height else colour), known


def load_image(path: Path) -> Any:
    try:
        return bpy.data.images.load(str(path.absolute()))
    except RuntimeError:
        raise FitError(f"Cannot read {path}: it is missing or is not an image.") from None


def save_image(image: Any, path: Path) -> None:
    image.file_format = FILE_FORMATS[path.suffix.lower()]
    with replacing(path) as partial_file:
        try:
            image.save(filepath=str(partial_file.absolute()))
        except RuntimeError as error:
            raise OSError(str(error).strip()) from None


def image_job(image: Any, mask: Any | None, settings: Values) -> Job:
    """Fit an image. The delivery gets the new image, which holds the report."""
    pixels, known = read_image(image, mask, settings["height"] or settings["surface"])
    options = pipeline_options("image", settings)
    rows, columns = known.shape
    shape = (settings["size"][1] or rows, settings["size"][0] or columns)
    if shape[0] * shape[1] > MAX_POINTS:
        raise FitError(
            f"The new image would have more than {MAX_POINTS:,} pixels; make it smaller."
        )
    if settings["keep_known"] and shape != known.shape:
        raise FitError(
            "Known pixels can be kept only at the image's own size; leave the size automatic."
        )
    if settings["surface"] and not (
        options.get("control") or options.get("tolerance") or options.get("adaptive")
    ):
        scale = min(MOST_SURFACE_POINTS / max(known.shape), 0.5)
        options = options | {
            "control": [max(round(n * scale), options["degree"] + 1) for n in known.shape]
        }
    name, is_float, colour_space = image.name, image.is_float, image.colorspace_settings.name

    def apply(fit: Fit, delivery: Delivery) -> None:
        values = image_of(fit.spline, shape)
        if settings["keep_known"]:
            values[known] = pixels[known]
        new = bpy.data.images.new(f"{name} Fit", shape[1], shape[0], float_buffer=is_float)
        if not is_float or colour_space == "Non-Color":
            new.colorspace_settings.name = colour_space
        rgba = np.ones((*shape, 4), np.float32)
        rgba[..., :3] = values if is_float else values.clip(0, 1)
        new.pixels.foreach_set(rgba.ravel())
        new.pack()
        new[REPORT], new.use_fake_user = json.dumps(fit.report.to_dict()), True
        if settings["surface"]:
            data = surface_data(
                f"{name} Surface",
                height_surface(fit, (2, 2 * rows / columns, 2 * settings["relief"])),
            )
            obj = bpy.data.objects.new(data.name, data)
            obj[REPORT] = new[REPORT]
            delivery.collection.objects.link(obj)
            delivery.present(obj)
        delivery.made = new
        delivery.warnings += fit.report.warnings

    return Job(partial(image_steps, pixels, known, **options), known.size, apply)
