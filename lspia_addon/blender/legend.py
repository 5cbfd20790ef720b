"""The colours of the deviation map and of a field, and lengths as the scene shows them."""

from typing import Any

import bpy

from .record import companion

ROLE_NAME = "Deviation"
LIMIT = "lspia_limit"  # on the map: the distance at which its colours end
# From behind the surface, through on it, to in front of it. Colour-blind eyes tell these apart.
RAMP = (
    (0.01, 0.06, 0.55, 1.0),
    (0.15, 0.45, 0.90, 1.0),
    (0.85, 0.85, 0.85, 1.0),
    (0.95, 0.40, 0.10, 1.0),
    (0.55, 0.01, 0.01, 1.0),
)
FIELD, FIELD_VERSION = "lspia_field", 1  # on a cut-away view; see fields.py
# From low to high, ever lighter, so that the order shows in grey too.
FIELD_RAMP = (
    (0.02, 0.00, 0.10, 1.0),
    (0.04, 0.09, 0.45, 1.0),
    (0.01, 0.32, 0.33, 1.0),
    (0.16, 0.62, 0.10, 1.0),
    (1.00, 0.85, 0.03, 1.0),
)
SIZE_DIGITS = 5  # single precision holds them, and a drawing has no more
UNITS = {  # in metres
    "MICROMETERS": ("\u00b5m", 1e-6),
    "MILLIMETERS": ("mm", 1e-3),
    "CENTIMETERS": ("cm", 1e-2),
    "METERS": ("m", 1.0),
    "THOU": ("thou", 2.54e-5),
    "INCHES": ("in", 0.0254),
    "FEET": ("ft", 0.3048),
}
FIELD_TYPES = ("FLOAT", "INT", "FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR")


def _adaptive_text(value: float, power: int, digits: int) -> str:
    units = bpy.context.scene.unit_settings
    if units.system == "NONE" or not value:
        return f"{value:.{digits}g}"
    kind, scaled = "AREA" if power == 2 else "LENGTH", value * units.scale_length**power
    text = str(bpy.utils.units.to_string(units.system, kind, scaled, precision=digits))
    # Blender gives up below its smallest unit, where an exact part's deviation lies.
    return f"{round(scaled * 1e6, 3) or 0:.2g} \u00b5m" if text == "0 m" else text


def length_text(length: float) -> str:
    return _adaptive_text(length, 1, 3)


def size_text(value: float, power: int) -> str:
    """A length, or with a `power` of two an area, in the scene's own unit if it has one."""
    units = bpy.context.scene.unit_settings
    if units.system == "NONE" or units.length_unit not in UNITS:
        return _adaptive_text(value, power, SIZE_DIGITS)
    symbol, metres = UNITS[units.length_unit]
    rounded = float(f"{value * (units.scale_length / metres) ** power:.{SIZE_DIGITS}g}")
    return f"{rounded:.12g} {symbol}" + "\u00b2" * (power == 2)


def legend(main: Any) -> list[tuple[tuple[float, float, float, float], str]]:
    """The colours of a result's deviation map from the top down, with their distances."""
    painted = companion(main, ROLE_NAME)
    if painted is None:
        return []
    shares = (-1, -0.5, 0, 0.5, 1)
    texts = [f"{'+' * (share > 0)}{length_text(share * painted[LIMIT])}" for share in shares]
    return list(zip(RAMP, texts, strict=True))[::-1]


def is_field(attribute: Any) -> bool:
    """Whether it holds numbers at the points. Painted colours may lie at the faces' corners."""
    name, kind = attribute.name, attribute.data_type
    is_at_points = attribute.domain == "POINT" or (attribute.domain == "CORNER" and "COLOR" in kind)
    is_own = name.startswith((".", "lspia_")) or name in ("position", "custom_normal")
    return is_at_points and kind in FIELD_TYPES and not is_own


def shown_field(main: Any) -> dict[str, Any]:
    """The note on a solid's cut-away view; empty if it shows no field."""
    note = (companion(main, "Cut-Away") or {}).get(FIELD)
    return note.to_dict() if note is not None and note["version"] <= FIELD_VERSION else {}


def field_legend(main: Any) -> list[tuple[tuple[float, float, float, float], str]]:
    """As `legend`, for a field that is no colour itself."""
    if "low" not in (note := shown_field(main)):
        return []
    step = (note["high"] - note["low"]) / (len(FIELD_RAMP) - 1)
    return [(own, f"{note['low'] + i * step:.4g}") for i, own in enumerate(FIELD_RAMP)][::-1]
