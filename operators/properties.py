"""The settings as Blender properties: on the operators, on the scene, and on each fitted object."""

from collections.abc import Callable
from math import radians
from typing import Any

import bpy
from bpy import props

from ..lspia_addon.blender.record import FIT, Record, report_of
from ..lspia_addon.limits import MAX_DEGREE
from ..lspia_addon.settings import DEFAULTS, Values

Definition = tuple[Callable[..., Any], str, str, dict[str, Any]]


def _choice(name: str, tip: str, **items: str) -> Definition:
    """Each item is "Label: tooltip"."""
    return (
        props.EnumProperty,
        name,
        tip,
        {"items": [(key, *text.split(": ", 1)) for key, text in items.items()]},
    )


def _switch(name: str, tip: str) -> Definition:
    return props.BoolProperty, name, tip, {}


def _angle(tip: str) -> Definition:
    return (
        props.FloatProperty,
        "Angle",
        tip,
        {"subtype": "ANGLE", "min": radians(1), "max": radians(179)},
    )


AXES = {axis: f"{axis}: The scan's own {axis} axis" for axis in "XYZ"}
DEFINITIONS: dict[str, Definition] = {
    "detail": (
        props.FloatProperty,
        "Detail",
        "How fine the automatic result is. It is not used with a tolerance or a control count",
        {"min": 0.25, "max": 4},
    ),
    "tolerance": (
        props.FloatProperty,
        "Tolerance",
        "Refine until 99.5% of the scan is this close. Zero is automatic",
        {"min": 0, "subtype": "DISTANCE", "precision": 5, "step": 0.01},
    ),
    "smoothness": (
        props.FloatProperty,
        "Smoothness",
        "Higher values iron out noise and small detail. One is the automatic amount",
        {"min": 0, "soft_max": 100},
    ),
    "control": (
        props.IntProperty,
        "Control Points",
        "The number of control points in each direction. Zero is automatic",
        {"min": 0, "soft_max": 256},
    ),
    "degree": (
        props.IntProperty,
        "Degree",
        "1 gives straight pieces, and 3 suits nearly everything",
        {"min": 1, "max": MAX_DEGREE},
    ),
    "method": _choice(
        "Method",
        "The LSPIA iteration",
        ACCELERATED="Accelerated: Conjugate gradients; by far the fastest",
        WEIGHTED="Weighted: The paper's iteration, with a step for each control point",
        UNIFORM="Uniform: One step size for all control points",
    ),
    "symmetry": _choice(
        "Symmetry",
        "Make the result an exact mirror image of itself",
        NONE="None: No symmetry",
        **AXES,
    ),
    "vertex_group": (
        props.StringProperty,
        "Weights",
        "A vertex group that says how much each vertex counts",
        {},
    ),
    "keep_corners": _switch("Keep Corners", "Keep sharp turns sharp"),
    "corner_angle": _angle("Turns of more than this are corners"),
    "bezier": _switch("Bezier", "Make Bezier splines, not NURBS"),
    "closed": _choice(
        "Ends",
        "Whether the curve is a loop",
        AUTO="Automatic: Tell it from the points",
        OPEN="Open: Two ends",
        CLOSED="Closed: A loop",
    ),
    "axis": _choice("Axis", "The direction across the cutting planes", **AXES),
    "count": (
        props.IntProperty,
        "Planes",
        "The number of planes, spread evenly across the scan",
        {"min": 1, "max": 1000},
    ),
    "use_cursor": _switch("One Plane at Cursor", "Cut with a single plane through the 3D cursor"),
    "quads": (
        props.IntProperty,
        "Quads",
        "About how many quads a network's cage has. Zero is automatic",
        {"min": 0, "soft_max": 10_000},
    ),
    "layout_type": _choice(
        "Layout",
        "How patches cover the scan",
        AUTO="Automatic: Choose by looking at the scan",
        PATCH="One Patch: For a scan with one outline",
        TUBE="Tube: One patch that closes round a scan with two open ends",
        NETWORK="Network: Many patches, for any shape",
    ),
    "keep_holes": _switch("Keep Holes", "Leave holes open, in a network, and do not bridge them"),
    "keep_creases": _switch(
        "Keep Creases", "Keep the sharp edges of a machined part, in a network"
    ),
    "crease_angle": _angle("Edges that bend by more than this are creases"),
    "adaptive": _switch(
        "Adaptive (T-Spline)", "Add control points only where the tolerance needs them"
    ),
    "uv_map": (
        props.StringProperty,
        "UV Map",
        "Lay the patch out by this UV map, and not automatically",
        {},
    ),
    "corners": (
        props.IntProperty,
        "Corners",
        "The indices of four vertices near the patch's corners. -1 is automatic",
        {"min": -1},
    ),
    "make_cage": _switch(
        "Subdivision Cage", "Also make a quad mesh whose subdivision surface lies on the scan"
    ),
    "make_t_mesh": _switch("T-Mesh", "Also draw an adaptive surface's T-mesh as a wire object"),
    "sides": _choice(
        "Sides",
        "What marks the solid's six sides",
        AUTO="Automatic: Find six sides",
        SEAMS="Seams: Seams that cut the scan into six regions",
        MATERIALS="Materials: Six materials, one for each side",
    ),
    "bind_scan": _switch("Bound Copy", "Also make a copy of the scan that the lattice deforms"),
    "make_boundary": _switch(
        "Boundary Surfaces", "Also make the solid's six sides as NURBS surfaces"
    ),
}


def define(name: str, default: Any, **more: Any) -> Any:
    kind, label, tip, keywords = DEFINITIONS[name]
    if isinstance(default, tuple):
        kind, keywords = props.IntVectorProperty, keywords | {"size": len(default)}
    return kind(name=label, description=tip, default=default, **keywords, **more)


def with_settings(kind: str, **more: Any) -> Callable[[type], Any]:
    """A class decorator that adds a property for each setting of a kind of fit."""

    def decorate(cls: type) -> type:
        cls.__annotations__.update(
            {name: define(name, default, **more) for name, default in DEFAULTS[kind].items()}
        )
        return cls

    return decorate


def values_of(holder: Any, kind: str) -> Values:
    values = {name: getattr(holder, name) for name in DEFAULTS[kind]}
    return {
        name: tuple(value) if isinstance(DEFAULTS[kind][name], tuple) else value
        for name, value in values.items()
    }


def _stored(kind: str, name: str) -> Any:
    """A property that reads and writes the record of its object."""
    keys = [item[0] for item in DEFINITIONS[name][3].get("items", [])]
    default = DEFAULTS[kind][name]

    def get(self: Any) -> Any:
        is_own = FIT in self.id_data and self.id_data[FIT]["kind"] == kind
        value = Record.of(self.id_data).settings[name] if is_own else default
        return keys.index(value) if keys else value

    def put(self: Any, value: Any) -> None:
        if FIT in self.id_data and (record := Record.of(self.id_data)).kind == kind:
            record.settings[name] = (
                keys[value] if keys else tuple(value) if isinstance(default, tuple) else value
            )
            record.store(self.id_data)

    return define(name, default, get=get, set=put, options=set())


def _group(name: str, annotations: dict[str, Any], **members: Any) -> type:
    return type(name, (bpy.types.PropertyGroup,), {"__annotations__": annotations, **members})


def _pointers(groups: dict[str, type]) -> dict[str, Any]:
    return {
        kind: props.PointerProperty(type=group, description=f"The settings for {kind} fits")
        for kind, group in groups.items()
    }


_NEXT = {
    kind: with_settings(kind, options=set())(_group(f"LSPIA_PG_next_{kind}", {}))
    for kind in DEFAULTS
}
_KEPT = {
    kind: _group(f"LSPIA_PG_kept_{kind}", {name: _stored(kind, name) for name in DEFAULTS[kind]})
    for kind in DEFAULTS
}
SceneSettings = _group(
    "LSPIA_PG_scene",
    _pointers(_NEXT)
    | {
        "kind": props.EnumProperty(
            name="Fit",
            description="What to make of the scan",
            default="surface",
            items=[
                ("curve", "Curve", "NURBS curves along edges or points"),
                ("surface", "Surface", "NURBS surfaces on the scan"),
                ("solid", "Solid", "A lattice that fills the scan"),
                ("sections", "Slices", "Curves along cross-sections"),
            ],
        ),
        "corner_scan": props.StringProperty(
            name="Corners Of", description="The scan on which the corners were picked"
        ),
    },
)
ObjectSettings = _group(
    "LSPIA_PG_object",
    _pointers(_KEPT),
    report=property(lambda self: report_of(self.id_data)),
    settings=property(
        lambda self: getattr(self, self.id_data[FIT]["kind"]) if FIT in self.id_data else None
    ),
)
CLASSES = (*_NEXT.values(), *_KEPT.values(), SceneSettings, ObjectSettings)


def attach() -> None:
    for owner, group in ((bpy.types.Scene, SceneSettings), (bpy.types.Object, ObjectSettings)):
        owner.lspia = props.PointerProperty(
            type=group, name="LSPIA", description="The settings of LSPIA's fits"
        )


def detach() -> None:
    for owner in (bpy.types.Scene, bpy.types.Object):
        delattr(owner, "lspia")
