"""The deviation map's colours, and lengths as the scene shows them."""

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


def length_text(length: float) -> str:
    units = bpy.context.scene.unit_settings
    if units.system == "NONE" or not length:
        return f"{length:.3g}"
    return str(
        bpy.utils.units.to_string(units.system, "LENGTH", length * units.scale_length, precision=3)
    )


def legend(main: Any) -> list[tuple[tuple[float, float, float, float], str]]:
    """The colours of a result's deviation map from the top down, with their distances."""
    painted = companion(main, ROLE_NAME)
    if painted is None:
        return []
    shares = (-1, -0.5, 0, 0.5, 1)
    texts = [f"{'+' * (share > 0)}{length_text(share * painted[LIMIT])}" for share in shares]
    return list(zip(RAMP, texts, strict=True))[::-1]
