"""How the settings are drawn, in the sidebar and in the redo panel alike."""

from typing import Any

import bpy
import numpy as np

from ..lspia_addon.settings import SETTINGS, Setting
from ..lspia_addon.settings.fineness import OVERRULED_BY
from .properties import IN_SIDEBAR

FOLDED = ("Shape", "Steering", "Output")


def _has_effect(holder: Any, setting: Setting, shown: dict[str, Setting]) -> bool:
    if setting.needs:
        return bool(getattr(holder, setting.needs))
    if setting.name not in ("detail", "tolerance"):
        return True
    others = (*OVERRULED_BY[setting.name], *["adaptive"] * (setting.name == "detail"))
    return not any(np.any(getattr(holder, other)) for other in others if other in shown)


def _draw_rows(
    layout: Any, holder: Any, shown: dict[str, Setting], section: str, scan: Any
) -> None:
    column = layout.column()
    for setting in (own for own in shown.values() if own.section == section):
        row, name = column.column(), setting.name
        row.active = _has_effect(holder, setting, shown)
        is_mesh = scan is not None and scan.type == "MESH"
        if name in ("vertex_group", "density") and is_mesh:
            row.prop_search(holder, name, scan, "vertex_groups")
        elif name == "uv_map" and is_mesh:
            row.prop_search(holder, name, scan.data, "uv_layers")
        elif name == "pose":
            both = row.row(align=True)
            both.use_property_split = False
            both.prop(holder, name, toggle=True)
            both.prop(holder, name, text="Accurate", toggle=True, invert_checkbox=True)
        elif name == "guides":
            row.prop_search(holder, name, bpy.data, "objects")
        else:
            row.prop(holder, IN_SIDEBAR + name if hasattr(holder, IN_SIDEBAR + name) else name)


def draw_settings(layout: Any, holder: Any, kind: str, scan: Any, key: str) -> dict[str, Any]:
    """What a beginner needs, then the rest folded away. Returns the open sections by title."""
    layout.use_property_split, layout.use_property_decorate = True, False
    shown = {
        name: setting
        for name, setting in SETTINGS[kind].items()
        if not (setting.unless and getattr(holder, setting.unless))
    }
    bodies = {}
    _draw_rows(layout, holder, shown, "Basic", scan)
    for title in FOLDED:
        if any(setting.section == title for setting in shown.values()):
            header, body = layout.panel(f"lspia_{key}_{title}", default_closed=True)
            header.label(text=title)
            if body:
                _draw_rows(body, holder, shown, title, scan)
                bodies[title] = body
    return bodies
