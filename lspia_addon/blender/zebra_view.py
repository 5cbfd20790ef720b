"""The viewports under a striped matcap, and back.

A screen remembers its views' shading in `screen["lspia_shading"]`, where undo does not reach.
"""

import json
from contextlib import suppress
from typing import Any

import bpy

SHADING, VERSION = "lspia_shading", 1
MATERIAL = "LSPIA Zebra"


def _shadings(screen: Any) -> list[Any]:
    return [area.spaces.active.shading for area in screen.areas if area.type == "VIEW_3D"]


def is_striped() -> bool:
    return any(SHADING in screen for screen in bpy.data.screens)


def stripe_views() -> None:
    """Those in Material Preview or Rendered shading show the stripes of the material."""
    matcaps = [own.name for own in bpy.context.preferences.studio_lights if own.type == "MATCAP"]
    stripes = min((name for name in matcaps if "reflection" in name.lower()), default=None)
    for window in bpy.context.window_manager.windows if stripes else ():
        if SHADING in window.screen:
            continue
        saved = []
        for shading in _shadings(window.screen):
            # Each kind of light has a studio light of its own, so the order matters.
            before = []
            changes = {"light": "MATCAP", "studio_light": stripes, "color_type": "SINGLE"}
            for name, value in changes.items() if shading.type == "SOLID" else ():
                before.append((name, getattr(shading, name)))
                setattr(shading, name, value)
            saved.append(before)
        window.screen[SHADING] = json.dumps({"version": VERSION, "views": saved})


def restore_views() -> None:
    for screen in [own for own in bpy.data.screens if SHADING in own]:
        saved = json.loads(screen.pop(SHADING))
        views = saved["views"] if saved["version"] <= VERSION else []
        for shading, before in zip(_shadings(screen), views, strict=False):
            kind, shading.type = shading.type, "SOLID"
            for name, value in reversed(before):
                with suppress(TypeError):  # a matcap that this Blender lacks
                    setattr(shading, name, value)
            shading.type = kind
