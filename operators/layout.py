"""How the settings are drawn, in the sidebar and in the redo panel alike."""

from typing import Any

import bpy
import numpy as np

from ..lspia_addon.settings import SETTINGS, Setting
from ..lspia_addon.settings.fineness import OVERRULED_BY
from .properties import IN_SIDEBAR

FOLDED = ("Shape", "Steering", "Output")


def _has_effect(holder: Any, setting: Setting) -> bool:
    if setting.needs:
        return bool(getattr(holder, setting.needs))
    if setting.name not in ("detail", "tolerance"):
        return True
    others = (*OVERRULED_BY[setting.name], *["adaptive"] * (setting.name == "detail"))
    return not any(np.any(getattr(holder, other, 0)) for other in others)


def _draw_rows(layout: Any, holder: Any, settings: list[Setting], scan: Any) -> None:
    column = layout.column()
    for setting in settings:
        row, name = column.column(), setting.name
        row.active = _has_effect(holder, setting)
        is_mesh = scan is not None and scan.type == "MESH"
        if name in ("vertex_group", "density") and is_mesh:
            row.prop_search(holder, name, scan, "vertex_groups")
        elif name == "uv_map" and is_mesh:
            row.prop_search(holder, name, scan.data, "uv_layers")
        elif name == "guides":
            row.prop_search(holder, name, bpy.data, "objects")
        else:
            row.prop(holder, IN_SIDEBAR + name if hasattr(holder, IN_SIDEBAR + name) else name)


def draw_settings(layout: Any, holder: Any, kind: str, scan: Any, key: str) -> dict[str, Any]:
    """What a beginner needs, then the rest folded away. Returns the open sections by title."""
    layout.use_property_split, layout.use_property_decorate = True, False
    settings, bodies = SETTINGS[kind].values(), {}
    _draw_rows(layout, holder, [s for s in settings if s.section == "Basic"], scan)
    for title in FOLDED:
        if own := [setting for setting in settings if setting.section == title]:
            header, body = layout.panel(f"lspia_{key}_{title}", default_closed=True)
            header.label(text=title)
            if body:
                _draw_rows(body, holder, own, scan)
                bodies[title] = body
    return bodies
