"""Which object Make Mesh, Bake and the zebra view mean, and the marks that they leave."""

from typing import Any

from .record import companion, fit_of, is_part, report_of

MADE_MESH, MADE_MESH_VERSION = "lspia_mesh", 1  # see mesh_out.py
ZEBRA, ZEBRA_VERSION = "lspia_zebra", 1  # see zebra.py
BAKED = "lspia_baked"  # on a material or an image that Bake made: the version
BAKED_VERSION = 1
SPLINE_TYPES = ("CURVE", "SURFACE", "LATTICE")


def subject_of(obj: Any) -> Any | None:
    """The splines or the part that an object is, or the result that it comes with."""
    if obj is not None and ZEBRA in obj:
        obj = obj.parent
    return obj if obj is None or obj.type in SPLINE_TYPES or is_part(obj) else fit_of(obj)


def posed_copy(subject: Any) -> Any | None:
    """A posing lattice's shape is its bound copy, and not its own sides."""
    return companion(subject, "Bound") if report_of(subject).get("layout") == "pose" else None


def zebra_of(obj: Any) -> Any | None:
    return next((child for child in obj.children if ZEBRA in child), None)


def is_made_mesh(obj: Any) -> bool:
    return obj is not None and obj.type == "MESH" and MADE_MESH in obj


def is_baked(obj: Any) -> bool:
    return any(slot.material and BAKED in slot.material for slot in obj.material_slots)
