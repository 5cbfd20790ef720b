"""The deviation map's legend in the viewport."""

from typing import Any

import blf
import bpy

from ..lspia_addon.blender.legend import legend
from ..lspia_addon.blender.record import fit_of

LEFT, TOP, LINE = 70, 140, 20  # pixels, before the interface's scale
GAMMA = 2.2  # the map's colours are linear, and text is drawn in sRGB
_handles: list[Any] = []


def _draw() -> None:
    context: Any = bpy.context
    main = fit_of(context.active_object)
    if main is None or not context.space_data.overlay.show_overlays:
        return
    scale = context.preferences.system.ui_scale
    blf.size(0, 14 * scale)
    for row, (colour, text) in enumerate(legend(main)):
        red, green, blue = (channel ** (1 / GAMMA) for channel in colour[:3])
        for shift, words, tint in ((0, "\u2588\u2588", (red, green, blue)), (30, text, (1, 1, 1))):
            blf.color(0, *tint, 1)
            blf.position(
                0, (LEFT + shift) * scale, context.region.height - (TOP + row * LINE) * scale, 0
            )
            blf.draw(0, words)


def attach() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def detach() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
