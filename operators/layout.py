"""How the settings are drawn, in the sidebar and in the redo panel alike."""

from typing import Any

from ..lspia_addon.settings import SETTINGS, Setting

FOLDED = ("Shape", "Steering", "Output")


def _draw_rows(layout: Any, holder: Any, settings: list[Setting], scan: Any) -> None:
    column = layout.column()
    for setting in settings:
        row, name = column.column(), setting.name
        row.active = (
            getattr(holder, setting.needs)
            if setting.needs
            else not (name == "detail" and holder.tolerance)
        )
        if name in ("vertex_group", "uv_map") and scan is not None and scan.type == "MESH":
            choices = (
                (scan, "vertex_groups") if name == "vertex_group" else (scan.data, "uv_layers")
            )
            row.prop_search(holder, name, *choices)
        else:
            row.prop(holder, name)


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
