"""Showing a result alone, or its scan in its place. Together they would flicker through each other.

An object that is put out of sight remembers how it looked in `obj["lspia_hidden"]`.
"""

import json
from typing import Any

import bpy

from .legend import ROLE_NAME as DEVIATION
from .placement import is_at, is_identity
from .record import FIT, ROLE, companion, fit_of

HIDDEN = "lspia_hidden"
# A solid is shown by the first of these that it has.
SOLID_LOOKS = ("Bound", "Boundary", "Cube")


def _hide(obj: Any, hidden: bool) -> None:
    if obj.name in bpy.context.view_layer.objects:
        obj.hide_set(hidden)


def _put_away(obj: Any, **looks: Any) -> None:
    if HIDDEN not in obj and not obj.library:
        obj[HIDDEN] = json.dumps({name: getattr(obj, name) for name in looks})
        for name, value in looks.items():
            setattr(obj, name, value)


def _bring_back(obj: Any) -> None:
    for name, value in json.loads(obj.pop(HIDDEN, "{}")).items():
        setattr(obj, name, value)


def _members(main: Any) -> list[Any]:
    return [main, *(child for child in main.children if ROLE in child)]


def covers_scan(main: Any) -> bool:
    """Curves have no faces, and are seen best on their scan."""
    return bool(main.type != "CURVE")


def is_scan_shown(main: Any) -> bool:
    scan = main[FIT].get("source")
    return scan is not None and scan.name in bpy.context.view_layer.objects and scan.visible_get()


def leave_one_in_sight(main: Any, new: list[Any]) -> None:
    """Of the objects that lie on each other, `new` ones become wires that no render shows."""
    looks = [companion(main, role) for role in SOLID_LOOKS] if main.type == "LATTICE" else [main]
    shown = next(filter(None, looks), main)
    for obj in new:
        role = obj.get(ROLE)
        if obj == shown and role == "Cube":
            obj.hide_render = False
            _hide(obj, False)
        elif role and obj != shown:
            obj.hide_render = True
            if role in ("Cage", "Boundary"):
                obj.display_type = "WIRE"


def show_result(main: Any) -> None:
    """Hide the scan, from renders too."""
    scan = main[FIT]["source"]
    _put_away(scan, hide_render=True)
    _hide(scan, True)
    for obj in _members(main):
        _bring_back(obj)
    main.show_in_front = False
    if painted := companion(main, DEVIATION):
        painted.hide_render = True


def reveal(scan: Any) -> None:
    _bring_back(scan)
    _hide(scan, False)


def show_scan(main: Any) -> None:
    """The result shrinks to its bounds, and so stays selected. One that was moved aside stays."""
    reveal(main[FIT]["source"])
    state = json.loads(main[FIT]["state"])
    is_at_home = is_at(main, state["matrix"]) and is_identity(state["moved"])
    for obj in _members(main) if is_at_home else ():
        if obj.type != "LATTICE" and obj.get(ROLE) != "Cut-Away":
            _put_away(obj, display_type="BOUNDS", hide_render=True)


def hidden_scans(view_layer: Any) -> list[Any]:
    """Those that are put away while no result stands in for them."""
    objects = view_layer.objects
    hidden = [obj for obj in objects if HIDDEN in obj and obj.display_type != "BOUNDS"]
    if not hidden:
        return []
    fitted = [obj[FIT].get("source") for obj in objects if fit_of(obj) == obj]
    return [obj for obj in hidden if obj not in fitted]
