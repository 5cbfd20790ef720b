"""The settings as Blender properties: on the operators, on the scene, and on each fitted object."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy import props

from ..lspia_addon.blender.record import FIT, Record, report_of
from ..lspia_addon.settings import SCAN_KINDS, SETTINGS, Setting, Values
from ..lspia_addon.settings.fineness import OVERRULED_BY, is_set, making_way

IN_SIDEBAR = "sidebar_"  # before the name of a setting: its view in which the last touch wins
PROPERTY_TYPES: dict[type, Callable[..., Any]] = {
    bool: props.BoolProperty,
    int: props.IntProperty,
    float: props.FloatProperty,
    str: props.StringProperty,
    tuple: props.IntVectorProperty,
}


def define(setting: Setting, **more: Any) -> Any:
    """The property for a declaration. `more` are further arguments of Blender's."""
    make = props.EnumProperty if setting.choices else PROPERTY_TYPES[type(setting.default)]
    keywords = {
        "name": setting.label,
        "description": setting.help,
        "default": setting.default,
        "min": setting.low,
        "max": setting.high,
        "soft_max": setting.slider_high,
        "subtype": setting.unit,
        "items": [(key, *text.split(": ", 1)) for key, text in setting.choices.items()] or None,
        "size": len(setting.default) if isinstance(setting.default, tuple) else None,
    }
    if setting.name == "tolerance":  # far smaller than what Blender's sliders expect
        keywords |= {"precision": 5, "step": 0.01} if setting.unit else {"precision": 3}
    return make(**{key: value for key, value in keywords.items() if value is not None} | more)


def with_settings(kind: str, **more: Any) -> Callable[[type], Any]:
    """A class decorator that adds a property for each setting of a kind of fit."""

    def decorate(cls: type) -> type:
        cls.__annotations__.update(
            {name: define(setting, **more) for name, setting in SETTINGS[kind].items()}
        )
        return cls

    return decorate


def _plain(setting: Setting, value: Any) -> Any:
    return tuple(value) if isinstance(setting.default, tuple) else value


def values_of(holder: Any, kind: str) -> Values:
    return {name: _plain(own, getattr(holder, name)) for name, own in SETTINGS[kind].items()}


def _stored(kind: str, setting: Setting) -> Any:
    """A property that reads and writes the record of its object."""
    keys = list(setting.choices)

    def get(self: Any) -> Any:
        is_own = FIT in self.id_data and self.id_data[FIT]["kind"] == kind
        value = Record.of(self.id_data).settings[setting.name] if is_own else setting.default
        return keys.index(value) if keys else value

    def put(self: Any, value: Any) -> None:
        if FIT in self.id_data and (record := Record.of(self.id_data)).kind == kind:
            value = keys[value] if keys else _plain(setting, value)
            # More and Less Detail leave a count that the user never typed. One that a script
            # sets keeps its meaning: a tolerance beside it is only reported.
            if record.state.get("stepped"):
                record.settings |= making_way(kind, setting.name, value)
                record.state["stepped"] = not (
                    setting.name in ("control", "quads") and is_set(value)
                )
            record.settings[setting.name] = value
            record.store(self.id_data)

    return define(setting, get=get, set=put, options=set())


def _last_touched(kind: str, setting: Setting) -> Any:
    """The sidebar's view of a setting, which clears those that would overrule it."""

    def get(self: Any) -> Any:
        return _plain(setting, getattr(self, setting.name))

    def put(self: Any, value: Any) -> None:
        value = _plain(setting, value)
        for name, own in (making_way(kind, setting.name, value) | {setting.name: value}).items():
            setattr(self, name, own)

    return define(setting, get=get, set=put, options={"HIDDEN"})


def _for_next_fit(kind: str, setting: Setting) -> Any:
    kinder = {} if setting.sidebar_default is None else {"default": setting.sidebar_default}
    return define(setting, options=set(), **kinder)


def _settings_group(name: str, kind: str, make: Callable[[str, Setting], Any]) -> type:
    own = SETTINGS[kind]
    views = {IN_SIDEBAR + key: _last_touched(kind, own[key]) for key in OVERRULED_BY if key in own}
    return _group(name, {key: make(kind, setting) for key, setting in own.items()} | views)


def _group(name: str, annotations: dict[str, Any], **members: Any) -> type:
    return type(name, (bpy.types.PropertyGroup,), {"__annotations__": annotations, **members})


def _pointers(groups: dict[str, type]) -> dict[str, Any]:
    return {
        kind: props.PointerProperty(type=group, description=f"The settings for {kind} fits")
        for kind, group in groups.items()
    }


_NEXT = {kind: _settings_group(f"LSPIA_PG_next_{kind}", kind, _for_next_fit) for kind in SCAN_KINDS}
_KEPT = {kind: _settings_group(f"LSPIA_PG_kept_{kind}", kind, _stored) for kind in SCAN_KINDS}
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
                ("solid", "Solid", "A lattice to pose the scan with, or one that fills it"),
                ("sections", "Slices", "Curves along cross-sections"),
                ("part", "Part", "Planes, cylinders and other exact faces, for CAD programs"),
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
