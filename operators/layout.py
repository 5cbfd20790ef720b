"""How the settings are drawn, in the sidebar and in the redo panel alike."""

from typing import Any

BASIC = {
    "curve": ("detail", "tolerance"),
    "sections": ("axis", "count", "use_cursor", "detail", "tolerance"),
    "surface": ("detail", "tolerance"),
    "solid": ("detail", "tolerance"),
}
SHAPE = (
    "smoothness",
    "layout_type",
    "control",
    "quads",
    "adaptive",
    "closed",
    "keep_corners",
    "corner_angle",
    "keep_holes",
    "keep_creases",
    "crease_angle",
    "degree",
    "method",
)
STEERING = ("symmetry", "vertex_group", "uv_map", "sides")
OUTPUT = ("bezier", "make_cage", "make_t_mesh", "bind_scan", "make_boundary")
FOLDED = {"Shape": SHAPE, "Steering": STEERING, "Output": OUTPUT}
NEEDS = {"corner_angle": "keep_corners", "crease_angle": "keep_creases", "make_t_mesh": "adaptive"}


def _draw_rows(layout: Any, holder: Any, names: tuple[str, ...], scan: Any) -> None:
    column = layout.column()
    for name in names:
        row = column.column()
        row.active = (
            getattr(holder, NEEDS[name])
            if name in NEEDS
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
    _draw_rows(layout, holder, BASIC[kind], scan)
    bodies = {}
    for title, names in FOLDED.items():
        if own := tuple(name for name in names if hasattr(holder, name)):
            header, body = layout.panel(f"lspia_{key}_{title}", default_closed=True)
            header.label(text=title)
            if body:
                _draw_rows(body, holder, own, scan)
                bodies[title] = body
    return bodies
